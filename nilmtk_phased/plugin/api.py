"""NILMTK's experiment API, with the phases handed straight to the models that read them."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError, require, warn
from nilmtk_phased.model import metrics
from nilmtk_phased.model.inputs.frames import name_index, to_frame
from nilmtk_phased.model.params import check_choice
from nilmtk_phased.plugin.base import Plugin
from nilmtk_phased.plugin.experiment import check_keys, model_columns
from nilmtk_phased.plugin.loading import Building, load_building

if TYPE_CHECKING:
    from nilmtk.api import API as StockAPI
else:
    StockAPI = require("nilmtk.api", "nilmtk").API

NILMTK_LOSSES = ("mae", "rmse", "f1score", "relative_error", "r2score", "nde", "nep")
OWN_METRICS = ("aped", "energy_error", "daily_energy_error")
Loader = Callable[..., Building]


class API(StockAPI):
    """Run a NILMTK experiment, with the phases handed straight to the models that read them.

    Like ``nilmtk.api.API``, it runs the whole experiment when it is constructed. It also keeps
    every building's predictions, and knows the metrics "aped", "energy_error" and
    "daily_energy_error", all in percent.

    Parameters
    ----------
    params : dict
        NILMTK's experiment dict. Its ``sample_rate`` is the seconds between rows.

    Attributes
    ----------
    predictions : dict of dict of pandas.DataFrame
        Estimated watts, by "dataset_building" and then by method.
    ground_truth, mains : dict of pandas.DataFrame
        The appliances' and the phases' measured watts, by "dataset_building".
    errors : list of pandas.DataFrame
        Appliances by methods, for each building and metric of ``errors_keys``.
    """

    def __init__(self, params: Mapping[str, Any]) -> None:
        check_keys(params)
        super().__init__(params)

    def experiment(self) -> None:
        for metric in self.metrics:
            check_choice("metrics", metric, NILMTK_LOSSES + OWN_METRICS)
        if self.site_only and self.artificial_aggregate:
            raise PhasedError("'artificial_aggregate' needs submeters, and 'site_only' reads none.")
        self.store_classifier_instances()
        self.predictions: dict[str, dict[str, pd.DataFrame]] = {}
        self.ground_truth: dict[str, pd.DataFrame] = {}
        self.mains: dict[str, pd.DataFrame] = {}
        untrained = [m for _, m in self.classifiers if not getattr(m, "load_model_path", None)]
        if untrained:
            buildings = [
                load(self.appliances) for _, load in self._loaders(self.train_datasets_dict)
            ]
            for name in self.appliances:
                if not any(name in building.labels for building in buildings):
                    raise PhasedError(f"No training building has {name!r}. Check 'appliances'.")
            for model in untrained:
                self._train(model, buildings)
        for key, load in self._loaders(self.test_datasets_dict):
            self._test(key, load)

    def _loaders(self, datasets: Mapping[str, Any]) -> Iterator[tuple[str, Loader]]:
        for dataset, described in datasets.items():
            for number, window in described["buildings"].items():
                path = Path(described["path"])
                yield f"{dataset}_{number}", partial(self._load, path, number, window)

    def _load(
        self,
        path: Path,
        number: int,
        window: Mapping[str, Any],
        names: Sequence[Hashable],
        trained_on: Sequence[str] = (),
    ) -> Building:
        period = self.sample_period
        building = load_building(path, number, window, names, self.power, period, trained_on)
        return building.artificial() if self.artificial_aggregate else building

    def _train(self, model: Any, buildings: list[Building]) -> None:
        if not isinstance(model, Plugin):
            # Other models cannot take missing labels, so they get what NILMTK would give them.
            whole = [b for b in buildings if len(b.labels) == len(self.appliances)]
            if not whole:
                raise PhasedError(f"{model.MODEL_NAME} needs a building with all the appliances.")
            if len(whole) < len(buildings):
                warn(f"{model.MODEL_NAME} trains only on the buildings with all the appliances.")
            buildings = [b.complete() if self.DROP_ALL_NANS else b for b in whole]
        elif model.reads_phases and any(b.phases.shape[1] == 1 for b in buildings):
            warn("A training building has one phase, so there is nothing to tell apart in it.")
        if not self.chunk_size or not getattr(model, "chunk_wise_training", False):
            model.partial_fit(*self._arguments(model, buildings))
            return
        epochs = getattr(model, "n_epochs", None)
        if epochs is not None:
            model.n_epochs = 1
        for epoch in range(epochs or 1):
            for chunk in (c for building in buildings for c in building.chunks(self.chunk_size)):
                arguments = self._arguments(model, [chunk])
                model.partial_fit(*arguments, current_epoch=epoch)

    def _arguments(self, model: Any, buildings: list[Building]) -> tuple[list[Any], list[Any]]:
        labels = [
            (name, [building.labels.get(name, pd.DataFrame()) for building in buildings])
            for name in self.appliances
        ]
        return [_mains_for(model, building) for building in buildings], labels

    def _test(self, key: str, load: Loader) -> None:
        names = [] if self.site_only else self.appliances
        building = load(names)
        index, self.mains[key] = building.total.index, building.phases
        self.pred_overall = self.predictions[key] = {}
        for name, model in self.classifiers:
            trained_on = model._fitted().ac_types if isinstance(model, Plugin) else []
            other_type = trained_on and building.total.columns[0][1] not in trained_on
            for_model = load(names, trained_on) if other_type else building
            self.pred_overall[name] = self._predict(model, for_model).reindex(index)
        if not building.labels:
            return
        watts = np.column_stack([frame.iloc[:, 0] for frame in building.labels.values()])
        self.gt_overall = self.ground_truth[key] = to_frame(watts, index, list(building.labels))
        print(f"Scores on {key}")  # noqa: T201
        for metric in self.metrics:
            scores = {
                name: self._scores(metric, estimates, building.phases.sum(axis=1))
                for name, estimates in self.pred_overall.items()
            }
            self.errors.append(pd.DataFrame(scores))
            self.errors_keys.append(f"{key}_{metric}")
            print(f"............  {metric}  ..............\n{self.errors[-1]}")  # noqa: T201
        if self.display_predictions:
            self._display()

    def _predict(self, model: Any, building: Building) -> pd.DataFrame:
        # Our models take the whole window, so that no chunk border cuts their features.
        whole = isinstance(model, Plugin) or not self.chunk_size
        chunks = [building] if whole else list(building.chunks(self.chunk_size))
        parts = []
        for chunk in chunks:
            estimates = pd.concat(model.disaggregate_chunk([_mains_for(model, chunk)]))
            parts.append(estimates.iloc[: len(chunk.total)])
        joined, wanted = pd.concat(parts), list(building.labels)
        joined = model.columns_for(wanted, joined) if isinstance(model, Plugin) else joined
        watts, names = joined.to_numpy(np.float32), list(joined.columns)
        # A loaded model may have more appliances than the experiment, or spell them otherwise.
        for name, column in zip(
            wanted, model_columns(wanted, names, model.MODEL_NAME), strict=True
        ):
            names[column] = name
        return to_frame(watts, building.total.index, names)

    def _scores(self, metric: str, estimates: pd.DataFrame, total: pd.Series) -> pd.Series:
        scores: dict[Hashable, float] = {}
        for name, truth in self.gt_overall.items():
            known = truth.notna() & estimates[name].notna()
            pair = truth[known], estimates[name][known]
            if not known.any():
                warn(f"{name!r} has no reading in a test window, so it has no score there.")
                scores[name] = np.nan
            elif metric == "aped":
                scores[name] = metrics.aped(*pair, total[known])
            else:
                source = metrics if metric in OWN_METRICS else require("nilmtk.losses", "nilmtk")
                scores[name] = getattr(source, metric)(*pair)
        return pd.Series(list(scores.values()), name_index(list(scores)))

    def _display(self) -> None:
        import matplotlib.pyplot as plt

        for name, truth in self.gt_overall.items():
            traces = {method: frame[name] for method, frame in self.pred_overall.items()}
            pd.DataFrame({"Truth": truth} | traces).plot(title=str(name), ylabel="Power (W)")
        plt.show()


def _mains_for(model: Any, building: Building) -> pd.DataFrame:
    return building.phases if isinstance(model, Plugin) and model.reads_phases else building.total

"""NILMTK's experiment API, with the phases handed straight to the models that read them."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import warn
from nilmtk_phased.model.inputs.frames import name_index
from nilmtk_phased.plugin import running
from nilmtk_phased.plugin.base import Plugin
from nilmtk_phased.plugin.experiment import check_experiment
from nilmtk_phased.plugin.loading import (
    Building,
    BuildingSource,
    building_sources,
    load_training_buildings,
)
from nilmtk_phased.plugin.losses import Metric, ScoredRows, parse_metrics, parse_thresholds
from nilmtk_phased.plugin.upstream import import_nilmtk

if TYPE_CHECKING:
    from nilmtk.api import API as StockAPI
else:
    StockAPI = import_nilmtk("nilmtk.api").API


class API(StockAPI):
    """Run a NILMTK experiment, with the phases handed straight to the models that read them.

    Like ``nilmtk.api.API``, it runs the whole experiment when it is constructed, and trains the
    objects that it is given. It also keeps every building's predictions, and takes the metrics and
    the thresholds of `compare`. For seeds, intervals and tables, use `compare`.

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
        check_experiment(params)
        self._experiment = params
        self._metrics = parse_metrics(params["test"]["metrics"])
        self._thresholds = parse_thresholds(
            params["test"].get("thresholds"), list(params["appliances"])
        )
        self.predictions: dict[str, dict[str, pd.DataFrame]] = {}
        self.ground_truth: dict[str, pd.DataFrame] = {}
        self.mains: dict[str, pd.DataFrame] = {}
        super().__init__(params)

    def experiment(self) -> None:
        """Train every method, and test it on every building. NILMTK's constructor calls this."""
        self.store_classifier_instances()
        untrained = [model for _, model in self.classifiers if running.needs_training(model)]
        if untrained:
            buildings = load_training_buildings(self._experiment)
            for model in untrained:
                running.train(
                    model, buildings, self.appliances, self.chunk_size, self.DROP_ALL_NANS
                )
        for source in building_sources(self._experiment, "test"):
            self._test(source)

    def _test(self, source: BuildingSource) -> None:
        """Run every method on one building, and print and keep the scores as NILMTK does."""
        key = f"{source.dataset}_{source.number}"
        building = source.load(self._scored_appliances)
        self.mains[key] = building.phases
        self.pred_overall = {
            name: self._predict(model, source, building) for name, model in self.classifiers
        }
        self.predictions[key] = self.pred_overall
        if not building.labels:
            return

        self.gt_overall = building.truth()
        self.ground_truth[key] = self.gt_overall
        total = building.phases.sum(axis=1)
        print(f"Scores on {key}")  # noqa: T201
        for metric_name, metric in self._metrics.items():
            scores = {
                method: self._scores(metric, estimates, total)
                for method, estimates in self.pred_overall.items()
            }
            self.errors.append(pd.DataFrame(scores))
            self.errors_keys.append(f"{key}_{metric_name}")
            print(f"............  {metric_name}  ..............\n{self.errors[-1]}")  # noqa: T201
        if self.display_predictions:
            self._plot_predictions()

    @property
    def _scored_appliances(self) -> list[Hashable]:
        if self.site_only:
            return []
        return self.appliances

    def _predict(self, model: Any, source: BuildingSource, building: Building) -> pd.DataFrame:
        """Run a model on a building, read again if it was trained on another AC type."""
        index = building.total.index
        if isinstance(model, Plugin):
            trained_on = model._fitted().ac_types
            if trained_on and building.ac_type not in trained_on:
                building = source.load(self._scored_appliances, preferred=trained_on)
        return running.predict(model, building, self.chunk_size).reindex(index)

    def _scores(self, metric: Metric, estimates: pd.DataFrame, total: pd.Series) -> pd.Series:
        """Score one method's estimates of each appliance in the present building."""
        scores: dict[Hashable, float] = {}
        for name, truth in self.gt_overall.items():
            rows = ScoredRows.of(truth, estimates[name], total, self._thresholds[name])
            if len(rows.truth):
                scores[name] = metric.compute(rows)
            else:
                warn(f"{name!r} has no reading in a test window, so it has no score there.")
                scores[name] = np.nan
        return pd.Series(list(scores.values()), name_index(list(scores)))

    def _plot_predictions(self) -> None:
        import matplotlib.pyplot as plt

        for name, truth in self.gt_overall.items():
            traces = {method: frame[name] for method, frame in self.pred_overall.items()}
            pd.DataFrame({"Truth": truth} | traces).plot(title=str(name), ylabel="Power (W)")
        plt.show()

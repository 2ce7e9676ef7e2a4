"""The disaggregator."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.errors import warn
from nilmtk_phased.model.estimators.summary import HomeSummary
from nilmtk_phased.model.inputs.frames import Table, name_index, to_frame
from nilmtk_phased.model.inputs.names import SUGGESTED, meaning_of
from nilmtk_phased.model.inputs.training_set import TrainingSet
from nilmtk_phased.model.model import AUTO, LABEL_FREE, PRETRAINED, Model, interval_ends
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model, save_model
from nilmtk_phased.model.training import fit_model
from nilmtk_phased.plugin.base import NotFittedError, Plugin
from nilmtk_phased.plugin.experiment import experiment_key
from nilmtk_phased.plugin.memory import SeenHomes

MODEL_NAMES = {
    "learned": "Phased-learned",
    "paper": "PHASED-paper",
    "pretrained": "Phased-pretrained",
    "auto": "Phased-auto",
}


class Phased(Plugin[Params, Model]):
    """Energy disaggregation from each phase of the supply. docs/api.md lists the params.

    Mains are DataFrames of watts with the columns L1, L2[, L3]; or NILMTK's sum of them, given
    the param ``datastores``.
    """

    params_type = Params
    _design = Design()

    def __init__(self, params: Mapping[str, Any] | None = None) -> None:
        super().__init__(params)
        self._memory: SeenHomes | None = None
        self._needs_no_fit = self.params.method in LABEL_FREE and not self.load_model_path
        if self._needs_no_fit:
            # Both APIs skip the training of a model that has this attribute.
            self.load_model_path = method = self.params.method
            self._model = Model.without_labels(method, self.params, self._design)

    @property
    def needs_labels(self) -> bool:
        return not self.params.discovers

    def partial_fit(
        self,
        train_main: Sequence[Table],
        train_appliances: Sequence[tuple[Hashable, Sequence[Table]]],
        current_epoch: int | None = None,
        **load_kwargs: Any,
    ) -> None:
        """Add training data: see `Plugin.partial_fit`.

        The pretrained method needs none. "auto" finds the loads of these mains, to follow them.
        """
        if self.params.method == PRETRAINED:
            warn("The pretrained method learns nothing from labels. To use them, drop 'method'.")
            return
        if self.params.method == AUTO and len(train_appliances):
            warn("'auto' learns nothing from labels. To use them, give 'discover' for 'method'.")
            train_appliances = []
        if self._needs_no_fit:
            self._needs_no_fit, self.load_model_path, self._model = False, None, None
        super().partial_fit(train_main, train_appliances, current_epoch, **load_kwargs)

    @property
    def MODEL_NAME(self) -> str:
        """Only "PHASED-paper" is the published algorithm."""
        return MODEL_NAMES[self._model.method if self._model else self.params.method]

    @property
    def homes_(self) -> dict[str, HomeSummary]:
        """By name: every training home, and every home in which something was inferred."""
        return self._seen().summaries()

    @property
    def wiring_(self) -> pd.DataFrame:
        """Appliances by phases; rows sum to 1. Each as in the first training home that has it."""
        homes = self._first_homes()
        rows = [home.wiring.iloc[[list(home.levels).index(name)]] for name, home in homes.items()]
        wiring = pd.concat(rows).sort_index(axis=1).set_axis(name_index(list(homes)))
        return wiring.fillna(0.0).where(wiring.notna().any(axis=1), axis=0)

    @property
    def levels_(self) -> dict[Hashable, Array]:
        """Each appliance's levels in watts, ascending, in the same home as `wiring_`."""
        return {name: home.levels[name] for name, home in self._first_homes().items()}

    @property
    def loads_(self) -> pd.DataFrame:
        """A row for each found load of the last home seen, or else of the first training home."""
        last = self._seen().last
        homes = [last.summary()] if last else [*self.homes_.values()]
        if not homes:
            raise NotFittedError("No loads are known before the model has seen a home's mains.")
        return homes[0].loads

    @property
    def cost_history_(self) -> list[float]:
        """The published method's cost at the start and after each pass, on the last mains."""
        return list(self._seen().costs)

    def disaggregate_interval(
        self, test_mains: Sequence[Table], coverage: float = 0.9
    ) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        """For each mains frame, the (low, high) watts, shaped as `disaggregate_chunk`'s result."""
        ends = interval_ends(coverage)
        return [(low, high) for low, high in self._run(self._test_frames(test_mains), ends)]

    def _seen(self) -> SeenHomes:
        """Give what is remembered of the present model. A new fit or load starts afresh."""
        model = self._fitted()
        if self._memory is None or self._memory.model is not model:
            self._memory = SeenHomes(model)
        return self._memory

    def _run(
        self, frames: list[Table], statistics: Sequence[Statistic]
    ) -> Iterator[list[pd.DataFrame]]:
        """Yield each frame's watts for each statistic."""
        seen = self._seen()
        readings = [seen.model.read(mains) for mains in frames]
        for mains, rows, estimator in zip(
            frames, readings, seen.estimators_for(readings), strict=True
        ):
            line, estimate = estimator.run(rows, statistics)
            seen.last, seen.costs = estimator if line.size else seen.last, estimate.costs
            yield estimator.frames(line, estimate, mains.index)

    def _predict(
        self, frames: list[Table], wanted: Sequence[Hashable] | None
    ) -> list[pd.DataFrame]:
        results = self._run(frames, [self.params.estimate])
        return [self._as_asked(watts, wanted) for (watts,) in results]

    def _first_homes(self) -> dict[Hashable, HomeSummary]:
        model, last = self._fitted(), self._seen().last
        summaries, homes = self.homes_, dict[Hashable, HomeSummary]()
        for trained in model.homes:
            for column in trained.appliances:
                name = model.labelled[column]
                homes.setdefault(model.aliases.get(name, name), summaries[trained.name])
        others = [last.summary()] if last else summaries.values()
        for home in others:
            homes = dict.fromkeys(home.levels, home) | homes
        homes = {name: homes[name] for name in (last or model).names if name in homes}
        if not homes:
            raise NotFittedError(
                "With no labels, the model knows no home before it has seen its mains."
            )
        return homes

    def columns_for(self, wanted: Sequence[Hashable], watts: pd.DataFrame) -> pd.DataFrame:
        """A name such as "heat pump" is of the loads that are suggested to be it."""
        if not self._fitted().discovers:
            return watts
        held = {experiment_key(name) for name in watts.columns}
        suggestions, more = self.loads_["suggestion"], {}
        for name in (name for name in wanted if experiment_key(name) not in held):
            if (meaning := meaning_of(name)) in SUGGESTED:
                loads = [own for own, said in suggestions.items() if said == meaning]
                warn(f"{name!r} is scored by the loads suggested as {meaning}: {loads}.")
                more[name] = watts[loads].sum(axis=1)
        columns = [watts.to_numpy(), *more.values()]
        return to_frame(np.column_stack(columns), watts.index, [*watts.columns, *more])

    def _train(self, data: TrainingSet) -> Model:
        return fit_model(data, self.params, self._design)

    def _save(self, model: Model, path: PathLike) -> None:
        seen = self._memory
        save_model(seen.model_to_save() if seen and seen.model is model else model, path)

    def _load(self, path: PathLike) -> Model:
        return load_model(path, self.params)

"""Adapts a baseline that works on arrays to NILMTK's interface. It pools all training homes."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.arrays import Array, join, whole_rows
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.frames import Table, check_ac_type, read_frames, to_frame
from nilmtk_phased.model.inputs.timeline import Timeline
from nilmtk_phased.model.inputs.training_set import TrainingSet
from nilmtk_phased.model.storage.container import read_archive, write_archive
from nilmtk_phased.plugin.base import Plugin, Settings

State = dict[str, Any]


@dataclass
class BaselineModel:
    class_name: str
    estimate: Callable[[State, Array], Array]
    names: list[Hashable]
    period: float
    phases: tuple[str, ...] | None  # None for a model of their sum
    typical: Array  # (L,) median watts, given where the mains are missing
    state: State
    ac_types: list[str]

    def predict(self, mains: Table, sample_period: float | None) -> pd.DataFrame:
        readings = read_frames(mains, period=sample_period or self.period)
        if self.phases is not None and readings.phases != self.phases:
            raise PhasedError(
                f"The mains have the phases {readings.phases}, and {self.class_name} was trained "
                f"on {self.phases}. Give the same phases, or train it on their sum."
            )
        check_ac_type(readings, self.ac_types)
        line = Timeline.of(readings.times, self.period)
        signal = _channels(line.gather(readings.mains), self.phases)
        known = whole_rows(signal)
        power = np.tile(self.typical, (line.size, 1))
        if known.any():
            power[known] = np.maximum(self.estimate(self.state, signal)[known], 0)
        if not line.spread(known).all():
            warn(f"Rows with missing mains got the training median from {self.class_name}.")
        return to_frame(line.spread(power), mains.index, self.names)

    def save(self, path: PathLike) -> None:
        stored = {"names": self.names, "period": self.period, "phases": self.phases}
        write_archive(
            path,
            self.class_name,
            stored | {"typical": self.typical, "state": self.state, "ac_types": self.ac_types},
        )


class Baseline(Plugin[Settings, BaselineModel]):
    MODEL_NAME: str

    @property
    def reads_phases(self) -> bool:
        return False

    @property
    def _stored_name(self) -> str:
        """The name in a model file, which is the same with and without the residual."""
        return self.MODEL_NAME.removesuffix("-unmetered")

    def _learn(self, mains: Array, labels: Array) -> State:
        """Learn from (T, channels) mains and (T, L) labels, with NaN where either is missing."""
        raise NotImplementedError

    def _estimate(self, state: State, mains: Array) -> Array:
        """Estimate (T, L) watts. Rows at gaps are ignored."""
        raise NotImplementedError

    def _train(self, data: TrainingSet) -> BaselineModel:
        phases = data.homes[0].phases if self.reads_phases else None
        if phases is not None and any(home.phases != phases for home in data.homes):
            raise PhasedError("The training homes have different phases. Train on their sum.")
        mains = join(_channels(home.grid.mains, phases) for home in data.homes)
        labels = join(home.labels for home in data.homes)
        typical, state = np.nanmedian(labels, axis=0), self._learn(mains, labels)
        return BaselineModel(
            self._stored_name,
            self._estimate,
            data.names,
            data.period,
            phases,
            typical,
            state,
            data.ac_types,
        )

    def _predict(
        self, frames: list[Table], wanted: Sequence[Hashable] | None
    ) -> list[pd.DataFrame]:
        model, period = self._fitted(), self.params.sample_period
        return [self._as_asked(model.predict(mains, period), wanted) for mains in frames]

    def _save(self, model: BaselineModel, path: PathLike) -> None:
        model.save(path)

    def _load(self, path: PathLike) -> BaselineModel:
        def build(stored: State, _version: int) -> BaselineModel:
            # Version 1 did not record the AC types.
            parts = {key: stored[key] for key in ("names", "period", "phases", "typical", "state")}
            parts["ac_types"] = stored.get("ac_types", [])
            return BaselineModel(self._stored_name, self._estimate, **parts)

        return read_archive(path, self._stored_name, build)


def _channels(mains: Array, phases: tuple[str, ...] | None) -> Array:
    return mains.sum(axis=1, keepdims=True) if phases is None else mains

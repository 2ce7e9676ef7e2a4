"""The base class of the baselines, which gives a method on arrays NILMTK's interface.

A baseline pools all training homes into one long signal, with a gap between one and the next.
"""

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

# All that one baseline has learned: arrays, numbers, and lists and dicts of them. It is saved as
# it is, so its keys are part of the model file's format.
State = dict[str, Any]


@dataclass
class BaselineModel:
    """A fitted baseline: what it learned, and what it needs to read new mains.

    Attributes
    ----------
    class_name : str
        The baseline's name, in messages and in its model file.
    estimate : callable
        The baseline's `_estimate`.
    names : list
        The appliances, in the order of the estimate's columns.
    period : float
        The seconds between the rows that it was trained on.
    phases : tuple of str, or None
        The phases that it reads, or None if it reads their sum.
    median_watts : numpy.ndarray
        Each appliance's median in training, which is the estimate where the mains are missing.
    state : dict
        What the baseline's `_learn` returned.
    ac_types : list of str
        The AC types of the training mains, where they were stated.
    """

    class_name: str
    estimate: Callable[[State, Array], Array]
    names: list[Hashable]
    period: float
    phases: tuple[str, ...] | None
    median_watts: Array
    state: State
    ac_types: list[str]

    def predict(self, mains: Table, sample_period: float | None) -> pd.DataFrame:
        """Estimate each appliance's power.

        Parameters
        ----------
        mains : pandas.DataFrame or pandas.Series
            Watts, with a column for each phase.
        sample_period : float or None
            The seconds between rows, if the index holds row numbers. None means as in training.

        Returns
        -------
        pandas.DataFrame
            Watts on the same index, with a column for each appliance.
        """
        readings = read_frames(mains, period=sample_period or self.period)
        if self.phases is not None and readings.phases != self.phases:
            raise PhasedError(
                f"The mains have the phases {readings.phases}, and {self.class_name} was trained "
                f"on {self.phases}. Give the same phases, or train it on their sum."
            )
        check_ac_type(readings, self.ac_types)

        timeline = Timeline.of(readings.times, self.period)
        inputs = _input_channels(timeline.gather(readings.mains), self.phases)
        has_mains = whole_rows(inputs)
        watts = np.tile(self.median_watts, (timeline.size, 1))
        if has_mains.any():
            estimated = self.estimate(self.state, inputs)
            watts[has_mains] = np.maximum(estimated[has_mains], 0)
        if not timeline.spread(has_mains).all():
            warn(
                f"Some rows have missing mains. There {self.class_name} gives each appliance its "
                "training median."
            )
        return to_frame(timeline.spread(watts), mains.index, self.names)

    def save(self, path: PathLike) -> None:
        """Write the model to one file, which `Baseline._load` reads."""
        stored = {
            "names": self.names,
            "period": self.period,
            "phases": self.phases,
            "typical": self.median_watts,
            "state": self.state,
            "ac_types": self.ac_types,
        }
        write_archive(path, self.class_name, stored)


class Baseline(Plugin[Settings, BaselineModel]):
    """A NILMTK disaggregator made from two functions on arrays.

    A subclass sets `MODEL_NAME` and `params_type`, and implements `_learn` and `_estimate`. It
    inherits the handling of chunks and gaps, saving and loading, and both experiment APIs.
    """

    MODEL_NAME: str

    @property
    def reads_phases(self) -> bool:
        """Whether each phase is an input channel. If not, their sum is the only one."""
        return False

    @property
    def _stored_name(self) -> str:
        """The name in a model file, which is the same with and without the unmetered residual."""
        return self.MODEL_NAME.removesuffix("-unmetered")

    def _learn(self, mains: Array, labels: Array) -> State:
        """Fit the method.

        Parameters
        ----------
        mains : numpy.ndarray
            Watts with shape (rows, channels). A row of NaN is a gap.
        labels : numpy.ndarray
            Watts with shape (rows, appliances), and NaN where there is no label.

        Returns
        -------
        dict
            All that `_estimate` needs, including any params, as a loaded model has only this.
        """
        raise NotImplementedError

    def _estimate(self, state: State, mains: Array) -> Array:
        """Apply the fitted method.

        Parameters
        ----------
        state : dict
            What `_learn` returned.
        mains : numpy.ndarray
            Watts with shape (rows, channels). A row of NaN is a gap. At least one row is not.

        Returns
        -------
        numpy.ndarray
            Watts with shape (rows, appliances). Rows at gaps are ignored, and negative watts
            become 0.
        """
        raise NotImplementedError

    def _train(self, data: TrainingSet) -> BaselineModel:
        phases = None
        if self.reads_phases:
            phases = data.homes[0].phases
            if any(home.phases != phases for home in data.homes):
                raise PhasedError("The training homes have different phases. Train on their sum.")
        mains = join(_input_channels(home.grid.mains, phases) for home in data.homes)
        labels = join(home.labels for home in data.homes)
        return BaselineModel(
            class_name=self._stored_name,
            estimate=self._estimate,
            names=data.names,
            period=data.period,
            phases=phases,
            median_watts=np.nanmedian(labels, axis=0),
            state=self._learn(mains, labels),
            ac_types=data.ac_types,
        )

    def _predict(
        self, frames: list[Table], wanted: Sequence[Hashable] | None
    ) -> list[pd.DataFrame]:
        model = self._fitted()
        estimates = (model.predict(mains, self.params.sample_period) for mains in frames)
        return [self._as_asked(watts, wanted) for watts in estimates]

    def _save(self, model: BaselineModel, path: PathLike) -> None:
        model.save(path)

    def _load(self, path: PathLike) -> BaselineModel:
        def build_model(stored: dict[str, Any], _version: int) -> BaselineModel:
            return BaselineModel(
                class_name=self._stored_name,
                estimate=self._estimate,
                names=stored["names"],
                period=stored["period"],
                phases=stored["phases"],
                median_watts=stored["typical"],
                state=stored["state"],
                # Format version 1 did not record the AC types.
                ac_types=stored.get("ac_types", []),
            )

        return read_archive(path, self._stored_name, build_model)


def _input_channels(mains: Array, phases: tuple[str, ...] | None) -> Array:
    """Return the (rows, phases) mains, or their (rows, 1) sum for a model that reads no phases."""
    if phases is None:
        return mains.sum(axis=1, keepdims=True)
    return mains

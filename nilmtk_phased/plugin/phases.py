"""Finds the phases behind the sum that NILMTK's stock API hands to a model."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.frames import PHASE_NAMES, Table, is_nilmtk_frame
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.plugin.experiment import stock_mains
from nilmtk_phased.readers.datastore.csv_store import open_datastore
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import home_name, phase_meters, site_meters

NO_MATCH = (
    "No building in {paths} has site meters that add up to these mains ({start} to {end}). List "
    "every datastore of the experiment in 'datastores'. With 'artificial_aggregate' the mains are "
    "in no datastore: use nilmtk_phased.API. Or give the phases directly, as columns L1, L2, L3."
)


class PhaseFinder:
    """Searches datastores for the phases of a sum. It reads site meters, never a submeter."""

    def __init__(self, datastores: Sequence[str], period: float | None) -> None:
        self.paths = list(dict.fromkeys(Path(path).resolve() for path in datastores))
        self.period = period
        self._warned = False

    def find(
        self, mains: Table, wanted: bool, period: float | None = None, ac_types: Sequence[str] = ()
    ) -> Table:
        """The phases of `mains` if they are `wanted` and can be had, else its one column.

        `period` and `ac_types` are those of a fitted model.
        """
        if not isinstance(mains, pd.DataFrame | pd.Series):
            return mains
        frame = mains.to_frame() if isinstance(mains, pd.Series) else mains
        if is_nilmtk_frame(frame):
            frame = self._best_ac_type(self._one_ac_type(frame, ac_types), ac_types)
        if not wanted or frame.shape[1] != 1 or frame.columns[0] in PHASE_NAMES:
            return frame
        if self.paths and len(frame):
            phases = self._search(frame, period)
            if phases.shape[1] == 1:
                self._say_one_phase(f"{phases.attrs['home']} has one phase: nothing to tell apart.")
            return phases
        if is_nilmtk_frame(frame) and len(frame):
            self._say_one_phase(
                "The mains are NILMTK's sum of the site meters, so the model sees one phase. Add "
                "'datastores': [paths] to its params, or use nilmtk_phased.API."
            )
        return frame

    def _one_ac_type(self, frame: pd.DataFrame, trained: Sequence[str]) -> pd.DataFrame:
        """Choose the AC type that the model was trained on, or else active before apparent."""
        columns = list(frame.columns)
        choices = [*(("power", ac_type) for ac_type in (*trained, *AC_TYPES)), *columns]
        return frame.iloc[:, [columns.index(c) for c in choices if c in columns][:1]]

    def _best_ac_type(self, frame: pd.DataFrame, trained: Sequence[str]) -> pd.DataFrame:
        """Read active power in place of another AC type, if the experiment allows both.

        The stock API trains on whichever type comes first in a set, and that changes with each run.
        """
        given = frame.columns[0][1] if frame.size else AC_TYPES[0]
        allowed, paths = stock_mains()
        if allowed and given not in (allowed[0], *trained):
            finder = PhaseFinder([*map(str, self.paths), *paths], self.period)
            phases = finder._search(frame, None, allowed)
            given = phases.attrs["ac_type"]
            columns = pd.MultiIndex.from_tuples([("power", given)], names=frame.columns.names)
            frame = pd.DataFrame(phases.sum(axis=1, min_count=1).to_numpy(), frame.index, columns)
        if given == "reactive":
            raise PhasedError("The mains are reactive power. Give active or apparent power.")
        return frame

    def _say_one_phase(self, message: str) -> None:
        if not self._warned:
            warn(message)
        self._warned = True

    def _search(
        self, summed: pd.DataFrame, period: float | None, preferred: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Read the phases that add up to `summed`, in a `preferred` AC type if they have one."""
        index = summed.index
        if not isinstance(index, pd.DatetimeIndex):
            raise PhasedError("To be found in 'datastores', the mains need timestamps.")
        index = index.as_unit("ns") if index.tz else index.as_unit("ns").tz_localize("UTC")
        steps = np.diff(np.unique(index.as_unit("ns").to_numpy("int64"))) // SECOND
        known = [p for p in (period, self.period) if p]
        candidates = [int(np.gcd.reduce(steps)), *known] if steps.any() else known or [60]
        for seconds in dict.fromkeys(candidates):
            matches = list(self._matches(summed, index, seconds, preferred))
            if matches:
                self.period = seconds
                break
        else:
            paths = [str(path) for path in self.paths]
            raise PhasedError(NO_MATCH.format(paths=paths, start=index.min(), end=index.max()))
        if any(not match.equals(matches[0]) for match in matches):
            homes = [match.attrs["home"] for match in matches]
            raise PhasedError(f"These mains fit each of {homes}. Use nilmtk_phased.API.")
        return matches[0].set_axis(summed.index)

    def _matches(
        self, summed: pd.DataFrame, index: pd.DatetimeIndex, period: float, preferred: Sequence[str]
    ) -> Iterator[pd.DataFrame]:
        ac_types = (summed.columns[0][1],) if is_nilmtk_frame(summed) else AC_TYPES
        wanted = summed.iloc[:, 0].to_numpy(float)
        for path in self.paths:
            with closing(open_datastore(path)) as store:
                for building in store.buildings:
                    meters = site_meters(store, building, ac_types)
                    enabled = [meter for meter in meters if not meter.disabled]
                    if enabled and _adds_up(on_index(enabled, index, period), wanted):
                        held = [t for t in preferred if site_meters(store, building, (t,))]
                        ac_type = held[0] if held else enabled[0].ac_type
                        yield read_phases(store, building, ac_type, index, period)


def read_phases(
    store: Datastore, building: int, ac_type: str, index: pd.DatetimeIndex, period: float
) -> pd.DataFrame:
    """A building's phases on `index`, as NILMTK resamples them, with NaN where one drops out."""
    meters = phase_meters(store, building, ac_type)
    watts = {
        phase: on_index(of_phase, index, period).sum(axis=1) for phase, of_phase in meters.items()
    }
    frame = pd.DataFrame(watts, index=index)
    frame.attrs["ac_type"] = next(iter(meters.values()))[0].ac_type
    frame.attrs["home"] = home_name(store, building)
    return frame


def on_index(meters: list[Meter], index: pd.DatetimeIndex, period: float) -> Array:
    columns = np.full((len(index), len(meters)), np.nan)
    step = timedelta(seconds=period)
    for column, meter in zip(columns.T, meters, strict=True) if len(index) else ():
        held = max(1, math.ceil(meter.device.get("max_sample_period", period) / period))
        start = index.min() - held * step
        series = meter.series(start.value, (index.max() + step).value)
        if len(series):
            series = series[~series.index.duplicated()]
            means = series.resample(step, origin=start.tz_convert("UTC")).mean()
            # A meter is held over a hole only if it reads again, as in NILMTK.
            if meter.around((index.max() + step).value)[1] is not None:
                means = means.reindex(
                    pd.date_range(means.index[0], index.max().tz_convert("UTC"), freq=step)
                )
            column[:] = means.ffill(limit=held).reindex(index.tz_convert("UTC"))
    return columns


def _adds_up(meters: Array, wanted: Array) -> bool:
    """Say whether some meters sum to the wanted mains.

    NILMTK sums with NaN as 0, and a window's first and last rows may be cut short.
    """
    known = np.isfinite(wanted)
    total, wanted = np.nansum(meters[known], axis=1), wanted[known]
    read = np.isfinite(meters[known]).any(axis=1)
    wrong = ~(read & np.isclose(total, wanted, rtol=1e-4, atol=1e-2))
    if len(wrong) <= 2:
        return bool(read.any() and np.allclose(total, wanted, rtol=0.5)) or not known.any()
    return bool(wrong[1:-1].mean() <= 0.02)

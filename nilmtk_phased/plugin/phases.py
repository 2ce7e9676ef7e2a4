"""Finds the phases behind the sum that NILMTK's stock API hands to a model.

The stock API adds a building's site meters up, and does not say which building they are from. So
`PhaseFinder` looks through the datastores for the building whose site meters add up to that sum,
and reads them again, one column for each phase.
"""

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

# The sample period to try where one row is all that there is to go by.
DEFAULT_PERIOD_SECONDS = 60
# How closely a building's meters must add up to the sum. NILMTK computes it in float32.
SUM_RELATIVE_TOLERANCE = 1e-4
SUM_TOLERANCE_WATTS = 1e-2
# The share of the rows that may still differ.
MAX_MISMATCHED_SHARE = 0.02
# The relative tolerance of a window's first and last rows, which NILMTK may have cut short.
EDGE_ROW_TOLERANCE = 0.5


class PhaseFinder:
    """Searches datastores for the phases of a sum. It reads site meters, never a submeter.

    Parameters
    ----------
    datastores : sequence of str
        The paths of the NILMTK datastores to search.
    period : float or None
        The seconds between rows, if known. It is updated to the period of the last match.
    """

    def __init__(self, datastores: Sequence[str], period: float | None) -> None:
        self.paths = list(dict.fromkeys(Path(path).resolve() for path in datastores))
        self.period = period
        self._has_warned = False

    def find(
        self,
        mains: Table,
        wants_phases: bool,
        period: float | None = None,
        ac_types: Sequence[str] = (),
    ) -> Table:
        """Replace summed mains by their phases, where that is wanted and possible.

        Parameters
        ----------
        mains : pandas.DataFrame or pandas.Series
            Watts, as the caller gave them. Anything else is returned, for `read_frames` to refuse.
        wants_phases : bool
            False for a model that reads only the sum.
        period : float, optional
            The fitted model's seconds between rows.
        ac_types : sequence of str, optional
            The AC types that the model was trained on, such as "active".

        Returns
        -------
        pandas.DataFrame
            Watts on the same index, with a column for each phase if those were found. Otherwise it
            has the given columns, of which NILMTK's several AC types are reduced to one.

        Raises
        ------
        PhasedError
            If datastores were given, and no building or several buildings match the mains.
        """
        if isinstance(mains, pd.Series):
            mains = mains.to_frame()
        if not isinstance(mains, pd.DataFrame):
            return mains
        if is_nilmtk_frame(mains):
            mains = _select_ac_type(mains, ac_types)
            mains = self._reread_in_preferred_ac_type(mains, ac_types)

        is_sum = mains.shape[1] == 1 and mains.columns[0] not in PHASE_NAMES
        if not wants_phases or not is_sum or len(mains) == 0:
            return mains
        if self.paths:
            phases = self._search(mains, period)
            if phases.shape[1] == 1:
                self._warn_once(f"{phases.attrs['home']} has one phase: nothing to tell apart.")
            return phases
        if is_nilmtk_frame(mains):
            self._warn_once(
                "The mains are NILMTK's sum of the site meters, so the model sees one phase. Add "
                "'datastores': [paths] to its params, or use nilmtk_phased.API."
            )
        return mains

    def _reread_in_preferred_ac_type(
        self, summed: pd.DataFrame, trained_ac_types: Sequence[str]
    ) -> pd.DataFrame:
        """Read active power in place of another AC type, if the experiment allows both.

        The stock API trains on whichever type comes first in a set, and that changes with each run.
        """
        ac_type = summed.columns[0][1] if summed.size else AC_TYPES[0]
        allowed_ac_types, training_paths = stock_mains()
        if allowed_ac_types and ac_type not in (allowed_ac_types[0], *trained_ac_types):
            finder = PhaseFinder([*map(str, self.paths), *training_paths], self.period)
            phases = finder._search(summed, None, allowed_ac_types)
            ac_type = phases.attrs["ac_type"]
            columns = pd.MultiIndex.from_tuples([("power", ac_type)], names=summed.columns.names)
            total_watts = phases.sum(axis=1, min_count=1).to_numpy()
            summed = pd.DataFrame(total_watts, index=summed.index, columns=columns)
        if ac_type == "reactive":
            raise PhasedError("The mains are reactive power. Give active or apparent power.")
        return summed

    def _warn_once(self, message: str) -> None:
        if not self._has_warned:
            warn(message)
        self._has_warned = True

    def _search(
        self,
        summed: pd.DataFrame,
        model_period: float | None,
        preferred_ac_types: Sequence[str] = (),
    ) -> pd.DataFrame:
        """Read the phases that add up to `summed`, in a preferred AC type if they have one."""
        index = _zoned_index(summed)
        matches: list[pd.DataFrame] = []
        for period in self._periods_to_try(index, model_period):
            matches = list(self._matching_buildings(summed, index, period, preferred_ac_types))
            if matches:
                self.period = period
                break

        if not matches:
            paths = [str(path) for path in self.paths]
            raise PhasedError(
                f"No building in {paths} has site meters that add up to these mains "
                f"({index.min()} to {index.max()}). List every datastore of the experiment in "
                "'datastores'. With 'artificial_aggregate' the mains are in no datastore: use "
                "nilmtk_phased.API. Or give the phases directly, as columns L1, L2, L3."
            )
        if any(not match.equals(matches[0]) for match in matches):
            homes = [match.attrs["home"] for match in matches]
            raise PhasedError(
                f"These mains fit each of {homes}, so their phases are ambiguous. Use "
                "nilmtk_phased.API, which tells the model which building they are from."
            )
        return matches[0].set_axis(summed.index)

    def _periods_to_try(self, index: pd.DatetimeIndex, model_period: float | None) -> list[float]:
        """List the seconds to which NILMTK may have resampled the meters, the likeliest first."""
        periods = [period for period in (model_period, self.period) if period]
        step_seconds = np.diff(np.unique(index.to_numpy("int64"))) // SECOND
        if step_seconds.any():
            # NILMTK drops rows with no reading, so every step is a multiple of its period.
            periods.insert(0, int(np.gcd.reduce(step_seconds)))
        return list(dict.fromkeys(periods)) or [DEFAULT_PERIOD_SECONDS]

    def _matching_buildings(
        self,
        summed: pd.DataFrame,
        index: pd.DatetimeIndex,
        period: float,
        preferred_ac_types: Sequence[str],
    ) -> Iterator[pd.DataFrame]:
        """Yield the phases of each building whose site meters add up to `summed`."""
        summed_ac_types = (summed.columns[0][1],) if is_nilmtk_frame(summed) else AC_TYPES
        summed_watts = summed.iloc[:, 0].to_numpy(float)
        for path in self.paths:
            with closing(open_datastore(path)) as store:
                for building in store.buildings:
                    meters = site_meters(store, building, summed_ac_types)
                    enabled = [meter for meter in meters if not meter.disabled]
                    if not enabled or not _adds_up(on_index(enabled, index, period), summed_watts):
                        continue
                    ac_type = _first_measured_ac_type(store, building, preferred_ac_types)
                    yield read_phases(store, building, ac_type or enabled[0].ac_type, index, period)


def read_phases(
    store: Datastore, building: int, ac_type: str, index: pd.DatetimeIndex, period: float
) -> pd.DataFrame:
    """Read a building's site meters as phases, resampled as NILMTK resamples them.

    Parameters
    ----------
    store : Datastore
        An open datastore.
    building : int
        The building's number in it.
    ac_type : str
        The AC type to read, such as "active".
    index : pandas.DatetimeIndex
        The times to read, with a time zone.
    period : float
        The seconds over which each row is averaged.

    Returns
    -------
    pandas.DataFrame
        Watts on `index`, with a column for each phase, and NaN where one of its meters drops out.
        Its ``attrs`` hold the "ac_type" that was read and the name of the "home".
    """
    meters_by_phase = phase_meters(store, building, ac_type)
    watts_by_phase = {
        phase: on_index(meters, index, period).sum(axis=1)
        for phase, meters in meters_by_phase.items()
    }
    first_phase_meters = next(iter(meters_by_phase.values()))
    phases = pd.DataFrame(watts_by_phase, index=index)
    phases.attrs["ac_type"] = first_phase_meters[0].ac_type
    phases.attrs["home"] = home_name(store, building)
    return phases


def on_index(meters: list[Meter], index: pd.DatetimeIndex, period: float) -> Array:
    """Resample meters onto an index, as NILMTK does.

    Parameters
    ----------
    meters : list of Meter
        The meters to read.
    index : pandas.DatetimeIndex
        The start of each row, with a time zone.
    period : float
        The seconds over which each row is averaged.

    Returns
    -------
    numpy.ndarray
        Watts with shape (rows, meters). A reading is held for up to its meter's
        ``max_sample_period``, and after that the rows are NaN.
    """
    watts = np.full((len(index), len(meters)), np.nan)
    if len(index):
        for column, meter in enumerate(meters):
            watts[:, column] = _resample_meter(meter, index, period)
    return watts


def _resample_meter(meter: Meter, index: pd.DatetimeIndex, period: float) -> Array:
    step = timedelta(seconds=period)
    hold_seconds = meter.device.get("max_sample_period", period)
    hold_rows = max(1, math.ceil(hold_seconds / period))
    start = index.min() - hold_rows * step
    end = index.max() + step

    readings = meter.series(start.value, end.value)
    if len(readings) == 0:
        return np.full(len(index), np.nan)
    readings = readings[~readings.index.duplicated()]
    means = readings.resample(step, origin=start.tz_convert("UTC")).mean()

    # As in NILMTK, the last reading is held only if the meter reads again later.
    next_reading_time = meter.around(end.value)[1]
    if next_reading_time is not None:
        to_last_row = pd.date_range(means.index[0], index.max().tz_convert("UTC"), freq=step)
        means = means.reindex(to_last_row)
    held = means.ffill(limit=hold_rows)
    return np.asarray(held.reindex(index.tz_convert("UTC")))


def _select_ac_type(frame: pd.DataFrame, trained_ac_types: Sequence[str]) -> pd.DataFrame:
    """Keep the column of the AC type that the model was trained on, or else the best one."""
    columns = list(frame.columns)
    for ac_type in (*trained_ac_types, *AC_TYPES):
        if ("power", ac_type) in columns:
            return frame.iloc[:, [columns.index(("power", ac_type))]]
    return frame.iloc[:, :1]


def _first_measured_ac_type(store: Datastore, building: int, ac_types: Sequence[str]) -> str | None:
    """Return the first of the AC types that the building's site meters measure, if any."""
    for ac_type in ac_types:
        if site_meters(store, building, (ac_type,)):
            return ac_type
    return None


def _zoned_index(mains: pd.DataFrame) -> pd.DatetimeIndex:
    """Return the timestamps in nanoseconds. Those with no time zone are taken as UTC."""
    if not isinstance(mains.index, pd.DatetimeIndex):
        raise PhasedError(
            "To be found in 'datastores', the mains need timestamps. Give them a DatetimeIndex, "
            "or give the phases directly, as columns L1, L2, L3."
        )
    index = mains.index.as_unit("ns")
    if index.tz is None:
        return index.tz_localize("UTC")
    return index


def _adds_up(meter_watts: Array, summed_watts: Array) -> bool:
    """Say whether the (rows, meters) watts add up to the (rows,) sum, with NaN as 0 W."""
    has_sum = np.isfinite(summed_watts)
    if not has_sum.any():
        return True
    meter_watts = meter_watts[has_sum]
    summed_watts = summed_watts[has_sum]
    total = np.nansum(meter_watts, axis=1)
    has_reading = np.isfinite(meter_watts).any(axis=1)

    has_only_edge_rows = len(total) <= 2
    if has_only_edge_rows:
        is_near = np.allclose(total, summed_watts, rtol=EDGE_ROW_TOLERANCE)
        return bool(has_reading.any() and is_near)
    is_equal = np.isclose(
        total, summed_watts, rtol=SUM_RELATIVE_TOLERANCE, atol=SUM_TOLERANCE_WATTS
    )
    is_mismatched = ~(has_reading & is_equal)
    return bool(is_mismatched[1:-1].mean() <= MAX_MISMATCHED_SHARE)

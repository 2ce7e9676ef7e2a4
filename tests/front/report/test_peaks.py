"""The highest quarter hours, and what is always on."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Report
from nilmtk_phased.front.report.always_on import always_on_by_day, floors_by_day
from nilmtk_phased.front.report.peaks import QuarterHours
from tests.front.report.reading import data_of

DAY_ROWS = 1440


def peaks_of(watts, block_rows=1000):
    """The daily peaks of one supply, whose readings come in blocks."""
    quarters = QuarterHours(60)
    for start in range(0, len(watts), block_rows):
        block = watts.iloc[start : start + block_rows]
        index = block.index.as_unit("ns")
        column = block.to_numpy()[:, None]
        groups = {"supplies": column, "appliances": column / 2, "used": column}
        quarters.add(index.asi8, index.tz_localize(None).asi8, groups)
    (peaks,) = quarters.daily_peaks(watts.index.tz_localize(None).normalize().unique())
    return peaks


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kathmandu"])
def test_each_day_s_peak_is_that_of_a_plain_resampling(zone):
    # In Berlin the clocks go back on the second day.
    index = pd.date_range("2025-10-25", periods=3 * DAY_ROWS, freq="min", tz=zone)
    watts = pd.Series(np.random.default_rng(0).gamma(1, 900, len(index)), index)
    quarters = watts.resample("15min").mean()
    highest = quarters.groupby(quarters.index.date).idxmax()
    peaks = peaks_of(watts)
    np.testing.assert_allclose(peaks.watts, quarters[highest])
    np.testing.assert_allclose(peaks.appliances[:, 0], quarters[highest] / 2)
    assert list(peaks.starts) == [60 * time.hour + time.minute for time in highest]


def test_a_lone_minute_between_gaps_is_no_peak():
    watts = pd.Series(100.0, pd.date_range("2025-01-06", periods=60, freq="min"))
    watts[pd.Timestamp("2025-01-06 12:00")] = 9000
    assert list(peaks_of(watts).watts) == [100]


def test_the_page_has_the_peak_of_the_home_and_of_each_phase(model, home, tmp_path):
    days = data_of(Report.of(model, home.mains), tmp_path)["days"]
    quarters = home.mains.resample("15min").mean()
    expected = [quarters.sum(axis=1).max(), *quarters.max()]
    np.testing.assert_allclose(
        [max(peaks["watts"]) for peaks in days["peaks"]], expected, atol=0.51
    )


def always_on_of(used, explained):
    days = np.datetime64("2025-01-06") + np.arange(len(used)) // DAY_ROWS
    return always_on_by_day(floors_by_day(used, explained, days))


@pytest.mark.parametrize("found_share", [1, 0.6, 0])
def test_a_heat_pump_that_runs_for_days_is_not_always_on(found_share):
    rows = np.arange(14 * DAY_ROWS)
    heat_pump = (rows >= 4 * DAY_ROWS) * (800 + 200 * np.sin(rows / 200))
    always_on = always_on_of(120 + heat_pump, found_share * heat_pump)
    np.testing.assert_allclose(always_on, 120)


def test_a_small_rise_of_what_is_always_on_shows_on_its_days():
    used = np.repeat([120.0, 120, 180, 180], DAY_ROWS)
    assert list(always_on_of(used, 0 * used)) == [120, 120, 180, 180]

"""The metrics that an experiment dict may name, for both `API` and `compare`.

NILMTK's seven are computed here as `nilmtk.losses` defines them, but on plain arrays: an interval
scores every estimate many times, and `compare` also runs where NILMTK is not installed.
"""

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.errors import PhasedError, nearest, warn
from nilmtk_phased.model.metrics import local_days, percent
from nilmtk_phased.model.params import check_number
from nilmtk_phased.plugin.experiment import experiment_key

# The watts from which NILMbench counts an appliance as on.
NILMBENCH_THRESHOLDS = {
    "fridge": 50.0,
    "washing machine": 20.0,
    "microwave": 200.0,
    "kettle": 2000.0,
    "dish washer": 10.0,
    "television": 10.0,
}


@dataclass(frozen=True)
class ScoredRows:
    """One appliance's rows that have both a truth and an estimate. Each array has shape (T,)."""

    truth: Array  # watts
    estimate: Array  # watts
    mains: Array  # watts, summed over the phases
    days: Array  # the number of each row's local day, from 0
    times: pd.Index
    threshold: float  # the watts from which the appliance counts as on

    @classmethod
    def of(
        cls, truth: pd.Series, estimate: pd.Series, mains: pd.Series, threshold: float
    ) -> "ScoredRows":
        """Take three Series on one index, less the rows that lack the truth or the estimate."""
        rows = cls(
            truth=truth.to_numpy(float),
            estimate=estimate.to_numpy(float),
            mains=mains.to_numpy(float),
            days=day_numbers(truth.index),
            times=truth.index,
            threshold=threshold,
        )
        return rows.select(~np.isnan(rows.truth) & ~np.isnan(rows.estimate))

    def select(self, mask: Array) -> "ScoredRows":
        """Keep the rows in which a (T,) mask is true."""
        return replace(
            self,
            truth=self.truth[mask],
            estimate=self.estimate[mask],
            mains=self.mains[mask],
            days=self.days[mask],
            times=self.times[mask],
        )

    @property
    def error(self) -> Array:
        """The estimate less the truth, in watts."""
        return self.estimate - self.truth


@dataclass(frozen=True)
class Metric:
    """How a score is computed, which end of it is the best, and the range that it can take."""

    compute: Callable[[ScoredRows], float]
    best: Literal["lowest", "highest", "zero"] = "lowest"
    minimum: float = 0.0
    maximum: float = np.inf


def day_numbers(times: pd.Index) -> Array:
    """Give each of T timestamps the number of its local day, counting the days that occur."""
    return pd.factorize(local_days(times), sort=True)[0]


def _mae(rows: ScoredRows) -> float:
    return np.abs(rows.error).mean()


def _rmse(rows: ScoredRows) -> float:
    return np.sqrt(np.square(rows.error).mean())


def _relative_error(rows: ScoredRows) -> float:
    return (np.abs(rows.error) / (1 + rows.estimate)).mean()


def _r2(rows: ScoredRows) -> float:
    residual = np.square(rows.error).mean()
    variance = rows.truth.var()
    if variance == 0:
        return float(residual == 0)  # scikit-learn's convention, and so NILMTK's
    return 1 - residual / variance


def _normalised_disaggregation_error(rows: ScoredRows) -> float:
    return np.sqrt(_ratio(np.square(rows.error).sum(), np.square(rows.truth).sum()))


def _normalised_error_in_power(rows: ScoredRows) -> float:
    return _ratio(np.abs(rows.error).sum(), rows.truth.sum())


def _signal_aggregate_error(rows: ScoredRows) -> float:
    return _ratio(abs(rows.error.sum()), rows.truth.sum())


def _aped(rows: ScoredRows) -> float:
    return 100 * (np.abs(rows.error) / np.maximum(rows.mains, 1)).mean()


def _energy_error(rows: ScoredRows) -> float:
    return percent(rows.error.sum(), rows.truth.sum())


def _daily_energy_error(rows: ScoredRows) -> float:
    daily_errors = np.bincount(rows.days, weights=rows.error)
    return percent(np.abs(daily_errors).sum(), rows.truth.sum())


def _f1(rows: ScoredRows) -> float:
    _, false_on, false_off, true_on = _confusion(rows)
    return 2 * true_on / max(2 * true_on + false_on + false_off, 1)


def _matthews_correlation(rows: ScoredRows) -> float:
    true_off, false_on, false_off, true_on = _confusion(rows)
    truth_spread = (true_on + false_off) * (true_off + false_on)
    estimate_spread = (true_on + false_on) * (true_off + false_off)
    if truth_spread == 0 or estimate_spread == 0:
        return 0.0
    return (true_on * true_off - false_on * false_off) / np.sqrt(truth_spread * estimate_spread)


def _confusion(rows: ScoredRows) -> Array:
    """Count the rows that are rightly off, wrongly on, wrongly off and rightly on."""
    is_on = rows.truth >= rows.threshold
    estimated_on = rows.estimate >= rows.threshold
    return np.bincount(2 * is_on + estimated_on, minlength=4).astype(float)


def _ratio(part: float, whole: float) -> float:
    if whole > 0:
        return part / whole
    return np.nan


METRICS = {
    "mae": Metric(_mae),
    "rmse": Metric(_rmse),
    "f1score": Metric(_f1, "highest", maximum=1),
    "relative_error": Metric(_relative_error),
    "r2score": Metric(_r2, "highest", minimum=-np.inf, maximum=1),
    "nde": Metric(_normalised_disaggregation_error),
    "nep": Metric(_normalised_error_in_power),
    "aped": Metric(_aped),
    "energy_error": Metric(_energy_error, "zero", minimum=-np.inf),
    "daily_energy_error": Metric(_daily_energy_error),
    "sae": Metric(_signal_aggregate_error),
    "mcc": Metric(_matthews_correlation, "highest", minimum=-1, maximum=1),
}


def parse_metrics(given: Any) -> dict[str, Metric]:
    """Look up the ``"metrics"`` of an experiment dict.

    Parameters
    ----------
    given : list or dict
        Names from `METRICS`, and functions of the true and the estimated watts. A dict gives each
        the name to show.

    Returns
    -------
    dict of Metric
        By name, in the order given.
    """
    if isinstance(given, Mapping):
        return {str(name): _parse_metric(entry) for name, entry in given.items()}
    if isinstance(given, str) or callable(given):
        raise PhasedError(f"'metrics' is {given!r}. Give a list, such as ['mae', 'f1score'].")
    entries: dict[str, Any] = {}
    for entry in given:
        name = getattr(entry, "__name__", str(entry))
        if entries.setdefault(name, entry) != entry:
            raise PhasedError(
                f"Two metrics are called {name!r}. Give 'metrics' as a dict, with a name for each."
            )
    return parse_metrics(entries)


def _parse_metric(entry: Any) -> Metric:
    if callable(entry):
        return _metric_from_function(entry)
    if not isinstance(entry, str) or entry not in METRICS:
        raise PhasedError(f"'metrics' has {entry!r}.{nearest(str(entry), list(METRICS))}")
    return METRICS[entry]


def _metric_from_function(function: Callable[..., float]) -> Metric:
    """Call a researcher's function as NILMTK calls its losses: with two Series of watts."""
    wants_mains = "mains" in inspect.signature(function).parameters

    def compute(rows: ScoredRows) -> float:
        # Copies, as a function that clips its arguments in place would change later scores.
        truth = pd.Series(rows.truth, rows.times, copy=True)
        estimate = pd.Series(rows.estimate, rows.times, copy=True)
        if wants_mains:
            return function(truth, estimate, mains=pd.Series(rows.mains, rows.times, copy=True))
        return function(truth, estimate)

    if getattr(function, "greater_is_better", False):
        return Metric(compute, "highest", minimum=-np.inf)
    return Metric(compute, "lowest", minimum=-np.inf)


def parse_thresholds(given: Any, appliances: list[Hashable]) -> dict[Hashable, float]:
    """Give each appliance the watts from which "f1score" and "mcc" count it as on.

    Parameters
    ----------
    given : "nilmbench", dict or None
        The ``"thresholds"`` of an experiment dict. A dict holds watts by appliance or by type.
    appliances : list
        Names, or (type, instance). One that `given` leaves out gets NILMTK's 10 W.
    """
    types = {name: experiment_key(name)[0] for name in appliances}
    if given is None:
        given = {}
    elif given == "nilmbench":
        given = NILMBENCH_THRESHOLDS
    elif isinstance(given, Mapping):
        for name, watts in given.items():
            check_number(f"thresholds: {name}", watts, 0)
            if name not in types and name not in types.values():
                warn(f"'thresholds' names {name!r}, which is not among {appliances}.")
    else:
        raise PhasedError(
            f"'thresholds' is {given!r}. Give 'nilmbench', or watts such as {{'fridge': 50}}."
        )
    return {name: given.get(name, given.get(types[name], ON_WATTS)) for name in appliances}

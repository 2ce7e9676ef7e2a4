"""Measures by simulation how often the 95% intervals of `compare` hold the true score.

Two made-up methods have errors whose true means are known. Beside our intervals are a bootstrap's
percentiles over days and seeds, and an interval that takes each row as independent.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from experiments.common import Study, parser_for, progress, show
from nilmtk_phased.comparison.intervals import MeanScore
from nilmtk_phased.comparison.scoring import MAX_BLOCKS
from nilmtk_phased.core.arrays import Array

LEVEL = 0.95
NORMAL_QUANTILE = 1.96
TRUE_MAE = {"first": 20.0, "second": 25.0}
ROWS_PER_DAY = 24
N_SEEDS = 3
N_BOOTSTRAPS = 200
# Standard deviations of the logarithm of the error.
SHARED_DAY_SPREAD = 0.4  # a busy day is hard for every method
OWN_DAY_SPREAD = 0.2
SEED_SPREAD = 0.1


@dataclass(frozen=True)
class Scenario:
    """The size of a test, and how its days differ."""

    days: int
    homes: int = 1
    correlation: float = 0.0  # between one day's difficulty and the next's
    share_of_days: float = 1.0  # on which the appliance is used, and so has any error


SCENARIOS = {
    "3 days": Scenario(3),
    "7 days": Scenario(7),
    "28 days": Scenario(28),
    "7 days in each of 5 homes": Scenario(7, homes=5),
    "7 days, used on a third": Scenario(7, share_of_days=1 / 3),
    "28 days, used on a third": Scenario(28, share_of_days=1 / 3),
    "7 days, each like the last": Scenario(7, correlation=0.5),
    "120 days, each like the last": Scenario(120, correlation=0.5),
}


def draw_errors(scenario: Scenario, rng: np.random.Generator) -> dict[str, Array]:
    """Draw each method's absolute errors in watts, with shape (homes, seeds, days, rows)."""
    day_shape = (scenario.homes, 1, scenario.days, 1)
    innovations = rng.normal(size=day_shape)
    innovations[:, :, 1:] *= np.sqrt(1 - scenario.correlation**2)
    difficulty = lfilter([1], [1, -scenario.correlation], innovations, axis=2)
    is_used = rng.random(day_shape) < scenario.share_of_days
    shared = _factor(difficulty, SHARED_DAY_SPREAD) * is_used / scenario.share_of_days

    errors = {}
    for method, mae in TRUE_MAE.items():
        of_day = _factor(rng.normal(size=day_shape), OWN_DAY_SPREAD)
        of_seed = _factor(rng.normal(size=(scenario.homes, N_SEEDS, 1, 1)), SEED_SPREAD)
        of_row = rng.exponential(size=(scenario.homes, N_SEEDS, scenario.days, ROWS_PER_DAY))
        errors[method] = mae * shared * of_day * of_seed * of_row
    return errors


def mean_score(errors: Array) -> MeanScore:
    """Give what `Comparison.summary` takes its interval from, without the cost of its tables."""
    n_homes, _, n_days, _ = errors.shape
    n_blocks = min(n_days, MAX_BLOCKS)
    blocks = np.arange(n_days) * n_blocks // n_days
    is_kept = blocks[:, None] != np.arange(n_blocks)
    left_out = errors.mean(axis=(1, 3)) @ is_kept / is_kept.sum(axis=0) / n_homes
    return MeanScore(errors.mean(), list(left_out), [errors.mean(axis=(0, 2, 3))])


def bootstrap_interval(errors: Array, rng: np.random.Generator) -> tuple[float, float]:
    """Give the percentiles of the mean over days and seeds that are drawn with replacement."""
    n_homes, _, n_days, _ = errors.shape
    days = rng.multinomial(n_days, np.full(n_days, 1 / n_days), (N_BOOTSTRAPS, n_homes))
    seeds = rng.multinomial(N_SEEDS, np.full(N_SEEDS, 1 / N_SEEDS), N_BOOTSTRAPS)
    sums = np.einsum("hsd,bhd,bs->b", errors.mean(axis=3), days, seeds)
    low, high = np.quantile(sums / (n_homes * n_days * N_SEEDS), [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return low, high


def row_interval(errors: Array) -> tuple[float, float]:
    """Give the interval that would hold if the rows were independent."""
    rows = errors.mean(axis=1)
    half_width = NORMAL_QUANTILE * rows.std() / np.sqrt(rows.size)
    return rows.mean() - half_width, rows.mean() + half_width


def coverage(scenario: Scenario, repeats: int) -> pd.Series:
    """Give the percentage of simulated tests in which each kind of interval holds the truth."""
    rng = np.random.default_rng(0)
    true_mean = TRUE_MAE["first"]
    true_difference = TRUE_MAE["second"] - true_mean
    hits = []
    for _ in range(repeats):
        errors = draw_errors(scenario, rng)
        first = mean_score(errors["first"])
        difference = mean_score(errors["second"]).minus(first)
        hits.append(
            {
                "mean": _holds(first.interval(LEVEL), true_mean),
                "difference": _holds(difference.interval(LEVEL), true_difference),
                "mean, by bootstrap": _holds(bootstrap_interval(errors["first"], rng), true_mean),
                "mean, by rows": _holds(row_interval(errors["first"]), true_mean),
            }
        )
    return 100 * pd.DataFrame(hits).mean()


def _factor(normal: Array, spread: float) -> Array:
    """Turn standard normal values into log-normal ones whose mean is 1."""
    return np.exp(spread * normal - spread**2 / 2)


def _holds(interval: tuple[float, float], truth: float) -> bool:
    low, high = interval
    return bool(low <= truth <= high)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--repeats", type=int, default=2000, help="default: 2000")
    study = Study("intervals", parser.parse_args(argv))
    rows = {}
    for name, scenario in progress(SCENARIOS.items(), "Scenarios"):
        rows[name] = coverage(scenario, study.arguments.repeats)
    table = pd.DataFrame(rows).T.rename_axis("test")
    study.write(table.reset_index())
    show(f"How often the {LEVEL:.0%} interval holds the truth, %", table, 1)
    study.draw({"Coverage (%)": table})


if __name__ == "__main__":
    main()

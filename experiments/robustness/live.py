"""Measures what the missing future costs a live estimate, at each delay."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import PHASED
from experiments.protocol import Split
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.estimator import OVERLAP_MINUTES

DELAY_MINUTES = (0, 5, 15, 60)
# Added to each row's watts, so that the rows in which nothing runs are drawn too.
IDLE_WATTS = 20


def live_estimate(model: Any, mains: pd.DataFrame, row: int, delay: int) -> Array:
    """Estimate one row's watts from the mains up to `delay` rows later."""
    seen = mains[max(row - OVERLAP_MINUTES, 0) : row + delay + 1]
    (watts,) = model.disaggregate_chunk([seen])
    return watts.to_numpy()[-1 - delay]


def measure(split: Split, n_samples: int) -> dict[str, float]:
    """Give the MAE on a sample of test rows at each delay, and that of the settled estimate.

    Rows are drawn by the appliances' power, as that is where the errors are, and weighted back.
    """
    model = PHASED.build()
    split.estimate(model)
    mains = split.mains
    first = len(split.train_mains)
    (whole,) = model.disaggregate_chunk([mains])
    settled = whole.to_numpy()[first:]
    truth = split.test_labels.to_numpy()

    activity = np.sqrt(truth.sum(axis=1) + settled.sum(axis=1) + IDLE_WATTS)
    activity = activity[: -max(DELAY_MINUTES)]
    probability = activity / activity.sum()
    rows = np.random.default_rng(0).choice(len(probability), n_samples, p=probability)

    estimates = {}
    for delay in DELAY_MINUTES:
        watts = [live_estimate(model, mains, first + row, delay) for row in rows]
        estimates[f"{delay} min"] = np.array(watts)
    estimates["settled"] = settled[rows]
    errors = {}
    for name, sampled in estimates.items():
        row_errors = np.abs(sampled - truth[rows]).mean(axis=1)
        errors[name] = float(np.average(row_errors, weights=1 / probability[rows]))
    return errors


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--samples", type=int, default=600, help="rows per home (default: 600)")
    study = Study("live", parser.parse_args(argv))
    errors = {}
    for split in progress(study.splits(), "Homes"):
        errors[split.name] = study.kept(
            split.name, partial(measure, split, study.arguments.samples)
        )
    table = pd.DataFrame(errors)
    study.write(table.rename_axis("delay").reset_index())
    show("MAE W", table)
    ratios = table / table.loc["settled"]
    show("Over the settled MAE", ratios.assign(mean=ratios.mean(axis=1)))
    study.draw({"MAE over the settled estimate's": ratios})


if __name__ == "__main__":
    main()

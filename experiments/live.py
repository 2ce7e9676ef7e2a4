"""Measures what the missing future costs a live estimate, at each delay."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split
from nilmtk_phased.model.estimator import OVERLAP_MINUTES

DELAYS = (0, 5, 15, 60)


def measure(split: Split, samples: int) -> dict[str, float]:
    """MAE on a sample of test rows, each estimated from the mains up to so many minutes later.

    Rows are drawn by the appliances' power, as that is where the errors are, and weighted back.
    """
    model = METHODS["Phased"].build()
    model.partial_fit([split.train_mains], [(n, [x]) for n, x in split.train_labels.items()])
    mains, truth = pd.concat([split.train_mains, split.test_mains]), split.test_labels.to_numpy()
    (settled,) = model.disaggregate_chunk([mains])
    first = len(split.train_mains)
    busy = np.sqrt(truth.sum(axis=1) + settled[first:].to_numpy().sum(axis=1) + 20)
    probability = busy[: -DELAYS[-1]] / busy[: -DELAYS[-1]].sum()
    rows = np.random.default_rng(0).choice(len(probability), samples, p=probability)

    def error(estimates: list[np.ndarray]) -> float:
        return float(
            np.average(np.abs(estimates - truth[rows]).mean(axis=1), weights=1 / probability[rows])
        )

    def live(row: int, delay: int) -> np.ndarray:
        seen = mains[max(row - OVERLAP_MINUTES, 0) : row + delay + 1]
        return model.disaggregate_chunk([seen])[0].to_numpy()[-1 - delay]

    errors = {f"{delay} min": error([live(first + row, delay) for row in rows]) for delay in DELAYS}
    return errors | {"settled": error(list(settled.to_numpy()[first + rows]))}


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--samples", type=int, default=600, help="rows per home (default: 600)")
    study = Study("live", parser.parse_args(argv))
    table = pd.DataFrame(
        {
            split.name: study.kept(split.name, partial(measure, split, study.arguments.samples))
            for split in progress(study.splits(), "Homes")
        }
    )
    study.write(table.rename_axis("delay").reset_index())
    show("MAE W", table)
    ratios = table / table.loc["settled"]
    show("Over the settled MAE", ratios.assign(mean=ratios.mean(axis=1)))
    study.draw({"MAE over the settled estimate's": ratios})


if __name__ == "__main__":
    main()

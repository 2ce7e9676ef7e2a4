"""Time to fit and predict against the number of appliances, in the home with the most circuits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, show
from experiments.methods import PHASED
from experiments.protocol import Split, all_circuits, load_split


def measure(study: Study, split: Split, columns: Sequence[int]) -> dict[str, float]:
    """Fit the circuits in some `columns` of the labels on one thread."""
    chosen = replace(
        split,
        train_labels=split.train_labels.iloc[:, columns],
        test_labels=split.test_labels.iloc[:, columns],
    )
    comparison = study.compare([chosen], {"Phased": PHASED.with_params(threads=1)}, ["mae"])
    times = comparison.times.query("method == 'Phased'")
    seconds = (times["fit_cpu_seconds"] + times["predict_cpu_seconds"]).min()
    return {
        "circuits": len(columns),
        "seconds": seconds,
        "seconds_each": seconds / len(columns),
        "mae": comparison.summary().loc[("mae", "Phased"), "mean"],
    }


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("circuits", parser_for(__doc__).parse_args(argv))
    tasks = study.tasks()
    name = max(tasks, key=lambda name: len(all_circuits(tasks[name])))
    circuits = all_circuits(tasks[name])
    split = load_split(name, tasks[name] | {"appliances": circuits}, rows=study.arguments.rows)
    order = np.random.default_rng(0).permutation(len(circuits)).tolist()
    counts = sorted({max(len(circuits) // divisor, 1) for divisor in (4, 2, 1)})
    table = pd.DataFrame(measure(study, split, order[:count]) for count in counts)
    study.write(table)
    by_count = table.set_index("circuits")
    show(f"The circuits of {name}: processor seconds to fit and predict", by_count)
    study.draw({"Processor seconds": by_count["seconds"]}, "line", marker=".")


if __name__ == "__main__":
    main()

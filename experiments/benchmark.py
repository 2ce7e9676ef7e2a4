"""The benchmark: every method on every home of a tasks file, first half to train."""

from collections.abc import Sequence

import pandas as pd

from experiments.common import (
    DATA_NOTE,
    Study,
    add_methods,
    by_home,
    means,
    parser_for,
    seed_ranges,
    show,
)
from experiments.methods import METHODS


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, list(METHODS))
    study = Study("benchmark", parser.parse_args(argv))
    splits, methods = study.splits(), study.methods()
    scores = study.grid([(name, m, split) for name, m in methods.items() for split in splits])
    study.write(scores)
    times = scores.groupby(["method", "seed"], sort=False)[["fit_s", "predict_s"]].sum()
    times = times.groupby("method", sort=False).mean()
    summary = means(scores)
    show(
        "APED % by home, the means, and processor seconds",
        pd.concat([by_home(scores, "aped"), summary, times], axis=1),
    )
    show("MAE W by home", by_home(scores, "mae"))
    if study.arguments.seeds > 1:
        show("The range between the seeds", seed_ranges(scores))
    if "constant" in methods:
        errors = scores.pivot_table("mae", ["home", "appliance"], "method", sort=False)
        over = errors.div(errors["constant"], axis=0)
        show(
            "Appliances over 1.1 times the constant's MAE",
            (over > 1.1).sum().to_frame("count").assign(worst=over.max()),
        )
    energy = (
        scores[["energy_error", "daily_energy_error"]].abs().groupby(scores["method"], sort=False)
    )
    show("The median appliance's error in total and in daily energy, %", energy.median(), 1)
    for name in (name for name in methods if name.startswith("Phased")):
        right = [
            wiring.idxmax(axis=1)[appliance] == phase
            for split in splits
            if (wiring := study.trial(study.seeded(methods[name])[0], split).wiring) is not None
            for appliance, phase in split.true_phases.items()
        ]
        print(f"{name} put {sum(right)} of {len(right)} appliances with a known phase on it.")
    print(DATA_NOTE)
    study.draw({"Mean APED (%)": summary["APED"], "Mean MAE (W)": summary["MAE"]})


if __name__ == "__main__":
    main()

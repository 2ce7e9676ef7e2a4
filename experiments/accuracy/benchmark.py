"""The benchmark: every method on every home of a tasks file, with the first half to train."""

from collections.abc import Sequence

import pandas as pd

from experiments.common import (
    DATA_NOTE,
    METRICS,
    Study,
    add_methods,
    by_home,
    means,
    parser_for,
    score_table,
    show,
)
from experiments.methods import METHODS
from nilmtk_phased import Comparison

ENERGY_METRICS = ["energy_error", "daily_energy_error"]
WORSE_THAN_CONSTANT = 1.1


def processor_seconds(comparison: Comparison) -> pd.DataFrame:
    """Total each method's times over the homes.

    The quickest seed counts, as the first also loads the compiled code.
    """
    times = comparison.times.groupby(["method", "dataset"], sort=False)
    quickest = times[["fit_cpu_seconds", "predict_cpu_seconds"]].min()
    return quickest.groupby("method", sort=False).sum()


def worse_than_constant(scores: pd.DataFrame) -> pd.DataFrame:
    """Count the appliances on which each method is clearly worse than the training median."""
    errors = scores.pivot_table("mae", ["home", "appliance"], "method", sort=False)
    ratios = errors.div(errors["constant"], axis=0)
    return pd.DataFrame({"count": (ratios > WORSE_THAN_CONSTANT).sum(), "worst": ratios.max()})


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, list(METHODS))
    study = Study("benchmark", parser.parse_args(argv))
    methods = study.methods()
    comparison = study.compare(study.splits(), methods, [*METRICS, *ENERGY_METRICS])
    comparison.save(study.out / "benchmark.comparison")
    scores = score_table(comparison)
    study.write(scores)

    first = next(iter(methods))
    show("APED % by home", by_home(scores, "aped"))
    show("MAE W by home", by_home(scores, "mae"))
    show(
        f"MAE W by home with 95% intervals, and the difference from {first}",
        comparison.summary(first, by="dataset", metrics="mae"),
    )
    show("The same over all homes", comparison.summary(first, metrics=METRICS))
    show("Processor seconds", processor_seconds(comparison))
    if "constant" in methods:
        title = f"Appliances over {WORSE_THAN_CONSTANT} times the constant's MAE"
        show(title, worse_than_constant(scores))
    energy = scores[ENERGY_METRICS].abs().groupby(scores["method"], sort=False)
    show("The median appliance's error in total and in daily energy, %", energy.median(), 1)
    print(DATA_NOTE)
    overall = means(scores)
    study.draw({"Mean APED (%)": overall["aped"], "Mean MAE (W)": overall["mae"]})


if __name__ == "__main__":
    main()

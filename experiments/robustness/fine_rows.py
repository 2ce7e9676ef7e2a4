"""Compares a fit on rows finer than a minute with one on minutes. Both are scored on minutes."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from experiments.common import Study, parser_for, score_table, show
from experiments.methods import PHASED
from experiments.protocol import Split


def in_minutes(watts: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Average finer rows into the minutes that have any."""
    return watts.resample("min").mean().dropna(how="all")


def split_in_minutes(split: Split) -> Split:
    """Average both parts of a split into minutes."""
    return replace(
        split,
        train_mains=in_minutes(split.train_mains),
        train_labels=in_minutes(split.train_labels),
        test_mains=in_minutes(split.test_mains),
        test_labels=in_minutes(split.test_labels),
    )


def mae_on_minutes(truth: pd.Series, estimate: pd.Series) -> float:
    """Give the mean absolute error of each minute's mean watts."""
    return in_minutes(estimate - truth).abs().mean()


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--period", type=int, default=6, help="of the fine rows (default: 6)")
    study = Study("fine_rows", parser.parse_args(argv))
    fine = study.splits(study.arguments.period)
    minutes = [split_in_minutes(split) for split in fine]
    tables = []
    for name, splits in (("minutes", minutes), ("fine rows", fine)):
        comparison = study.compare(splits, {name: PHASED}, {"mae": mae_on_minutes})
        table = score_table(comparison)
        tables.append(table[table["method"] == name])
    scores = pd.concat(tables).rename(columns={"method": "fitted on"})
    study.write(scores)
    errors = scores.pivot_table("mae", "home", "fitted on", sort=False)
    show("MAE W on minutes", errors.assign(ratio=errors["fine rows"] / errors["minutes"]))
    study.draw({"MAE (W)": errors})


if __name__ == "__main__":
    main()

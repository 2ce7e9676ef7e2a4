"""Compares a fit on rows finer than a minute with one on minutes. Both are scored on minutes."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split


def in_minutes(watts: pd.DataFrame) -> pd.DataFrame:
    return watts.resample("min").mean().dropna(how="all")


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--period", type=int, default=6, help="of the fine rows (default: 6)")
    study, rows = Study("fine_rows", parser.parse_args(argv)), []
    for fine in progress(study.splits(study.arguments.period), "Homes"):
        tables = {
            key: table for key, table in vars(fine).items() if isinstance(table, pd.DataFrame)
        }
        minutes: Split = replace(fine, **{key: in_minutes(table) for key, table in tables.items()})
        for name, split in (("minutes", minutes), ("fine rows", fine)):
            for seed, method in study.seeded(METHODS["Phased"]).items():
                errors = in_minutes(study.trial(method, split).predictions) - minutes.test_labels
                mae = errors.abs().mean(axis=None)
                rows.append({"home": fine.name, "fitted on": name, "seed": seed, "mae": mae})
    scores = pd.DataFrame(rows)
    study.write(scores)
    table = scores.pivot_table("mae", "home", "fitted on", sort=False)
    show("MAE W on minutes", table.assign(ratio=table["fine rows"] / table["minutes"]))
    study.draw({"MAE (W)": table})


if __name__ == "__main__":
    main()

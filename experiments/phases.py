"""Measures what the phases are worth: the default on each home's phases, and on their sum."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from experiments.common import DATA_NOTE, Study, by_home, parser_for, show
from experiments.methods import METHODS
from experiments.protocol import all_circuits, load_split


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--eco-measured", type=Path, help="ECO 2's own meter, at 15 minutes")
    study = Study("phases", parser.parse_args(argv))
    splits = [split for split in study.splits() if split.train_mains.shape[1] > 1]
    if path := study.arguments.eco_measured:
        task = {"file": path, "building": 2, "mains": "active"}
        splits.append(load_split("eco2-measured", task | {"appliances": all_circuits(task)}, 900))
    phased = METHODS["Phased"]
    scores = study.grid(
        [cell for s in splits for cell in (("phases", phased, s), ("sum", phased, s.summed()))]
    )
    study.write(scores)
    for column, title in (("mae", "MAE W"), ("aped", "APED %")):
        table = by_home(scores, column)
        table["tasks"] = table[list(set(table) & set(study.tasks()))].mean(axis=1)
        show(
            title, pd.concat([table, (table.loc["sum"] / table.loc["phases"]).to_frame("ratio").T])
        )
    print(DATA_NOTE)
    study.draw({"MAE (W)": by_home(scores, "mae").T})


if __name__ == "__main__":
    main()

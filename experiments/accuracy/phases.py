"""Measures what the phases are worth: the default on each home's phases, and on their sum."""

from collections.abc import Sequence
from pathlib import Path

from experiments.common import DATA_NOTE, Study, by_home, parser_for, score_table, show
from experiments.methods import METHODS
from experiments.protocol import Split, all_circuits, load_split

RIVALS = {"phases": METHODS["Phased"], "sum": METHODS["Phased-sum"]}


def measured_eco_home(path: Path) -> Split:
    """Load ECO's house 2 with its own three-phase meter, in quarter hours."""
    task = {"file": path, "building": 2, "mains": "active"}
    return load_split("eco2-measured", task | {"appliances": all_circuits(task)}, 900)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--eco-measured", type=Path, help="ECO 2's own meter, at 15 minutes")
    study = Study("phases", parser.parse_args(argv))
    splits = [split for split in study.splits() if split.train_mains.shape[1] > 1]
    if study.arguments.eco_measured:
        splits.append(measured_eco_home(study.arguments.eco_measured))
    if not splits:
        raise SystemExit("None of these homes has more than one phase. Choose others.")
    comparison = study.compare(splits, RIVALS)
    scores = score_table(comparison)
    study.write(scores)

    for metric, title in (("mae", "MAE W"), ("aped", "APED %")):
        table = by_home(scores, metric)
        table.loc["sum over phases"] = table.loc["sum"] / table.loc["phases"]
        show(title, table)
    show(
        "MAE W with 95% intervals, and the difference from the phases'",
        comparison.summary("phases", by="dataset", metrics="mae"),
    )
    print(DATA_NOTE)
    study.draw({"MAE (W)": by_home(scores, "mae").T})


if __name__ == "__main__":
    main()

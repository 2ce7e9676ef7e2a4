"""Leave one home out: train on the others' first halves, and test on its second."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.protocol import Split
from experiments.trials import Labelled, kept_trial
from nilmtk_phased.model.metrics import Scorer

KINDS = ("fridge", "freezer", "dish washer", "microwave")
SEQ2P_WINDOWS = 10_000


def cases(splits: list[Split]) -> Iterator[tuple[str, Split, list[Labelled]]]:
    """Each kind in each home that has it among its targets, with the other such homes."""
    for kind in KINDS:
        having = [split for split in splits if (kind, 1) in list(split.train_labels.columns)]
        for held in having if len(having) > 1 else ():
            others = [
                (named(own.train_mains, own), own.train_labels[[(kind, 1)]])
                for own in having
                if own is not held
            ]
            yield kind, held, others


def named(mains: pd.DataFrame, split: Split) -> pd.DataFrame:
    mains = mains.copy()
    mains.attrs["home"] = split.name
    return mains


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Seq2Point", "constant"])
    parser.add_argument("--windows", type=int, default=SEQ2P_WINDOWS, help="per Seq2Point epoch")
    study = Study("unseen", parser.parse_args(argv))
    methods, rows = study.methods(), []
    if "Seq2Point" in methods:
        methods["Seq2Point"] = methods["Seq2Point"].with_params(
            windows_per_epoch=study.arguments.windows
        )
    for kind, held, others in progress(cases(study.splits()), "Cases"):
        for name, method in methods.items():
            trial = kept_trial(study.out / "trials", method, others, named(held.test_mains, held))
            scores = Scorer().add(held.test_labels, trial.predictions, held.test_mains).table()
            row: dict[str, Any] = {"kind": kind, "home": held.name, "method": name}
            if trial.wiring is not None and (kind, 1) in held.true_phases:
                row["on_true_phase"] = trial.wiring.iloc[0].idxmax() == held.true_phases[kind, 1]
            rows.append(row | scores.iloc[0].to_dict())
    if not rows:
        raise SystemExit(f"No two homes share one of {KINDS}. Choose more homes.")
    table = pd.DataFrame(rows)
    study.write(table)
    show("MAE W", table.pivot_table("mae", ["kind", "home"], "method", sort=False), 1)
    by_kind = table.pivot_table(
        "mae", "kind", "method", sort=False, margins=True, margins_name="all"
    )
    by_kind = by_kind.drop(columns="all")
    show("Mean MAE W", by_kind, 1)
    show("Mean F1", table.pivot_table("f1", "kind", "method", sort=False))
    if "on_true_phase" in table:
        cold = table[table["kind"].isin(KINDS[:2])]["on_true_phase"].dropna()
        print(f"\nFridges and freezers on their true phase: {cold.sum()} of {len(cold)}.")
    study.draw({"MAE in a home never seen (W)": by_kind})


if __name__ == "__main__":
    main()

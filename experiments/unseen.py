"""Leave one home out: train on the others' first halves, and test on its second."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.protocol import Split
from experiments.trials import Labelled, kept_trial
from nilmtk_phased import Phased
from nilmtk_phased.model.inputs.training_set import TrainingSet
from nilmtk_phased.model.metrics import Scorer
from nilmtk_phased.model.model import Model, discovery_networks
from nilmtk_phased.model.training import _Trainer

TYPES = ("fridge", "freezer", "dish washer", "microwave", "heat pump", "immersion heater")
SEQ2P_WINDOWS = 10_000


class NewHomesPhased(Phased):
    """Skips the training homes' own models, which a home never seen does not use."""

    def _train(self, data: TrainingSet) -> Model:
        trainer = _Trainer(data, self.params, self._design)
        return Model(
            "learned",
            tuple(data.names),
            data.period,
            (),
            trainer.profiles(),
            networks=discovery_networks(self._design),
            params=self.params,
        )


def cases(
    splits: list[Split], type_names: Sequence[str]
) -> Iterator[tuple[str, Split, list[Labelled]]]:
    """Yield each type in each home that has it among its targets, with the other such homes."""
    for type_name in type_names:
        having = [split for split in splits if (type_name, 1) in list(split.train_labels.columns)]
        for held in having if len(having) > 1 else ():
            others = [
                (named(donor.train_mains, donor), donor.train_labels[[(type_name, 1)]])
                for donor in having
                if donor is not held
            ]
            yield type_name, held, others


def named(mains: pd.DataFrame, split: Split) -> pd.DataFrame:
    mains = mains.copy()
    mains.attrs["home"] = split.name
    return mains


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Seq2Point", "constant"])
    parser.set_defaults(windows=SEQ2P_WINDOWS)
    parser.add_argument("--types", nargs="+", default=list(TYPES), help="only these")
    study = Study("unseen", parser.parse_args(argv))
    methods, rows = study.methods(), []
    runs = [
        (
            name,
            seed,
            replace(seeded, path="experiments.unseen.NewHomesPhased")
            if seeded.is_phased and "method" not in seeded.params
            else seeded,
        )
        for name, method in methods.items()
        for seed, seeded in study.seeded(method).items()
    ]
    for type_name, held, others in progress(cases(study.splits(), study.arguments.types), "Cases"):
        for name, seed, method in runs:
            trial = kept_trial(
                study.out / "trials",
                method.for_home(held.name),
                others,
                named(held.test_mains, held),
            )
            scores = Scorer().add(held.test_labels, trial.predictions, held.test_mains).table()
            row: dict[str, Any] = {
                "type": type_name,
                "home": held.name,
                "method": name,
                "seed": seed,
            }
            if trial.wiring is not None and (type_name, 1) in held.true_phases:
                row["on_true_phase"] = (
                    trial.wiring.iloc[0].idxmax() == held.true_phases[type_name, 1]
                )
            rows.append(row | scores.iloc[0].to_dict())
    if not rows:
        raise SystemExit(f"No two homes share one of {study.arguments.types}. Choose more homes.")
    table = pd.DataFrame(rows)
    study.write(table)
    show("MAE W", table.pivot_table("mae", ["type", "home"], "method", sort=False), 1)
    by_kind = table.pivot_table(
        "mae", "type", "method", sort=False, margins=True, margins_name="all"
    )
    by_kind = by_kind.drop(columns="all")
    show("Mean MAE W", by_kind, 1)
    show("Mean MAE W by seed", table.pivot_table("mae", "seed", "method", sort=False), 1)
    show("Mean F1", table.pivot_table("f1", "type", "method", sort=False))
    if "on_true_phase" in table:
        cold = table[table["type"].isin(TYPES[:2])].dropna(subset="on_true_phase")
        right = cold["on_true_phase"].astype(float).groupby(cold["method"]).agg(["sum", "count"])
        show("Fridges and freezers on their true phase", right, 0)
    study.draw({"MAE in a home never seen (W)": by_kind})


if __name__ == "__main__":
    main()

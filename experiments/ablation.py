"""What the phases are worth to each method, and what each part is worth to the default."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, by_home, means, parser_for, show
from experiments.methods import METHODS, Method
from nilmtk_phased import Phased
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.training import Trainer
from nilmtk_phased.model.training_set import TrainingSet

WITHOUT: dict[str, dict[str, Any]] = {
    "fine levels (2 states)": {"n_states": 2},
    "fine levels (6 states)": {"n_states": 6},
    "wiring from steps (the QP)": {"wiring_from_steps": False},
    "other phases' features": {"other_phases": False},
    "augmentation": {"max_copies": 0},
    "made-up loads": {"distractors_per_day": 0},
    "trees": {"rounds": 0},
    "persistence": {"move_power": 0.0, "prior_power": 0.0},
    "steps in the moves": {"moves_see_steps": False},
    "joint fit": {"joint_power": 0.0},
    "the cap": {"capped": False},
}


class Altered(Phased):
    """The default method with some fields of its design changed."""

    def __init__(self, changes: Mapping[str, Any]) -> None:
        super().__init__()
        changes, design = dict(changes), Design()
        schedule = replace(design.schedule, rounds=changes.pop("rounds", design.schedule.rounds))
        self.design = replace(design, schedule=schedule, **changes)

    def _train(self, data: TrainingSet) -> Model:
        return Model.fit(Trainer(data, self.params, self.design))


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Phased-paper", "Seq2Point", "Seq2Point-phases"])
    parser.add_argument(
        "--validation", action="store_true", help="score inside the training halves"
    )
    study = Study("ablation", parser.parse_args(argv))
    splits = study.splits()
    if study.arguments.validation:
        splits = [split.validation(fold) for split in splits for fold in (0, 2)]
    cells = []
    for name, method in study.methods().items():
        cells += [(name, method, split) for split in splits]
        if name.startswith("Phased"):
            cells += [(f"{name} on the sum", method, split.summed()) for split in splits]
    phases = study.grid(cells)
    show(
        "The phases against their sum", pd.concat([by_home(phases, "aped"), means(phases)], axis=1)
    )
    variants = {"nothing": METHODS["Phased"]}
    variants |= {part: Method("experiments.ablation.Altered", own) for part, own in WITHOUT.items()}
    variants["the median (the mean)"] = METHODS["Phased"].with_params(estimate="mean")
    parts = study.grid([(name, m, split) for name, m in variants.items() for split in splits])
    aped = by_home(parts, "aped")
    worse = (aped > aped.loc["nothing"]).sum(axis=1).rename(f"worse APED, of {aped.shape[1]}")
    show("The default without", pd.concat([means(parts), worse], axis=1))
    study.write(pd.concat([phases.assign(study="phases"), parts.assign(study="without")]))
    study.draw({"Mean APED (%)": means(phases)["APED"], "Without (APED %)": means(parts)["APED"]})


if __name__ == "__main__":
    main()

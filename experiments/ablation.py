"""Measures what each part of the default method is worth, by fitting without it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from experiments.common import Study, by_home, means, parser_for, show
from experiments.methods import METHODS
from experiments.protocol import with_car
from nilmtk_phased.core.trees.boosting import Schedule

WITHOUT: dict[str, dict[str, Any]] = {
    "network": {"network_features": False},
    "sized-features": {"sized_features": False},
    "calibration": {"calibrated": False},
    "trees": {"schedule": Schedule(rounds=0)},
    "levels": {"n_states": 2},
    "step-wiring": {"wiring_from_steps": False},
    "other-phases": {"other_phases": False},
    "augmentation": {"max_copies": 0},
    "distractors": {"distractors_per_day": 0},
    "chain": {"transition_power": 0.0},
    "steps-in-transitions": {"transitions_see_steps": False},
    "joint-fit": {"joint_power": 0.0},
    "habits": {"habits": False},
    "cap": {"capped": False},
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(WITHOUT), default=list(WITHOUT))
    parser.add_argument(
        "--validation", action="store_true", help="score inside the training halves"
    )
    parser.add_argument("--car", action="store_true", help="of a simulated car, fitted alone")
    parser.add_argument("--period", type=int, default=60, help="in seconds (default: 60)")
    study = Study("ablation", parser.parse_args(argv))
    splits, default = study.splits(study.arguments.period), METHODS["Phased"]
    if study.arguments.validation:
        splits = [split.validation(fold) for split in splits for fold in (0, 2)]
    if study.arguments.car:
        splits = [with_car(split, number, alone=True) for number, split in enumerate(splits)]
    variants = {"nothing": default}
    variants |= {part: default.with_design(**WITHOUT[part]) for part in study.arguments.parts}
    scores = study.grid([(name, m, split) for name, m in variants.items() for split in splits])
    study.write(scores)
    errors = by_home(scores, "mae")
    ratios = (errors / errors.loc["nothing"]).mean(axis=1).rename("mean ratio")
    show("The default without: MAE W by home", pd.concat([errors, ratios], axis=1), 3)
    study.draw({"Without (mean MAE, W)": means(scores)["MAE"]})


if __name__ == "__main__":
    main()

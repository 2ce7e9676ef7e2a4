"""Measures what each part of the default method is worth, by fitting without it."""

from collections.abc import Sequence
from typing import Any

from experiments.common import Study, by_home, means, parser_for, score_table, show
from experiments.methods import PHASED
from experiments.protocol import with_car
from nilmtk_phased.core.trees.boosting import Schedule

# For each part, the change to the default's `Design` that takes it out.
WITHOUT: dict[str, dict[str, Any]] = {
    "network": {"network_features": False},
    "sized-features": {"sized_features": False},
    "calibration": {"calibrated": False},
    "trees": {"schedule": Schedule(rounds=0)},
    "levels": {"n_states": 2},
    "step-wiring": {"wiring_from_steps": False},
    "other-phases": {"other_phases": False},
    "augmentation": {"max_copies": 0},
    "coupling": {"keep_together": False},
    "distractors": {"distractors_per_day": 0},
    "chain": {"transition_power": 0.0},
    "steps-in-transitions": {"transitions_see_steps": False},
    "joint-fit": {"joint_power": 0.0},
    "habits": {"habits": False},
    "cap": {"capped": False},
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=list(WITHOUT), default=list(WITHOUT))
    add("--validation", action="store_true", help="score inside the training halves")
    add("--car", action="store_true", help="of a simulated car, fitted alone")
    add("--period", type=int, default=60, help="in seconds (default: 60)")
    study = Study("ablation", parser.parse_args(argv))
    splits = study.splits(study.arguments.period)
    if study.arguments.validation:
        splits = [split.validation(fold) for split in splits for fold in (0, 2)]
    if study.arguments.car:
        splits = [with_car(split, seed, alone=True) for seed, split in enumerate(splits)]
    variants = {"nothing": PHASED}
    for part in study.arguments.parts:
        variants[part] = PHASED.with_design(**WITHOUT[part])
    comparison = study.compare(splits, variants)
    scores = score_table(comparison)
    study.write(scores)

    errors = by_home(scores, "mae")
    errors["mean ratio"] = (errors / errors.loc["nothing"]).mean(axis=1)
    show("The default without: MAE W by home", errors, 3)
    show(
        "The mean MAE W with 95% intervals, and its difference from the default's",
        comparison.summary("nothing", metrics="mae"),
    )
    study.draw({"Without (mean MAE, W)": means(scores)["mae"]})


if __name__ == "__main__":
    main()

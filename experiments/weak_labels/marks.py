"""Compares a week of marks, made from the labels, with a week of the labels themselves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split, with_car
from experiments.trials import run_trial
from nilmtk_phased.core.arrays import merge_spans, runs
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.model.fitting.marks import infer_labels
from nilmtk_phased.model.inputs.frames import to_frame
from nilmtk_phased.model.params import Params

WEEK_ROWS = 7 * 1440
LEAST_WATTS = 700
WIDEST_MINUTES = 3
PAUSE_MINUTES = 10
FORGOTTEN = 0.2
MINUTE = pd.Timedelta(minutes=1)


def marks_of(watts: pd.Series, rng: np.random.Generator, forgotten: float = 0) -> pd.DataFrame:
    """Mark each activation that draws real power, with each end up to 3 minutes wide."""
    above = (watts - watts.median()).to_numpy()
    activations = merge_spans(runs(above > 20), PAUSE_MINUTES + 1)
    activations = activations[[above[start:stop].max() > 200 for start, stop in activations]]
    activations = activations[
        np.sort(rng.permutation(len(activations))[round(forgotten * len(activations)) :])
    ]
    early, late = (rng.uniform(0, WIDEST_MINUTES, len(activations)) * MINUTE for _ in range(2))
    times = {
        "start": watts.index[activations[:, 0]] - early,
        "end": watts.index[activations[:, 1] - 1] + MINUTE + late,
    }
    return pd.DataFrame(times).assign(appliance=str(watts.name))


def measure(split: Split, seed: int) -> list[dict[str, Any]]:
    """Score a fit on the labels and on marks.

    Skill is the share of a constant's error that is removed, on the test half.
    """
    # The last week, or the first where the household was away for the last.
    at_home = split.train_labels[-WEEK_ROWS:].max(axis=None) > LEAST_WATTS
    week = slice(-WEEK_ROWS, None) if at_home else slice(WEEK_ROWS)
    mains, labels = split.train_mains[week], split.train_labels[week]
    large = [name for name, watts in labels.items() if watts.max() > LEAST_WATTS]
    if not large:
        return []
    labels, truth = labels[large], split.test_labels[large]
    design, rng = Design(), np.random.default_rng(seed)
    sources, counts = {"labels": labels}, dict[str, int]()
    for source, forgotten in (("marks", 0.0), ("a fifth forgotten", FORGOTTEN)):
        marks = pd.concat([marks_of(watts, rng, forgotten) for _, watts in labels.items()])
        inferred = infer_labels(mains, marks, Params(seed=seed), design)[list(map(str, large))]
        sources[source] = to_frame(inferred.to_numpy(), mains.index, large)
        counts = counts or marks["appliance"].value_counts().to_dict()
    method, skills = METHODS["Phased"].with_params(seed=seed), {}
    for source, given in sources.items():
        errors = run_trial(method, [(mains, given)], split.test_mains).predictions - truth
        skills[source] = 1 - errors.abs().mean() / (truth - labels.median()).abs().mean()
    return [
        {"home": split.name, "appliance": " ".join(map(str, name)), "uses": counts[str(name)]}
        | {source: float(by_appliance.iloc[column]) for source, by_appliance in skills.items()}
        for column, name in enumerate(large)
    ]


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument(
        "--validation", action="store_true", help="score inside the training halves"
    )
    parser.add_argument("--car", action="store_true", help="add a simulated car and its rival")
    study = Study("marks", parser.parse_args(argv))
    splits = study.splits()
    if study.arguments.validation:
        splits = [replace(split.validation(2), name=split.name) for split in splits]
    if study.arguments.car:
        splits = [with_car(split, number, alone=True) for number, split in enumerate(splits)]
    cases = [(split, seed) for seed in range(study.arguments.seeds) for split in splits]
    table = pd.DataFrame(
        row | {"seed": seed}
        for split, seed in progress(cases, "Homes")
        for row in study.kept(f"{split.name} {seed}", partial(measure, split, seed))
    )
    study.write(table)
    skills = table.drop(columns="seed").groupby(["home", "appliance"], sort=False).mean()
    show("Skill, as a mean over the seeds", skills)
    show(f"The median of the {len(skills)} appliances", skills.median().to_frame("median").T)
    show("That median by seed", table.groupby("seed")[list(skills)[1:]].median())
    study.draw({"Skill": skills.drop(columns="uses")})


if __name__ == "__main__":
    main()

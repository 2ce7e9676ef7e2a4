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
from nilmtk_phased import labels_from_marks
from nilmtk_phased.core.arrays import merge_spans, runs
from nilmtk_phased.model.inputs.frames import display_name

WEEK_ROWS = 7 * 1440
MINUTE = pd.Timedelta(minutes=1)
# Only appliances that draw this much are marked.
LEAST_WATTS = 700
# Watts above its median at which an appliance is running, and which a marked use must reach.
RUNNING_WATTS = 20
VISIBLE_WATTS = 200
# Minutes of a pause within one use, and by which each end of a mark may be too wide.
PAUSE_MINUTES = 10
WIDEST_MINUTES = 3
# The share of the uses that the owner forgets, in each case.
FORGOTTEN_SHARES = {"marks": 0.0, "a fifth forgotten": 0.2}


def marks_of(watts: pd.Series, rng: np.random.Generator, forgotten: float = 0) -> pd.DataFrame:
    """Mark an appliance's uses as an owner would, with each end up to 3 minutes wide.

    Parameters
    ----------
    watts : pandas.Series
        Its true power, with a row a minute. The marks get the Series' name.
    rng : numpy.random.Generator
    forgotten : float, default 0
        The share of the uses that get no mark.

    Returns
    -------
    pandas.DataFrame
        A row for each mark, with the columns ``start``, ``end`` and ``appliance``.
    """
    above_median = (watts - watts.median()).to_numpy()
    uses = merge_spans(runs(above_median > RUNNING_WATTS), PAUSE_MINUTES + 1)
    is_visible = [above_median[start:stop].max() > VISIBLE_WATTS for start, stop in uses]
    uses = uses[is_visible]
    n_forgotten = round(forgotten * len(uses))
    remembered = rng.permutation(len(uses))[n_forgotten:]
    uses = uses[np.sort(remembered)]

    early = rng.uniform(0, WIDEST_MINUTES, len(uses)) * MINUTE
    late = rng.uniform(0, WIDEST_MINUTES, len(uses)) * MINUTE
    starts = watts.index[uses[:, 0]] - early
    ends = watts.index[uses[:, 1] - 1] + MINUTE + late
    return pd.DataFrame({"start": starts, "end": ends, "appliance": str(watts.name)})


def measure(split: Split, seed: int) -> list[dict[str, Any]]:
    """Score a fit on the labels and fits on marks, with a row for each large appliance.

    Skill is the share of a constant's error that is removed, on the test half.
    """
    # The last week, or the first where the household was away for the last.
    was_at_home = split.train_labels[-WEEK_ROWS:].max(axis=None) > LEAST_WATTS
    week = slice(-WEEK_ROWS, None) if was_at_home else slice(WEEK_ROWS)
    mains = split.train_mains[week]
    large = [name for name, watts in split.train_labels[week].items() if watts.max() > LEAST_WATTS]
    if not large:
        return []
    names = [display_name(name) for name in large]
    labels = split.train_labels[week][large].set_axis(names, axis=1)
    truth = split.test_labels[large].set_axis(names, axis=1)

    rng = np.random.default_rng(seed)
    labels_by_source = {"labels": labels}
    marks_by_source = {}
    for source, forgotten in FORGOTTEN_SHARES.items():
        marks = pd.concat([marks_of(watts, rng, forgotten) for _, watts in labels.items()])
        labels_by_source[source] = labels_from_marks(mains, marks, seed=seed)
        marks_by_source[source] = marks

    n_uses = marks_by_source["marks"]["appliance"].value_counts()
    rows = [{"home": split.name, "appliance": name, "uses": int(n_uses[name])} for name in names]
    constant_errors = (truth - labels.median()).abs().mean()
    for source, given in labels_by_source.items():
        model = METHODS["Phased"].with_params(seed=seed).build()
        model.partial_fit([mains], [(name, [given[[name]]]) for name in names])
        (estimates,) = model.disaggregate_chunk([split.test_mains])
        errors = (estimates[names] - truth).abs().mean()
        for row, skill in zip(rows, 1 - errors / constant_errors, strict=True):
            row[source] = float(skill)
    return rows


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
    rows = []
    for split, seed in progress(cases, "Homes"):
        for row in study.kept(f"{split.name} {seed}", partial(measure, split, seed)):
            rows.append(row | {"seed": seed})
    table = pd.DataFrame(rows)
    study.write(table)

    sources = ["labels", *FORGOTTEN_SHARES]
    skills = table.drop(columns="seed").groupby(["home", "appliance"], sort=False).mean()
    show("Skill, as a mean over the seeds", skills)
    show(f"The median of the {len(skills)} appliances", skills.median().to_frame("median").T)
    show("That median by seed", table.groupby("seed")[sources].median())
    study.draw({"Skill": skills[sources]})


if __name__ == "__main__":
    main()

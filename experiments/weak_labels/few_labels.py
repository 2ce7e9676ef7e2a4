"""Measures each large load's error as its owner's knowledge grows, from none to a week of a plug.

As in a report, the scored days are those that the owner has. Only the estimate from the mains is
scored, also where the plug was read.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split, all_circuits, load_split
from experiments.weak_labels.marks import marks_of
from nilmtk_phased import labels_from_marks
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import SUGGESTED, meaning_of
from nilmtk_phased.model.metrics import above_standby, energy_error

DAY_ROWS = 1440
SCORED_DAYS = 14
# A load is large if it draws this much, and is of a kind that the search can suggest.
LEAST_WATTS = 900
LARGE_KINDS = (*SUGGESTED, "tumble dryer")
N_MARKS = 4
PLUG_DAYS = {"a day of a plug": 1, "a week of a plug": 7}
# A plug stays on for two hours after the last use.
ROWS_AFTER_LAST_USE = 120
NO_LABELS = "no labels"
LEVELS = ("four marks", *PLUG_DAYS)


def known(level: str, mains: pd.DataFrame, watts: pd.Series) -> pd.DataFrame:
    """Give the labels that an owner has at one level: of the last uses, or the last days of use."""
    if level not in PLUG_DAYS:
        marks = marks_of(watts, np.random.default_rng(0)).tail(N_MARKS)
        return labels_from_marks(mains, marks)
    n_rows = PLUG_DAYS[level] * DAY_ROWS
    last_use = np.flatnonzero(watts > LEAST_WATTS)[-1]
    stop = min(last_use + ROWS_AFTER_LAST_USE, len(watts))
    start = max(stop - n_rows, 0)
    return watts.iloc[start : start + n_rows].reindex(watts.index).to_frame()


def measure(split: Split) -> list[dict[str, Any]]:
    """Score one home's large loads with no labels, and with each level of labels on each."""
    mains = split.mains[: SCORED_DAYS * DAY_ROWS]
    circuits = above_standby(split.labels[: SCORED_DAYS * DAY_ROWS])
    large = {}
    for key, watts in circuits.items():
        if meaning_of(key) in LARGE_KINDS and watts.max() > LEAST_WATTS:
            large[display_name(key)] = watts.rename(display_name(key))

    rows = _score_case(mains, large, NO_LABELS, labelled=None)
    for name in large:
        for level in LEVELS:
            rows += _score_case(mains, large, level, labelled=name)
    return [{"home": split.name} | row for row in rows]


def _score_case(
    mains: pd.DataFrame, large: dict[str, pd.Series], level: str, labelled: str | None
) -> list[dict[str, Any]]:
    """Score the labelled load by its own column, and the others by their suggestions."""
    model = METHODS["Phased"].with_params(estimate="mean", discover=True).build()
    labels = []
    if labelled:
        labels = [(labelled, [known(level, mains, large[labelled])])]
    model.partial_fit([mains], labels)
    (watts,) = model.disaggregate_chunk([mains])
    (home,) = model.homes_.values()
    suggestions = model.loads_["suggestion"]

    rows = []
    for name, truth in large.items():
        if name == labelled:
            estimate = watts[name]
        else:
            meaning = meaning_of(name)
            columns = [key for key in watts if meaning in (key, suggestions.get(key))]
            estimate = watts[columns].sum(axis=1)
        rows.append(
            {
                "load": name,
                "labelled": labelled or name,
                "level": level,
                "trust": home.trust[name].level if name == labelled else "",
                "kWh error %": energy_error(truth, estimate),
                "skill": float(1 - (estimate - truth).abs().sum() / truth.sum()),
            }
        )
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("few_labels", parser_for(__doc__).parse_args(argv))
    rows = []
    for name, task in progress(study.tasks().items(), "Homes"):
        with_all_circuits = task | {"appliances": all_circuits(task)}
        split = load_split(name, with_all_circuits, rows=study.arguments.rows)
        rows += study.kept(name, partial(measure, split))
    if not rows:
        raise SystemExit("None of these homes has a large load with a meter. Choose others.")
    table = pd.DataFrame(rows)
    study.write(table)

    is_labelled = table["load"] == table["labelled"]
    labelled = table[is_labelled]
    panels = {}
    for score, digits in (("kWh error %", 0), ("skill", 2)):
        panels[score] = labelled.pivot_table(score, ["home", "load"], "level", sort=False)
        show(f"The labelled load: {score}", panels[score], digits)
    trust = labelled.pivot_table("trust", ["home", "load"], "level", "first", sort=False)
    show("Its trust", trust)
    if not is_labelled.all():
        keys = ["home", "labelled", "load"]
        errors = table[~is_labelled].pivot_table("kWh error %", keys, "level", sort=False)
        show("The other loads: kWh error %", errors, 0)
    study.draw(panels)


if __name__ == "__main__":
    main()

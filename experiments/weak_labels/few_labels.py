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
from nilmtk_phased.core.discovery.loads.suggestions import SUGGESTIONS
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import meaning_of
from nilmtk_phased.model.metrics import above_standby, energy_error

DAY, DAYS, MARKS = 1440, 14, 4
LEAST_WATTS = 900
LEVELS = ("no labels", "four marks", "a day of a plug", "a week of a plug")


def known(level: str, mains: pd.DataFrame, watts: pd.Series) -> pd.DataFrame:
    """Give the labels that an owner has at one level: of the last uses, or the last days of use."""
    if level == "four marks":
        marks = marks_of(watts, np.random.default_rng(0)).tail(MARKS)
        return labels_from_marks(mains, marks)
    rows = DAY if level == "a day of a plug" else 7 * DAY
    last = min(np.flatnonzero(watts > LEAST_WATTS)[-1] + DAY // 12, len(watts))
    return watts.iloc[max(last - rows, 0) : max(last, rows)].reindex(watts.index).to_frame()


def measure(split: Split) -> list[dict[str, Any]]:
    """Score the labelled load, and the home's other large loads by their suggestions."""
    mains = pd.concat([split.train_mains, split.test_mains])[: DAYS * DAY]
    circuits = above_standby(pd.concat([split.train_labels, split.test_labels])[: DAYS * DAY])
    large = {
        display_name(name): watts.rename(display_name(name))
        for name, watts in circuits.items()
        if meaning_of(name) in SUGGESTIONS[:-1] and watts.max() > LEAST_WATTS
    }
    method, rows = METHODS["Phased"].with_params(estimate="mean"), []
    cases = [(LEVELS[0], "")] + [(level, name) for name in large for level in LEVELS[1:]]
    for level, labelled in cases:
        model = method.with_params(discover=True).build()
        labels = [(labelled, [known(level, mains, large[labelled])])] if labelled else []
        model.partial_fit([mains], labels)
        (watts,) = model.disaggregate_chunk([mains])
        (home,) = model.homes_.values()
        for name, truth in large.items():
            meaning, loads = meaning_of(name), model.loads_
            columns = [*loads.index[loads["suggestion"] == meaning], *({meaning} & set(watts))]
            estimate = watts[[name] if name == labelled else columns].sum(axis=1)
            rows.append(
                {"home": split.name, "load": name, "labelled": labelled or name, "level": level}
                | {"trust": home.trust[name].level if name == labelled else ""}
                | {"kWh error %": energy_error(truth, estimate)}
                | {"skill": float(1 - (estimate - truth).abs().sum() / truth.sum())}
            )
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    study, rows = Study("few_labels", parser_for(__doc__).parse_args(argv)), []
    for name, task in progress(study.tasks().items(), "Homes"):
        split = load_split(
            name, task | {"appliances": all_circuits(task)}, rows=study.arguments.rows
        )
        rows += study.kept(name, partial(measure, split))
    if not rows:
        raise SystemExit("None of these homes has a large load with a meter. Choose others.")
    table = pd.DataFrame(rows)
    study.write(table)
    itself, panels = table[table["load"] == table["labelled"]], {}
    for score, digits in (("kWh error %", 0), ("skill", 2)):
        panels[score] = itself.pivot_table(score, ["home", "load"], "level", sort=False)
        show(f"The labelled load: {score}", panels[score], digits)
    show("Its trust", itself.pivot_table("trust", ["home", "load"], "level", "first", sort=False))
    if len(others := table[table["load"] != table["labelled"]]):
        keys = ["home", "labelled", "load"]
        show(
            "The other loads: kWh error %",
            others.pivot_table("kWh error %", keys, "level", sort=False),
            0,
        )
    study.draw(panels)


if __name__ == "__main__":
    main()

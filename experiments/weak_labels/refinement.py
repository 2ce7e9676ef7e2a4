"""Measures whether a mark, or a short plug, makes the estimate of a found load worse.

A circuit counts as found if it holds over half of some column's energy with no labels. It then gets
a few labels under its own name. The score is the error of each six hours' kWh, summed, over the
true kWh above standby: the total kWh would hide an estimate that is spread over the wrong hours.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.protocol import Split, all_circuits, load_split
from experiments.weak_labels.marks import marks_of
from nilmtk_phased import Phased, PhasedError, labels_from_marks
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.metrics import above_standby, owners

DAY_ROWS = 1440
SCORED_DAYS = 14
BLOCK_ROWS = 360
# The labelled uses are those at which the circuit has used these shares of its energy.
ENERGY_SHARES = (0.2, 0.5, 0.8)
PLUG_DAYS = {"a day of a plug": 1, "two days of a plug": 2}
# Share of the true kWh by which the error may rise.
ALLOWED_RISE = 0.05


def six_hour_error(estimate: pd.Series, truth: pd.Series) -> float:
    """Sum the absolute errors of each six hours' energy, as a share of the true energy."""
    blocks = np.arange(len(truth)) // BLOCK_ROWS
    errors = (estimate - truth).groupby(blocks).sum()
    return float(errors.abs().sum() / truth.sum())


def few_labels(mains: pd.DataFrame, watts: pd.Series) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each kind of labels that an owner might give one circuit, with those labels."""
    marks = marks_of(watts, np.random.default_rng(0))
    if marks.empty:
        return
    spans = zip(marks["start"], marks["end"], strict=True)
    energy = np.cumsum([watts[start:end].sum() for start, end in spans])
    for use in np.unique(np.searchsorted(energy / energy[-1], ENERGY_SHARES)):
        try:
            yield "one mark", labels_from_marks(mains, marks.iloc[[use]])
        except PhasedError as error:
            print(f"A mark was refused: {error}")
        middle = mains.index.searchsorted(marks["start"].iloc[use])
        for kind, days in PLUG_DAYS.items():
            rows = days * DAY_ROWS
            first = max(min(middle - rows // 2, len(watts) - rows), 0)
            yield kind, watts.iloc[first : first + rows].reindex(watts.index).to_frame()


def measure(split: Split) -> list[dict[str, Any]]:
    """Score each found circuit of one home, before and after each set of labels."""
    mains = split.mains
    circuits = above_standby(split.labels)
    (found,) = Phased({"method": "auto", "estimate": "mean"}).disaggregate_chunk([mains])
    circuit_of_column = np.array(owners(found.to_numpy(), circuits.to_numpy()))

    rows = []
    for number, (key, watts) in enumerate(circuits.items()):
        columns = found.columns[circuit_of_column == number]
        if columns.empty:
            continue
        name = display_name(key)
        before = min(six_hour_error(found[column], watts) for column in columns)
        for kind, labels in few_labels(mains, watts.rename(name)):
            model = Phased({"estimate": "mean"})
            model.partial_fit([mains], [(name, [labels])])
            (estimate,) = model.disaggregate_chunk([mains])
            after = six_hour_error(estimate[name], watts)
            rows.append(
                {"home": split.name, "load": name, "labels": kind, "before": before, "after": after}
            )
    return rows


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each kind of labels."""
    table = table.assign(rise=table["after"] - table["before"])
    table["too_high"] = table["rise"] > ALLOWED_RISE
    return table.groupby("labels", sort=False).agg(
        cases=("rise", "size"),
        before=("before", "mean"),
        after=("after", "mean"),
        median_rise=("rise", "median"),
        worst_rise=("rise", "max"),
        too_high=("too_high", "sum"),
    )


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("refinement", parser_for(__doc__).parse_args(argv))
    n_rows = study.arguments.rows or SCORED_DAYS * DAY_ROWS
    rows = []
    for name, task in progress(study.tasks().items(), "Homes"):
        split = load_split(name, task | {"appliances": all_circuits(task)}, rows=n_rows)
        rows += study.kept(name, partial(measure, split))
    if not rows:
        raise SystemExit("No circuit of these homes was found in their mains. Choose others.")
    table = pd.DataFrame(rows)
    study.write(table)

    by_load = table.pivot_table("after", ["home", "load"], "labels", sort=False)
    by_load.insert(0, "no labels", table.groupby(["home", "load"])["before"].first())
    show("The error of six-hour kWh, as a mean over the labelled uses", by_load)
    show(f"All cases. A rise of over {ALLOWED_RISE} is too high", summarise(table))
    study.draw({"Error of six-hour kWh": by_load})


if __name__ == "__main__":
    main()

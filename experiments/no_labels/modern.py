"""Scores `auto` on today's machines: composed homes by kind, and a heat pump by month."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.no_labels.discovery import Row, auto_model, named_estimate, skill
from experiments.protocol import all_circuits, load_split
from nilmtk_phased.core.discovery.loads.suggestions import CAR, HEATING
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import meaning_of
from nilmtk_phased.model.metrics import above_standby, as_placed, energy_error

PURDUE_SECONDS = 300
# A month with fewer rows than a week has is only the edge of another, in some time zone.
LEAST_MONTH_ROWS = 7 * 86_400 // PURDUE_SECONDS


def score_machines(mains: pd.DataFrame, circuits: pd.DataFrame) -> list[Row]:
    """Search the mains, and score each circuit by its name and as placed."""
    model = auto_model()
    (found,) = model.disaggregate_chunk([mains])
    placed = as_placed(found, circuits)
    has_car = CAR in map(meaning_of, circuits)
    cars = int((model.loads_["suggestion"] == CAR).sum())
    rows = []
    for name, truth in above_standby(circuits).items():
        estimate = named_estimate(model, found, meaning_of(name))
        rows.append(
            {
                "machine": display_name(name),
                "named": skill(estimate, truth),
                "placed": skill(placed[name], truth),
                "kWh error %": energy_error(truth, estimate),
                "invented cars": 0 if has_car else cars,
            }
        )
    return rows


def score_home(name: str, task: dict[str, Any], rows: int | None) -> list[Row]:
    split = load_split(name, task, rows=rows)
    return score_machines(split.mains, split.labels)


def score_months(path: Path, rows: int | None) -> list[Row]:
    """Search each month of the Purdue house alone. The truth is its heat pump and air handler."""
    task: dict[str, Any] = {"file": path, "building": 1, "mains": "active"}
    split = load_split("purdue", task | {"appliances": all_circuits(task)}, PURDUE_SECONDS, rows)
    heating = split.labels.sum(axis=1)
    scores = []
    for month, mains in split.mains.groupby(split.mains.index.month):
        if len(mains) < LEAST_MONTH_ROWS:
            continue
        model = auto_model()
        (found,) = model.disaggregate_chunk([mains])
        estimate = named_estimate(model, found, HEATING)
        truth = heating[mains.index]
        scores.append(
            {
                "month": int(month),
                "true kWh": float(truth.sum() * PURDUE_SECONDS / 3.6e6),
                "named": skill(estimate, truth),
                "kWh error %": energy_error(truth, estimate),
                "invented cars": int((model.loads_["suggestion"] == CAR).sum()),
            }
        )
    return scores


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--purdue", type=Path, help="the Purdue house's datastore")
    study = Study("modern", parser.parse_args(argv))
    rows = []
    for name, task in progress(study.tasks().items(), "Homes"):
        scores = study.kept(name, partial(score_home, name, task, study.arguments.rows))
        rows += [{"home": name} | row for row in scores]
    machines = pd.DataFrame(rows)
    study.write(machines)
    show("Each machine", machines.set_index(["machine", "home"]).sort_index())
    # A composed home's background may hold an oven of its own, so a skill has a floor of 0.
    skills = machines[["named", "placed"]].clip(lower=0)
    by_kind = skills.groupby(machines["machine"]).mean()
    by_kind.loc["all machines"] = skills.mean()
    show("Skill by kind of machine, with a floor of 0", by_kind)
    study.draw({"Skill on today's machines": by_kind})
    if study.arguments.purdue:
        trial = partial(score_months, study.arguments.purdue, study.arguments.rows)
        months = pd.DataFrame(study.kept("purdue", trial))
        study.write(months, "-purdue")
        show("The Purdue house's heat pump", months.set_index("month"))
        print(f"Mean named skill: {months['named'].mean():.2f}")
        print(f"Mean absolute error of a month's kWh: {months['kWh error %'].abs().mean():.0f}%")


if __name__ == "__main__":
    main()

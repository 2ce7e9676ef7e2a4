"""Measures what `auto` finds with no labels, what it suggests, and how its trust holds."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split, all_circuits, load_split, with_car
from experiments.timing import run_python
from nilmtk_phased.core.discovery.loads.suggestions import CAR, DRYER, SUGGESTIONS
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import meaning_of
from nilmtk_phased.model.metrics import (
    above_standby,
    as_placed,
    energy_error,
    large_circuits,
    owners,
    placed,
)

DAYS = 28
TIMED = (
    "import sys; from nilmtk_phased import Phased, simulate_home; "
    "mains = simulate_home(float(sys.argv[1]), large_loads=True).mains; "
    "Phased({'method': 'auto', 'threads': 1}).disaggregate_chunk([mains])"
)
Row = dict[str, Any]


def auto_model(seed: int = 0, estimate: str = "median") -> Any:
    return METHODS["Phased"].with_params(method="auto", seed=seed, estimate=estimate).build()


def whole(split: Split) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the mains and the circuits of the first 28 days that have readings."""
    mains = split.mains
    rows = slice(DAYS * rows_a_day(mains))
    return mains[rows], split.labels[rows]


def rows_a_day(mains: pd.DataFrame) -> int:
    return round(pd.Timedelta(days=1) / mains.index.diff().median())


def skill(estimate: pd.Series, truth: pd.Series) -> float:
    return float(1 - (estimate - truth).abs().sum() / truth.sum())


def measure(split: Split, seed: int, follows: bool) -> dict[str, list[Row]]:
    """Score one home. With `follows`, its loads are also followed into a second week."""
    mains, circuits = whole(split)
    model = auto_model(seed)
    start = time.process_time()
    (found,) = model.disaggregate_chunk([mains])
    seconds = time.process_time() - start
    named = named_rows(model, found, circuits, mains)
    home = {
        "named": float(np.mean([row["skill"] for row in named])) if named else np.nan,
        "placed": placed(found, circuits, mains),
        "explained": float(found.sum().sum() / mains.sum().sum()),
        "loads": len(model.loads_),
        "cars": int((model.loads_["suggestion"] == CAR).sum()),
        "seconds": seconds,
    }
    later = next_week(mains, circuits) if follows else {}
    large = [
        {"circuit": display_name(name), "next week": later.get(name, np.nan)} | row
        for name, row in large_rows(model, found, circuits, mains).items()
    ]
    # The report's kWh, and so its ranges, are of the mean.
    (mean,) = auto_model(seed, "mean").disaggregate_chunk([mains])
    columns = column_rows(model, found, mean, circuits)
    return {"homes": [home], "circuits": large, "columns": columns, "named": named}


def named_estimate(model: Any, found: pd.DataFrame, meaning: str) -> pd.Series:
    """Add up the column of an appliance type and all the loads that are suggested as it."""
    columns = list(model.loads_.index[model.loads_["suggestion"] == meaning])
    if meaning in found:
        columns.append(meaning)
    return found[columns].sum(axis=1)


def named_rows(
    model: Any, found: pd.DataFrame, circuits: pd.DataFrame, mains: pd.DataFrame
) -> list[Row]:
    """Score each large circuit, and any dryer, by the names that an owner sees.

    Its estimate is the column of its type plus all the loads that are suggested as that type, so
    the truth picks nothing. A circuit whose name stands for no type is left out.
    """
    large = list(large_circuits(circuits, mains))
    rows = []
    for name, truth in above_standby(circuits).items():
        meaning = meaning_of(name)
        if meaning and (name in large or (meaning == DRYER and truth.max() > 1000)):
            estimate = named_estimate(model, found, meaning)
            rows.append(
                {
                    "circuit": display_name(name),
                    "skill": skill(estimate, truth),
                    "mae": float((estimate - truth).abs().mean()),
                    "kWh error %": energy_error(truth, estimate),
                }
            )
    return rows


def large_rows(
    model: Any, found: pd.DataFrame, circuits: pd.DataFrame, mains: pd.DataFrame
) -> dict[Any, Row]:
    """Give each large circuit's skill, its largest load's suggestion, and the right one."""
    large = large_circuits(circuits, mains)
    summed = as_placed(found, circuits)
    loads = list(model.loads_.index)
    held = owners(found[loads].to_numpy(), above_standby(circuits).to_numpy())
    rows = {}
    for name, truth in large.items():
        number = list(circuits).index(name)
        own_loads = [load for load, owner in zip(loads, held, strict=True) if owner == number]
        rows[name] = {
            "share": float(truth.sum() / mains.sum().sum()),
            "skill": skill(summed[name], truth),
            "is": meaning_of(name) if meaning_of(name) in SUGGESTIONS else "",
            "suggested": model.loads_["suggestion"][own_loads[0]] if own_loads else "",
        }
    return rows


def next_week(mains: pd.DataFrame, circuits: pd.DataFrame) -> dict[Any, float]:
    """Find and name loads in one week, and score them in the next. Short recordings are halved."""
    rows = min(7 * rows_a_day(mains), len(mains) // 2)
    first = slice(rows)
    second = slice(rows, 2 * rows)
    model = auto_model()
    above = above_standby(circuits)
    model.partial_fit([mains[first]], [])
    before, after = model.disaggregate_chunk([mains[first], mains[second]])
    held = np.array(owners(before.to_numpy(), above[first].to_numpy()))
    return {
        name: skill(after.loc[:, held == number].sum(axis=1), truth[second])
        for number, (name, truth) in enumerate(above.items())
        if truth[second].any()
    }


def column_rows(
    model: Any, found: pd.DataFrame, mean: pd.DataFrame, circuits: pd.DataFrame
) -> list[Row]:
    """Score each type against the circuit of its name, and each load against the one holding it."""
    above = above_standby(circuits)
    summed = as_placed(found, circuits)
    (home,) = model.homes_.values()
    held = owners(found.to_numpy(), above.to_numpy())
    rows = []
    for name, owner in zip(found, held, strict=True):
        if name in model.loads_.index and owner is not None:
            estimate = summed.iloc[:, owner]
            truth = above.iloc[:, owner]
            energy = mean.loc[:, np.array(held) == owner].sum().sum()
        elif (name, 1) in list(above):
            estimate = found[name]
            truth = above[name, 1]
            energy = mean[name].sum()
        else:
            continue
        if (truth > 50).sum() >= 10:
            trust = "not found" if name in home.absent else home.trust[name].level
            low, high = home.trust[name].range_of(energy)
            rows.append(
                {
                    "column": name,
                    "type": name not in model.loads_.index,
                    "trust": trust,
                    "skill": skill(estimate, truth),
                    "mae": float((estimate - truth).abs().mean()),
                    "true over estimated kWh": float(truth.sum() / max(energy, 1e-9)),
                    "in range": bool(low <= truth.sum() <= high),
                }
            )
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--car", action="store_true", help="add a simulated car and its rival")
    parser.add_argument(
        "--next-week", action="store_true", help="also follow loads into a new week"
    )
    parser.add_argument("--days", type=float, nargs="*", default=[], help="time simulated homes")
    parser.add_argument("--period", type=int, default=60, help="in seconds (default: 60)")
    study = Study("discovery", parser.parse_args(argv))
    found: dict[str, list[Row]] = {"homes": [], "circuits": [], "columns": [], "named": []}
    for name, task in progress(study.tasks().items(), "Homes"):
        task |= {"appliances": all_circuits(task)}
        split = load_split(name, task, study.arguments.period, study.arguments.rows)
        for seed in range(study.arguments.seeds):
            trial_split = with_car(split, seed) if study.arguments.car else split
            trial = partial(measure, trial_split, seed, study.arguments.next_week)
            for part, rows in study.kept(f"{name} {seed}", trial).items():
                found[part] += [{"home": name, "seed": seed} | row for row in rows]
    homes, circuits, columns, named = map(pd.DataFrame, found.values())
    study.write(homes)
    study.write(circuits, "-circuits")
    study.write(columns, "-columns")
    study.write(named, "-named")
    by_home = homes.drop(columns="seed").groupby("home", sort=False).mean()
    show("Means over the seeds", pd.concat([by_home, by_home.mean().to_frame("mean").T]))
    show("Placed, by seed", homes.pivot_table("placed", "seed"))
    if len(named):
        by_circuit = named.drop(columns="seed").groupby(["home", "circuit"], sort=False).mean()
        show("Named skill", pd.concat([by_circuit, by_circuit.agg(["mean", "median"])]))
    if len(circuits):
        keys = ["home", "circuit", "is", "suggested"]
        show("Large circuits", circuits.drop(columns="seed").groupby(keys, sort=False).mean())
    if len(columns):
        by_trust = columns.groupby(["type", "trust"])["skill"]
        shares = by_trust.agg(lambda skills: (skills >= 0.35).mean()).rename("0.35 or more")
        in_range = columns.groupby(["type", "trust"])["in range"].mean()
        show("Skill by trust", by_trust.agg(["count", "median"]).join([shares, in_range]))
        show("The types' skill", columns[columns["type"]].pivot_table("skill", "home", "column"))
    for days in study.arguments.days:
        spent = study.kept(f"{days} days", partial(run_python, ["-c", TIMED, days]))
        print(
            f"{days:g} days, with the import: {spent['seconds']:.1f} s, {spent['peak_mb']:.0f} MB"
        )
    study.draw({"Skill with no labels": by_home[["named", "placed"]]})


if __name__ == "__main__":
    main()

"""Measures what labels are worth: the home's own, other homes' and other datasets'.

Each is set beside no labels and 0 W, at each sample period. The tasks across homes have the shapes
of NILMbench's, and like those they read the phases' sum, and do not say which home is which.
"""

import json
from collections.abc import Hashable, Iterator, Sequence
from fnmatch import filter as matching
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.methods import METHODS, Method
from experiments.protocol import all_circuits, load_split
from experiments.trials import Labelled, fitted, predicted
from nilmtk_phased.model.inputs.frames import to_frame
from nilmtk_phased.model.inputs.names import meaning_of

ACROSS = Path(__file__).with_name("tasks") / "across.json"
OWN_HOMES = ("redd5", "refit2", "ukdale2", "vue1", "ampds", "sceaux", "ideal65")
NO_LABELS = "no labels"
TRAINING_DAYS, TEST_DAYS = 10, 14
# The types that count as an appliance where a home lacks its own, as in NILMbench.
SIMILAR = {"fridge": ["fridge freezer"], "washing machine": ["washer dryer"]}
# Whose labels, the task, its training homes and its test homes.
Case = tuple[str, str, list[Labelled], list[Labelled]]


def home_of(
    name: str, task: dict[str, Any], types: list[str], period: int, days: float
) -> Labelled:
    """Load a home's first days with its phases summed. A type that it lacks has no labels."""
    held = all_circuits(task)
    keys = {
        type_name: found[0]
        for type_name in types
        if (found := [(t, 1) for t in (type_name, *SIMILAR.get(type_name, ())) if (t, 1) in held])
    }
    split = load_split(name, task | {"appliances": list(keys.values())}, period).summed()
    rows = slice(round(days * 86_400 / period))
    mains = pd.concat([split.train_mains, split.test_mains])[rows]
    labels = pd.concat([split.train_labels, split.test_labels])[rows].set_axis(list(keys), axis=1)
    return mains, labels.reindex(columns=types)


def cases(study: Study, period: int) -> Iterator[Case]:
    arguments, tasks = study.arguments, study.tasks()
    for name in (name for name in OWN_HOMES if name in tasks and arguments.only != "across"):
        split = load_split(name, tasks[name], period, arguments.rows)
        homes = [(split.train_mains, split.train_labels)], [(split.test_mains, split.test_labels)]
        yield "own labels", name, *homes
    across = json.loads(arguments.across.read_text("utf-8"))
    folder = arguments.data or arguments.tasks[0].parent
    tasks |= {name: t | {"file": folder / t["file"]} for name, t in across["homes"].items()}
    for title, task in across["tasks"].items() if arguments.only != "own" else ():
        training, tested = (
            [
                home_of(name, tasks[name], task["appliances"], period, days)
                for pattern in task[part]
                for name in matching(tasks, pattern)
            ]
            for part, days in (("train", TRAINING_DAYS), ("test", TEST_DAYS))
        )
        if training and tested:
            yield task["labels"], title, training, tested


def without_labels(mains: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    """Give each name what `auto` calls by that name. One that it has no word for gets 0 W."""
    model = METHODS["Phased"].with_params(method="auto").build()
    (found,), suggested = model.disaggregate_chunk([mains]), model.loads_["suggestion"]
    columns = [
        [*suggested.index[suggested == meaning], *({meaning} & set(found))] if meaning else []
        for meaning in map(meaning_of, names)
    ]
    watts = pd.concat([found[those].sum(axis=1) for those in columns], axis=1)
    return to_frame(watts.to_numpy(), mains.index, names)


def measure(
    method: Method | None, training: list[Labelled], tested: list[Labelled]
) -> list[dict[str, Any]]:
    """Give the MAE of each test home's appliances. With no method, no labels are used."""
    names, model = list(training[0][1].columns), method and fitted(method, training)[0]
    rows = []
    for number, (mains, truth) in enumerate(tested):
        watts = predicted(method, model, mains, names) if method else without_labels(mains, names)
        errors = (watts - truth.to_numpy()).abs().mean().dropna()
        rows += [
            {"home": number, "appliance": str(name), "mae": mae} for name, mae in errors.items()
        ]
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Seq2Point", "zero"])
    parser.add_argument("--periods", type=int, nargs="+", default=[60, 900], help="in seconds")
    parser.add_argument("--across", type=Path, default=ACROSS, help="the tasks across homes")
    parser.add_argument("--only", choices=("own", "across"), help="one kind of task")
    study, rows = Study("labels", parser.parse_args(argv)), []
    methods: dict[str, dict[int, Any]] = {n: study.seeded(m) for n, m in study.methods().items()}
    for period in study.arguments.periods:
        for source, task, training, tested in progress(cases(study, period), f"{period} s"):
            for name, seeds in (methods | {NO_LABELS: {0: None}}).items():
                for seed, method in seeds.items():
                    key = repr((period, task, method))
                    found = study.kept(key, partial(measure, method, training, tested))
                    case = {"period": period, "labels": source, "task": task, "method": name}
                    rows += [case | {"seed": seed} | row for row in found]
    scores = pd.DataFrame(rows)
    study.write(scores)
    by_task = scores.pivot_table("mae", ["period", "labels", "task"], "method", sort=False)
    show("Mean MAE W", by_task, 1)
    means = by_task.groupby(["period", "labels"], sort=False).mean()
    show("Means over the tasks", means, 1)
    across = scores[scores["labels"] != "own labels"]
    if len(across):
        keys = ["period", "task", "appliance"]
        show("Across homes, by appliance", across.pivot_table("mae", keys, "method", sort=False), 1)
    study.draw({"Mean MAE (W)": means})


if __name__ == "__main__":
    main()

"""Measures what labels are worth: the home's own, other homes' and other datasets'.

Each is set beside no labels and 0 W, at each sample period. The tasks across homes have the shapes
of NILMbench's, and like those they read the phases' sum, and do not say which home is which.
"""

import fnmatch
import json
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, score_table, show
from experiments.methods import PHASED
from experiments.protocol import BUILDING, all_circuits, load_split
from nilmtk_phased.comparison.tasks import Home, Task
from nilmtk_phased.model.inputs.frames import to_frame
from nilmtk_phased.model.inputs.names import meaning_of

ACROSS = Path(__file__).parents[1] / "tasks" / "across.json"
OWN_HOMES = ("redd5", "refit2", "ukdale2", "vue1", "ampds", "sceaux", "ideal65")
OWN_LABELS = "own labels"
TRAINING_DAYS = 10
TEST_DAYS = 14
# The types that count as an appliance where a home lacks its own, as in NILMbench.
SIMILAR = {"fridge": ["fridge freezer"], "washing machine": ["washer dryer"]}
# Whose labels are used, the task's title, and the task.
Case = tuple[str, str, Task]


class WithoutLabels:
    """Gives each of some names what "auto" calls by that name. One that it never uses gets 0 W."""

    reads_phases = True
    load_model_path = "auto"  # so that no experiment trains it

    def __init__(self, names: Sequence[Hashable]) -> None:
        self.names = list(names)

    def disaggregate_chunk(self, mains: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
        return [self._estimate(frame) for frame in mains]

    def _estimate(self, mains: pd.DataFrame) -> pd.DataFrame:
        model = PHASED.with_params(method="auto").build()
        (found,) = model.disaggregate_chunk([mains])
        # A pretrained type's column is its own suggestion.
        suggestions = {column: column for column in found}
        suggestions |= model.loads_["suggestion"].to_dict()
        watts = []
        for meaning in map(meaning_of, self.names):
            columns = [column for column in found if meaning and suggestions[column] == meaning]
            watts.append(found[columns].sum(axis=1))
        return to_frame(pd.concat(watts, axis=1).to_numpy(), mains.index, self.names)


def summed_home(name: str, task: dict[str, Any], types: list[str], period: int, days: int) -> Home:
    """Load a home's first days with its phases summed. A type that it lacks has no labels."""
    circuits = all_circuits(task)
    keys: dict[str, tuple[str, int]] = {}
    for type_name in types:
        for accepted in (type_name, *SIMILAR.get(type_name, ())):
            if (accepted, 1) in circuits:
                keys.setdefault(type_name, (accepted, 1))
    split = load_split(name, task | {"appliances": list(keys.values())}, period).summed()
    n_rows = days * 86_400 // period
    labels = split.labels[:n_rows].set_axis(list(keys), axis=1)
    return Home(name, BUILDING, split.mains[:n_rows], labels.reindex(columns=types))


def own_cases(study: Study, period: int) -> Iterator[Case]:
    """Yield each wholly measured home, with its first half to train."""
    tasks = study.tasks()
    for name in OWN_HOMES:
        if name in tasks:
            split = load_split(name, tasks[name], period, study.arguments.rows)
            yield OWN_LABELS, name, split.task()


def cases_across_homes(study: Study, period: int) -> Iterator[Case]:
    """Yield each task of ``--across`` that has homes both to train on and to test on."""
    across = json.loads(study.arguments.across.read_text("utf-8"))
    folder = study.arguments.data or study.arguments.tasks[0].parent
    homes = study.tasks()
    for name, home in across["homes"].items():
        homes[name] = home | {"file": folder / home["file"]}

    def matching(patterns: list[str]) -> list[str]:
        return [name for pattern in patterns for name in fnmatch.filter(homes, pattern)]

    for title, task in across["tasks"].items():
        training = matching(task["train"])
        tested = matching(task["test"])
        if training and tested:
            types = task["appliances"]
            train = [summed_home(n, homes[n], types, period, TRAINING_DAYS) for n in training]
            test = [summed_home(n, homes[n], types, period, TEST_DAYS) for n in tested]
            yield task["labels"], title, Task(train, test)


def cases(study: Study, period: int) -> Iterator[Case]:
    """Yield the kinds of task that ``--only`` allows."""
    if study.arguments.only != "across":
        yield from own_cases(study, period)
    if study.arguments.only != "own":
        yield from cases_across_homes(study, period)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Seq2Point"])
    parser.add_argument("--periods", type=int, nargs="+", default=[60, 900], help="in seconds")
    parser.add_argument("--across", type=Path, default=ACROSS, help="the tasks across homes")
    parser.add_argument("--only", choices=("own", "across"), help="one kind of task")
    study = Study("labels", parser.parse_args(argv))
    tables = []
    for period in study.arguments.periods:
        for source, title, task in cases(study, period):
            methods = study.methods() | {"no labels": WithoutLabels(task.appliances)}
            table = score_table(study.compare([task], methods, ["mae"]))
            tables.append(table.assign(period=period, labels=source, task=title))
    if not tables:
        raise SystemExit(f"No task has these homes. Those with their own labels are {OWN_HOMES}.")
    scores = pd.concat(tables)
    study.write(scores)

    by_task = scores.pivot_table("mae", ["period", "labels", "task"], "method", sort=False)
    show("Mean MAE W", by_task, 1)
    means = by_task.groupby(["period", "labels"], sort=False).mean()
    show("Means over the tasks", means, 1)
    across = scores[scores["labels"] != OWN_LABELS]
    if len(across):
        keys = ["period", "task", "appliance"]
        show("Across homes, by appliance", across.pivot_table("mae", keys, "method", sort=False), 1)
    study.draw({"Mean MAE (W)": means})


if __name__ == "__main__":
    main()

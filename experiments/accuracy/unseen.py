"""Trains on some homes and tests on others, with more and more training homes.

The homes that have an appliance are dealt into groups. Each group is tested on its second halves,
by a model of the other homes' first halves, and of each smaller number of them that is asked for.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from experiments.common import Study, add_methods, parser_for, score_table, show
from experiments.protocol import BUILDING, Split
from nilmtk_phased.comparison.methods import ZERO
from nilmtk_phased.comparison.tasks import Home, Task

TYPES = ("fridge", "freezer", "dish washer", "microwave", "heat pump", "immersion heater")
SEQ2POINT_WINDOWS = 10_000
# The watts from which F1 counts an appliance as on. A fridge's standby passes the usual 10 W.
RUNNING_WATTS = 50


def tasks_for(splits: list[Split], type_name: str, n_groups: int, size: int) -> Iterator[Task]:
    """Yield a task for each group of the homes that have a type.

    Parameters
    ----------
    splits : list of Split
    type_name : str
    n_groups : int
        0 makes each home a group.
    size : int
        The most training homes. Fewer are always a subset of more.
    """
    key = (type_name, 1)
    homes = [split for split in splits if key in list(split.train_labels)]
    if len(homes) < 2:
        return
    n_groups = min(n_groups or len(homes), len(homes))
    for group in range(n_groups):
        tested = {split.name: split for split in homes[group::n_groups]}
        others = [split for split in homes[group:] + homes[:group] if split.name not in tested]
        train = [named_home(s.name, s.train_mains, s.train_labels[[key]]) for s in others[:size]]
        test = [named_home(s.name, s.test_mains, s.test_labels[[key]]) for s in tested.values()]
        yield Task(train, test, thresholds={key: RUNNING_WATTS})


def named_home(name: str, mains: pd.DataFrame, labels: pd.DataFrame) -> Home:
    """Make a home whose mains tell `Phased` its name."""
    mains = mains.copy()
    mains.attrs["home"] = name
    return Home(name, BUILDING, mains, labels)


def measure(study: Study, splits: list[Split]) -> Iterator[pd.DataFrame]:
    """Yield the scores of each type with each number of training homes."""
    for type_name in study.arguments.types:
        for size in study.arguments.curve or [len(splits) - 1]:
            tasks = list(tasks_for(splits, type_name, study.arguments.groups, size))
            if tasks:
                comparison = study.compare(tasks, study.methods())
                times = comparison.times.rename(columns={"dataset": "home"})
                fit_times = times[["home", "method", "seed", "fit_cpu_seconds"]]
                scores = score_table(comparison).merge(fit_times)
                yield scores.assign(type=type_name, most_training_homes=size)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Seq2Point", "constant"])
    parser.set_defaults(windows=SEQ2POINT_WINDOWS)
    add = parser.add_argument
    add("--types", nargs="+", default=list(TYPES), help="only these")
    add("--groups", type=int, default=0, help="of test homes (default: each home alone)")
    add("--curve", type=int, nargs="+", default=[], help="numbers of training homes (default: all)")
    study = Study("unseen", parser.parse_args(argv))
    if study.arguments.groups == 1:
        parser.error("--groups must be 2 or more, so that some homes are left to train on")
    tables = list(measure(study, study.splits()))
    if not tables:
        raise SystemExit(f"No two homes share one of {study.arguments.types}. Choose more homes.")
    scores = pd.concat(tables)
    study.write(scores)

    if study.arguments.curve:
        grouping = "most_training_homes"
        kind = "line"
    else:
        grouping = "type"
        kind = "barh"
        show("MAE W", scores.pivot_table("mae", ["type", "home"], "method", sort=False), 1)
    panels = {}
    for metric, title in (("mae", "Mean MAE W"), ("f1score", f"Mean F1 at {RUNNING_WATTS} W")):
        panels[title] = scores.pivot_table(metric, grouping, "method", sort=False)
        show(title, panels[title])
    show("Fit, s", scores.pivot_table("fit_cpu_seconds", grouping, "method", sort=False))
    errors = scores.groupby("method", sort=False)["mae"].mean()
    show("Error over that of 0 W", (errors / errors[ZERO]).to_frame("all").T)
    study.draw(panels, kind)


if __name__ == "__main__":
    main()

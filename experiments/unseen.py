"""Trains on some homes and tests on others, with more and more training homes.

The homes that have an appliance are dealt into groups. Each group is tested on its second halves,
by a model of the other homes' first halves, and of each smaller number of them that is asked for.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.methods import Method
from experiments.protocol import Split
from experiments.trials import fitted, predicted
from nilmtk_phased.model.metrics import Scorer

TYPES = ("fridge", "freezer", "dish washer", "microwave", "heat pump", "immersion heater")
SEQ2P_WINDOWS = 10_000
# A fridge's standby passes the benchmark's 10 W, so F1 is given at this threshold too.
RUNNING_WATTS = 50


def cases(
    splits: list[Split], type_names: Sequence[str], groups: int, counts: Sequence[int]
) -> Iterator[tuple[str, list[Split], list[Split]]]:
    """Yield a type, its training homes and its test homes. Fewer homes are a subset of more."""
    for type_name in type_names:
        having = [split for split in splits if (type_name, 1) in list(split.train_labels.columns)]
        count = min(groups or len(having), len(having))
        for group in range(count) if len(having) > 1 else ():
            turned = having[group:] + having[:group]
            tested = having[group::count]
            others = [split for split in turned if all(split is not held for held in tested)]
            for size in sorted({min(size, len(others)) for size in counts or [len(others)]}):
                yield type_name, others[:size], tested


def named(mains: pd.DataFrame, split: Split) -> pd.DataFrame:
    mains = mains.copy()
    mains.attrs["home"] = split.name
    return mains


def measure(
    method: Method, type_name: str, training: list[Split], tested: list[Split]
) -> list[dict[str, Any]]:
    key, rows = (type_name, 1), []
    homes = [(named(split.train_mains, split), split.train_labels[[key]]) for split in training]
    model, seconds = fitted(method, homes)
    for held in tested:
        watts = predicted(method, model, named(held.test_mains, held), [key])
        scores = Scorer().add(held.test_labels, watts, held.test_mains).table().iloc[0]
        true, guessed = (frame[key] >= RUNNING_WATTS for frame in (held.test_labels, watts))
        rows.append(
            {"home": held.name, "fit_s": seconds, "zero_mae": float(held.test_labels[key].mean())}
            | {"f1_running": float(2 * (true & guessed).sum() / max(true.sum() + guessed.sum(), 1))}
            | {name: float(score) for name, score in scores.items()}
        )
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "Seq2Point", "constant"])
    parser.set_defaults(windows=SEQ2P_WINDOWS)
    add = parser.add_argument
    add("--types", nargs="+", default=list(TYPES), help="only these")
    add("--groups", type=int, default=0, help="of test homes (default: each home alone)")
    add("--curve", type=int, nargs="+", default=[], help="numbers of training homes (default: all)")
    study, rows = Study("unseen", parser.parse_args(argv)), []
    arguments = study.arguments
    every = cases(study.splits(), arguments.types, arguments.groups, arguments.curve)
    for type_name, training, tested in progress(every, "Cases"):
        for name, method in study.methods().items():
            for seed, seeded in study.seeded(method).items():
                key = repr(
                    (seeded, type_name, [[s.name for s in part] for part in (training, tested)])
                )
                found = study.kept(key, partial(measure, seeded, type_name, training, tested))
                asked = min(
                    (n for n in arguments.curve if n >= len(training)), default=len(training)
                )
                case = {"type": type_name, "method": name, "seed": seed, "homes": len(training)}
                rows += [case | {"asked": asked} | row for row in found]
    if not rows:
        raise SystemExit(f"No two homes share one of {arguments.types}. Choose more homes.")
    table, panels = pd.DataFrame(rows), {}
    study.write(table)
    by = "asked" if arguments.curve else "type"
    if not arguments.curve:
        show("MAE W", table.pivot_table("mae", ["type", "home"], "method", sort=False), 1)
    titles = {"mae": "Mean MAE W", "f1_running": f"Mean F1 at {RUNNING_WATTS} W", "fit_s": "Fit, s"}
    for score, title in titles.items():
        panels[title] = table.pivot_table(score, by, "method", sort=False).rename_axis(
            "training homes, at most" if arguments.curve else None
        )
        show(title, panels[title])
    sums = table.groupby("method", sort=False)[["mae", "zero_mae"]].sum()
    show("Error over that of 0 W", (sums["mae"] / sums["zero_mae"]).to_frame("all").T)
    del panels[titles["fit_s"]]
    study.draw(panels, *(["line"] if arguments.curve else []))


if __name__ == "__main__":
    main()

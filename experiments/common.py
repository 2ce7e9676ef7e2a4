"""What the experiments share: their flags, their scoring, and their CSV and figure."""

import argparse
import json
import platform
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from tqdm import tqdm

from experiments.methods import METHODS, Method, method_named
from experiments.protocol import Split, load_split, read_tasks
from experiments.trials import Trial, kept_trial, source_digest
from nilmtk_phased import PhasedWarning
from nilmtk_phased.atomic import replacing, write_text
from nilmtk_phased.model.metrics import Scorer
from nilmtk_phased.model.params import Params

Item = TypeVar("Item")
DATA_NOTE = (
    "The legs of redd1, redd2 and redd4 are constructed, and the ECO mains are composed. The other "
    "homes are wholly measured, and only redd5 and vue1 of them have phases."
)


def parser_for(description: str | None, tasks: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("results"), help="default: results")
    if tasks:
        parser.add_argument("tasks", type=Path, nargs="+", help="see docs/experiments.md")
        parser.add_argument(
            "--data", type=Path, help="the datastores' folder (default: the file's)"
        )
        parser.add_argument("--seeds", type=int, default=1, help="of Phased (default: 1)")
        parser.add_argument("--homes", nargs="+", help="only these")
        parser.add_argument(
            "--rows", type=int, help="only each home's first rows, for a quick look"
        )
    return parser


def add_methods(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    parser.add_argument(
        "--methods", nargs="+", default=list(default), help=f"{list(METHODS)} or module:Class"
    )
    parser.add_argument("--epochs", type=int, help="of Seq2Point or a module:Class")
    parser.add_argument("--windows", type=int, help="of Seq2Point, per epoch (default: all)")
    parser.add_argument("--bfloat16", action="store_true", help="train Seq2Point in it")


class Study:
    """One experiment's run. Finished work is kept under `--out`, so a second run resumes."""

    def __init__(self, name: str, arguments: argparse.Namespace) -> None:
        self.name, self.arguments, self.out = name, arguments, arguments.out
        warnings.simplefilter("ignore", PhasedWarning)
        print(f"{name}: {machine()}")

    def tasks(self) -> dict[str, dict[str, Any]]:
        tasks = {
            name: task
            for path in self.arguments.tasks
            for name, task in read_tasks(path, self.arguments.data).items()
        }
        if unknown := set(self.arguments.homes or ()) - set(tasks):
            raise SystemExit(
                f"{sorted(unknown)} are not in the tasks file, which has {list(tasks)}."
            )
        return {name: tasks[name] for name in self.arguments.homes or tasks}

    def splits(self, period: int = 60) -> list[Split]:
        rows = self.arguments.rows and self.arguments.rows * 60 // period
        return [
            load_split(*task, period, rows) for task in progress(self.tasks().items(), "Loading")
        ]

    def methods(self) -> dict[str, Method]:
        epochs = {"n_epochs": self.arguments.epochs} if self.arguments.epochs else {}
        ours = {"precision": "bfloat16"} if self.arguments.bfloat16 else {}
        ours |= {"windows_per_epoch": self.arguments.windows} if self.arguments.windows else {}

        def params_of(name: str) -> dict[str, Any]:
            return epochs if ":" in name else epochs | ours if "Seq2" in name else {}

        return {n: method_named(n).with_params(**params_of(n)) for n in self.arguments.methods}

    def trial(self, method: Method, split: Split) -> Trial:
        training = [(split.train_mains, split.train_labels)]
        return kept_trial(self.out / "trials", method, training, split.test_mains)

    def scores(self, method: Method, split: Split) -> pd.DataFrame:
        """A row per appliance, with the home's times shared out evenly."""
        trial = self.trial(method, split)
        table = Scorer().add(split.test_labels, trial.predictions, split.test_mains).table()
        times = {"fit_s": trial.fit_seconds, "predict_s": trial.predict_seconds}
        table = table.assign(**{key: seconds / len(table) for key, seconds in times.items()})
        return table.rename_axis("appliance").reset_index().assign(home=split.name)

    def seeded(self, method: Method) -> dict[int, Method]:
        """Only the default method is run with several seeds."""
        if not method.is_phased or "method" in method.params:
            return {0: method}
        return {seed: method.with_params(seed=seed) for seed in range(self.arguments.seeds)}

    def grid(self, cells: Sequence[tuple[str, Method, Split]]) -> pd.DataFrame:
        trials = [
            (name, split, *seeded) for name, m, split in cells for seeded in self.seeded(m).items()
        ]
        tables = [
            self.scores(method, split).assign(method=name, seed=seed)
            for name, split, seed, method in progress(
                sorted(trials, key=lambda trial: trial[2]), "Trials"
            )
        ]
        return pd.concat(tables, ignore_index=True)

    def kept(self, key: str, measure: Callable[[], Any]) -> Any:
        """A JSON value, measured once for this code and these flags."""
        flags = {
            k: v for k, v in vars(self.arguments).items() if k not in ("out", "homes", "seeds")
        }
        path = self.out / "trials" / f"{self.name}-{source_digest(repr((key, flags)))}.json"
        if not path.exists():
            write_text(path, json.dumps(measure()))
        return json.loads(path.read_text(encoding="utf-8"))

    def write(self, table: pd.DataFrame, part: str = "") -> None:
        write_text(self.out / f"{self.name}{part}.csv", table.to_csv(index=False))

    def draw(self, panels: dict[str, pd.DataFrame], kind: str = "barh", **style: Any) -> None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6 * len(panels), 5), layout="constrained")
        for axes, (title, table) in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
        ):
            table.plot(kind=kind, ax=axes, title=title, **style)
        with replacing(self.out / f"{self.name}.png") as partial:
            figure.savefig(partial, format="png", dpi=110)
        print(f"\nWrote {self.out / self.name}.csv and .png")


def by_home(scores: pd.DataFrame, column: str) -> pd.DataFrame:
    """Methods by homes: the mean over each home's appliances."""
    table = scores.pivot_table(column, "method", "home", sort=False)
    return table.rename_axis(index=None, columns=None)


def means(scores: pd.DataFrame) -> pd.DataFrame:
    """Average each score over a home's appliances, and then over the homes."""
    columns = {"APED": "aped", "MAE": "mae", "F1": "f1"}
    return pd.DataFrame(
        {title: by_home(scores, key).mean(axis=1) for title, key in columns.items()}
    )


def seed_ranges(scores: pd.DataFrame) -> pd.DataFrame:
    """Give the range from the best seed to the worst, of each home's MAE and of the means."""
    by_seed = [
        pd.concat([by_home(of_seed, "mae"), means(of_seed)], axis=1)
        for _, of_seed in scores.groupby("seed")
    ]
    grouped = pd.concat(by_seed).groupby(level=0, sort=False)
    return (grouped.max() - grouped.min())[grouped.size() > 1]


def show(title: str, table: pd.DataFrame, digits: int = 2) -> None:
    print(
        f"\n{title}\n{table.to_string(float_format=f'{{:.{digits}f}}'.format, na_rep='-')}",
        flush=True,
    )


def progress(items: Iterable[Item], task: str) -> Iterator[Item]:
    return iter(tqdm(list(items), task, leave=False, mininterval=2))


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {Params().n_threads} thread(s)"

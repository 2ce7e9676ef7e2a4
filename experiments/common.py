"""What the experiments share: their flags, their call of `compare`, and their CSV and figure."""

import argparse
import json
import platform
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from tqdm import tqdm

from experiments.methods import METHODS, Method, method_named
from experiments.protocol import Split, load_split, read_tasks
from nilmtk_phased import Comparison, PhasedWarning
from nilmtk_phased.atomic import replacing, write_text
from nilmtk_phased.comparison.fingerprint import fingerprint, package_digest
from nilmtk_phased.comparison.runner import compare_tasks
from nilmtk_phased.comparison.tasks import Task
from nilmtk_phased.model.params import Params

Item = TypeVar("Item")
METRICS = ("aped", "mae", "f1score")
# These flags choose which measurements are made, and change none of them.
SELECTING_FLAGS = ("out", "homes", "seeds")
DATA_NOTE = (
    "In our benchmark's datastores, the legs of redd1, redd2 and redd4 are constructed, and the "
    "ECO mains are composed. Of the wholly measured homes, only redd5 and vue1 have phases."
)


def parser_for(description: str | None, tasks: bool = True) -> argparse.ArgumentParser:
    """Make an experiment's parser. With `tasks`, it has the flags that choose homes."""
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--out", type=Path, default=Path("results"), help="default: results")
    if tasks:
        add("tasks", type=Path, nargs="+", help="see docs/experiments.md")
        add("--data", type=Path, help="the datastores' folder (default: the file's)")
        add("--seeds", type=int, default=1, help="of each random method (default: 1)")
        add("--homes", nargs="+", help="only these")
        add("--rows", type=int, help="only each home's first rows, for a quick look")
    return parser


def add_methods(parser: argparse.ArgumentParser, default: Sequence[str]) -> None:
    """Add the flags that `Study.methods` reads."""
    add = parser.add_argument
    add("--methods", nargs="+", default=list(default), help=f"{list(METHODS)} or module:Class")
    add("--epochs", type=int, help="of Seq2Point or a module:Class")
    add("--windows", type=int, help="of Seq2Point, per epoch (default: all)")
    add("--bfloat16", action="store_true", help="train Seq2Point in it")


class Study:
    """One run of an experiment. Finished work is kept under ``--out``, so a second run resumes."""

    def __init__(self, name: str, arguments: argparse.Namespace) -> None:
        self.name = name
        self.arguments = arguments
        self.out: Path = arguments.out
        warnings.simplefilter("ignore", PhasedWarning)
        print(f"{name}: {machine()}")

    def tasks(self) -> dict[str, dict[str, Any]]:
        """Give the chosen homes' entries in the tasks files, by name."""
        tasks: dict[str, dict[str, Any]] = {}
        for path in self.arguments.tasks:
            tasks |= read_tasks(path, self.arguments.data)
        chosen = self.arguments.homes or list(tasks)
        if unknown := [name for name in chosen if name not in tasks]:
            raise SystemExit(f"{unknown} are not in the tasks file, which has {list(tasks)}.")
        return {name: tasks[name] for name in chosen}

    def splits(self, period: int = 60) -> list[Split]:
        """Load the chosen homes with `period` seconds between rows. ``--rows`` counts minutes."""
        rows = None
        if self.arguments.rows:
            rows = self.arguments.rows * 60 // period
        tasks = progress(self.tasks().items(), "Loading")
        return [load_split(name, task, period, rows) for name, task in tasks]

    def methods(self) -> dict[str, Method]:
        """Give the chosen methods by name, with the flags for networks among their params."""
        methods = {}
        for name in self.arguments.methods:
            is_seq2point = name.startswith("Seq2Point")
            params: dict[str, Any] = {}
            if self.arguments.epochs and (is_seq2point or ":" in name):
                params["n_epochs"] = self.arguments.epochs
            if self.arguments.windows and is_seq2point:
                params["windows_per_epoch"] = self.arguments.windows
            if self.arguments.bfloat16 and is_seq2point:
                params["precision"] = "bfloat16"
            methods[name] = method_named(name).with_params(**params)
        return methods

    def compare(
        self,
        tasks: Iterable[Split | Task],
        methods: Mapping[str, Any],
        metrics: Iterable[Any] = METRICS,
    ) -> Comparison:
        """Run each method with ``--seeds`` seeds, and "0 W". Each failure is printed.

        Parameters
        ----------
        tasks : list of Split or Task
            A split's name becomes the ``dataset`` of its results.
        methods : dict
            A `Method` or a disaggregator, by the name to show.
        metrics : list or dict
            As in an experiment dict.
        """
        models = dict(methods)
        for name, method in methods.items():
            if isinstance(method, Method):
                models[name] = method.build()
        comparison = compare_tasks(
            [task.task() if isinstance(task, Split) else task for task in tasks],
            models,
            metrics,
            self.arguments.seeds,
            folder=self.out / "trials",
        )
        for failure in comparison.failures.itertuples():
            print(f"{failure.method} FAILED in {failure.dataset}: {failure.error}")
        return comparison

    def kept(self, key: str, measure: Callable[[], Any]) -> Any:
        """Give the JSON value of a measurement that is no plain trial, such as a time.

        It is made once for this `key`, these flags, the code of `measure` and that of the methods.
        """
        flags = {
            flag: repr(value)
            for flag, value in vars(self.arguments).items()
            if flag not in SELECTING_FLAGS
        }
        # A partial's arguments may be temporary files, which would change the digest in each run.
        function = getattr(measure, "func", measure)
        digest = fingerprint([key, flags, function, package_digest()])
        path = self.out / "trials" / f"{self.name}-{digest[:16]}.json"
        if not path.exists():
            write_text(path, json.dumps(measure()))
        return json.loads(path.read_text(encoding="utf-8"))

    def write(self, table: pd.DataFrame, part: str = "") -> None:
        """Write a table, less its index, as the experiment's name followed by `part`."""
        write_text(self.out / f"{self.name}{part}.csv", table.to_csv(index=False))

    def draw(self, panels: dict[str, pd.DataFrame], kind: str = "barh", **style: Any) -> None:
        """Plot tables side by side, by their titles. `kind` and `style` go to pandas' ``plot``."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6 * len(panels), 5), layout="constrained")
        (row,) = figure.subplots(1, len(panels), squeeze=False)
        for axes, (title, table) in zip(row, panels.items(), strict=True):
            table.plot(kind=kind, ax=axes, title=title, **style)
        with replacing(self.out / f"{self.name}.png") as partial:
            figure.savefig(partial, format="png", dpi=110)
        print(f"\nWrote {self.out / self.name}.csv and .png")


def score_table(comparison: Comparison) -> pd.DataFrame:
    """Give a row for each home, appliance, method and seed, with a column for each metric."""
    scores = comparison.scores.rename(columns={"dataset": "home"})
    by_metric = scores.set_index(["home", "appliance", "method", "seed", "metric"])["value"]
    columns = {name: by_metric.xs(name, level="metric") for name in scores["metric"].unique()}
    return pd.DataFrame(columns).reset_index()


def by_home(scores: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Average a `score_table` over appliances and seeds, into a table of methods by homes."""
    table = scores.pivot_table(metric, "method", "home", sort=False)
    return table.rename_axis(index=None, columns=None)


def means(scores: pd.DataFrame) -> pd.DataFrame:
    """Average each of `METRICS` over a home's appliances, and then over the homes."""
    return pd.DataFrame({metric: by_home(scores, metric).mean(axis=1) for metric in METRICS})


def show(title: str, table: pd.DataFrame, digits: int = 2) -> None:
    """Print a table under its title."""
    text = table.to_string(float_format=lambda value: f"{value:.{digits}f}", na_rep="-")
    print(f"\n{title}\n{text}", flush=True)


def progress(items: Iterable[Item], task: str) -> Iterator[Item]:
    """Go through `items` with a progress bar that is called `task`."""
    return iter(tqdm(list(items), task, leave=False, mininterval=2))


def machine() -> str:
    """Name the processor, and the threads that our methods will use."""
    processor = platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists():
        for line in info.read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    return f"{processor}, {Params().n_threads} thread(s)"

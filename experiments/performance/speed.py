"""Time to fit and predict beside FHMMExact and Seq2Point, on one thread each, in one run."""

import io
import tempfile
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr
from functools import partial

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.methods import Method
from experiments.protocol import Split
from experiments.timing import numpy_pass, random_problem, run_python, seconds_of
from experiments.torch_twin import TorchTwin
from experiments.trials import quietly, run_trial
from nilmtk_phased import Phased
from nilmtk_phased.core.decoding.levels import optimal_levels
from nilmtk_phased.core.learned.features.sets import OWN_PHASES
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.core.network.architecture import BLOCK_ROWS, embed
from nilmtk_phased.core.network.inputs import input_channels
from nilmtk_phased.core.network.shipped import pretrained
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.core.trees.boosting import Booster, Forest, Schedule
from nilmtk_phased.front import cli
from nilmtk_phased.paper.bounds import draw_orders
from nilmtk_phased.paper.mm import mm_pass

YEAR_OF_MINUTES = 525_600
SMALL_JOB = (
    "from nilmtk_phased import Phased, simulate_home; home = simulate_home(1); model = Phased(); "
    "model.partial_fit([home.mains], [('fridge', [home.appliances['fridge']])]); "
    "model.disaggregate_chunk([home.mains])"
)


def method_times(method: Method, split: Split) -> dict[str, float]:
    """Time a method as the better of two runs, which leaves out compiling. Seq2Point runs once."""
    method = method.with_params(threads=1) if method.is_phased else method
    repeats = 1 if method.path.endswith("Seq2Point") else 2
    training = [(split.train_mains, split.train_labels)]
    trials = [run_trial(method, training, split.test_mains) for _ in range(repeats)]
    fit, predict = np.min([(t.fit_seconds, t.predict_seconds) for t in trials], axis=0)
    mae = np.abs(trials[0].predictions.to_numpy() - split.test_labels.to_numpy()).mean()
    return {"fit_s": fit, "predict_s": predict, "mae": mae}


def mm_times(rows: int) -> dict[str, float]:
    problem, rng = random_problem(rows, 10), np.random.default_rng(0)
    operands = problem, rng.integers(0, 3, (rows, 10)).astype(np.uint8), *draw_orders(problem, rng)
    return {
        name: seconds_of(partial(run_pass, *operands), 3)
        for name, run_pass in (("kernel", mm_pass), ("NumPy", numpy_pass))
    }


def compile_times() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (run_python(["-c", SMALL_JOB], {"NUMBA_CACHE_DIR": cache}) for _ in range(2))
    return {"first run": cold["seconds"], "later runs": warm["seconds"]}


def network_times(split: Split) -> dict[str, float]:
    """The pretrained network's forward pass over a home's training half."""
    signal = split.train_mains.sum(axis=1).to_numpy(np.float32)
    signal, network = signal[: len(signal) // BLOCK_ROWS * BLOCK_ROWS], pretrained()
    with threadpool_limits(1), torch.no_grad():
        twin = TorchTwin(network.weights)
        return {
            "our kernels": seconds_of(lambda: network.embedding(signal, 0), 5),
            "PyTorch": seconds_of(
                lambda: embed(twin, torch.from_numpy(input_channels(signal))[None]), 5
            ),
        }


def thread_times(split: Split, threads: int) -> dict[str, float]:
    labels = [(name, [watts]) for name, watts in split.train_labels.items()]

    def fit(count: int) -> None:
        Phased({"threads": count}).partial_fit([split.train_mains], labels)

    return {f"{count} thread(s)": seconds_of(partial(fit, count)) for count in sorted({1, threads})}


def command_times(split: Split) -> dict[str, float]:
    """The command's `fit` reads a file, checks itself with a second fit, and saves the model."""
    labels = [(name, [watts]) for name, watts in split.train_labels.items()]
    table = split.train_mains.join(split.train_labels.set_axis(range(len(labels)), axis=1))
    table.columns = [*split.train_mains, *(f"plug {number}" for number in range(len(labels)))]
    with tempfile.TemporaryDirectory() as folder, quietly(), redirect_stderr(io.StringIO()):
        table.to_csv(f"{folder}/home.csv")
        command = ["fit", f"{folder}/home.csv", "-o", f"{folder}/model"]
        return {
            "the library": seconds_of(lambda: Phased().partial_fit([split.train_mains], labels)),
            "the command": seconds_of(partial(cli.main, command)),
        }


def booster_times(split: Split) -> dict[str, float]:
    """Our booster and LightGBM on the same features and 16 states of the home's first appliance."""
    import lightgbm

    labels = split.train_labels.to_numpy(float)
    phase = step_wiring(split.train_mains.to_numpy(float), labels)[0].argmax()
    codes = OWN_PHASES.codes(split.train_mains.iloc[:, phase].to_numpy(), 60)
    _, states = np.unique(
        quantise(labels[:, 0], optimal_levels(labels[:, 0], 16)), return_inverse=True
    )
    count, weights = int(states.max()) + 1, np.ones(len(states), np.float32)

    def ours() -> Forest:
        rng = np.random.default_rng(0)
        return Booster(codes, states.astype(np.int8), weights, count, Schedule(), rng).grow()

    settings = {
        "objective": "multiclass",
        "num_class": count,
        "learning_rate": 0.12,
        "lambda_l2": 5,
    }
    settings |= {"feature_fraction": 0.4, "max_delta_step": 2, "num_threads": 1, "verbose": -1}
    table = np.ascontiguousarray(codes.T, np.float32)
    theirs = partial(lightgbm.train, settings, lightgbm.Dataset(table, states), 60)
    return {
        "our fit": seconds_of(ours),
        "LightGBM's fit": seconds_of(theirs),
        "our predict": seconds_of(partial(ours().probabilities, codes)),
        "LightGBM's predict": seconds_of(partial(theirs().predict, table, num_threads=1)),
    }


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "FHMMExact", "Seq2Point"])
    parser.add_argument("--no-compile", action="store_true", help="skip timing the compiler")
    study = Study("speed", parser.parse_args(argv))
    splits = study.splits()
    torch.set_num_threads(1)
    # Denormal numbers would slow Seq2Point's optimiser, and flatter the ratio.
    torch.set_flush_denormal(True)
    cells = [(name, method, split) for split in splits for name, method in study.methods().items()]
    with threadpool_limits(1):
        table = pd.DataFrame(
            {"home": split.name, "method": name}
            | study.kept(name + split.name, partial(method_times, method, split))
            for name, method, split in progress(cells, "Timing")
        )
    study.write(table)
    show("Processor seconds on one thread", table.set_index(["home", "method"]), 3)
    totals = table.groupby("method", sort=False)[["fit_s", "predict_s"]].sum()
    show(f"Times over {totals.index[0]}'s", totals / totals.iloc[0])
    rows = study.arguments.rows or YEAR_OF_MINUTES
    others: dict[str, Callable[[], dict[str, float]]] = {
        f"One MM pass over {rows:,} rows": partial(mm_times, rows),
        f"Fitting {splits[-1].name}": partial(thread_times, splits[-1], Phased().params.n_threads),
        f"One fit of {splits[-1].name}": partial(command_times, splits[-1]),
        f"The network on {splits[-1].name}": partial(network_times, splits[-1]),
        f"Trees for one appliance of {splits[-1].name}": partial(booster_times, splits[-1]),
    }
    if not study.arguments.no_compile:
        others["Import, compile and a one-day job"] = compile_times
    for title, measure in others.items():
        parts = ", ".join(
            f"{name} {value:.4f}" for name, value in study.kept(title, measure).items()
        )
        print(f"{title}, wall seconds: {parts}")
    study.draw({"Processor seconds": totals}, logx=True)


if __name__ == "__main__":
    main()

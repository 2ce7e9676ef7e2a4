"""Times parts of our methods beside their peers, for `speed.py`, in wall seconds by name."""

import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from functools import partial

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from experiments.protocol import Split
from experiments.timing import numpy_pass, random_problem, run_python, seconds_of
from experiments.torch_twin import TorchTwin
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

SMALL_JOB = """
from nilmtk_phased import Phased, simulate_home
home = simulate_home(1)
model = Phased()
model.partial_fit([home.mains], [("fridge", [home.appliances["fridge"]])])
model.disaggregate_chunk([home.mains])
"""
MM_APPLIANCES = 10
BOOSTER_STATES = 16
LIGHTGBM_ROUNDS = 60
LIGHTGBM_SETTINGS = {
    "objective": "multiclass",
    "learning_rate": 0.12,
    "lambda_l2": 5,
    "feature_fraction": 0.4,
    "max_delta_step": 2,
    "num_threads": 1,
    "verbose": -1,
}


def mm_times(rows: int) -> dict[str, float]:
    """Time one majorisation-minimisation step, in our kernel and in NumPy."""
    problem = random_problem(rows, MM_APPLIANCES)
    rng = np.random.default_rng(0)
    states = rng.integers(0, 3, (rows, MM_APPLIANCES)).astype(np.uint8)
    orders, picks = draw_orders(problem, rng)
    return {
        "kernel": seconds_of(partial(mm_pass, problem, states, orders, picks), 3),
        "NumPy": seconds_of(partial(numpy_pass, problem, states, orders, picks), 3),
    }


def compile_times() -> dict[str, float]:
    """Time a small job in a new process: with an empty cache of compiled code, and again."""
    times = {}
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first run", "later runs"):
            times[name] = run_python(["-c", SMALL_JOB], {"NUMBA_CACHE_DIR": cache})["seconds"]
    return times


def network_times(split: Split) -> dict[str, float]:
    """Time the pretrained network's forward pass over a home's training half."""
    watts = split.train_mains.sum(axis=1).to_numpy(np.float32)
    watts = watts[: len(watts) // BLOCK_ROWS * BLOCK_ROWS]
    network = pretrained()
    twin = TorchTwin(network.weights)

    def in_pytorch() -> None:
        embed(twin, torch.from_numpy(input_channels(watts))[None])

    with threadpool_limits(1), torch.no_grad():
        return {
            "our kernels": seconds_of(partial(network.embedding, watts, 0), 5),
            "PyTorch": seconds_of(in_pytorch, 5),
        }


def thread_times(split: Split, threads: int) -> dict[str, float]:
    """Time a fit on one thread, and on `threads`."""
    return {
        f"{count} thread(s)": seconds_of(partial(_fit, split, count))
        for count in sorted({1, threads})
    }


def command_times(split: Split) -> dict[str, float]:
    """Time the library's fit, and the command's, which also reads, checks itself and saves."""
    names = [f"plug {number}" for number in range(split.train_labels.shape[1])]
    table = split.train_mains.join(split.train_labels.set_axis(names, axis=1))
    output = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(output), redirect_stderr(output):
        table.to_csv(f"{folder}/home.csv")
        command = ["fit", f"{folder}/home.csv", "-o", f"{folder}/model"]
        return {
            "the library": seconds_of(partial(_fit, split)),
            "the command": seconds_of(partial(cli.main, command)),
        }


def booster_times(split: Split) -> dict[str, float]:
    """Time our booster and LightGBM on the same features and states of a home's first appliance."""
    import lightgbm

    labels = split.train_labels.to_numpy(float)
    phase = step_wiring(split.train_mains.to_numpy(float), labels)[0].argmax()
    codes = OWN_PHASES.codes(split.train_mains.iloc[:, phase].to_numpy(), 60)
    levels = optimal_levels(labels[:, 0], BOOSTER_STATES)
    used_states, states = np.unique(quantise(labels[:, 0], levels), return_inverse=True)
    n_states = len(used_states)
    weights = np.ones(len(states), np.float32)

    def fit_ours() -> Forest:
        rng = np.random.default_rng(0)
        return Booster(codes, states.astype(np.int8), weights, n_states, Schedule(), rng).grow()

    table = np.ascontiguousarray(codes.T, np.float32)
    settings = LIGHTGBM_SETTINGS | {"num_class": n_states}
    fit_theirs = partial(lightgbm.train, settings, lightgbm.Dataset(table, states), LIGHTGBM_ROUNDS)
    return {
        "our fit": seconds_of(fit_ours),
        "LightGBM's fit": seconds_of(fit_theirs),
        "our predict": seconds_of(partial(fit_ours().probabilities, codes)),
        "LightGBM's predict": seconds_of(partial(fit_theirs().predict, table, num_threads=1)),
    }


def _fit(split: Split, threads: int | None = None) -> None:
    labels = [(name, [watts]) for name, watts in split.train_labels.items()]
    params = {"threads": threads} if threads else {}
    Phased(params).partial_fit([split.train_mains], labels)

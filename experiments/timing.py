"""Timers, and the NumPy twin that the paper's compiled solver step is tested and timed against."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.problem import Problem

# A child's peak memory starts from its parent's, so this small parent stands between us.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
MAXRSS_UNIT_BYTES = 1 if sys.platform == "darwin" else 1024
ROWS_PER_STATE = 20


def seconds_of(work: Callable[[], object], repeats: int = 2) -> float:
    """Give the least wall time of several runs, which leaves out compiling."""
    spent = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        spent.append(time.perf_counter() - start)
    return min(spent)


def run_python(
    arguments: Sequence[object], env: Mapping[str, str] | None = None
) -> dict[str, float]:
    """Run Python in a new process, and give its wall "seconds" and its "peak_mb" of memory.

    `env` has any variables to add to its environment.
    """
    command = [sys.executable, "-c", LAUNCHER, *map(str, arguments)]
    environment = {**os.environ, **(env or {})}
    start = time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise SystemExit(done.stderr)
    return {"seconds": seconds, "peak_mb": int(done.stdout) * MAXRSS_UNIT_BYTES / 1e6}


def random_problem(rows: int, appliances: int, joined: bool = False, seed: int = 0) -> Problem:
    """Make up the paper's problem for appliances of three states each, on three phases.

    With `joined`, each appliance has a small share on every phase, so that no solver can take the
    phases one at a time.
    """
    rng = np.random.default_rng(seed)
    levels = [np.append(0, np.sort(rng.uniform(50, 2000, 2))) for _ in range(appliances)]
    wiring = np.eye(3)[np.arange(appliances) % 3]
    if joined:
        wiring = 0.97 * wiring + 0.01
    states = rng.integers(0, 3, (rows // ROWS_PER_STATE + 1, appliances))
    states = states.repeat(ROWS_PER_STATE, axis=0)[:rows]
    watts = np.column_stack([levels[n][states[:, n]] for n in range(appliances)])
    mains = watts @ wiring + rng.normal(0, 20, (rows, 3))
    return Problem(mains, levels, wiring, np.ones(appliances))


def numpy_pass(problem: Problem, states: Array, orders: Array, picks: Array) -> Array:
    """Perform one majorisation-minimisation step in plain NumPy, for mains without gaps.

    It takes and returns what `nilmtk_phased.paper.mm.mm_pass` does. An element is one state of one
    appliance.
    """
    is_chosen = np.zeros((len(states), len(problem.beta)), bool)  # (rows, elements)
    np.put_along_axis(is_chosen, states + problem.offsets[:-1], True, axis=1)

    # Each row's elements in their random order, but with the chosen ones first.
    order = orders[picks]
    chosen_first = np.argsort(~np.take_along_axis(is_chosen, order, 1), axis=1, kind="stable")
    sequence = np.take_along_axis(order, chosen_first, 1)

    # How far the squared error falls as each element is added to those before it.
    gains_in_sequence = np.zeros(sequence.shape)
    for element_watts, mains in zip(problem.beta.T, problem.mains.T, strict=True):
        watts = element_watts[sequence]
        gains_in_sequence += watts * (2 * mains[:, None] + watts - 2 * watts.cumsum(axis=1))
    gains = np.empty_like(gains_in_sequence)
    np.put_along_axis(gains, sequence, gains_in_sequence, axis=1)

    # An element gains lambda for each neighbouring row that shares it.
    is_kept = np.pad(is_chosen[1:] & is_chosen[:-1], ((1, 1), (0, 0))).astype(np.int8)
    smoothness = np.repeat(problem.smoothness, np.diff(problem.offsets))
    gains += (is_kept[1:] + is_kept[:-1]) * smoothness

    by_appliance = np.split(gains, problem.offsets[1:-1], axis=1)
    return np.column_stack([of_appliance.argmax(axis=1) for of_appliance in by_appliance])

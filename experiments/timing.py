"""Timers, and the NumPy twin that the MM kernel is tested and timed against."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.problem import Problem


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
    """A new process's wall seconds and peak resident memory."""
    # A child's peak starts from its parent's, so a small parent stands between us.
    launcher = (
        "import resource, subprocess, sys; "
        "subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command, start = [sys.executable, "-c", launcher, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(
        command, env={**os.environ, **(env or {})}, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    unit = 1 if sys.platform == "darwin" else 1024
    return {"seconds": time.perf_counter() - start, "peak_mb": int(done.stdout) * unit / 1e6}


def random_problem(rows: int, appliances: int, joined: bool = False, seed: int = 0) -> Problem:
    """Make a problem of three states each on three phases. `joined` puts all on every phase."""
    rng = np.random.default_rng(seed)
    levels = [np.append(0, np.sort(rng.uniform(50, 2000, 2))) for _ in range(appliances)]
    wiring = np.eye(3)[np.arange(appliances) % 3] * (0.97 if joined else 1) + 0.01 * joined
    states = rng.integers(0, 3, (rows // 20 + 1, appliances)).repeat(20, axis=0)[:rows]
    watts = np.column_stack(
        [of_appliance[column] for of_appliance, column in zip(levels, states.T, strict=True)]
    )
    return Problem(
        watts @ wiring + rng.normal(0, 20, (rows, 3)), levels, wiring, np.ones(appliances)
    )


def numpy_pass(problem: Problem, states: Array, orders: Array, picks: Array) -> Array:
    """One MM pass in plain vectorised NumPy, for mains without gaps."""
    member = np.zeros((len(states), len(problem.beta)), bool)
    np.put_along_axis(member, states + problem.offsets[:-1], True, axis=1)
    order = orders[picks]
    members_first = np.argsort(~np.take_along_axis(member, order, 1), axis=1, kind="stable")
    sequence = np.take_along_axis(order, members_first, 1)
    along = np.zeros(sequence.shape)
    for watts, mains in zip(problem.beta.T, problem.mains.T, strict=True):
        ordered = watts[sequence]
        along += ordered * (2 * mains[:, None] + ordered - 2 * ordered.cumsum(axis=1))
    gains = np.empty_like(along)
    np.put_along_axis(gains, sequence, along, axis=1)
    kept = np.pad(member[1:] & member[:-1], ((1, 1), (0, 0))).astype(np.int8)
    gains += (kept[1:] + kept[:-1]) * np.repeat(problem.smoothness, np.diff(problem.offsets))
    parts = np.split(gains, problem.offsets[1:-1], axis=1)
    return np.column_stack([part.argmax(axis=1) for part in parts])

"""Trains the two shipped networks from random weights, on tracebase and simulations alone.

Stop it at any time: it resumes from its last checkpoint, and ends with the same weights.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from tqdm import tqdm

from experiments.pretrain.load_windows import LoadMixer
from experiments.pretrain.mixing import Mixer
from experiments.pretrain.recordings import load_recordings
from nilmtk_phased.atomic import replacing
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.inputs import N_INPUTS
from nilmtk_phased.core.network.training import Trainer, initial_weights

# By the stem of its file: a network's mixer, outputs, inputs and usual number of steps.
NETWORKS: dict[str, tuple[type[Mixer] | type[LoadMixer], int, int, int]] = {
    "pretrained": (Mixer, LEVELS.size, N_INPUTS, 20_000),
    "loads": (LoadMixer, sized.N_OUTPUTS, sized.N_INPUTS, 20_000),
}
RATE = 5e-3
WARM_UP_STEPS = 20


def rates(steps: int) -> Array:
    """Give each step's rate. It halves over three quarters of the run, then falls to nothing."""
    return RATE * np.interp(np.arange(steps), [0, 0.75 * steps, steps], [1, 0.5, 0.01])


def train(name: str, arguments: argparse.Namespace) -> dict[str, Array]:
    """Train from checkpoint to checkpoint. The optimiser starts afresh at each."""
    mixer_class, n_outputs, n_inputs, usual_steps = NETWORKS[name]
    seed, schedule = [arguments.seed, *name.encode()], rates(arguments.steps or usual_steps)
    mixer = mixer_class(load_recordings(arguments.data), np.random.default_rng(seed))
    weights = initial_weights(n_outputs, np.random.default_rng(arguments.seed), n_inputs)
    folder = arguments.out / f"checkpoints-{arguments.seed}-{len(schedule)}-{arguments.every}"
    for start in range(0, len(schedule), arguments.every):
        stop = min(start + arguments.every, len(schedule))
        path = folder / f"{name}-{stop}.npz"
        if not path.exists():
            trainer, rng, losses = Trainer(weights), np.random.default_rng([*seed, start]), []
            for step in tqdm(range(start, stop), f"{name} {start}", leave=False, disable=None):
                warmed = min(1, (step - start + 1) / WARM_UP_STEPS)
                losses.append(trainer.step(mixer.batch(rng, step), schedule[step] * warmed))
            save(path, trainer.weights)
            print(f"{name}: step {stop} of {len(schedule)}, loss {np.mean(losses):.4f}", flush=True)
        with np.load(path) as stored:
            weights = dict(stored)
    return weights


def save(path: Path, weights: dict[str, Array]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **weights)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with tracebase's appliances.parquet")
    parser.add_argument("--out", type=Path, default=Path("results/networks"))
    parser.add_argument("--networks", nargs="*", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--steps", type=int, help="by default, as many as the shipped files had")
    parser.add_argument("--every", type=int, default=1000, help="steps between checkpoints")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    for name in arguments.networks:
        path, weights = arguments.out / f"{name}.npz", train(name, arguments)
        save(path, {key: values.astype(np.float16) for key, values in weights.items()})
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()

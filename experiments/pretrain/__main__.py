"""Trains the two shipped networks from random weights, on tracebase and simulations alone.

Stop it at any time: it resumes from its last checkpoint, and ends with the same weights.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from experiments.pretrain.load_windows import CROWDED_STEPS, LoadMixer
from experiments.pretrain.mixing import Mixer
from experiments.pretrain.recordings import load_recordings
from nilmtk_phased.atomic import replacing
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.inputs import N_INPUTS
from nilmtk_phased.core.network.training import Trainer, initial_weights

RATE = 5e-3
WARM_UP_STEPS = 20


@dataclass(frozen=True)
class Recipe:
    """How one shipped network was trained."""

    mixer: type[Mixer] | type[LoadMixer]
    n_outputs: int
    n_inputs: int
    steps: int
    # The learning rate would halve over `halving_steps`. From `last_fall` on, it falls to nothing.
    halving_steps: int
    last_fall: int

    def rates(self, steps: int) -> Array:
        """Give each step's learning rate, with the schedule stretched to so many steps."""
        knots = np.array([0, self.last_fall, self.steps]) * (steps / self.steps)
        shares = [1, 1 - 0.5 * self.last_fall / self.halving_steps, 0.01]
        return np.asarray(RATE * np.interp(np.arange(steps), knots, shares))


# By the stem of each network's file.
NETWORKS = {
    "pretrained": Recipe(Mixer, LEVELS.size, N_INPUTS, 22_000, 16_500, 11_000),
    "loads": Recipe(LoadMixer, sized.N_OUTPUTS, sized.N_INPUTS, 29_000, 25_500, CROWDED_STEPS),
}


def train(name: str, arguments: argparse.Namespace) -> dict[str, Array]:
    """Train from checkpoint to checkpoint. The optimiser starts afresh at each."""
    recipe = NETWORKS[name]
    seed = [arguments.seed, *name.encode()]
    rates = recipe.rates(arguments.steps or recipe.steps)
    mixer = recipe.mixer(load_recordings(arguments.data), np.random.default_rng(seed))
    rng = np.random.default_rng(arguments.seed)
    weights = initial_weights(recipe.n_outputs, rng, recipe.n_inputs)
    folder = arguments.out / f"checkpoints-{arguments.seed}-{len(rates)}-{arguments.every}"
    for start in range(0, len(rates), arguments.every):
        stop = min(start + arguments.every, len(rates))
        path = folder / f"{name}-{stop}.npz"
        if not path.exists():
            trainer = Trainer(weights)
            rng = np.random.default_rng([*seed, start])
            losses = []
            for step in tqdm(range(start, stop), f"{name} {start}", leave=False, disable=None):
                warmed = min(1, (step - start + 1) / WARM_UP_STEPS)
                losses.append(trainer.step(mixer.batch(rng, step), rates[step] * warmed))
            save(path, trainer.weights)
            print(f"{name}: step {stop} of {len(rates)}, loss {np.mean(losses):.4f}", flush=True)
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
        weights = train(name, arguments)
        path = arguments.out / f"{name}.npz"
        save(path, {key: values.astype(np.float16) for key, values in weights.items()})
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()

"""Trains the shipped networks, and one per fold whose library lacks that fold's homes.

The types' trunk and the load network learn from tracebase and simulations alone. Each types'
network then goes on from the trunk with the homes of its own library, and with large loads beside
them. Stop it at any time: it resumes, and ends with the same weights.
"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from tqdm import tqdm

from experiments.pretrain.folds import FOLDS
from experiments.pretrain.load_windows import LoadMixer
from experiments.pretrain.mixing import Mixer
from experiments.pretrain.recordings import HOMES, load_recordings
from nilmtk_phased.atomic import replacing
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.training import Trainer, initial_weights

LIBRARIES = {"pretrained": HOMES} | {
    name: tuple(home for home in HOMES if home not in lacking) for name, lacking in FOLDS.items()
}
LOADS, TRUNK = "loads", "trunk"
RATE = 5e-3
WARM_UP_STEPS = 20


def train(
    name: str, weights: dict[str, Array], rates: Array, arguments: argparse.Namespace
) -> dict[str, Array]:
    """Train in legs that are kept on disk. Each leg starts its optimiser afresh."""
    seed = [arguments.seed, *name.encode()]

    @cache
    def mixer() -> Mixer | LoadMixer:
        recordings = load_recordings(arguments.data, LIBRARIES.get(name, ()))
        rng = np.random.default_rng(seed)
        if name == LOADS:
            return LoadMixer(recordings, rng)
        return Mixer(recordings, rng, beside_large=name != TRUNK and not arguments.features)

    legs = (
        arguments.out
        / f"legs-{arguments.seed}-{arguments.trunk}-{len(rates)}{'-features' * arguments.features}"
    )
    for start in range(0, len(rates), arguments.leg):
        stop = min(start + arguments.leg, len(rates))
        path = legs / f"{name}-{rates[0]:g}-{start}-{stop}.npz"
        if not path.exists():
            trainer, rng, losses = Trainer(weights), np.random.default_rng([*seed, start]), []
            for step in tqdm(range(start, stop), f"{name} {start}", leave=False, disable=None):
                warmed = min(1, (step - start + 1) / WARM_UP_STEPS)
                losses.append(trainer.step(mixer().batch(rng), rates[step] * warmed))
            save(path, trainer.weights)
            print(f"{name}: step {stop} of {len(rates)}, loss {np.mean(losses):.4f}", flush=True)
        with np.load(path) as stored:
            weights = dict(stored)
    return weights


def starting_weights(name: str, arguments: argparse.Namespace) -> dict[str, Array]:
    """Read a network from `--start`, or else train its trunk from random weights."""
    if arguments.start:
        with np.load(arguments.start / f"{name}.npz") as stored:
            return dict(stored)
    rng, rates = np.random.default_rng(arguments.seed), RATE * np.linspace(1, 0.5, arguments.trunk)
    if name == LOADS:
        return train(LOADS, initial_weights(sized.N_OUTPUTS, rng, sized.N_INPUTS), rates, arguments)
    return train(TRUNK, initial_weights(LEVELS.size, rng), rates, arguments)


def save(path: Path, weights: dict[str, Array]) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **weights)


def publish(path: Path, weights: dict[str, Array]) -> None:
    save(path, {key: values.astype(np.float16) for key, values in weights.items()})
    print(f"Wrote {path}")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with appliances.parquet and the tasks")
    parser.add_argument("--out", type=Path, default=Path("results/networks"))
    parser.add_argument(
        "--networks", nargs="*", choices=[*LIBRARIES, LOADS], default=[*LIBRARIES, LOADS]
    )
    parser.add_argument("--trunk", type=int, default=20_000, help="steps from random weights")
    parser.add_argument("--start", type=Path, help="a folder of networks to go on from instead")
    parser.add_argument("--branch", type=int, default=10_000, help="further steps of each network")
    parser.add_argument("--leg", type=int, default=1000, help="steps between checkpoints")
    parser.add_argument("--features", action="store_true", help="leave the large loads out")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    for name in arguments.networks:
        rates = RATE * np.linspace(0.5, 0.01, arguments.branch)
        weights = train(name, starting_weights(name, arguments), rates, arguments)
        publish(arguments.out / f"{name}{'-features' * arguments.features}.npz", weights)


if __name__ == "__main__":
    main()

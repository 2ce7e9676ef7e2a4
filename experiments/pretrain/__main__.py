"""Trains the shipped networks, and one per fold whose library lacks that fold's homes.

The types' trunk and the load network learn from tracebase and simulations alone. Each types'
network then goes on from the trunk with the homes of its own library, and last with large loads
beside them. Stop it at any time: it resumes, and ends with the same weights.
"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm

from experiments.pretrain.folds import FOLDS
from experiments.pretrain.load_windows import LoadMixer
from experiments.pretrain.mixing import Mixer
from experiments.pretrain.recordings import HOMES, load_recordings
from nilmtk_phased.atomic import replacing
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.torch_layers import initial_weights
from nilmtk_phased.core.network.training import Trainer

LIBRARIES = {"pretrained": HOMES} | {
    name: tuple(home for home in HOMES if home not in lacking) for name, lacking in FOLDS.items()
}
LOADS, BESIDE = "loads", "-beside"
RATE = 5e-3
WARM_UP_STEPS = 20


def train(
    name: str, weights: dict[str, Array], rates: Array, arguments: argparse.Namespace
) -> dict[str, Array]:
    """Train in legs that are kept on disk. Each leg starts its optimiser afresh."""
    seed = [arguments.seed, *name.encode()]

    @cache
    def mixer() -> Mixer | LoadMixer:
        recordings = load_recordings(arguments.data, LIBRARIES.get(name.removesuffix(BESIDE), ()))
        rng = np.random.default_rng(seed)
        if name == LOADS:
            return LoadMixer(recordings, rng)
        return Mixer(recordings, rng, name.endswith(BESIDE))

    steps = (
        len(rates) if name == LOADS else f"{arguments.trunk}-{arguments.branch}-{arguments.beside}"
    )
    legs = arguments.out / f"legs-{arguments.seed}-{steps}"
    for start in range(0, len(rates), arguments.leg):
        stop = min(start + arguments.leg, len(rates))
        path = legs / f"{name}-{start}-{stop}.npz"
        if not path.exists():
            trainer, rng, losses = Trainer(weights), np.random.default_rng([*seed, start]), []
            for step in tqdm(range(start, stop), f"{name} {start}", leave=False, disable=None):
                warmed = min(1, (step - start + 1) / WARM_UP_STEPS)
                losses.append(trainer.step(mixer().batch(rng), rates[step] * warmed))
            save(path, trainer.layers.arrays())
            print(f"{name}: step {stop} of {len(rates)}, loss {np.mean(losses):.4f}", flush=True)
        with np.load(path) as stored:
            weights = dict(stored)
    return weights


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
    parser.add_argument("--trunk", type=int, default=20_000, help="steps that all networks share")
    parser.add_argument("--branch", type=int, default=6_000, help="further steps of each")
    parser.add_argument("--beside", type=int, default=4_000, help="then, beside large loads")
    parser.add_argument("--loads", type=int, default=24_000, help="steps of the load network")
    parser.add_argument("--leg", type=int, default=1000, help="steps between checkpoints")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    for name in arguments.networks:
        rng = np.random.default_rng(arguments.seed)
        if name == LOADS:
            start = initial_weights(sized.N_OUTPUTS, rng, sized.N_INPUTS)
            rates = np.minimum(np.linspace(1.4, 0.01, arguments.loads), 1)
            weights = train(name, start, RATE * rates, arguments)
        else:
            start = initial_weights(LEVELS.size, rng)
            start = train("trunk", start, RATE * np.linspace(1, 0.6, arguments.trunk), arguments)
            start = train(name, start, RATE * np.linspace(0.6, 0.01, arguments.branch), arguments)
            publish(arguments.out / f"{name}-features.npz", start)
            rates = np.linspace(0.4, 0.01, arguments.beside)
            weights = train(name + BESIDE, start, RATE * rates, arguments)
        publish(arguments.out / f"{name}.npz", weights)


if __name__ == "__main__":
    main()

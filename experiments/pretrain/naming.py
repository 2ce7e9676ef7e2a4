"""Trains the classifier that suggests what a found load is, on simulated homes alone.

Each home goes through the real search with the shipped load network, so train that first.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from experiments.pretrain import homes
from experiments.pretrain.recordings import Recordings, load_recordings
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.features import features_of
from nilmtk_phased.core.discovery.loads.machines import Machine
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.loads.suggestions import (
    ANSWERS,
    CAR,
    WATER_HEATER,
    answer_for,
    probabilities,
)
from nilmtk_phased.core.discovery.loads.thresholds import LEAST_CAR_KWH
from nilmtk_phased.core.discovery.stages import DiscoveryNetworks, Findings, search_in_stages
from nilmtk_phased.core.network import shipped

HOMES = 720
# The first so many are ordinary. The others are full of what the classifier confuses.
ORDINARY_HOMES = 240
# Share of the homes that are read every five minutes.
COARSE_SHARE = 0.25
# Share of the ordinary homes that are searched for small loads too, which takes longest.
SMALL_LOADS_SHARE = 0.3
NETWORKS = 5
HIDDEN_UNITS = 32
# Each machine is shown so many times, with noise of so many standard deviations in its features.
COPIES = 10
EPOCHS = 16
NOISE = 0.4
# The confusing homes have far more heating that looks like these than real homes have.
MORE_COPIES = {WATER_HEATER: 25, CAR: 13}


def search_home(recordings: Recordings, seed: int, number: int) -> tuple[Findings, list[str], int]:
    """Simulate a home and search it. Also gives each machine's right answer, and the period."""
    rng = np.random.default_rng([seed, number])
    confusing = number >= ORDINARY_HOMES
    mains, truth = homes.simulate(recordings, rng, confusing)
    row_minutes = 5 if rng.random() < COARSE_SHARE else 1
    rows = mains.reshape(-1, row_minutes, mains.shape[1]).mean(axis=1).astype(np.float32)
    residual = ResidualMains.of(rows, 60 * row_minutes, np.arange(len(rows)))
    networks = DiscoveryNetworks(shipped.pretrained(), shipped.load_network())
    small_loads = rng.random() < SMALL_LOADS_SHARE and not confusing
    # No type is taken out, so its appliance is found as a load, as where that network misses it.
    found = search_in_stages(networks, residual, (), small_loads, float(rows.sum()))
    return found, [right_answer(machine, truth) for machine in found.machines], 60 * row_minutes


def right_answer(machine: Machine, truth: dict[str, Array]) -> str:
    """Give the suggestion that holds over half of a machine's energy, as only that one helps."""
    held = {name: np.minimum(machine.watts, watts).sum() for name, watts in truth.items()}
    best = max(held, key=lambda name: held[name])
    if best not in ANSWERS or held[best] <= 0.5 * machine.watts.sum():
        return ""
    if best == CAR and machine.signature.kwh_per_day < LEAST_CAR_KWH:
        return ""
    return best


def examples(recordings: Recordings, seed: int, n_homes: int) -> pd.DataFrame:
    """Give a row for each machine that was found: its home, its right answer and its features."""
    rows = []
    for number in tqdm(range(n_homes), "Homes", leave=False, disable=None):
        found, answers, period = search_home(recordings, seed, number)
        for machine, answer in zip(found.machines, answers, strict=True):
            features = features_of(machine, found.machines, found.mains, period)
            rows.append({"home": number, "answer": answer} | features)
    return pd.DataFrame(rows)


def fit(table: pd.DataFrame, seed: int) -> dict[str, Array]:
    """Train several networks on noisy copies of the examples, and stack their weights."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    features = table.drop(columns=["home", "answer"])
    centre = features.mean().to_numpy()
    scale = features.std().to_numpy() + 1e-3
    repeats = [MORE_COPIES.get(answer, COPIES) for answer in table["answer"]]
    copies = np.repeat((features.to_numpy() - centre) / scale, repeats, axis=0)
    answers = np.repeat([ANSWERS.index(answer) for answer in table["answer"]], repeats)
    networks = []
    for number in range(NETWORKS):
        rng = np.random.default_rng([seed, number])
        network = MLPClassifier([HIDDEN_UNITS], alpha=0.01, learning_rate_init=3e-3)
        network.set_params(random_state=seed + number)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            for _ in range(EPOCHS):
                noisy = copies + NOISE * rng.normal(size=copies.shape)
                network.partial_fit(noisy, answers, classes=np.arange(len(ANSWERS)))
        networks.append(network)
    weights = {"centre": centre, "scale": scale}
    for layer, name in enumerate(("hidden", "output")):
        weights[name] = np.array([network.coefs_[layer] for network in networks])
        weights[f"{name}_bias"] = np.array([network.intercepts_[layer] for network in networks])
    return {name: values.astype(np.float32) for name, values in weights.items()}


def confusion(table: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Train on four homes in five, and count the other homes' right answers by their suggestion."""
    held_back = table["home"] % 5 == 0
    weights = fit(table[~held_back], seed)
    features = table[held_back].drop(columns=["home", "answer"]).to_numpy()
    suggested = [answer_for(probabilities(weights, row)) for row in features]
    return pd.crosstab(table["answer"][held_back], np.array(suggested), colnames=["suggested"])


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with tracebase's appliances.parquet")
    parser.add_argument("--out", type=Path, default=Path("results/networks"))
    parser.add_argument("--homes", type=int, default=HOMES, help="how many to simulate")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(argv)
    table = examples(load_recordings(arguments.data), arguments.seed, arguments.homes)
    arguments.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(arguments.out / "naming-examples.csv", index=False)
    print(confusion(table, arguments.seed).to_string())
    path = arguments.out / "naming.npz"
    np.savez_compressed(path, allow_pickle=False, **fit(table, arguments.seed))
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()

"""Chooses the network that may score a home: one that was not trained on it."""

from pathlib import Path

from nilmtk_phased.core.network.shipped import SHIPPED

FOLDS = {"fold-a": ("refit2", "eco1", "eco4"), "fold-b": ("ukdale2", "eco2")}


def weights_for(home: str) -> Path:
    """The folds' weights are beside this file. No network has seen any other home."""
    fold = next((name for name, homes in FOLDS.items() if home.split("-")[0] in homes), None)
    return SHIPPED if fold is None else Path(__file__).with_name(f"{fold}.npz")

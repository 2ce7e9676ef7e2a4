"""Trains and runs any NILMTK disaggregator on loaded buildings, for both `API` and `compare`."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.frames import to_frame
from nilmtk_phased.plugin.base import Plugin
from nilmtk_phased.plugin.experiment import model_columns
from nilmtk_phased.plugin.loading import Building


def reads_phases(model: Any) -> bool:
    """Whether a disaggregator asks for a column for each phase, in place of their sum."""
    return bool(getattr(model, "reads_phases", False))


def needs_training(model: Any) -> bool:
    """Whether an experiment trains a disaggregator. As in NILMTK, a saved model is not trained."""
    if isinstance(model, Plugin) and model._is_loaded:
        return False
    return not getattr(model, "load_model_path", None)


def train(
    model: Any,
    buildings: Sequence[Building],
    appliances: Sequence[Hashable],
    chunk_size: int | None = None,
    drop_missing: bool = True,
) -> None:
    """Call a disaggregator's ``partial_fit`` as NILMTK's API does.

    Parameters
    ----------
    model : Disaggregator
    buildings : list of Building
    appliances : list
        The names to learn. A building may lack some of them.
    chunk_size : int, optional
        The rows of each call, for a model that trains in chunks.
    drop_missing : bool
        NILMTK's ``DROP_ALL_NANS``. Our own models take missing labels, and keep every row.
    """
    if not isinstance(model, Plugin):
        buildings = _with_all_labels(model, buildings, appliances)
        if drop_missing:
            buildings = [building.complete_rows(reads_phases(model)) for building in buildings]
    elif model.reads_phases and any(building.phases.shape[1] == 1 for building in buildings):
        warn("A training building has one phase, so there is nothing to tell apart in it.")

    if not chunk_size or not getattr(model, "chunk_wise_training", False):
        model.partial_fit(*_training_arguments(model, buildings, appliances))
        return
    # NILMTK runs the epochs of a network itself, so that each passes over all the chunks.
    epochs = getattr(model, "n_epochs", None)
    if epochs is not None:
        model.n_epochs = 1
    for epoch in range(epochs or 1):
        for building in buildings:
            for chunk in building.chunks(chunk_size):
                arguments = _training_arguments(model, [chunk], appliances)
                model.partial_fit(*arguments, current_epoch=epoch)


def predict(model: Any, building: Building, chunk_size: int | None = None) -> pd.DataFrame:
    """Call a disaggregator's ``disaggregate_chunk`` as NILMTK's API does.

    Returns
    -------
    pandas.DataFrame
        Watts on the building's index, with a column for each of the model's appliances. Those that
        the building has labels for are spelt as it spells them.
    """
    wanted = list(building.labels)
    if isinstance(model, Plugin):
        # Our models take the whole window, so that no chunk border cuts their features.
        watts = model.columns_for(wanted, _predict_chunk(model, building))
    else:
        chunks = building.chunks(chunk_size or len(building.total))
        watts = pd.concat([_predict_chunk(model, chunk) for chunk in chunks])

    names = list(watts.columns)
    for name, column in zip(wanted, model_columns(wanted, names, _name_of(model)), strict=True):
        names[column] = name
    return to_frame(watts.to_numpy(np.float32), building.total.index, names)


def _predict_chunk(model: Any, chunk: Building) -> pd.DataFrame:
    frames = model.disaggregate_chunk([_mains_for(model, chunk)])
    if isinstance(frames, pd.DataFrame) or frames is None:
        raise PhasedError(
            f"{_name_of(model)}'s disaggregate_chunk must return a list of DataFrames."
        )
    watts = pd.concat(frames)
    n_rows = len(chunk.total)
    if len(watts) < n_rows:
        raise PhasedError(
            f"{_name_of(model)} returned {len(watts)} rows for {n_rows} rows of mains. "
            "It must return one for each."
        )
    return watts.iloc[:n_rows]  # networks pad their last window


def _with_all_labels(
    model: Any, buildings: Sequence[Building], appliances: Sequence[Hashable]
) -> list[Building]:
    """Keep the buildings that have every appliance, as other people's models expect."""
    usable = [building for building in buildings if len(building.labels) == len(appliances)]
    if not usable:
        raise PhasedError(f"{_name_of(model)} needs a building with all the appliances.")
    if len(usable) < len(buildings):
        warn(f"{_name_of(model)} trains only on the buildings with all the appliances.")
    return usable


def _training_arguments(
    model: Any, buildings: Sequence[Building], appliances: Sequence[Hashable]
) -> tuple[list[pd.DataFrame], list[tuple[Hashable, list[pd.DataFrame]]]]:
    mains = [_mains_for(model, building) for building in buildings]
    labels = [
        (name, [building.labels.get(name, pd.DataFrame()).copy() for building in buildings])
        for name in appliances
    ]
    return mains, labels


def _mains_for(model: Any, building: Building) -> pd.DataFrame:
    """Give a copy of the phases or of their sum, as some models normalise their input in place."""
    if not reads_phases(model):
        return building.total.copy()
    if isinstance(model, Plugin):
        return building.phases.copy()
    # Other people's models expect no NaN. NILMTK's sum takes a missing phase as 0 W too.
    return building.phases.fillna(0)


def _name_of(model: Any) -> str:
    return getattr(model, "MODEL_NAME", type(model).__name__)

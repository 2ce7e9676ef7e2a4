"""Scores a model against whatever circuits a recording has, however they are named."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.front import jobs
from nilmtk_phased.model.adaptation.adapt import names_of
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.metrics import Scorer, above_standby, owners, placed
from nilmtk_phased.model.model import Model
from nilmtk_phased.readers.recording import Recording


@dataclass(frozen=True)
class Scores:
    """What the command ``evaluate`` shows.

    Attributes
    ----------
    table : pandas.DataFrame
        `Scorer.table`, by the model's names. If the model finds loads, the column ``circuit`` names
        each row's truth.
    placed : float or None
        `metrics.placed`, if the model finds loads.
    """

    table: pd.DataFrame
    placed: float | None


def scores_of(model: Model, recording: Recording) -> Scores:
    """Score each named appliance against its circuit, and found loads against those holding them.

    The table is empty if the recording has no circuit to score against.
    """
    circuit_of = jobs.circuits_by_name(names_of(model), model.types, recording)
    if model.discovers:
        needed = list(recording.circuits)
    else:
        needed = list(circuit_of.values())
    if not needed:
        return Scores(pd.DataFrame(), None)

    estimator, blocks = jobs.compared(model, recording, "Scoring", needed)
    # Adapting to the home may have added names.
    circuit_of = jobs.circuits_by_name(estimator.names, model.types, recording)
    scorer = Scorer()
    kept_blocks = []
    for mains, truth, estimates in blocks:
        labels = {name: truth[circuit] for name, circuit in circuit_of.items()}
        scorer.add(pd.DataFrame(labels, truth.index), estimates, mains)
        if model.discovers:  # matching a load to a circuit takes the whole recording
            kept_blocks.append([frame.astype(np.float32) for frame in (mains, truth, estimates)])
    if not model.discovers:
        return Scores(scorer.table(), None)

    mains, truth, estimates = (pd.concat(parts) for parts in zip(*kept_blocks, strict=True))
    truth = truth.dropna(axis=1, how="all")
    loads = [display_name(name) for name in estimator.summary().loads.index]
    unnamed_loads = estimates[[name for name in loads if name not in circuit_of]]
    unclaimed = above_standby(truth.drop(columns=list(circuit_of.values()), errors="ignore"))
    for circuit, members in _loads_by_circuit(unnamed_loads, unclaimed).items():
        name = " + ".join(members)
        circuit_of[name] = str(circuit)
        summed = estimates[members].sum(axis=1)
        scorer.add(unclaimed[circuit].to_frame(name), summed.to_frame(name), mains)
    table = scorer.table()
    table["circuit"] = [circuit_of[name] for name in table.index]
    return Scores(table, placed(estimates, truth, mains))


def _loads_by_circuit(loads: pd.DataFrame, circuits: pd.DataFrame) -> dict[Hashable, list[str]]:
    """List, for each circuit, the loads of whose energy it holds over half."""
    members: dict[Hashable, list[str]] = {}
    columns = owners(loads.to_numpy(), circuits.to_numpy())
    for name, column in zip(loads.columns, columns, strict=True):
        if column is not None:
            members.setdefault(circuits.columns[column], []).append(name)
    return members

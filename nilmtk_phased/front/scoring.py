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
    table: pd.DataFrame  # by the model's names; with found loads, `circuit` is each one's truth
    placed: float | None


def scores_of(model: Model, recording: Recording) -> Scores:
    """Score a model on a recording, for `evaluate`.

    A name is scored against its circuit. Found loads go to the circuit that holds them.
    """
    circuits, scorer, kept = list(recording.circuits), Scorer(), []
    named = jobs.circuits_by_name(names_of(model), model.types, recording)
    if not circuits or not (named or model.discovers):
        return Scores(pd.DataFrame(), None)
    read = circuits if model.discovers else named.values()
    estimator, blocks = jobs.compared(model, recording, "Scoring", read)
    named = jobs.circuits_by_name(estimator.names, model.types, recording)
    for mains, truth, estimates in blocks:
        labels = {name: truth[circuit] for name, circuit in named.items()}
        scorer.add(pd.DataFrame(labels, truth.index), estimates, mains)
        if model.discovers:
            kept.append([frame.astype(np.float32) for frame in (mains, truth, estimates)])
    if not model.discovers:
        return Scores(scorer.table(), None)
    mains, truth, estimates = (pd.concat(parts) for parts in zip(*kept, strict=True))
    truth = truth.dropna(axis=1, how="all")
    loads = [display_name(name) for name in estimator.summary().loads.index]
    loads = [name for name in loads if name not in named]
    free = above_standby(truth.drop(columns=list(named.values()), errors="ignore"))
    members: dict[Hashable, list[str]] = {}
    for name, owner in zip(
        loads, owners(estimates[loads].to_numpy(), free.to_numpy()), strict=True
    ):
        if owner is not None:
            members.setdefault(free.columns[owner], []).append(name)
    for circuit, its_loads in members.items():
        name = " + ".join(its_loads)
        named[name] = str(circuit)
        scorer.add(
            free[circuit].to_frame(name), estimates[its_loads].sum(axis=1).to_frame(name), mains
        )
    table = scorer.table()
    table["circuit"] = [named[name] for name in table.index]
    return Scores(table, placed(estimates, truth, mains))

"""The methods that experiments compare, by the names that their tables show."""

import importlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased import Phased
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.model.inputs.frames import to_frame


class Constant:
    """Predicts each appliance's training median, whatever the mains do."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        self.medians: dict[Hashable, float] = {}

    def partial_fit(self, mains: Any, appliances: Sequence[tuple[Hashable, Any]]) -> None:
        for name, frames in appliances:
            self.medians[name] = float(np.nanmedian(np.concatenate(frames)))

    def disaggregate_chunk(self, mains: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
        names = list(self.medians)
        watts = list(self.medians.values())
        return [to_frame(np.tile(watts, (len(frame), 1)), frame.index, names) for frame in mains]


class PhasedOnSum(Phased):
    """`Phased`, but handed only the sum of the phases."""

    reads_phases = False


@dataclass(frozen=True)
class Method:
    """How to make a disaggregator. Its module is imported only then, as some are slow to import.

    Attributes
    ----------
    path : str
        The class, as in "nilmtk.disaggregate.CO".
    params : dict
        What its constructor is given.
    design : dict
        Changes to the `Design` of `Phased`, which no param reaches.
    """

    path: str
    params: dict[str, Any] = field(default_factory=dict)
    design: dict[str, Any] = field(default_factory=dict)

    def build(self) -> Any:
        """Make an untrained disaggregator."""
        module, class_name = self.path.rsplit(".", 1)
        method_class = getattr(importlib.import_module(module), class_name)
        model = method_class(dict(self.params))
        if self.design:
            model._design = replace(Design(), **self.design)
        return model

    def with_design(self, **changes: Any) -> "Method":
        """Give the same method with some fields of its `Design` changed."""
        return replace(self, design=self.design | changes)

    def with_params(self, **params: Any) -> "Method":
        """Give the same method with more params."""
        return replace(self, params=self.params | params)


PHASED = Method("nilmtk_phased.Phased")
PAPER = PHASED.with_params(method="paper")
SEQ2POINT = Method("nilmtk_phased.baselines.Seq2Point")
BSMA = Method("nilmtk_phased.baselines.BSMA")
# Every comparison adds "0 W" to these.
METHODS = {
    "Phased": PHASED,
    "Phased-sum": Method("experiments.methods.PhasedOnSum"),
    "Phased-high": PHASED.with_params(effort="high"),
    "Phased-paper": PAPER,
    "Phased-paper-descent": PAPER.with_params(solver="descent"),
    "Phased-paper-unmetered": PAPER.with_params(unmetered=True),
    "Phased-paper-unmetered-descent": PAPER.with_params(unmetered=True, solver="descent"),
    "Phased-paper-unmetered-exact": PAPER.with_params(unmetered=True, solver="exact"),
    "Seq2Point": SEQ2POINT,
    "Seq2Point-phases": SEQ2POINT.with_params(inputs="phases"),
    "DSC": Method("nilmtk_phased.baselines.DSC"),
    "NMF": Method("nilmtk_phased.baselines.NMF"),
    "BSMA": BSMA,
    "BSMA-unmetered": BSMA.with_params(unmetered=True),
    "CO": Method("nilmtk.disaggregate.CO"),
    "FHMMExact": Method("nilmtk.disaggregate.FHMMExact"),
    "Mean": Method("nilmtk.disaggregate.Mean"),
    "constant": Method("experiments.methods.Constant"),
}


def method_named(name: str) -> Method:
    """Give one of `METHODS`, or any disaggregator that is named as module:Class."""
    if name in METHODS:
        return METHODS[name]
    module, colon, class_name = name.partition(":")
    if not colon:
        raise SystemExit(f"There is no method {name!r}. Give module:Class, or one of {[*METHODS]}.")
    try:
        getattr(importlib.import_module(module), class_name)
    except (ImportError, AttributeError) as error:
        raise SystemExit(f"{name} cannot be loaded: {error}. Install it, or check it.") from error
    return Method(f"{module}.{class_name}")

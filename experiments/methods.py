"""The methods that experiments compare, by the names that their tables show."""

import importlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.model.inputs.frames import to_frame


class Constant:
    """Each appliance's training median, whatever the mains do."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        self.medians: dict[Hashable, float] = {}

    def partial_fit(self, mains: Any, appliances: Sequence[tuple[Hashable, Any]]) -> None:
        for name, frames in appliances:
            self.medians[name] = float(np.nanmedian(np.concatenate(frames)))

    def disaggregate_chunk(self, mains: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
        watts, names = list(self.medians.values()), list(self.medians)
        return [to_frame(np.tile(watts, (len(m), 1)), m.index, names) for m in mains]


class Zero(Constant):
    """0 W throughout. APED rewards it, so an APED means little without this beside it."""

    def partial_fit(self, mains: Any, appliances: Sequence[tuple[Hashable, Any]]) -> None:
        self.medians = {name: 0.0 for name, _ in appliances}


@dataclass(frozen=True)
class Method:
    """A class by its dotted path, its params, and whether it is handed only the phases' sum."""

    path: str
    params: dict[str, Any] = field(default_factory=dict)
    summed: bool = False
    design: dict[str, Any] = field(default_factory=dict, repr=False)  # changes to `Phased`'s

    @property
    def is_phased(self) -> bool:
        return self.path.endswith("Phased")

    def build(self) -> Any:
        module, name = self.path.rsplit(".", 1)
        method_class = getattr(importlib.import_module(module), name)
        if self.design:
            method_class = type(
                name, (method_class,), {"_design": replace(Design(), **self.design)}
            )
        return method_class(dict(self.params))

    def with_design(self, **changes: Any) -> "Method":
        return replace(self, design=self.design | changes)

    def with_params(self, **params: Any) -> "Method":
        return replace(self, params=self.params | params)


OURS, BASELINES, STOCK = "nilmtk_phased", "nilmtk_phased.baselines", "nilmtk.disaggregate"
UNMETERED = {"method": "paper", "unmetered": True}
METHODS = {
    "Phased": Method(f"{OURS}.Phased"),
    "Phased-high": Method(f"{OURS}.Phased", {"effort": "high"}),
    "Phased-paper": Method(f"{OURS}.Phased", {"method": "paper"}),
    "Phased-paper-unmetered": Method(f"{OURS}.Phased", UNMETERED),
    "Phased-paper-unmetered-exact": Method(f"{OURS}.Phased", UNMETERED | {"solver": "exact"}),
    "Seq2Point": Method(f"{BASELINES}.Seq2Point"),
    "Seq2Point-phases": Method(f"{BASELINES}.Seq2Point", {"inputs": "phases"}),
    "DSC": Method(f"{BASELINES}.DSC"),
    "NMF": Method(f"{BASELINES}.NMF"),
    "BSMA": Method(f"{BASELINES}.BSMA"),
    "BSMA-unmetered": Method(f"{BASELINES}.BSMA", {"unmetered": True}),
    "CO": Method(f"{STOCK}.CO", summed=True),
    "FHMMExact": Method(f"{STOCK}.FHMMExact", summed=True),
    "Mean": Method(f"{STOCK}.Mean", summed=True),
    "constant": Method("experiments.methods.Constant"),
    "zero": Method("experiments.methods.Zero"),
}


def method_named(name: str) -> Method:
    """Give one of `METHODS`, or any disaggregator as module:Class. That reads the phases' sum."""
    if name in METHODS:
        return METHODS[name]
    module, colon, class_name = name.partition(":")
    if not colon:
        raise SystemExit(f"There is no method {name!r}. Give module:Class, or one of {[*METHODS]}.")
    try:
        getattr(importlib.import_module(module), class_name)
    except (ImportError, AttributeError) as error:
        raise SystemExit(f"{name} cannot be loaded: {error}. Install it, or check it.") from error
    return Method(f"{module}.{class_name}", summed=True)

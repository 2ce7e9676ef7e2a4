"""Numbers and names the machines that a search found. The result is what a model stores."""

from collections.abc import Sequence
from dataclasses import dataclass

from nilmtk_phased.core.discovery.loads.machines import Machine
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.discovery.loads.suggestions import TYPE_SUGGESTIONS


@dataclass(frozen=True)
class Load:
    """One machine that was found in the mains."""

    number: int  # in its name
    probes: tuple[int, ...]  # their places in the inventory
    signature: Signature
    confidence: float  # from 0 to 1
    suggestion: str  # what it may be, or ""


def numbered_loads(machines: Sequence[Machine], suggestions: Sequence[str]) -> tuple[Load, ...]:
    """Number the machines in their order, each with its suggestion.

    Those that are shown under an appliance type go last, so that no number seems to be missing.
    """
    named = list(zip(machines, suggestions, strict=True))
    named.sort(key=lambda pair: pair[1] in TYPE_SUGGESTIONS)
    return tuple(
        Load(number, machine.probes, machine.signature, machine.confidence, suggestion)
        for number, (machine, suggestion) in enumerate(named, 1)
    )

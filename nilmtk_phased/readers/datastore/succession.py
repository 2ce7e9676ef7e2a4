"""Joins site meters of which one replaced another. They measure one phase, not two."""

from dataclasses import dataclass, fields

import pandas as pd

from nilmtk_phased.readers.datastore.hdf import Meter


@dataclass(eq=False)
class MeterSuccession(Meter):
    """Several meters that are read one after another. It has the first one's metadata."""

    parts: list[Meter]  # in order of time

    def series(self, start: int, stop: int) -> pd.Series:
        return pd.concat([part.series(start, stop) for part in self.parts])

    def around(self, time: int) -> tuple[int | None, int | None]:
        neighbours = [part.around(time) for part in self.parts]
        earlier = [before for before, _ in neighbours if before is not None]
        later = [after for _, after in neighbours if after is not None]
        return max(earlier, default=None), min(later, default=None)


def parts_of(meter: Meter) -> list[Meter]:
    """List the meters of a succession. A plain meter is its own only part."""
    if isinstance(meter, MeterSuccession):
        return meter.parts
    return [meter]


def concatenate_meters(parts: list[Meter]) -> Meter:
    """Make one meter of one or more, which are given in order of time."""
    first = parts[0]
    if len(parts) == 1:
        return first
    attributes = {field.name: getattr(first, field.name) for field in fields(Meter)}
    return MeterSuccession(**attributes, parts=parts)


def join_replaced_meters(meters: list[Meter]) -> list[Meter] | None:
    """Join each meter to the one of its kind that had stopped before it started.

    Returns
    -------
    list of Meter, or None
        Plain meters and successions, in the order of their numbers. None if it is unclear
        which meter replaced which.
    """
    spans = {meter: meter.span for meter in meters}

    def stopped_before(earlier: Meter, later: Meter) -> bool:
        return spans[earlier][1] < spans[later][0]

    chains: list[list[Meter]] = []
    for meter in sorted(meters, key=lambda meter: spans[meter]):
        same_kind = [chain for chain in chains if _kind(chain[0]) == _kind(meter)]
        stopped = [chain for chain in same_kind if stopped_before(chain[-1], meter)]
        if len(stopped) > 1:
            return None
        if stopped:
            stopped[0].append(meter)
            continue
        # Two may have replaced one, as a meter on each leg does a meter of the whole home.
        is_second_successor = any(stopped_before(chain[0], meter) for chain in same_kind)
        if is_second_successor and "phase" not in meter.metadata:
            return None
        chains.append([meter])
    joined = [concatenate_meters(chain) for chain in chains]
    return sorted(joined, key=lambda meter: meter.instance)


def _kind(meter: Meter) -> tuple[str, bool, str]:
    """Give what a meter must share with the one that it replaces."""
    return str(meter.metadata.get("phase")), meter.disabled, meter.ac_type

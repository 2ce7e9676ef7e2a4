"""Site meters of which one took over when another stopped. They are one phase, not two."""

from dataclasses import dataclass, fields

import pandas as pd

from nilmtk_phased.readers.datastore.hdf import Meter


@dataclass(eq=False)
class Succession(Meter):
    """Several meters read one after another, and described as the first of them is."""

    parts: list[Meter]

    def series(self, start: int, stop: int) -> pd.Series:
        return pd.concat([part.series(start, stop) for part in self.parts])

    def around(self, time: int) -> tuple[int | None, int | None]:
        before, after = (
            [moment for moment in side if moment is not None]
            for side in zip(*(part.around(time) for part in self.parts), strict=True)
        )
        return max(before, default=None), min(after, default=None)


def parts_of(meter: Meter) -> list[Meter]:
    return meter.parts if isinstance(meter, Succession) else [meter]


def joined(parts: list[Meter]) -> Meter:
    described = {
        described_by.name: getattr(parts[0], described_by.name) for described_by in fields(Meter)
    }
    return Succession(**described, parts=parts) if parts[1:] else parts[0]


def in_succession(meters: list[Meter]) -> list[Meter] | None:
    """Join each meter to the one that it replaced, or give None where that is unclear."""
    spans = {meter: meter.span for meter in meters}
    lines: list[list[Meter]] = []
    for meter in sorted(meters, key=spans.__getitem__):
        alike = [line for line in lines if _kind(line[0]) == _kind(meter)]
        ended = [line for line in alike if spans[line[-1]][1] < spans[meter][0]]
        # Or two took over from one, as a pair of legs from a meter of the whole home.
        rivals = not ended and any(spans[line[0]][1] < spans[meter][0] for line in alike)
        if ended[1:] or (rivals and "phase" not in meter.metadata):
            return None
        if ended:
            ended[0].append(meter)
        else:
            lines.append([meter])
    return sorted(map(joined, lines), key=lambda meter: meter.instance)


def _kind(meter: Meter) -> tuple[str, bool, str]:
    return str(meter.metadata.get("phase")), meter.disabled, meter.ac_type

"""Compares the energy that was read with the energy in the source, channel by channel.

The second is worked out from the raw cells, before any repair, so that it is a witness of the
first. A `Recording` feeds it block by block, and `survey` shows its notices.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedWarning
from nilmtk_phased.readers.channels import HOUR, Channel, Stretches, Track

KWH = 1000 * HOUR  # in watt-nanoseconds
# Share of a column's energy, and rows' worth of it, that may differ. Rounding at each gap and at
# both ends stays below that.
TOLERANCE, TOLERATED_ROWS = 0.02, 3


@dataclass
class _Account:
    """One column's sums. Energy is in watt-nanoseconds."""

    parts: Sequence[Channel]
    in_source: Array  # of each part
    known_time: Array  # of each part, in nanoseconds
    read: float = 0.0
    rows: int = 0


class Reconciliation:
    """The energy of each column, in its source's rows and in the rows that were made of them."""

    def __init__(self) -> None:
        self._accounts: dict[str, _Account] = {}

    def add(
        self,
        name: str,
        parts: Sequence[Channel],
        rows: Sequence[Stretches],
        span: tuple[int, int],
        watts: Array,
        step: int,
    ) -> None:
        """Add a block: each part's `rows`, and the `watts`, `step` ns apart, that they gave."""
        account = self._accounts.setdefault(name, _Account(parts, *np.zeros((2, len(parts)))))
        sums = np.array([_within(of_part, *span) for of_part in rows])
        account.in_source += [
            _witnessed(part, *span) if part.raw or part.drop_above else energy
            for part, energy in zip(parts, sums[:, 0], strict=True)
        ]
        account.known_time += sums[:, 1]
        known = np.isfinite(watts)
        account.read += float(watts.sum(where=known)) * step
        account.rows += int(np.count_nonzero(known))

    def source_kwh(self, name: str) -> float:
        return float(self._accounts[name].in_source.sum() / KWH)

    def notices(self) -> list[PhasedWarning]:
        """Name each column whose energy differs from its source's, and each blank export."""
        notices = []
        for name, account in self._accounts.items():
            labels = [part.label or part.header for part in account.parts]
            blank = account.known_time.max() - account.known_time
            for part, label, time in zip(account.parts, labels, blank, strict=True):
                if part.is_export and time > TOLERANCE * account.known_time.max():
                    cause = (
                        f"{label!r} has no reading for {time / HOUR:,.1f} hours in which the "
                        "import has one. Nothing was taken to be exported then."
                    )
                    notices.append(PhasedWarning(cause))
            held, gross = account.in_source.sum(), np.abs(account.in_source).sum()
            share = max(TOLERANCE, TOLERATED_ROWS / max(account.rows, 1)) if account.rows else 0
            if abs(account.read - held) > share * gross:
                why, choices = _cause(account, labels)
                cause = (
                    f"The rows of {' and '.join(map(repr, labels))} hold {held / KWH:,.2f} kWh, "
                    f"but {name} has {account.read / KWH:,.2f}: {why}"
                )
                notices.append(PhasedWarning(cause, *choices))
        return notices


def _witnessed(part: Channel, start: int, stop: int) -> float:
    """Give the watt-nanoseconds in a channel's raw cells within a span."""
    if part.is_counter and part.raw:
        rises = (_total_at(track, stop) - _total_at(track, start) for track in part.raw)
        return part.factor * sum(rises) * HOUR
    raw = (replace(part, track=t, drop_above=None) for t in part.raw or [part.track])
    return sum(_within(channel.stretches(start, stop), start, stop)[0] for channel in raw)


def _total_at(counter: Track, time: int) -> float:
    """Read a running total at any time, along a line between its rows."""
    sides = [side for side in counter.around(time) if side is not None]
    totals = [counter.between(side, side + 1)[1][-1] for side in sides]
    return float(np.interp(0, [side - time for side in sides], totals)) if sides else 0.0


def _cause(account: _Account, labels: list[str]) -> tuple[str, list[Choice]]:
    """Say why a column's energy differs from its source's, and what would change that."""
    if repair := next((part.repair for part in account.parts if part.repair), ""):
        return f"{repair}.", []
    if any(part.drop_above for part in account.parts):
        why = "the readings above the watts that were given as true were left out."
        return why, [Choice("they are true", drop_above=Blank("WATTS"))]
    if any(part.is_counter for part in account.parts):
        why = (
            "a running total's rise is left out across a hole of over an hour, and where it is "
            "more than a phase can carry."
        )
        return why, [Choice("such power is true", max_watts=Blank("WATTS"))]
    summed = [n for n, part in enumerate(account.parts) if not part.is_export]
    times = account.known_time[summed]
    if len(summed) > 1 and times.min() < times.max():
        lacking = labels[summed[int(times.argmin())]]
        return f"the sum is left out wherever {lacking!r} has no reading. Check that channel.", []
    why = (
        "it has many holes. A row is left out where under half of its period was read, and is "
        "filled out where more was."
    )
    return why, [Choice("shorter rows should follow the holes", period=Blank("SECONDS"))]


def _within(rows: Stretches, start: int, stop: int) -> tuple[float, float]:
    """Give the watt-nanoseconds, and the known nanoseconds, of some rows within a span."""
    times, lasts, watts, _ = rows
    inside = slice(max(np.searchsorted(times, start) - 1, 0), np.searchsorted(times, stop))
    times, lasts, watts = times[inside], lasts[inside].astype(float), watts[inside]
    for row in {0, len(times) - 1} if len(times) else ():
        lasts[row] = max(min(times[row] + lasts[row], stop) - max(times[row], start), 0)
    known = np.isfinite(watts)
    return float((watts * lasts).sum(where=known)), float(lasts.sum(where=known))

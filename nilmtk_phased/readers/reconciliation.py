"""Compares the energy that was read with the energy in the source, channel by channel.

The source's energy is worked out from the raw cells, before any repair, so it is an independent
check. A `Recording` adds each block as it makes it, and `survey` shows the notices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedWarning
from nilmtk_phased.readers.channels import HOUR, Channel, Stretches, Track

KWH = 1000 * HOUR  # in watt-nanoseconds
# The share of a column's energy, and the rows' worth of it, that may differ. Rounding at each gap
# and at both ends stays below that.
TOLERANCE = 0.02
TOLERATED_ROWS = 3


@dataclass
class _Account:
    """The sums of one column, whose channels are its `parts`. Energy is in watt-nanoseconds."""

    parts: Sequence[Channel]
    in_source: Array  # the energy of each part
    known_time: Array  # the nanoseconds for which each part has a reading
    read: float = 0.0  # the energy in the rows that were made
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
        """Add one block of one column.

        Parameters
        ----------
        name : str
            The column.
        parts : sequence of Channel
            The channels that it is the sum of.
        rows : sequence of Stretches
            Each part's own rows.
        span : tuple of int
            The block's start and stop, in nanoseconds.
        watts : numpy.ndarray
            The (T,) watts that were made of those rows.
        step : int
            The nanoseconds that each of those lasts.
        """
        if name not in self._accounts:
            self._accounts[name] = _Account(parts, np.zeros(len(parts)), np.zeros(len(parts)))
        account = self._accounts[name]
        for number, part in enumerate(parts):
            energy, known_time = _energy_within(rows[number], *span)
            if part.raw or part.drop_above:
                energy = _raw_energy(part, *span)
            account.in_source[number] += energy
            account.known_time[number] += known_time
        known = np.isfinite(watts)
        account.read += float(watts.sum(where=known)) * step
        account.rows += int(np.count_nonzero(known))

    def source_kwh(self, name: str) -> float:
        """Give the energy that the source holds for a column."""
        return float(self._accounts[name].in_source.sum() / KWH)

    def notices(self) -> list[PhasedWarning]:
        """Name each blank export, and each column whose energy differs from its source's."""
        notices: list[PhasedWarning] = []
        for name, account in self._accounts.items():
            notices += _blank_exports(account)
            if _differs(account):
                labels = " and ".join(repr(part.title) for part in account.parts)
                why, choices = _why_it_differs(account)
                cause = (
                    f"The rows of {labels} hold {self.source_kwh(name):,.2f} kWh, "
                    f"but {name} has {account.read / KWH:,.2f}: {why}"
                )
                notices.append(PhasedWarning(cause, *choices))
        return notices


def _blank_exports(account: _Account) -> Iterator[PhasedWarning]:
    longest = account.known_time.max()
    for part, known_time in zip(account.parts, account.known_time, strict=True):
        blank_time = longest - known_time
        if part.is_export and blank_time > TOLERANCE * longest:
            yield PhasedWarning(
                f"{part.title!r} has no reading for {blank_time / HOUR:,.1f} hours in which the "
                "import has one. Nothing was taken to be exported then."
            )


def _differs(account: _Account) -> bool:
    allowed_share = 0.0
    if account.rows:
        allowed_share = max(TOLERANCE, TOLERATED_ROWS / account.rows)
    difference = abs(account.read - account.in_source.sum())
    return bool(difference > allowed_share * np.abs(account.in_source).sum())


def _why_it_differs(account: _Account) -> tuple[str, list[Choice]]:
    """Say why a column's energy differs from its source's, and what would change that."""
    parts = account.parts
    for part in parts:
        if part.repair:
            return f"{part.repair}.", []
    if any(part.drop_above for part in parts):
        why = "the readings above the watts that were given as true were left out."
        return why, [Choice("they are true", drop_above=Blank("WATTS"))]
    if any(part.is_counter for part in parts):
        why = (
            "a running total's rise is left out across a hole of over an hour, and where it is "
            "more than a phase can carry."
        )
        return why, [Choice("such power is true", max_watts=Blank("WATTS"))]
    imports = [number for number, part in enumerate(parts) if not part.is_export]
    known_times = account.known_time[imports]
    if len(imports) > 1 and known_times.min() < known_times.max():
        shortest = parts[imports[int(known_times.argmin())]].title
        return f"the sum is left out wherever {shortest!r} has no reading. Check that channel.", []
    why = (
        "it has many holes. A row is left out where under half of its period was read, and is "
        "filled out where more was."
    )
    return why, [Choice("shorter rows should follow the holes", period=Blank("SECONDS"))]


def _raw_energy(part: Channel, start: int, stop: int) -> float:
    """Give the watt-nanoseconds in a channel's raw cells within a span."""
    if part.is_counter and part.raw:
        rise = sum(_total_at(track, stop) - _total_at(track, start) for track in part.raw)
        return part.factor * rise * HOUR
    energy = 0.0
    for track in part.raw or [part.track]:
        rows = replace(part, track=track, drop_above=None).stretches(start, stop)
        energy += _energy_within(rows, start, stop)[0]
    return energy


def _total_at(counter: Track, time: int) -> float:
    """Read a running total at any time, along a line between its rows."""
    neighbours = [side for side in counter.around(time) if side is not None]
    if not neighbours:
        return 0.0
    totals = [counter.between(side, side + 1)[1][-1] for side in neighbours]
    return float(np.interp(0, [side - time for side in neighbours], totals))


def _energy_within(rows: Stretches, start: int, stop: int) -> tuple[float, float]:
    """Give the watt-nanoseconds, and the known nanoseconds, of some rows within a span."""
    first = max(np.searchsorted(rows.times, start) - 1, 0)
    inside = slice(first, np.searchsorted(rows.times, stop))
    times = rows.times[inside]
    durations = rows.durations[inside].astype(float)
    watts = rows.watts[inside]
    if len(times) == 0:
        return 0.0, 0.0
    # Only the outer rows can reach past the span.
    for row in {0, len(times) - 1}:
        end = min(times[row] + durations[row], stop)
        durations[row] = max(end - max(times[row], start), 0)
    known = np.isfinite(watts)
    return float((watts * durations).sum(where=known)), float(durations.sum(where=known))

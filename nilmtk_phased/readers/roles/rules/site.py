"""Sorts a datastore's site meters into phases, and leaves out totals, spares and duplicates.

NILMTK's metadata says only that each of these meters is "the mains". Some have a `phase` key too.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements.sample import Sample, equal
from nilmtk_phased.readers.roles.role import Candidate

REMEDY = (
    "Give each site meter its 'phase' key in the metadata, or say which is which: "
    "--channel 'meter 1=L1'. 'nilmtk-phased convert' writes that as a new datastore."
)
# The meters that are summed as each phase.
Phases = dict[str, list[Candidate]]

# Letters that stand for L1, L2 and L3 in a phase key.
PHASE_LETTERS = ("ABC", "RST", "UVW")
# Rows that meters must share before one is judged to be a sum of others, or equal to another.
MIN_SUM_ROWS = 10
MIN_EQUAL_ROWS = 9
# Steps that two meters need to be compared by them, in all and within one block of rows.
MIN_TWIN_STEPS = 5
MIN_BLOCK_STEPS = 10
# Three days of minutes.
BLOCK_ROWS = 4320


class Site:
    """One building's site meters.

    Parameters
    ----------
    meters : sequence of Candidate
        The meters, in order of preference. Of two duplicates the earlier one is kept.
    title : str
        What messages call the building.

    Attributes
    ----------
    notices : list of str
        Sentences for the user, on what `phases` assumed or left out.
    """

    def __init__(self, meters: Sequence[Candidate], title: str) -> None:
        self.meters = meters
        self.title = title
        self.notices: list[str] = []
        self._enabled = [meter for meter in meters if not meter.spare]
        self._samples: dict[frozenset[Candidate], Sample] = {}

    def phases(self, keys: Mapping[Candidate, str]) -> Phases:
        """Decide which meters make up each phase: by their keys, or else by their readings.

        Parameters
        ----------
        keys : mapping
            Each meter's phase key, such as "1" or "A". Any other text stands for none.

        Returns
        -------
        dict
            The meters to be summed, by "L1", "L2" and "L3".
        """
        meters_by_key = self._group_by_key(keys)
        n_with_key = sum(len(meters) for meters in meters_by_key.values())
        if len(meters_by_key) > 1 or n_with_key == len(self.meters):
            return self._phases_by_key(meters_by_key)
        parts = self._parts_of_a_total()
        return self._one_phase_each(parts or self._without_duplicates(self._enabled))

    def _parts_of_a_total(self) -> Sequence[Candidate]:
        """Find two or three meters whose sum another meter reads. Empty if there are none."""
        for total in self.meters:
            others = [meter for meter in self.meters if meter is not total]
            for parts in (*combinations(others, 3), *combinations(others, 2)):
                if self._is_sum(total, parts) and self._duplicate_of(total, parts) is None:
                    return parts
        return ()

    def _one_phase_each(self, meters: Sequence[Candidate]) -> Phases:
        """Make each meter a phase, in the order of their numbers."""
        limits.check(len(meters), limits.PHASES, f"site meters in {self.title}", REMEDY)
        # "meter 10" comes after "meter 9".
        ordered = sorted(meters, key=lambda meter: (len(meter.label), meter.label))
        return {phase: [meter] for phase, meter in zip(PHASE_NAMES, ordered, strict=False)}

    def _group_by_key(self, keys: Mapping[Candidate, str]) -> Phases:
        """Group the meters that have a known phase key by the phase that it stands for."""
        digits = "012" if self._counts_from_zero(keys) else "123"
        phase_by_key: dict[str, str] = {}
        for spelling in (digits, *PHASE_LETTERS):
            phase_by_key.update(zip(spelling, PHASE_NAMES, strict=True))
        meters_by_phase = defaultdict(list)
        for meter, key in keys.items():
            if key in phase_by_key:
                meters_by_phase[phase_by_key[key]].append(meter)
        return dict(meters_by_phase)

    def _counts_from_zero(self, keys: Mapping[Candidate, str]) -> bool:
        """Say whether the key "0" is the first phase. It may also be the total of "1" and "2"."""
        zeros = [meter for meter, key in keys.items() if key == "0"]
        if not zeros or "3" in keys.values():
            return False
        legs = [meter for meter, key in keys.items() if key in ("1", "2")]
        has_both_legs = len({keys[meter] for meter in legs}) == 2
        return not (has_both_legs and self._is_sum(zeros[0], legs))

    def _phases_by_key(self, meters_by_key: Phases) -> Phases:
        """Keep each phase's working meters. One meter with no key may be the one phase left."""
        with_key = [meter for meters in meters_by_key.values() for meter in meters]
        phases = {}
        for phase, meters in meters_by_key.items():
            working = [meter for meter in meters if not meter.spare] or meters
            if len(working) > 1 and len(meters_by_key) > 1:
                working = self._without_totals(working, with_key)
            phases[phase] = self._without_duplicates(working)
            if len(phases[phase]) > 1:
                labels = [meter.label for meter in phases[phase]]
                self.notices.append(f"{labels} were summed as {phase}.")

        used = [meter for meters in phases.values() for meter in meters]
        unexplained = [
            meter
            for meter in self._enabled
            if meter not in with_key
            and not self._is_sum(meter, used, thresholds.LOOSE_SITE_SUM)
            and self._duplicate_of(meter, used) is None
        ]
        free_phases = [phase for phase in PHASE_NAMES if phase not in phases]
        if len(unexplained) == 1 and len(free_phases) == 1:
            self.notices.append(f"{unexplained[0].label} was taken as {free_phases[0]}.")
            phases[free_phases[0]] = unexplained
        elif unexplained:
            labels = [meter.label for meter in unexplained]
            self.notices.append(
                f"the site meters {labels} have no known 'phase' key and are no total of the "
                f"phases. They were left out. {REMEDY}"
            )
        return phases

    def _without_totals(
        self, meters: list[Candidate], all_meters: list[Candidate]
    ) -> list[Candidate]:
        """Drop each meter that is the sum of all other working ones, unless that leaves none."""
        kept = []
        for meter in meters:
            others = [other for other in all_meters if other is not meter and not other.spare]
            if not self._is_sum(meter, others):
                kept.append(meter)
        return kept or meters

    def _without_duplicates(self, meters: Sequence[Candidate]) -> list[Candidate]:
        """Drop each meter that duplicates an earlier one, and add a notice of that."""
        kept: list[Candidate] = []
        for meter in meters:
            original = self._duplicate_of(meter, kept)
            if original is None:
                kept.append(meter)
            else:
                self.notices.append(
                    f"{meter.label} steps with {original.label} throughout, and was left out as a "
                    f"duplicate. If it is none: {REMEDY}"
                )
        return kept

    def _duplicate_of(self, meter: Candidate, others: Sequence[Candidate]) -> Candidate | None:
        """Find the first of `others` that measures the same wire as `meter`."""
        return next((other for other in others if self._are_twins(meter, other)), None)

    def _watts(self, *meters: Candidate) -> Array:
        """Sample the meters over the time that they share, as watts of shape (T, meters)."""
        key = frozenset(meters)
        if key not in self._samples:
            channels = [meter.channel for meter in meters]
            self._samples[key] = Sample(channels, thresholds.SITE_STRETCHES)
        return np.column_stack([self._samples[key].watts(meter.channel) for meter in meters])

    def _is_sum(
        self, total: Candidate, parts: Sequence[Candidate], tolerance: float = thresholds.SITE_SUM
    ) -> bool:
        """Say whether a meter reads the sum of two or more others."""
        watts = self._watts(total, *parts)
        n_shared_rows = np.isfinite(watts.sum(axis=1)).sum()
        if len(parts) < 2 or n_shared_rows < MIN_SUM_ROWS:
            return False
        return equal(watts[:, 0], watts[:, 1:].sum(axis=1), tolerance)

    def _are_twins(self, meter: Candidate, other: Candidate) -> bool:
        """Say whether two meters share nearly all their steps. Two legs share only some."""
        watts = self._watts(meter, other)
        steps, other_steps = np.diff(watts, axis=0).T
        sizes = np.maximum(np.abs(steps), np.abs(other_steps))
        rows = np.flatnonzero(sizes > thresholds.TWIN_STEP_WATTS)
        if len(rows) < MIN_TWIN_STEPS:
            has_enough_rows = bool(np.isfinite(sizes).sum() >= MIN_EQUAL_ROWS)
            return has_enough_rows and equal(watts[:, 1], watts[:, 0], thresholds.SUM_TOLERANCE)

        is_shared = np.abs(steps - other_steps)[rows] < thresholds.TWIN_TOLERANCE * sizes[rows]
        # Meters may agree for months and then part, so every block must agree too.
        blocks = rows // BLOCK_ROWS
        n_steps = np.bincount(blocks)
        block_agrees = np.bincount(blocks, is_shared) > thresholds.TWIN_DAYS_SHARE * n_steps
        all_blocks_agree = block_agrees[n_steps >= MIN_BLOCK_STEPS].all()
        return bool(is_shared.mean() > thresholds.TWIN_SHARE and all_blocks_agree)

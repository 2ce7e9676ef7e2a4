"""Compares a channel's readings with the phases', to check the role that it was given."""

from collections.abc import Mapping

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.timeline import SECOND
from nilmtk_phased.readers.channels import HOUR, Channel, mean_watts

STRETCHES, STRETCH_ROWS = 8, 1440
LEAST_STEPS = 8


class Comparison:
    """Mean watts over a few stretches, spread over the time that all the phases cover."""

    def __init__(self, phases: Mapping[str, list[Channel]]) -> None:
        channels = [channel for parts in phases.values() for channel in parts]
        step = round(max(60, *(channel.step for channel in channels)) * SECOND)
        start = max(channel.span[0] for channel in channels)
        stop = max(min(channel.end for channel in channels), start + step)
        if stop - start < 2 * step:
            step = stop - start
        self.edges = _stretches(channels[0], start, stop, step)
        self.phases = np.column_stack([self.watts(*parts) for parts in phases.values()])
        self.net = self.phases.sum(axis=1)

    @property
    def n_live_phases(self) -> int:
        return int((np.nansum(np.abs(self.phases), axis=0) > 0).sum())

    def watts(self, *parts: Channel) -> Array:
        """The sum of `parts`, with a NaN after each stretch."""
        return np.concatenate([np.append(mean_watts(parts, own), np.nan) for own in self.edges])

    @staticmethod
    def equal(one: Array, other: Array, tolerance: float = 0.06) -> bool:
        common = np.isfinite(one + other)
        apart, size = np.abs(one - other)[common].sum(), np.abs(other[common]).sum()
        return bool(common.any() and apart <= tolerance * size)

    def total_equal_to(self, watts: Array, generation: Array | float = 0.0) -> str | None:
        """Which of the phases' totals it is, if any."""
        drawn, returned = np.maximum(self.phases, 0), np.maximum(-self.phases, 0)
        totals = {
            "the phases' sum": [self.net, -self.net],
            "the phases' sum with the generation": [self.net + generation, -self.net - generation],
            "what the phases draw": [np.maximum(self.net, 0), drawn.sum(axis=1)],
            "what the phases return": [np.maximum(-self.net, 0), returned.sum(axis=1)],
        }
        equal = (what for what, own in totals.items() if any(self.equal(watts, t) for t in own))
        return next(equal, None)

    def response_to(self, watts: Array, least_step: float = 20.0) -> float | None:
        """The phases' usual step per step of `watts`; None if it makes too few."""
        ratios = self._step_ratios(watts, self.net, least_step)
        return float(np.median(ratios)) if len(ratios) >= LEAST_STEPS else None

    def follows(self, channel: Channel) -> bool:
        """Whether the phases step with it, watt for watt or nearly."""
        return 0.5 < (self.response_to(self.watts(channel)) or 0) < 2

    def other_unit(self, watts: Array, unit: str | None) -> str | None:
        """The unit that it must be in, where the phases' steps are 1,000 times its own, or back."""
        ratios = self._step_ratios(watts, self.net, 0.0)
        factor, other = {None: (1e3, "kW"), "W": (1e3, "kW"), "kW": (1e-3, "W")}.get(unit, (0, ""))
        fits = np.abs(ratios - factor) < 0.25 * factor
        return other if len(ratios) >= LEAST_STEPS and fits.mean() > 0.6 else None

    def shares_of(self, generation: Array) -> Array:
        """How the generation is spread over the phases: by its steps, else by what they export."""
        ratios = [self._step_ratios(generation, phase, 20.0) for phase in self.phases.T]
        if all(len(own) >= LEAST_STEPS for own in ratios):
            fed = -np.array([np.median(own) for own in ratios])
        else:
            fed = (np.nansum(np.minimum(self.phases, 0), axis=0) < 0).astype(float)
        # An inverter feeds its phases evenly, unless there are several.
        fed = np.where(fed > 0.2 * fed.max(), fed, 0) if fed.max() > 0 else np.ones(len(fed))
        if fed[fed > 0].min() > 0.8 * fed.max():
            fed = (fed > 0).astype(float)
        return np.asarray(fed / fed.sum())

    @staticmethod
    def _step_ratios(watts: Array, mains: Array, least_step: float) -> Array:
        """Over two rows, so that clocks which differ by part of a row still agree."""
        own, theirs = watts[2:] - watts[:-2], mains[2:] - mains[:-2]
        sizes = np.where(np.isfinite(own + theirs), np.abs(own), 0)
        if not (sizes > least_step).any():
            return np.empty(0)
        large = sizes > max(least_step, 0.3 * np.quantile(sizes[sizes > least_step], 0.98))
        return np.asarray(theirs[large] / own[large])


def _stretches(lead: Channel, start: int, stop: int, step: int) -> list[Array]:
    length = min(STRETCH_ROWS * step, 400 * 24 * HOUR)
    edges, reached = list[Array](), start
    for share in np.arange(STRETCHES) / STRETCHES:
        probe = max(reached, start + int(share * (stop - start)))
        begin = probe if lead.hold_until else lead.track.around(probe)[1]
        if begin is None or (edges and begin + step > stop):
            break
        reached = max(min(begin + length, stop), begin + step)
        edges.append(np.arange(begin, reached + 1, step))
    return edges or [np.array([start, start + step])]

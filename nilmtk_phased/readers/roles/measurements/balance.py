"""Finds the signs, the generation and the battery under which a meter gives a home's load.

A load is not negative, does not sit at zero, does not follow the sun, and rests on a steady floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements.sample import (
    Sample,
    equal,
    large_steps,
    negative_share,
    response,
    size_of,
)


@dataclass(frozen=True)
class Source:
    """Watts that may have to be added back, the way round in which they most likely are."""

    watts: Array
    factors: tuple[int, ...]  # that it may have, the likeliest first
    stores: bool  # a battery, and else generation
    suggested: bool


@dataclass
class Balance:
    sample: Sample
    phases: Array  # (T, R) as they were read
    sources: Sequence[Source]
    signs: tuple[int, ...] = ()
    factors: tuple[int, ...] = ()
    _clouds: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    _costs: dict[tuple[tuple[int, ...], tuple[int, ...]], float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for number, source in enumerate(self.sources):
            rows = large_steps(source.watts, self.phases.sum(axis=1))
            if (
                not source.stores
                and len(rows) >= thresholds.LEAST_STEPS
                and self.sample.is_sunny(source.watts)
            ):
                self._clouds[number] = rows, source.watts[rows + 2] - source.watts[rows]
        self._watts = np.nan_to_num([source.watts for source in self.sources]).reshape(
            -1, len(self.phases)
        )
        self._sizes = [size_of(source.watts) for source in self.sources]

    @property
    def net(self) -> Array:
        return np.asarray(self.phases @ self.signs)

    @property
    def load(self) -> Array:
        return self.net + self.source_watts(stores=False) + self.source_watts(stores=True)

    def source_watts(self, stores: bool) -> Array:
        """The watts of the batteries, or of the generation."""
        factors = [
            n * (source.stores == stores)
            for n, source in zip(self.factors, self.sources, strict=True)
        ]
        return np.asarray(np.array(factors) @ self._watts)

    def fit_signs(self, fixed: Sequence[int | None]) -> "Balance":
        """Fit signs and sources. A sign is turned only where the readings leave no doubt."""
        doubted = _doubted(self.phases, fixed, self.sample)
        by_shape = signs_by_shape(self.phases, fixed, self.sample)
        least, best = self._fit(by_shape), (by_shape, self.factors)
        for signs in product(*doubted) if self.sources else ():
            cost = self._fit(signs) if signs != by_shape else least
            if (
                cost < (0.5 if best[0] == by_shape else 1) * least
                and any(self.factors)
                and self.adds_up()
            ):
                least, best = cost, (signs, self.factors)
        self.signs, self.factors = best
        return self

    def adds_up(self) -> bool:
        generation, battery = self.source_watts(stores=False), self.source_watts(stores=True)
        signed = self.phases * self.signs
        shares = shares_of(signed, generation, battery, self.sample)
        loads = signed + np.column_stack([generation, battery]) @ shares
        # By the hour, as an inverter may be read only every quarter of one.
        hourly = [self.sample.by_hour(load).mean(axis=1) for load in loads.T]
        rooms = np.array(list(map(size_of, hourly))) + size_of(generation) * shares[0]
        below = np.array([size_of(np.minimum(load, 0)) for load in hourly])
        return bool((below <= thresholds.ADDS_UP * rooms).all()) and not self.sample.is_pinned(
            self.load
        )

    def is_ambiguous(self) -> bool:
        """Whether other signs or sources fit nearly as well, and give another load."""
        near = thresholds.NEARLY * self._costs[self.signs, self.factors]
        return any(
            not equal(
                self.phases @ signs + np.array(factors) @ self._watts,
                self.load,
                thresholds.OTHER_LOAD,
            )
            for (signs, factors), cost in self._costs.items()
            if cost < near
        )

    def is_in_generation(self, battery: Source) -> bool:
        """Say whether the generation holds a battery's power, as a hybrid inverter's does."""
        given, sunny = self.source_watts(stores=False), self.sample.is_sunny
        without = (given - sign * battery.watts for sign in (1, -1))
        return not sunny(given) and any(map(sunny, without))

    def _fit(self, signs: tuple[int, ...]) -> float:
        """Changes the factors of two sources at a time, for as long as that helps."""
        net, costs = self.phases @ signs, dict[tuple[int, ...], float]()
        options = [source.factors for source in self.sources]
        factors = tuple(0 if 0 in option else option[0] for option in options)
        while True:
            near = [factors]
            for pair in combinations(range(len(options)), min(2, len(options))):
                choices = (
                    option if n in pair else factors[n : n + 1] for n, option in enumerate(options)
                )
                near += product(*choices)
            costs |= {choice: self._cost(net, choice) for choice in near if choice not in costs}
            if (better := min(near, key=costs.__getitem__)) == factors:
                self.signs, self.factors = signs, factors
                self._costs |= {(signs, choice): cost for choice, cost in costs.items()}
                return costs[factors]
            factors = better

    def _cost(self, net: Array, factors: tuple[int, ...]) -> float:
        load = net + np.array(factors) @ self._watts
        cost = misfit(load, self.sample)
        used = {
            source.stores
            for source, n in zip(self.sources, factors, strict=True)
            if n and source.suggested
        }
        for number, (source, factor, size) in enumerate(
            zip(self.sources, factors, self._sizes, strict=True)
        ):
            if number in self._clouds and (factor or source.suggested):
                rows, steps = self._clouds[number]
                cost += size * abs(float(np.median((load[rows + 2] - load[rows]) / steps)))
            if factor:
                cost += size * (
                    thresholds.UNSUGGESTED * (not source.suggested)
                    + thresholds.UNUSED * (factor < 0)
                )
            elif source.suggested:
                cost += size * (
                    thresholds.UNUSED if source.stores or False in used else thresholds.NONE_USED
                )
        return cost


def signs_by_shape(phases: Array, fixed: Sequence[int | None], sample: Sample) -> tuple[int, ...]:
    # A battery that no channel shows moves each phase against the others.
    hidden = sample.is_pinned(phases.sum(axis=1))
    return tuple(
        options[-1] if not hidden and is_reversed(phase, sample) else options[0]
        for options, phase in zip(_doubted(phases, fixed, sample), phases.T, strict=True)
    )


def _doubted(phases: Array, fixed: Sequence[int | None], sample: Sample) -> list[tuple[int, ...]]:
    """The signs that each phase may have."""
    return [
        (1, -1)
        if not sign and sample.is_long(phase) and (phase < -thresholds.IDLE_WATTS).any()
        else (sign or 1,)
        for sign, phase in zip(fixed, phases.T, strict=True)
    ]


def misfit(load: Array, sample: Sample) -> float:
    """Measure in watts how far a series is from being a home's load."""
    floors = sample.by_hour(load).min(axis=1)
    unsteady = np.abs(floors - np.median(floors)).mean() if len(floors) else 0
    idle = np.count_nonzero(np.abs(load) < thresholds.IDLE_WATTS) / max(np.isfinite(load).sum(), 1)
    below = size_of(np.minimum(load, 0))
    return float(
        thresholds.NEGATIVE * below
        + thresholds.UNSTEADY * unsteady
        + thresholds.PINNED_WATTS * idle
    )


def is_reversed(watts: Array, sample: Sample) -> bool:
    """Say whether a phase is negative in its quietest hours, and its pulses point down."""
    hours = sample.by_hour(watts)
    if len(hours) < 6:
        return False
    middles = np.median(hours, axis=1)
    restless = np.median(np.abs(np.diff(hours, axis=1)), axis=1)
    quiet = middles[restless <= np.quantile(restless, 0.25)]
    pulses = hours - middles[:, None] if hours.shape[1] >= 12 else hours - np.median(hours)
    if negative_share(watts) > 0.999:
        return bool((pulses**3).sum() < 0)
    calm = pulses[middles < 0]
    return bool(np.mean(quiet < 0) > 0.8 and ((calm**3).sum(axis=1) < 0).mean() > 0.5)


def shares_of(phases: Array, generation: Array, battery: Array, sample: Sample) -> Array:
    """Give the (2, R) shares of the generation and the battery on the (T, R) phases."""
    count = phases.shape[1]
    even = [np.array(fed) / sum(fed) for fed in product((1, 0), repeat=count) if any(fed)]
    fed = -np.array([response(phase, generation) or 0 for phase in phases.T])
    if not battery.any() and 0.7 < fed.sum() < 1.3:
        # An inverter feeds its phases evenly, unless there are several.
        fed = np.where(fed > 0.2 * fed.max(), fed, 0)
        fed = (fed > 0) * 1.0 if fed[fed > 0].min() > 0.8 * fed.max() else fed
        return np.array([fed / fed.sum(), even[0]])
    both = np.nan_to_num(np.column_stack([generation, battery]))
    options = [np.array(pair) for pair in product(even, even if battery.any() else even[:1])]
    return min(
        options, key=lambda shares: sum(misfit(load, sample) for load in (phases + both @ shares).T)
    )

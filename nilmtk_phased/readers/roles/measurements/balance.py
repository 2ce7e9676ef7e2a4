"""Finds the signs, the generation and the battery under which a meter gives a home's load.

The *load* is the sum of the phases, each with its sign, and of the *sources*, each with its factor.
A source is a channel that may be generation or a battery. A true load is not negative, does not sit
at zero, does not follow the sun, and rests on a steady floor. The search minimises a cost, in
watts, of how far a load is from that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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

# 1 or -1 for each phase.
Signs = tuple[int, ...]
# 1, -1 or 0 for each source. A source with 0 is not used.
Factors = tuple[int, ...]

# The share of the cost of the signs that the phases' shapes suggest, which other signs must beat.
TURNING_COST_SHARE = 0.5
# Hours without a gap that a phase needs before its shape says anything of its sign.
MIN_SHAPE_HOURS = 6
# Rows that an hour needs for its own median to be the baseline of its pulses.
MIN_BASELINE_ROWS = 12


@dataclass(frozen=True)
class Source:
    """A series that may have to be added back to the phases.

    Attributes
    ----------
    watts : numpy.ndarray
        Shape (T,), with the sign under which it most likely flows into the home.
    factors : tuple of int
        The factors that it may have, with the likeliest first.
    stores : bool
        True for a battery, and False for generation.
    suggested : bool
        Whether the user, its name or its steps suggest that it is a source.
    """

    watts: Array
    factors: tuple[int, ...]
    stores: bool
    suggested: bool


class Balance:
    """A home's phases and possible sources. Call `fit_signs` before anything else.

    Parameters
    ----------
    sample : Sample
        What the series were taken from.
    phases : numpy.ndarray
        Watts of shape (T, R), as they were read.
    sources : sequence of Source

    Attributes
    ----------
    signs : tuple of int
        The fitted sign of each phase.
    factors : tuple of int
        The fitted factor of each source.
    """

    def __init__(self, sample: Sample, phases: Array, sources: Sequence[Source]) -> None:
        self.sample = sample
        self.phases = phases
        self.sources = sources
        self.signs: Signs = ()
        self.factors: Factors = ()
        all_watts = np.nan_to_num([source.watts for source in sources])
        self._source_watts = all_watts.reshape(-1, len(phases))
        self._source_sizes = [size_of(source.watts) for source in sources]
        self._cloud_rows = [self._find_clouds(source) for source in sources]
        self._tried_costs: dict[tuple[Signs, Factors], float] = {}

    @property
    def net(self) -> Array:
        """The (T,) watts from the grid: the sum of the phases, with their signs."""
        return np.asarray(self.phases @ self.signs)

    @property
    def load(self) -> Array:
        """The (T,) watts that the home uses, from the grid and from all sources."""
        return self.net + self.source_watts(stores=False) + self.source_watts(stores=True)

    def source_watts(self, stores: bool) -> Array:
        """Sum the (T,) watts of the batteries if `stores`, and otherwise of the generation."""
        factors = [
            factor if source.stores == stores else 0
            for factor, source in zip(self.factors, self.sources, strict=True)
        ]
        return np.asarray(np.array(factors) @ self._source_watts)

    def fit_signs(self, fixed: Sequence[int | None]) -> "Balance":
        """Fit the signs and the factors. A sign is turned only where the readings leave no doubt.

        Parameters
        ----------
        fixed : sequence of int or None
            Each phase's sign, or None where it is not known.

        Returns
        -------
        Balance
            This object.
        """
        shape_signs = signs_by_shape(self.phases, fixed, self.sample)
        cost_to_beat = TURNING_COST_SHARE * self._fit_factors(shape_signs)
        best = (shape_signs, self.factors)
        if self.sources:
            for signs in product(*_possible_signs(self.phases, fixed, self.sample)):
                if signs == shape_signs:
                    continue
                cost = self._fit_factors(signs)
                if cost < cost_to_beat and any(self.factors) and self.adds_up():
                    cost_to_beat = cost
                    best = (signs, self.factors)
        self.signs, self.factors = best
        return self

    def adds_up(self) -> bool:
        """Say whether each phase's load is hardly ever negative, and the sum is not stuck at 0."""
        generation = self.source_watts(stores=False)
        battery = self.source_watts(stores=True)
        signed_phases = self.phases * self.signs
        shares = shares_of(signed_phases, generation, battery, self.sample)
        loads = signed_phases + np.column_stack([generation, battery]) @ shares
        for load, generation_share in zip(loads.T, shares[0], strict=True):
            # By the hour, as an inverter may be read only every quarter of one.
            hourly = self.sample.by_hour(load).mean(axis=1)
            throughput = size_of(hourly) + size_of(generation) * generation_share
            if size_of(np.minimum(hourly, 0)) > thresholds.ADDS_UP * throughput:
                return False
        return not self.sample.is_pinned(self.load)

    def is_ambiguous(self) -> bool:
        """Say whether other signs or factors fit nearly as well, and give another load."""
        near_cost = thresholds.NEARLY * self._tried_costs[self.signs, self.factors]
        for (signs, factors), cost in self._tried_costs.items():
            if cost < near_cost:
                other_load = self.phases @ signs + np.array(factors) @ self._source_watts
                if not equal(other_load, self.load, thresholds.OTHER_LOAD):
                    return True
        return False

    def is_in_generation(self, battery: Source) -> bool:
        """Say whether the generation holds a battery's power, as a hybrid inverter's does."""
        generation = self.source_watts(stores=False)
        if self.sample.is_sunny(generation):
            return False
        return any(self.sample.is_sunny(generation - sign * battery.watts) for sign in (1, -1))

    def _find_clouds(self, source: Source) -> Array | None:
        """Find the rows at which passing clouds make a solar source step. None for too few."""
        if source.stores:
            return None
        rows = large_steps(source.watts, self.phases.sum(axis=1))
        if len(rows) >= thresholds.LEAST_STEPS and self.sample.is_sunny(source.watts):
            return rows
        return None

    def _fit_factors(self, signs: Signs) -> float:
        """Adopt these signs, fit the factors by local search, and return the cost."""
        net = self.phases @ signs
        costs: dict[Factors, float] = {}
        # It starts with no source that can be left out.
        factors = tuple(0 if 0 in source.factors else source.factors[0] for source in self.sources)
        while True:
            candidates = [factors, *self._neighbours(factors)]
            for candidate in candidates:
                if candidate not in costs:
                    costs[candidate] = self._cost(net, candidate)
            best = min(candidates, key=costs.__getitem__)
            if best == factors:
                break
            factors = best

        self.signs = signs
        self.factors = factors
        for candidate, cost in costs.items():
            self._tried_costs[signs, candidate] = cost
        return costs[factors]

    def _neighbours(self, factors: Factors) -> Iterator[Factors]:
        """Yield all factors that differ from these in at most two sources."""
        n_sources = len(self.sources)
        for changed in combinations(range(n_sources), min(2, n_sources)):
            options: list[tuple[int, ...]] = [(factor,) for factor in factors]
            for number in changed:
                options[number] = self.sources[number].factors
            yield from product(*options)

    def _cost(self, net: Array, factors: Factors) -> float:
        """Compute the `misfit` of the load under these factors, plus a penalty for each source."""
        load = net + np.array(factors) @ self._source_watts
        cost = misfit(load, self.sample)
        uses_suggested_generation = any(
            factor and source.suggested and not source.stores
            for source, factor in zip(self.sources, factors, strict=True)
        )
        for number, (source, factor) in enumerate(zip(self.sources, factors, strict=True)):
            size = self._source_sizes[number]
            rows = self._cloud_rows[number]
            if rows is not None and (factor or source.suggested):
                # A true load does not step when a cloud passes.
                cloud_steps = source.watts[rows + 2] - source.watts[rows]
                load_steps = load[rows + 2] - load[rows]
                cost += size * abs(float(np.median(load_steps / cloud_steps)))
            cost += size * _penalty(source, factor, uses_suggested_generation)
        return cost


def _penalty(source: Source, factor: int, uses_suggested_generation: bool) -> float:
    """Give the share of a source's mean watts that it costs to go against what is suggested."""
    if factor == 0:
        if not source.suggested:
            return 0.0
        if source.stores or uses_suggested_generation:
            return thresholds.UNUSED
        return thresholds.NONE_USED
    penalty = 0.0
    if not source.suggested:
        penalty += thresholds.UNSUGGESTED
    if factor < 0:
        penalty += thresholds.UNUSED
    return penalty


def signs_by_shape(phases: Array, fixed: Sequence[int | None], sample: Sample) -> Signs:
    """Guess each phase's sign from its own readings, with no regard to any source.

    Parameters
    ----------
    phases : numpy.ndarray
        Watts of shape (T, R), as they were read.
    fixed : sequence of int or None
        Each phase's sign, or None where it is not known.
    sample : Sample

    Returns
    -------
    tuple of int
        -1 for a phase whose clamp seems reversed, and otherwise its fixed sign or 1.
    """
    # A battery that no channel shows moves each phase against the others.
    has_hidden_battery = sample.is_pinned(phases.sum(axis=1))
    signs = []
    for options, watts in zip(_possible_signs(phases, fixed, sample), phases.T, strict=True):
        if len(options) > 1 and not has_hidden_battery and is_reversed(watts, sample):
            signs.append(-1)
        else:
            signs.append(options[0])
    return tuple(signs)


def _possible_signs(
    phases: Array, fixed: Sequence[int | None], sample: Sample
) -> list[tuple[int, ...]]:
    """List the signs that each phase may have. Only one that is ever negative is in doubt."""
    options: list[tuple[int, ...]] = []
    for sign, watts in zip(fixed, phases.T, strict=True):
        if sign:
            options.append((sign,))
        elif sample.is_long(watts) and (watts < -thresholds.IDLE_WATTS).any():
            options.append((1, -1))
        else:
            options.append((1,))
    return options


def misfit(load: Array, sample: Sample) -> float:
    """Measure in watts how far a series is from being a home's load."""
    negative_watts = size_of(np.minimum(load, 0))
    floors = sample.by_hour(load).min(axis=1)
    floor_deviation = np.abs(floors - np.median(floors)).mean() if len(floors) else 0
    n_idle = np.count_nonzero(np.abs(load) < thresholds.IDLE_WATTS)
    idle_share = n_idle / max(np.isfinite(load).sum(), 1)
    return float(
        thresholds.NEGATIVE * negative_watts
        + thresholds.UNSTEADY * floor_deviation
        + thresholds.PINNED_WATTS * idle_share
    )


def is_reversed(watts: Array, sample: Sample) -> bool:
    """Say whether a phase is negative in its quietest hours, and its pulses point down.

    Solar makes a phase negative too, but not at night, and appliances' pulses still point up then.
    """
    hours = sample.by_hour(watts)
    if len(hours) < MIN_SHAPE_HOURS:
        return False
    hourly_medians = np.median(hours, axis=1)
    if hours.shape[1] >= MIN_BASELINE_ROWS:
        pulses = hours - hourly_medians[:, None]
    else:
        pulses = hours - np.median(hours)
    # The third moment has the sign of the direction in which the pulses point.
    cubes = pulses**3
    if negative_share(watts) > 0.999:
        return bool(cubes.sum() < 0)

    roughness = np.median(np.abs(np.diff(hours, axis=1)), axis=1)
    quiet_medians = hourly_medians[roughness <= np.quantile(roughness, 0.25)]
    if np.mean(quiet_medians < 0) <= 0.8:
        return False
    points_down = cubes[hourly_medians < 0].sum(axis=1) < 0
    return bool(points_down.mean() > 0.5)


def shares_of(phases: Array, generation: Array, battery: Array, sample: Sample) -> Array:
    """Find how the generation and the battery are divided among the phases.

    Parameters
    ----------
    phases : numpy.ndarray
        Watts of shape (T, R), with their true signs.
    generation, battery : numpy.ndarray
        The (T,) watts that each gives the home. They are 0 where there is none.
    sample : Sample

    Returns
    -------
    numpy.ndarray
        Shape (2, R): the generation's shares, and the battery's. Each row sums to 1.
    """
    # Even shares of every subset of the phases. The first is of all phases.
    even_splits = [
        np.array(is_fed) / sum(is_fed)
        for is_fed in product((1, 0), repeat=phases.shape[1])
        if any(is_fed)
    ]
    battery_splits = even_splits
    if not battery.any():
        battery_splits = even_splits[:1]
        generation_shares = _shares_by_steps(phases, generation)
        if generation_shares is not None:
            return np.array([generation_shares, even_splits[0]])

    source_watts = np.nan_to_num(np.column_stack([generation, battery]))

    def total_misfit(shares: Array) -> float:
        loads = phases + source_watts @ shares
        return sum(misfit(load, sample) for load in loads.T)

    return min((np.array(pair) for pair in product(even_splits, battery_splits)), key=total_misfit)


def _shares_by_steps(phases: Array, generation: Array) -> Array | None:
    """Find the generation's (R,) shares by how each phase mirrors its steps. None if none do."""
    shares = -np.array([response(phase, generation) or 0 for phase in phases.T])
    if not 0.7 < shares.sum() < 1.3:
        return None
    is_fed = shares > 0.2 * shares.max()
    shares = np.where(is_fed, shares, 0)
    # An inverter feeds its phases evenly, unless there are several.
    if shares[is_fed].min() > 0.8 * shares.max():
        shares = is_fed.astype(float)
    return np.asarray(shares / shares.sum())

"""Runs the default method in a home that had labels: features, trees and decoding.

In the shapes, T counts the rows, R the phases, L the appliances and K one appliance's states.
"""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, map_in_threads
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.decoding.unmetered import weigh_by_residual
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.supply.mains import ceiling_of, on_phases
from nilmtk_phased.core.supply.minutes import by_minute
from nilmtk_phased.core.supply.solar import Generation

# The density of the unmetered load has a value for each byte that watts can be encoded as.
N_CODES = 256


@dataclass(frozen=True)
class LearnedHome:
    """The default method's model of one home's labelled appliances.

    Attributes
    ----------
    weights : (L, R) array
        The wiring: the watts on each phase for one watt of each appliance.
    appliances : list of ApplianceModel
    capped : (L,) array
        1 where the appliance stayed within its phases in training, so its estimate must too.
    density : (R, 256) array
        How likely each amount of unmetered load is on each phase.
    base : (R,) array
        The watts that fill in a missing phase.
    solar : Generation or None
        The solar inverter that was found in the training mains.
    features : FeatureSet
        What the trees read.
    network : HomeNetwork or None
        The network that high effort trained on this home.
    on_minutes : LearnedHome or None
        A second model of the same appliances at one row a minute, if this one's rows are finer.
    """

    weights: Array
    appliances: list[ApplianceModel]
    capped: Array
    density: Array
    base: Array
    solar: Generation | None
    features: FeatureSet
    network: HomeNetwork | None = None
    on_minutes: "LearnedHome | None" = None

    @property
    def levels(self) -> list[Array]:
        """Each appliance's power levels in watts."""
        return [appliance.states.levels for appliance in self.appliances]

    def estimate(
        self,
        whole: ResidualMains,
        half_hours: Array | None,
        statistics: Sequence[Statistic],
        threads: int,
    ) -> Array:
        """Estimate each appliance's power.

        Parameters
        ----------
        whole : ResidualMains
            The mains, with no load taken out.
        half_hours : (T,) int array or None
            Each row's half-hour on the home's clock, if the rows have times.
        statistics : sequence of Statistic
            Each is "median", "mean" or a quantile. With `on_minutes`, the median must come first.
        threads : int
            The most threads to use.

        Returns
        -------
        (statistics, T, L) array
            Watts.
        """
        watts = self._decode_jointly(whole, half_hours, statistics, threads)
        if self.on_minutes is None:
            return watts

        minute_mains, minute_ticks, minute_of_row = by_minute(whole.measured, whole.mains.ticks)
        solar = self.on_minutes.solar or whole.solar
        minutes = ResidualMains.of(minute_mains, 60.0, minute_ticks, solar)
        central = [statistic for statistic in statistics if isinstance(statistic, str)]
        minute_half_hours = half_hours_by_minute(half_hours, minute_of_row)
        minute_watts = self.on_minutes.estimate(minutes, minute_half_hours, central, threads)

        for position, statistic in enumerate(statistics):
            if isinstance(statistic, str):
                target = minute_watts[central.index(statistic)]
                watts[position] = _move_towards_minutes(watts[position], target, minute_of_row)
            # The median has moved, and an interval must still hold it.
            elif statistic < 0.5:
                watts[position] = np.minimum(watts[position], watts[0])
            else:
                watts[position] = np.maximum(watts[position], watts[0])
        return watts

    def _decode_jointly(
        self,
        whole: ResidualMains,
        half_hours: Array | None,
        statistics: Sequence[Statistic],
        threads: int,
    ) -> Array:
        """Decode each appliance again, weighing its states by the unmetered load they leave."""
        mains = whole.mains
        probabilities, expected = self.decode_separately(whole, half_hours, threads)
        residual = mains.loads - on_phases(expected, self.weights)
        watts = np.empty((len(statistics), *expected.shape))
        for number, appliance in enumerate(self.appliances):
            weights = self.weights[number]
            phases = np.flatnonzero(weights)
            signal = mains.shared_by(weights > 0)

            evidence = appliance.evidence(probabilities[number])
            for phase in phases:
                left_by_others = residual[:, phase] + weights[phase] * expected[:, number]
                levels = weights[phase] * appliance.states.levels
                weigh_by_residual(evidence, left_by_others, levels, self.density[phase])
            chain = appliance.posterior(evidence, signal)

            # The later appliances see this one's new estimate.
            decrease = expected[:, number] - appliance.states.mean(chain)
            residual[:, phases] += np.outer(decrease, weights[phases])

            ceiling = ceiling_of(mains, weights) if self.capped[number] else np.array(np.inf)
            watts[:, :, number] = appliance.summarise(
                chain, probabilities[number], signal, ceiling, statistics
            )
        return watts

    def decode_separately(
        self, whole: ResidualMains, half_hours: Array | None, threads: int
    ) -> tuple[list[Array], Array]:
        """Decode each appliance without regard to the others.

        Parameters
        ----------
        whole, half_hours, threads
            As for `estimate`.

        Returns
        -------
        probabilities : list of (T, K) arrays
            Each appliance's probabilities of its states, before the Markov chain.
        expected : (T, L) array
            The mean watts, after the chain.
        """
        phase_sets = np.unique(self.weights > 0, axis=0)
        threads_per_set = max(threads // len(phase_sets), 1)

        def decode_set(on: Array) -> dict[int, tuple[Array, Array]]:
            return self._decode_on_phases(on, whole, half_hours, threads_per_set)

        by_number = ChainMap(*map_in_threads(decode_set, phase_sets, threads))
        decoded = [by_number[number] for number in range(len(self.weights))]
        probabilities = [of_appliance for of_appliance, _ in decoded]
        expected = np.array([watts for _, watts in decoded]).T
        return probabilities, expected

    def _decode_on_phases(
        self, on: Array, whole: ResidualMains, half_hours: Array | None, threads: int
    ) -> dict[int, tuple[Array, Array]]:
        """Decode the appliances that are on just the phases `on`, as they share their features."""
        mains = whole.mains
        shared_codes = self.features.codes(mains, on, self.base)
        signal = mains.shared_by(on)
        read_network = self.network.reader(signal, mains.ticks) if self.network else None

        def decode(number: int) -> tuple[Array, Array]:
            appliance = self.appliances[number]
            codes = self.features.with_size_features(shared_codes, whole, on, appliance.size)
            probabilities = appliance.forest.probabilities(codes)
            if read_network:
                probabilities = appliance.fused(probabilities, read_network(number, probabilities))
            probabilities = appliance.weigh_by_habit(probabilities, half_hours, mains.period)
            chain = appliance.posterior(appliance.evidence(probabilities), signal)
            return probabilities, appliance.states.mean(chain)

        has_these_phases = ((self.weights > 0) == on).all(axis=1)
        numbers = np.flatnonzero(has_these_phases).tolist()
        return dict(zip(numbers, map_in_threads(decode, numbers, threads), strict=True))

    def check(self) -> None:
        """Raise ValueError unless the parts of a stored home fit each other."""
        n_appliances, n_phases = self.weights.shape
        by_phase = [self.base]
        if self.solar:
            by_phase += [self.solar.fed, self.solar.base]
        conditions = [
            self.density.shape == (n_phases, N_CODES),
            self.capped.shape == (n_appliances,),
            all(values.shape == (n_phases,) for values in by_phase),
            not (self.weights < 0).any(),
            self.weights.any(axis=1).all(),
        ]
        if not all(conditions):
            raise ValueError("a home's tables do not fit its phases")
        for appliance, weights in zip(self.appliances, self.weights, strict=True):
            appliance.check(self.features.count(weights > 0, appliance.size))
        if self.network:
            self.network.check(n_appliances)
        if self.on_minutes and self.on_minutes.weights.shape != self.weights.shape:
            raise ValueError("a home's model of minutes does not fit its appliances")


def half_hours_by_minute(half_hours: Array | None, minute_of_row: Array) -> Array | None:
    """Give each minute the half-hour of its first row. Both arguments have a value for each row."""
    if half_hours is None:
        return None
    minutes = np.arange(minute_of_row[-1] + 1)
    return np.asarray(half_hours[np.searchsorted(minute_of_row, minutes)])


def _move_towards_minutes(fine_watts: Array, minute_watts: Array, minute_of_row: Array) -> Array:
    """Move each minute's mean of the (T, L) fine watts most of the way to the other model's watts.

    Watts that are taken away are scaled down, so that the minute keeps its edges. Those that are
    added are spread over it.
    """
    rows_per_minute = np.bincount(minute_of_row).clip(1)
    sums = np.column_stack([np.bincount(minute_of_row, watts) for watts in fine_watts.T])
    means = sums / rows_per_minute[:, None]
    change = thresholds.MINUTES_SHARE * (minute_watts - means)
    scale = 1 + np.minimum(change, 0) / np.maximum(means, 1e-9)
    added = np.maximum(change, 0)
    return np.asarray(fine_watts * scale[minute_of_row] + added[minute_of_row])

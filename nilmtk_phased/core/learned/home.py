"""Runs the default method in a home that had labels: features, trees and decoding."""

from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, in_threads
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.decoding.unmetered import weigh_by_residual
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.supply.mains import ceiling_of, on_phases
from nilmtk_phased.core.supply.minutes import by_minute
from nilmtk_phased.core.supply.solar import Generation


@dataclass(frozen=True)
class LearnedHome:
    weights: Array  # (L, R) watts on each phase per watt of each appliance
    appliances: list[ApplianceModel]
    capped: Array  # (L,) 1 where the appliance stayed within its own signal in training
    density: Array  # (R, 256) of the unmetered load
    base: Array  # (R,) watts
    solar: Generation | None
    features: FeatureSet
    network: HomeNetwork | None = None  # trained here, with high effort
    on_minutes: "LearnedHome | None" = None  # of the same appliances, if its own rows are finer

    @property
    def levels(self) -> list[Array]:
        return [appliance.states.levels for appliance in self.appliances]

    def estimate(
        self,
        whole: ResidualMains,
        half_hours: Array | None,
        statistics: Sequence[Statistic],
        threads: int,
    ) -> Array:
        """Estimate (statistics, T, L) watts. With `on_minutes`, the median must come first.

        `half_hours` are the rows' local times, if they have any.
        """
        watts = self._estimate(whole, half_hours, statistics, threads)
        if self.on_minutes is None:
            return watts
        means, ticks, places = by_minute(whole.measured, whole.mains.ticks)
        minutes = ResidualMains.of(means, 60.0, ticks, self.on_minutes.solar or whole.solar)
        central = [statistic for statistic in statistics if isinstance(statistic, str)]
        coarse = self.on_minutes.estimate(minutes, at_minutes(half_hours, places), central, threads)
        for fine, statistic in zip(watts, statistics, strict=True):
            if isinstance(statistic, str):
                fine[:] = towards_minutes(fine, coarse[central.index(statistic)], places)
            else:
                (np.minimum if statistic < 0.5 else np.maximum)(fine, watts[0], out=fine)
        return watts

    def _estimate(
        self,
        whole: ResidualMains,
        half_hours: Array | None,
        statistics: Sequence[Statistic],
        threads: int,
    ) -> Array:
        mains = whole.mains
        probabilities, expected = self.first_sweep(whole, half_hours, threads)
        residual = mains.loads - on_phases(expected, self.weights)
        result = np.empty((len(statistics), *expected.shape))
        for number, appliance in enumerate(self.appliances):
            weights, states = self.weights[number], appliance.states
            phases, signal = np.flatnonzero(weights), mains.shared_by(weights > 0)
            evidence = appliance.evidence(probabilities[number])
            for phase in phases:
                alone = residual[:, phase] + weights[phase] * expected[:, number]
                weigh_by_residual(
                    evidence, alone, weights[phase] * states.levels, self.density[phase]
                )
            chain = appliance.posterior(evidence, signal)
            residual[:, phases] += np.outer(
                expected[:, number] - states.mean(chain), weights[phases]
            )
            ceiling = ceiling_of(mains, weights) if self.capped[number] else np.array(np.inf)
            result[:, :, number] = appliance.summarise(
                chain, probabilities[number], signal, ceiling, statistics
            )
        return result

    def first_sweep(
        self, whole: ResidualMains, half_hours: Array | None, threads: int
    ) -> tuple[list[Array], Array]:
        """Each appliance's (T, K) probabilities, and (T, L) expected watts, each decoded alone."""
        mains = whole.mains
        sets, set_of = np.unique(self.weights > 0, axis=0, return_inverse=True)

        def decode_set(set_number: int) -> dict[int, tuple[Array, Array]]:
            """The appliances on one set of phases share its features, which are then let go."""
            codes, signal = (
                self.features.codes(mains, sets[set_number], self.base),
                mains.shared_by(sets[set_number]),
            )
            reader = self.network and self.network.reader(signal, mains.ticks)

            def decode(number: int) -> tuple[Array, Array]:
                appliance = self.appliances[number]
                of_trees = appliance.forest.probabilities(
                    self.features.with_size_features(codes, whole, sets[set_number], appliance.size)
                )
                fused = appliance.fused(of_trees, reader(number, of_trees) if reader else None)
                fused = appliance.at_times(fused, half_hours, mains.period)
                chain = appliance.posterior(appliance.evidence(fused), signal)
                return fused, appliance.states.mean(chain)

            numbers = np.flatnonzero(set_of.ravel() == set_number).tolist()
            found = in_threads(decode, numbers, max(threads // len(sets), 1))
            return dict(zip(numbers, found, strict=True))

        found = ChainMap(*in_threads(decode_set, range(len(sets)), threads))
        decoded = [found[number] for number in range(len(self.weights))]
        return [fused for fused, _ in decoded], np.array([watts for _, watts in decoded]).T

    def check(self) -> None:
        count, n_phases = self.weights.shape
        shapes = [
            self.base.shape,
            *([self.solar.fed.shape, self.solar.base.shape] if self.solar else []),
        ]
        if (
            (self.density.shape, self.capped.shape) != ((n_phases, 256), (count,))
            or set(shapes) != {(n_phases,)}
            or (self.weights < 0).any()
            or not self.weights.any(axis=1).all()
        ):
            raise ValueError("a home's tables do not fit its phases")
        for appliance, weights in zip(self.appliances, self.weights, strict=True):
            appliance.check(self.features.count(weights > 0, appliance.size))
        if self.network:
            self.network.check(count)
        if self.on_minutes and self.on_minutes.weights.shape != self.weights.shape:
            raise ValueError("a home's model of minutes does not fit its appliances")


def at_minutes(half_hours: Array | None, places: Array) -> Array | None:
    """Give each minute's half-hour, from those of the fine rows at `places`."""
    if half_hours is None:
        return None
    return np.asarray(half_hours[np.searchsorted(places, np.arange(places[-1] + 1))])


# The weight of the model of minutes. On held-back days it beat 0.5 in each of four homes.
MINUTES_SHARE = 0.7


def towards_minutes(fine: Array, by_minutes: Array, places: Array) -> Array:
    """Move each minute's mean of the (T, L) fine watts most of the way to the other model's watts.

    Watts that are taken away are scaled down, so that the minute keeps its edges. Those that are
    added are spread over it.
    """
    counts = np.bincount(places).clip(1)
    means = np.column_stack([np.bincount(places, watts) / counts for watts in fine.T])
    change = MINUTES_SHARE * (by_minutes - means)
    kept = 1 + np.minimum(change, 0) / np.maximum(means, 1e-9)
    return np.asarray(fine * kept[places] + np.maximum(change, 0)[places])

"""The default method's settings. docs/method.md says how they were chosen."""

from dataclasses import dataclass, field, replace

import numpy as np

from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.appliance import Blend
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.trees.boosting import Schedule


@dataclass(frozen=True)
class Design:
    """The settings, one set for all homes. Experiments vary them to measure each part.

    Attributes
    ----------
    n_states : int
        The most power levels of an appliance.
    wiring_from_steps : bool
        Whether the wiring is learned from steps, and not by least squares.
    other_phases, network_features, sized_features : bool
        Whether the trees read features of the other phases, of the pretrained network, and of the
        load network.
    least_copies, max_copies : int
        The range of the number of augmented copies of the mains.
    keep_together : bool
        Whether appliances that run together are moved together in those copies.
    distractors_per_day : float
        The made-up loads on each phase of every second copy.
    training_rows : int
        About how many rows an appliance's trees learn from, over all copies.
    schedule : Schedule
        How the trees are grown.
    trial_share : float
        The share of the trees, and of a network's steps, that never see the held-back rows.
    calibrated : bool
        Whether the held-back rows may change an appliance's blend.
    blend : Blend
        The blend before any such change.
    network_share : float
        The weight of the high-effort network's evidence, beside the trees'.
    transition_power : float
        The power of the counted transitions. At 0 there is no Markov chain.
    transitions_see_steps : bool
        Whether the transitions depend on the step in the mains.
    joint_power : float
        The power of the unmetered load's density in the likelihood. At 0 each appliance is decoded
        alone.
    capped : bool
        Whether an estimate is limited to what its phases carry.
    habits : bool
        Whether the time of day counts, where the labels show a habit.
    minutes_too : bool
        Whether rows that are finer than a minute get a model of their minutes as well.
    high_effort : bool
        Whether a network is trained on the labels too.
    network_rate, steps_per_root_row : float
        Its learning rate, and its steps over the square root of the number of rows.
    completes : bool
        Whether a few labels are matched to the loads that the mains show.
    tunes : bool
        Whether several homes' labels fine-tune the pretrained network.
    """

    n_states: int = 16
    wiring_from_steps: bool = True
    other_phases: bool = True
    network_features: bool = True
    sized_features: bool = True
    least_copies: int = 2
    max_copies: int = 16
    keep_together: bool = True
    distractors_per_day: float = 1.5
    training_rows: int = 100_000
    schedule: Schedule = field(default_factory=Schedule)
    trial_share: float = 0.55
    calibrated: bool = True
    blend: Blend = Blend(for_median=(0.6, 0.4, 0.0), for_mean=(0.9, 0.1, 0.0))
    network_share: float = 0.5
    transition_power: float = 1.0
    transitions_see_steps: bool = True
    joint_power: float = 0.2
    capped: bool = True
    habits: bool = True
    minutes_too: bool = True
    high_effort: bool = False
    network_rate: float = 3e-3
    steps_per_root_row: float = 8.0
    completes: bool = True
    tunes: bool = True

    def feature_network(self, period: float) -> Network | None:
        """Return the pretrained network, if the trees read it at this period in seconds."""
        if self.network_features and period <= COARSEST_SECONDS:
            return shipped.pretrained()
        return None

    def scaled_to_days(self, days: float) -> "Design":
        """Scale the high-effort network's share of the evidence to the days of labels.

        A network that was trained on a few days knows those too well, so it gets less say.
        """
        factor = min(days / thresholds.FULL_NETWORK_DAYS, 1) ** 0.5
        return replace(self, network_share=self.network_share * factor)

    def quick(self) -> "Design":
        """Return the settings of a trial fit, which learns from half as many rows."""
        return replace(
            self, calibrated=False, minutes_too=False, training_rows=self.training_rows // 2
        )

    def without_trees(self) -> "Design":
        """Return settings that learn only each appliance's wiring, levels and transitions."""
        return replace(
            self.quick(),
            schedule=replace(self.schedule, rounds=0),
            max_copies=0,
            network_features=False,
            high_effort=False,
        )

    def network_steps(self, rows: int) -> int:
        """Choose how many steps high effort trains for. More labels bear more training."""
        steps = self.steps_per_root_row * np.sqrt(rows)
        return int(np.clip(steps, 1, thresholds.MOST_NETWORK_STEPS))

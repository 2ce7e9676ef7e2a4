"""The default method's settings. docs/method.md says how they were chosen."""

from dataclasses import dataclass, field, replace

import numpy as np

from nilmtk_phased.core.learned.appliance import Blend
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.trees.boosting import Schedule


@dataclass(frozen=True)
class Design:
    """The settings, one set for all homes. Experiments vary them to measure each part."""

    n_states: int = 16
    wiring_from_steps: bool = True
    other_phases: bool = True
    network_features: bool = True
    sized_features: bool = True
    least_copies: int = 2
    max_copies: int = 16
    keep_together: bool = True  # whether appliances that run together are moved together
    distractors_per_day: float = 1.5
    training_rows: int = 100_000
    schedule: Schedule = field(default_factory=Schedule)
    trial_share: float = 0.55  # of the trees, and of a network's steps, before the rows held back
    calibrated: bool = True
    blend: Blend = Blend(for_median=(0.6, 0.4, 0.0), for_mean=(0.9, 0.1, 0.0))  # before calibration
    network_share: float = 0.5
    transition_power: float = 1.0
    transitions_see_steps: bool = True
    joint_power: float = 0.2
    capped: bool = True
    habits: bool = True  # whether the time of day counts, where the labels show a habit
    minutes_too: bool = True  # whether finer rows get a model of their minutes as well
    high_effort: bool = False  # whether a network is trained on the labels too
    network_rate: float = 3e-3
    steps_per_root_row: float = 8.0
    completes: bool = True  # whether the mains fill in the days that few labels leave out
    tunes: bool = True  # whether several homes' labels fine-tune the pretrained network

    def feature_network(self, period: float) -> Network | None:
        usable = self.network_features and period <= COARSEST_SECONDS
        return shipped.pretrained() if usable else None

    def trusting(self, days: float) -> "Design":
        """Scale a network's share of the evidence to the days of labels.

        A network that was trained on a few days knows those too well, so it gets less say.
        """
        return replace(self, network_share=self.network_share * min(days / 14, 1) ** 0.5)

    def quick(self) -> "Design":
        """Return the settings of a trial fit, which takes about half the time."""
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
        return int(np.clip(self.steps_per_root_row * np.sqrt(rows), 1, 2800))

"""The default method's settings. docs/method.md says how they were chosen."""

from dataclasses import dataclass, field

from nilmtk_phased.core.trees.boosting import Schedule


@dataclass(frozen=True)
class Design:
    """One set serves all homes. Experiments vary it, to show what each part is worth."""

    n_states: int = 16
    wiring_from_steps: bool = True
    other_phases: bool = True
    max_copies: int = 16
    distractors_per_day: float = 1.5
    training_rows: int = 100_000
    schedule: Schedule = field(default_factory=Schedule)
    prior_power: float = 0.22
    move_power: float = 1.0
    moves_see_steps: bool = True
    joint_power: float = 0.2
    capped: bool = True

"""High effort: the pretrained network, trained further on the home's own labels."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.learned.training.augmentation import Mixer
from nilmtk_phased.core.learned.training.distractors import distractor_loads
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.network.fine_tuning import FineTuning, Progress
from nilmtk_phased.core.network.training import initial_weights
from nilmtk_phased.core.network.windows import LabelledTicks, Variation, WindowSampler
from nilmtk_phased.core.supply.mains import Mains, on_phases
from nilmtk_phased.core.supply.minutes import tick_seconds

VARIATION = Variation(
    thresholds.SWAPPED_SHARE, thresholds.PACE_SPREAD, busier_share=thresholds.BUSIER_SHARE
)


def train_network(
    mains: Mains,
    mixer: Mixer,
    states: Sequence[States],
    design: Design,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[HomeNetwork, HomeNetwork]:
    """Give a network that has not seen the held-back rows, and the one that goes on from it."""
    seen = np.where(np.arange(len(mixer.labels))[:, None] < mixer.cuts, mixer.labels, np.nan)
    trial, whole = (LabelledTicks.of(mains, w, mixer.weights) for w in (seen, mixer.labels))
    unmetered = np.maximum(whole.loads - on_phases(np.nan_to_num(whole.labels), mixer.weights), 0)
    made_up = distractor_loads(
        len(unmetered), 8, tick_seconds(mains.period), design.distractors_per_day, rng
    )
    # Half of a busier window's extra load is the home's own, at other times and sizes.
    own = unmetered[:, np.arange(8) % unmetered.shape[1]] * np.linspace(0.1, 1, 8)
    extra, centres = np.hstack([own, made_up]).astype(np.float32), [s.centres for s in states]
    fresh = initial_weights(len(states) * limits.STATES, rng)
    # An appliance with fewer states never gets the outputs that it has to spare.
    spare = np.concatenate([np.arange(limits.STATES) >= len(watts) for watts in centres])
    head = {"head": fresh["head"], "head_bias": np.float32(-12) * spare}
    steps, alike = design.network_steps(len(whole.loads)), np.ones((len(states), limits.STATES))
    weights = {**shipped.pretrained().weights, **head}
    tuning = FineTuning(weights, alike, steps, design.network_rate, progress(steps))
    first, final = (
        HomeNetwork(tuning.run(WindowSampler([home], centres, VARIATION, False, extra), rng, share))
        for home, share in ((trial, design.trial_share), (whole, 1))
    )
    return first, final

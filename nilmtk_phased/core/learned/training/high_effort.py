"""High effort: the pretrained network, trained further on the home's own labels."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.learned.training.augmentation import Augmenter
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
# Traces of each of the two kinds of extra load that a busier window may get.
N_EXTRA_TRACES = 8
# The bias of the outputs that an appliance with fewer states has to spare, so that none is chosen.
UNUSED_BIAS = np.float32(-12)


def train_network(
    mains: Mains,
    augmenter: Augmenter,
    states: Sequence[States],
    design: Design,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[HomeNetwork, HomeNetwork]:
    """Fine-tune the pretrained network to give the states of this home's appliances.

    Parameters
    ----------
    mains : Mains
    augmenter : Augmenter
        It holds the labels, the wiring, and each appliance's first held-back row.
    states : sequence of States
        Each appliance's power levels.
    design : Design
    rng : numpy.random.Generator
    progress : Progress
        It is told of the training steps.

    Returns
    -------
    trial : HomeNetwork
        A network that has not seen the held-back rows.
    final : HomeNetwork
        That network after further training on all rows.
    """
    labels = augmenter.labels
    is_before_cut = np.arange(len(labels))[:, None] < augmenter.cuts
    trial_labels = np.where(is_before_cut, labels, np.nan)
    trial_data = LabelledTicks.of(mains, trial_labels, augmenter.weights)
    all_data = LabelledTicks.of(mains, labels, augmenter.weights)
    extra_loads = _extra_loads(all_data, augmenter.weights, mains.period, design, rng)

    weights = {**shipped.pretrained().weights, **_new_head(states, rng)}
    state_weights = np.ones((len(states), limits.STATES))
    n_steps = design.network_steps(len(all_data.loads))
    tuning = FineTuning(weights, state_weights, n_steps, design.network_rate, progress(n_steps))
    centres = [appliance.centres for appliance in states]

    def train(data: LabelledTicks, until_share: float) -> HomeNetwork:
        sampler = WindowSampler([data], centres, VARIATION, False, extra_loads)
        return HomeNetwork(tuning.run(sampler, rng, until_share))

    trial = train(trial_data, design.trial_share)
    final = train(all_data, 1)
    return trial, final


def _extra_loads(
    data: LabelledTicks, wiring: Array, period: float, design: Design, rng: np.random.Generator
) -> Array:
    """Make (ticks, traces) watts. Half are the home's own unmetered load, and half are made up."""
    labelled = on_phases(np.nan_to_num(data.labels), wiring)
    unmetered = np.maximum(data.loads - labelled, 0)
    n_ticks, n_phases = unmetered.shape
    made_up = distractor_loads(
        n_ticks, N_EXTRA_TRACES, tick_seconds(period), design.distractors_per_day, rng
    )
    phases_in_turn = np.arange(N_EXTRA_TRACES) % n_phases
    own = unmetered[:, phases_in_turn] * np.linspace(0.1, 1, N_EXTRA_TRACES)
    return np.hstack([own, made_up]).astype(np.float32)


def _new_head(states: Sequence[States], rng: np.random.Generator) -> dict[str, Array]:
    """Draw the weights of an output layer with `limits.STATES` outputs for each appliance."""
    fresh = initial_weights(len(states) * limits.STATES, rng)
    outputs = np.arange(limits.STATES)
    is_unused = np.concatenate([outputs >= len(appliance.centres) for appliance in states])
    return {"head": fresh["head"], "head_bias": UNUSED_BIAS * is_unused}

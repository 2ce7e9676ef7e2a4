"""Fine-tunes the pretrained network on the labels of several homes, with cross-validation.

The homes are dealt into folds, and one network learns without each fold. Together they make the
estimate. Each is also scored on the homes that it lacks, which says how far to trust them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from nilmtk_phased.core.arrays import Array, map_in_threads
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.network.appliance_types import (
    APPLIANCE_TYPES,
    LEVELS,
    STATE_WEIGHTS,
    evenly_spread,
)
from nilmtk_phased.core.network.fine_tuning import FineTuning, Progress
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.training import initial_weights
from nilmtk_phased.core.network.windows import LabelledTicks, WindowSampler
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.core.transfer import thresholds
from nilmtk_phased.core.transfer.tuned import (
    N_STATES,
    TunedAppliance,
    TunedNetworks,
    average_posteriors,
)

# It is mixed into the seed, so that tuning draws other numbers than the rest of a fit.
RANDOM_STREAM = 5
# The weights of a network's last layer, which has an output for each state of each appliance.
HEAD_WEIGHTS = ("head", "head_bias")


@dataclass(frozen=True)
class _Target:
    """One appliance as the networks learn it.

    Attributes
    ----------
    number : int
        Its column in the labels.
    meaning : str
        The appliance type or the suggestion that its name stands for, or "".
    type_number : int or None
        The pretrained type that its outputs start from, if it is one.
    states : States
        Its `N_STATES` states, in watts above standby.
    state_weights : numpy.ndarray
        The weight of each state in the loss.
    """

    number: int
    meaning: str
    type_number: int | None
    states: States
    state_weights: Array


def tune(
    labelled: Sequence[tuple[Mains, Array]],
    meanings: Sequence[str],
    start: Network,
    seed: int,
    threads: int,
    progress: Progress,
) -> TunedNetworks | None:
    """Fine-tune a network to find the labelled appliances in other homes.

    Parameters
    ----------
    labelled : sequence of (Mains, numpy.ndarray)
        Each home's mains, and its (T, L) labels in watts, with NaN where it has none.
    meanings : sequence of str
        For each of the L appliances, the type or the suggestion that its name stands for, or "".
    start : Network
        The pretrained network.
    seed : int
    threads : int
        The most threads to use. The result does not depend on it.
    progress : callable
        It takes the number of training steps, and returns a function to call after each.

    Returns
    -------
    TunedNetworks or None
        None if no appliance ran in two homes, as nothing could then be validated.
    """
    homes = [_without_standby(mains, labels) for mains, labels in labelled]
    is_shared = [len(_homes_with(homes, number)) > 1 for number in range(len(meanings))]
    if not any(is_shared):
        return None

    targets = [_make_target(homes, number, meaning) for number, meaning in enumerate(meanings)]
    n_folds = min(len(homes), thresholds.FOLDS)
    n_steps = _training_steps(homes, sum(is_shared))
    count_step = progress(n_folds * n_steps)
    weights = _starting_weights(start, targets, seed)
    state_weights = np.array([target.state_weights for target in targets])
    centres = [target.states.centres for target in targets]

    def train_without(fold: int) -> Network:
        training_homes = [home for index, home in enumerate(homes) if index % n_folds != fold]
        sampler = WindowSampler(training_homes, centres, thresholds.VARIATION, sums_phases=True)
        tuning = FineTuning(weights, state_weights, n_steps, thresholds.LEARNING_RATE, count_step)
        return tuning.run(sampler, np.random.default_rng([seed, RANDOM_STREAM, fold]))

    networks = map_in_threads(train_without, range(n_folds), threads)

    # The pretrained network is a rival only on the minutes that it was made for.
    first_mains, _ = labelled[0]
    pretrained = start if first_mains.period <= COARSEST_SECONDS else None
    appliances = []
    for target in targets:
        weight = 0.0
        if is_shared[target.number]:
            weight = _blend_weight(homes, networks, pretrained, target)
        appliances.append(TunedAppliance(target.states, weight))
    return TunedNetworks(tuple(networks), tuple(appliances))


def _without_standby(mains: Mains, labels: Array) -> LabelledTicks:
    """Put a home on ticks, with its labels less their standby, which no other home's mains show."""
    home = LabelledTicks.of(mains, labels, np.empty(0))
    wiring = step_wiring(home.loads, home.labels)
    shares = wiring / wiring.sum(axis=1, keepdims=True)
    above_standby = np.maximum(home.labels - home.standby, 0, dtype=np.float32)
    return replace(home, labels=above_standby, weights=shares)


def _homes_with(homes: Sequence[LabelledTicks], number: int) -> list[int]:
    """List the indices of the homes in which an appliance ran."""
    return [index for index, home in enumerate(homes) if len(home.active[number])]


def _make_target(homes: Sequence[LabelledTicks], number: int, meaning: str) -> _Target:
    """Choose an appliance's states. A pretrained type keeps its own, stretched if it is larger."""
    top_watts = _top_level(homes, number)
    if meaning in APPLIANCE_TYPES:
        type_number = APPLIANCE_TYPES.index(meaning)
        stretch = max(1, top_watts / LEVELS[type_number][-1] / 1.1)
        states = evenly_spread(LEVELS[type_number] * stretch)
        state_weights = STATE_WEIGHTS[type_number] / STATE_WEIGHTS[type_number][0]
        return _Target(number, meaning, type_number, states, state_weights)
    levels = top_watts * np.linspace(0, 1, N_STATES) ** thresholds.LEVEL_EXPONENT
    return _Target(number, meaning, None, evenly_spread(levels), np.ones(N_STATES))


def _top_level(homes: Sequence[LabelledTicks], number: int) -> float:
    """Choose the watts of an appliance's highest state: a tenth above nearly all readings."""
    # Each home gives the same number of quantiles, so it counts alike however long it was recorded.
    quantiles = np.linspace(0.005, 0.995, 100)
    samples = [np.array([ON_WATTS])]
    for index in _homes_with(homes, number):
        home = homes[index]
        watts_while_on = home.labels[home.active[number], number]
        samples.append(np.quantile(watts_while_on, quantiles))
    highest_usual = float(np.quantile(np.concatenate(samples), 0.98))
    return max(1.1 * highest_usual, 3 * ON_WATTS)


def _training_steps(homes: Sequence[LabelledTicks], n_appliances: int) -> int:
    """Choose each network's steps. Few rows overfit sooner, and more appliances need longer."""
    n_ticks = sum(len(home.loads) for home in homes)
    for_one_appliance = min(thresholds.STEPS_PER_ROOT_ROW * np.sqrt(n_ticks), thresholds.MAX_STEPS)
    return max(1, round(for_one_appliance * min(np.sqrt(n_appliances), 2)))


def _starting_weights(start: Network, targets: Sequence[_Target], seed: int) -> dict[str, Array]:
    """Give the pretrained network a new last layer, in which its own types keep their weights."""
    rng = np.random.default_rng([seed, RANDOM_STREAM])
    random_weights = initial_weights(len(targets) * N_STATES, rng)
    weights = dict(start.weights)
    for name in HEAD_WEIGHTS:
        head = random_weights[name]
        for target in targets:
            if target.type_number is not None:
                pretrained_part = start.weights[name][..., _outputs_of(target.type_number)]
                head[..., _outputs_of(target.number)] = pretrained_part
        weights[name] = head
    return weights


def _outputs_of(appliance: int) -> slice:
    return slice(appliance * N_STATES, (appliance + 1) * N_STATES)


def _blend_weight(
    homes: Sequence[LabelledTicks],
    networks: Sequence[Network],
    pretrained: Network | None,
    target: _Target,
) -> float:
    """Choose the tuned networks' share of an estimate, against what the mains alone give.

    Several blends of the two are scored in each home, with the network that never saw that home.
    The result is the mean of those blends, weighted towards the ones that did best.
    """
    blends = np.linspace(0, 1, thresholds.BLENDS)
    errors = []
    for index in _homes_with(homes, target.number):
        network = networks[index % len(networks)]
        errors.append(_blend_errors(homes[index], network, pretrained, target, blends))
    # The more homes there are, the more a difference between the blends means.
    logits = -np.mean(errors, axis=0) * np.sqrt(len(errors)) / thresholds.ERROR_SPREAD
    weight = float(softmax(logits) @ blends)
    if max(weight, 1 - weight) > thresholds.CLEAR_WEIGHT:
        return round(weight)
    return weight


def _blend_errors(
    home: LabelledTicks, tuned: Network, pretrained: Network | None, target: _Target, blends: Array
) -> Array:
    """Give each blend's absolute error in one home, as a share of the error of predicting 0 W."""
    rows = _validation_rows(home, target.number)
    truth = home.labels[rows, target.number]
    is_its_phase = home.weights[target.number] > 0
    signal = home.loads[rows][:, is_its_phase].sum(axis=1)
    ticks = np.arange(len(rows))

    posterior = average_posteriors([tuned], signal, ticks)[:, target.number]
    tuned_watts = target.states.quantile(posterior, 0.5)
    if target.type_number is not None and pretrained is not None:
        untuned_watts = _pretrained_estimate(pretrained, target.type_number, signal, ticks)
    elif target.type_number is None and target.meaning:
        # A search for loads would take too long here. This has the usual skill of a suggestion.
        untuned_watts = truth * thresholds.SUGGESTED_SKILL
    else:
        untuned_watts = np.zeros_like(truth)

    errors = []
    for blend in blends:
        blended_watts = untuned_watts + blend * (tuned_watts - untuned_watts)
        errors.append(np.abs(blended_watts - truth).sum())
    return np.minimum(np.array(errors) / truth.sum(), thresholds.MAX_ERROR)


def _validation_rows(home: LabelledTicks, number: int) -> Array:
    """Choose a week of an appliance's labelled ticks: from its first use on, or else the last."""
    labelled_rows = home.labelled[number]
    first_use = np.searchsorted(labelled_rows, home.active[number][0])
    rows = labelled_rows[first_use:][: thresholds.VALIDATION_TICKS]
    if len(rows) < thresholds.VALIDATION_TICKS:
        return labelled_rows[-thresholds.VALIDATION_TICKS :]
    return rows


def _pretrained_estimate(network: Network, type_number: int, signal: Array, ticks: Array) -> Array:
    """Estimate a type's (T,) median watts with the pretrained network."""
    posterior = average_posteriors([network], signal, ticks)[:, type_number]
    # Its training weighted the states, which is undone here.
    posterior = posterior / STATE_WEIGHTS[type_number]
    posterior /= posterior.sum(axis=1, keepdims=True)
    return evenly_spread(LEVELS[type_number]).quantile(posterior, 0.5)

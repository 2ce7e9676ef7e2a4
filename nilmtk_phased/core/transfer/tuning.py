"""Fine-tunes the pretrained network on the labels of several homes.

The homes are dealt into folds, and one network learns without each fold. Together they make the
estimate, and each is scored on the homes that it lacks, which says how far to trust them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from nilmtk_phased.core.arrays import Array, in_threads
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
from nilmtk_phased.core.transfer.tuned import N_STATES, TunedAppliance, TunedNetworks, posteriors


def tune(
    labelled: Sequence[tuple[Mains, Array]],
    meanings: Sequence[str],
    start: Network,
    seed: int,
    threads: int,
    progress: Progress,
) -> TunedNetworks | None:
    """Learn the appliances, given what each name stands for. None if no two homes share one.

    `labelled` holds each home's mains, and its (T, L) labels.
    """
    homes = [_above_standby(*home) for home in labelled]
    fine = labelled[0][0].period <= COARSEST_SECONDS
    counts = [sum(len(home.active[n]) > 0 for home in homes) for n in range(len(meanings))]
    if max(counts, default=0) < 2:
        return None
    outputs = [_Output(homes, number, meaning) for number, meaning in enumerate(meanings)]
    n_folds = min(len(homes), thresholds.FOLDS)
    steps = _steps(homes, sum(count > 1 for count in counts))
    counted, weights = progress(n_folds * steps), _starting_weights(start, outputs, seed)
    state_weights = np.array([output.state_weights for output in outputs])
    centres = [output.states.centres for output in outputs]

    def learn(fold: int) -> Network:
        others = [home for number, home in enumerate(homes) if number % n_folds != fold]
        sampler = WindowSampler(others, centres, thresholds.VARIATION, sums_phases=True)
        tuning = FineTuning(weights, state_weights, steps, thresholds.RATE, counted)
        return tuning.run(sampler, np.random.default_rng([seed, 5, fold]))

    networks = in_threads(learn, range(n_folds), threads)
    unaided = start if fine else None
    appliances = [
        TunedAppliance(
            output.states, _weight(homes, networks, unaided, output) if count > 1 else 0.0
        )
        for output, count in zip(outputs, counts, strict=True)
    ]
    return TunedNetworks(tuple(networks), tuple(appliances))


def _above_standby(mains: Mains, labels: Array) -> LabelledTicks:
    """Lay a home out with its labels less their standby, which another home's mains cannot show."""
    home = LabelledTicks.of(mains, labels, np.empty(0))
    weights, above = step_wiring(home.loads, home.labels), home.labels - home.standby
    shares = weights / weights.sum(axis=1, keepdims=True)
    return replace(home, labels=np.maximum(above, 0, dtype=np.float32), weights=shares)


class _Output:
    """One appliance's states, and the pretrained type that its outputs start from, if any."""

    def __init__(self, homes: Sequence[LabelledTicks], number: int, meaning: str) -> None:
        self.number, self.meaning = number, meaning
        self.type = APPLIANCE_TYPES.index(meaning) if meaning in APPLIANCE_TYPES else None
        # Each home counts alike, however long it was recorded.
        shares = np.linspace(0.005, 0.995, 100)
        watts = [home.labels[home.active[number], number] for home in homes]
        on = np.concatenate([[ON_WATTS], *(np.quantile(w, shares) for w in watts if len(w))])
        top = max(1.1 * float(np.quantile(on, 0.98)), 3 * ON_WATTS)
        if self.type is None:
            levels = top * np.linspace(0, 1, N_STATES) ** thresholds.LEVEL_POWER
            self.state_weights = np.ones(N_STATES)
        else:
            levels = LEVELS[self.type] * max(1, top / LEVELS[self.type][-1] / 1.1)
            self.state_weights = STATE_WEIGHTS[self.type] / STATE_WEIGHTS[self.type][0]
        self.states: States = evenly_spread(levels)


def _steps(homes: Sequence[LabelledTicks], n_appliances: int) -> int:
    """Choose each network's steps. Few rows overfit sooner, and more appliances need longer."""
    rows = sum(len(home.loads) for home in homes)
    steps = min(thresholds.STEPS_PER_ROOT_ROW * np.sqrt(rows), thresholds.MOST_STEPS)
    return max(1, round(steps * min(np.sqrt(n_appliances), 2)))


def _starting_weights(start: Network, outputs: Sequence[_Output], seed: int) -> dict[str, Array]:
    fresh = initial_weights(len(outputs) * N_STATES, np.random.default_rng([seed, 5]))
    weights = dict(start.weights) | {name: fresh[name] for name in ("head", "head_bias")}
    for output in outputs:
        if output.type is not None:
            here, there = (
                slice(n * N_STATES, (n + 1) * N_STATES) for n in (output.number, output.type)
            )
            for name in ("head", "head_bias"):
                weights[name][..., here] = start.weights[name][..., there]
    return weights


def _weight(
    homes: Sequence[LabelledTicks],
    networks: Sequence[Network],
    start: Network | None,
    output: _Output,
) -> float:
    """Weigh what was learned against what the mains alone give, by the homes that were left out.

    Each blend of the two is scored there, and the better it does, the more say it has.
    """
    blends = np.linspace(0, 1, thresholds.BLENDS)
    errors = [
        _errors(home, networks[place % len(networks)], start, output, blends)
        for place, home in enumerate(homes)
        if len(home.active[output.number])
    ]
    says = softmax(-np.mean(errors, axis=0) * np.sqrt(len(errors)) / thresholds.ERROR_SPREAD)
    weight = float(says @ blends)
    return round(weight) if max(weight, 1 - weight) > thresholds.CLEAR_WEIGHT else weight


def _errors(
    home: LabelledTicks, tuned: Network, start: Network | None, output: _Output, blends: Array
) -> Array:
    """Give each blend's error in one home, as a share of the error of predicting 0 W."""
    number = output.number
    labelled = home.labelled[number]
    rows = labelled[np.searchsorted(labelled, home.active[number][0]) :][: thresholds.CHECKED_ROWS]
    if len(rows) < thresholds.CHECKED_ROWS:
        rows = labelled[-thresholds.CHECKED_ROWS :]
    truth, signal, ticks = (
        home.labels[rows, number],
        home.loads[rows][:, home.weights[number] > 0].sum(axis=1),
        np.arange(len(rows)),
    )
    learned = output.states.quantile(posteriors([tuned], signal, ticks)[:, number], 0.5)
    if output.type is not None and start is not None:
        known = posteriors([start], signal, ticks)[:, output.type] / STATE_WEIGHTS[output.type]
        known /= known.sum(axis=1, keepdims=True)
        unaided = evenly_spread(LEVELS[output.type]).quantile(known, 0.5)
    else:
        # A search would take too long here. This estimate has the usual skill of a suggestion.
        unaided = (
            truth * thresholds.SUGGESTED_SKILL * (output.type is None and output.meaning != "")
        )
    errors = [np.abs(unaided + blend * (learned - unaided) - truth).sum() for blend in blends]
    return np.minimum(np.array(errors) / truth.sum(), thresholds.MOST_ERROR)

"""Trains the pretrained network further on users' labels: for high effort, and on other homes."""

from collections.abc import Callable, Mapping

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.losses import Batch
from nilmtk_phased.core.network.training import Trainer
from nilmtk_phased.core.network.windows import WindowSampler

WINDOWS_PER_STEP = 10
# Steps over which the rate rises, as a fresh head gives wild gradients at first.
WARM_UP_STEPS = 20
# Steps over which the weights are averaged at most, which is steadier than the last step's.
AVERAGED_STEPS = 60
# A function that takes the number of steps, and returns what to call after each step.
Progress = Callable[[int], Callable[[], object]]


def no_progress(steps: int) -> Callable[[], object]:
    return lambda: None


class FineTuning:
    """One run of training, which can be paused to try the network so far.

    Parameters
    ----------
    weights : mapping of str to Array
        The network to start from.
    state_weights : Array
        (appliances, states): what a row in each state counts for in the loss.
    steps : int
        The steps of the whole run.
    rate : float
        The highest learning rate.
    counted : callable
        Called after each step, to show progress.
    """

    def __init__(
        self,
        weights: Mapping[str, Array],
        state_weights: Array,
        steps: int,
        rate: float,
        counted: Callable[[], object],
    ) -> None:
        self.trainer = Trainer(weights)
        self.state_weights = state_weights
        self.counted = counted
        self.steps = steps
        self.rate = rate
        self.done = 0
        self.average = {name: values.copy() for name, values in self.trainer.weights.items()}

    def run(self, sampler: WindowSampler, rng: np.random.Generator, share: float = 1) -> Network:
        """Train up to that share of the steps, and give a running mean of the weights."""
        for step in range(self.done, round(share * self.steps)):
            if sampler.homes_by_appliance:
                self._step(step, sampler, rng)
            self.done = step + 1
            self.counted()
        # Taking the weights of the states out of the head leaves plain probabilities.
        bias = self.average["head_bias"].copy()
        bias[: self.state_weights.size] -= np.log(self.state_weights.ravel())
        return Network.of(self.average | {"head_bias": bias})

    def _step(self, step: int, sampler: WindowSampler, rng: np.random.Generator) -> None:
        windows = [sampler.draw(rng) for _ in range(WINDOWS_PER_STEP)]
        signals, states = zip(*windows, strict=True)
        batch = Batch(np.array(signals, np.float32), np.array(states), self.state_weights)
        rise_and_fall = min((step + 1) / WARM_UP_STEPS, 1.02 - step / self.steps)
        self.trainer.step(batch, self.rate * rise_and_fall)
        newest_share = max(1 / AVERAGED_STEPS, 4 / (step + 4))
        for name, values in self.trainer.weights.items():
            self.average[name] += newest_share * (values - self.average[name])

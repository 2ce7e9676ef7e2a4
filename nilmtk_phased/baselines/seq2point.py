"""Sequence-to-point learning (Zhang, Zhong, Wang, Goddard and Sutton, 2018).

Each appliance has a convolutional network, which reads a window of the mains and gives the
appliance's power at the window's midpoint. Both are standardised by their training mean and
standard deviation.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.baselines.windows import Windows, in_batches
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, require
from nilmtk_phased.model.params import CommonParams, check_choice, check_number, check_whole

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "seq2p")

# The filters and the kernel size of each convolution.
CONVOLUTIONS = ((30, 10), (30, 8), (40, 6), (50, 5), (50, 5))
# The convolutions are unpadded, so together they shorten a window by this many rows.
ROWS_LOST_TO_CONVOLUTIONS = sum(kernel_size - 1 for _, kernel_size in CONVOLUTIONS)
DENSE_UNITS = 1024
DROPOUT = 0.2
MAX_GRADIENT_NORM = 1.0
# The share of the windows that is held out, to choose the best epoch.
VALIDATION_SHARE = 0.15
# Windows in one pass when nothing is learned.
PREDICTION_BATCH_SIZE = 256


@dataclass(frozen=True)
class Seq2PointParams(CommonParams):
    """The params of `Seq2Point`, which explains each."""

    sequence_length: int = 99
    n_epochs: int = 10
    batch_size: int = 128
    learning_rate: float = 1e-3
    inputs: str = "sum"
    windows_per_epoch: int | None = None
    precision: str = "float32"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("sequence_length", self.sequence_length, ROWS_LOST_TO_CONVOLUTIONS + 2, 9999)
        if self.sequence_length % 2 == 0:
            raise PhasedError("'sequence_length' must be odd, so that a window has a midpoint.")
        check_whole("n_epochs", self.n_epochs, 1)
        check_whole("batch_size", self.batch_size, 1)
        check_number("learning_rate", self.learning_rate, 0)
        check_choice("inputs", self.inputs, ("sum", "phases"))
        check_choice("precision", self.precision, ("float32", "bfloat16"))
        if self.windows_per_epoch is not None:
            check_whole("windows_per_epoch", self.windows_per_epoch, 10)


class Seq2Point(Baseline[Seq2PointParams]):
    """Sequence-to-point learning: a network for each appliance, from a window to its midpoint.

    Parameters
    ----------
    params : dict, optional
        The keys below, and ``seed``, ``sample_period``, ``datastores``, ``chunk_wise_training``,
        ``save-model-path`` and ``pretrained-model-path`` as for `Phased`.

    Other Parameters
    ----------------
    sequence_length : int, default 99
        Rows in a window. It is odd.
    n_epochs : int, default 10
        Passes over the training windows.
    batch_size : int, default 128
        Windows in a step.
    learning_rate : float, default 0.001
        Adam's rate.
    inputs : {"sum", "phases"}, default "sum"
        With "phases", each phase is an input channel.
    windows_per_epoch : int, optional
        A bound on the windows of an epoch, to save time.
    precision : {"float32", "bfloat16"}, default "float32"
        Mixed precision is quicker on processors that have bfloat16.

    References
    ----------
    Zhang, Zhong, Wang, Goddard and Sutton, 2018.
    """

    MODEL_NAME = "Seq2Point"
    params_type = Seq2PointParams

    @property
    def reads_phases(self) -> bool:
        """Whether each phase is an input channel."""
        return self.params.inputs == "phases"

    def _learn(self, mains: Array, labels: Array) -> State:
        state: State = {
            "width": self.params.sequence_length,
            "mains_mean": np.nanmean(mains, axis=0),
            "mains_std": np.maximum(np.nanstd(mains, axis=0), 1),
            "mean": np.nanmean(labels, axis=0),
            "std": np.maximum(np.nanstd(labels, axis=0), 1),
            "peak": np.nanmax(labels, axis=0),
        }
        windows = _standardised_windows(state, mains)
        targets = ((labels - state["mean"]) / state["std"]).astype(np.float32)
        # Seeding torch must not change the random numbers of the caller's own program.
        with torch.random.fork_rng(devices=[]):
            state["networks"] = [self._train_network(windows, target) for target in targets.T]
        return state

    def _train_network(self, windows: Windows, target: Array) -> dict[str, Array]:
        """Train one appliance's network on its (rows,) standardised power.

        The result is the weights of the epoch with the least error on the validation windows.
        """
        params = self.params
        torch.manual_seed(params.seed)
        rng = np.random.default_rng(params.seed)
        training_rows, validation_rows = self._split_labelled_rows(target, rng)
        network = _build_network(windows)
        optimiser = torch.optim.Adam(network.parameters(), params.learning_rate, fused=True)

        best_loss = np.inf
        best_weights: dict[str, Array] = {}
        for _ in range(params.n_epochs):
            network.train()
            epoch_rows = rng.permutation(training_rows)[: params.windows_per_epoch]
            for batch in in_batches(epoch_rows, params.batch_size):
                self._train_on_batch(network, optimiser, _as_tensor(windows, batch), target[batch])

            errors = _run_network(network, windows, validation_rows) - target[validation_rows]
            loss = np.mean(errors**2)
            if loss < best_loss:
                best_loss = loss
                best_weights = {
                    name: tensor.numpy().copy() for name, tensor in network.state_dict().items()
                }
        if not best_weights:
            raise PhasedError("Seq2Point's training diverged. Lower 'learning_rate'.")
        return best_weights

    def _split_labelled_rows(self, target: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Split the rows that have a label at random, into those for training and validation."""
        labelled_rows = rng.permutation(np.flatnonzero(np.isfinite(target)))
        n_validation = int(VALIDATION_SHARE * len(labelled_rows))
        training_rows = labelled_rows[n_validation:]
        validation_rows = labelled_rows[:n_validation]
        if n_validation == 0:
            # There are too few rows to hold any out.
            validation_rows = training_rows
        if self.params.windows_per_epoch:
            max_validation = max(1, int(VALIDATION_SHARE * self.params.windows_per_epoch))
            validation_rows = validation_rows[:max_validation]
        return training_rows, validation_rows

    def _train_on_batch(
        self,
        network: "torch.nn.Sequential",
        optimiser: "torch.optim.Optimizer",
        inputs: "torch.Tensor",
        target: Array,
    ) -> None:
        """Take one step on the mean squared error. The last layer always runs in float32."""
        optimiser.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=self.params.precision == "bfloat16"):
            hidden = network[:-1](inputs)
        outputs = network[-1](hidden.float())[:, 0]
        loss = (outputs - torch.from_numpy(target)).square().mean()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), MAX_GRADIENT_NORM)
        optimiser.step()

    def _estimate(self, state: State, mains: Array) -> Array:
        windows = _standardised_windows(state, mains)
        rows = windows.centres(stride=1)
        with torch.random.fork_rng(devices=[]):
            network = _build_network(windows)

        standardised = np.zeros((len(mains), len(state["networks"])))
        for appliance, weights in enumerate(state["networks"]):
            tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
            network.load_state_dict(tensors)
            standardised[rows, appliance] = _run_network(network, windows, rows)
        watts = standardised * state["std"] + state["mean"]
        # A ReLU network extrapolates without bound when the mains pass their training range.
        return np.minimum(watts, state["peak"])


def _standardised_windows(state: State, mains: Array) -> Windows:
    standardised = (mains - state["mains_mean"]) / state["mains_std"]
    return Windows(standardised.astype(np.float32), state["width"])


def _build_network(windows: Windows) -> "torch.nn.Sequential":
    """Build a network with random weights, for windows of this width and number of channels."""
    nn = torch.nn
    layers: list[torch.nn.Module] = []
    channels = windows.signal.shape[1]
    for filters, kernel_size in CONVOLUTIONS:
        # A Conv2d of height 1 computes the same as a Conv1d, and is quicker on a CPU.
        layers.append(nn.Conv2d(channels, filters, (1, kernel_size)))
        layers.append(nn.ReLU(inplace=True))
        channels = filters
    n_features = channels * (windows.width - ROWS_LOST_TO_CONVOLUTIONS)
    layers += [
        nn.Flatten(),
        nn.Linear(n_features, DENSE_UNITS),
        nn.ReLU(),
        nn.Dropout(DROPOUT),
        nn.Linear(DENSE_UNITS, 1),
    ]
    for layer in layers:
        if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
            nn.init.xavier_uniform_(layer.weight)
            nn.init.zeros_(layer.bias)
    return nn.Sequential(*layers).to(memory_format=torch.channels_last)


def _as_tensor(windows: Windows, rows: Array) -> "torch.Tensor":
    """Cut the windows around `rows`, in the network's shape: (windows, channels, 1, width)."""
    channels_last = torch.from_numpy(windows.centred_on(rows))[:, None]
    return channels_last.permute(0, 3, 1, 2)


def _run_network(network: "torch.nn.Module", windows: Windows, rows: Array) -> Array:
    """Estimate the standardised power at each of `rows`, with no dropout."""
    network.eval()
    outputs = []
    with torch.no_grad():
        for batch in in_batches(rows, PREDICTION_BATCH_SIZE):
            outputs.append(network(_as_tensor(windows, batch))[:, 0].numpy())
    return np.concatenate(outputs)

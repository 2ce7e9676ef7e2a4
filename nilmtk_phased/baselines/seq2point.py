"""Sequence-to-point learning (Zhang, Zhong, Wang, Goddard and Sutton, 2018)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.baselines.windows import Windows
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, require
from nilmtk_phased.model.params import CommonParams, check_choice, check_number, check_whole

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "seq2p")

CONVOLUTIONS = ((30, 10), (30, 8), (40, 6), (50, 5), (50, 5))
SHRINKAGE = sum(size - 1 for _, size in CONVOLUTIONS)
HELD_OUT = 0.15


@dataclass(frozen=True)
class Seq2PointParams(CommonParams):
    sequence_length: int = 99
    n_epochs: int = 10
    batch_size: int = 128
    learning_rate: float = 1e-3
    inputs: str = "sum"
    windows_per_epoch: int | None = None
    precision: str = "float32"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("sequence_length", self.sequence_length, SHRINKAGE + 2, 9999)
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
        windows = _standard_windows(state, mains)
        targets = ((labels - state["mean"]) / state["std"]).astype(np.float32)
        with torch.random.fork_rng(devices=[]):
            state["networks"] = [self._train_network(windows, target) for target in targets.T]
        return state

    def _train_network(self, windows: Windows, target: Array) -> dict[str, Array]:
        """The weights of the epoch with the least error on held-out windows."""
        params = self.params
        torch.manual_seed(params.seed)
        rng = np.random.default_rng(params.seed)
        rows = rng.permutation(np.flatnonzero(np.isfinite(target)))
        n_held = int(HELD_OUT * len(rows))
        held, rows = rows[:n_held] if n_held else rows, rows[n_held:]
        if params.windows_per_epoch:
            held = held[: max(1, int(HELD_OUT * params.windows_per_epoch))]
        network = _network(windows)
        optimiser = torch.optim.Adam(network.parameters(), params.learning_rate, fused=True)
        least, best = np.inf, {}
        for _ in range(params.n_epochs):
            network.train()
            order = rng.permutation(rows)[: params.windows_per_epoch]
            for start in range(0, len(order), params.batch_size):
                batch = order[start : start + params.batch_size]
                optimiser.zero_grad()
                with torch.autocast("cpu", torch.bfloat16, params.precision == "bfloat16"):
                    hidden = network[:-1](_tensor(windows, batch))
                error = network[-1](hidden.float())[:, 0] - torch.from_numpy(target[batch])
                error.square().mean().backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
                optimiser.step()
            loss = np.mean((_forward(network, windows, held) - target[held]) ** 2)
            if loss < least:
                least = loss
                best = {key: value.numpy().copy() for key, value in network.state_dict().items()}
        if not best:
            raise PhasedError("Seq2Point's training diverged. Lower 'learning_rate'.")
        return best

    def _estimate(self, state: State, mains: Array) -> Array:
        windows = _standard_windows(state, mains)
        rows = windows.centres(1)
        standard = np.zeros((len(mains), len(state["networks"])))
        with torch.random.fork_rng(devices=[]):
            network = _network(windows)
        for column, weights in enumerate(state["networks"]):
            network.load_state_dict({key: torch.from_numpy(w) for key, w in weights.items()})
            standard[rows, column] = _forward(network, windows, rows)
        # A ReLU network extrapolates without bound when the mains pass their training range.
        return np.minimum(standard * state["std"] + state["mean"], state["peak"])


def _standard_windows(state: State, mains: Array) -> Windows:
    standard = (mains - state["mains_mean"]) / state["mains_std"]
    return Windows(standard.astype(np.float32), state["width"])


def _network(windows: Windows) -> "torch.nn.Sequential":
    nn = torch.nn
    layers: list[torch.nn.Module] = []
    channels = windows.signal.shape[1]
    for filters, size in CONVOLUTIONS:
        # Two-dimensional kernels of height 1 are the same sums, and quicker on a CPU.
        layers += [nn.Conv2d(channels, filters, (1, size)), nn.ReLU(inplace=True)]
        channels = filters
    dense = nn.Linear(channels * (windows.width - SHRINKAGE), 1024)
    layers += [nn.Flatten(), dense, nn.ReLU(), nn.Dropout(0.2), nn.Linear(1024, 1)]
    for layer in layers:
        if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
            nn.init.xavier_uniform_(layer.weight)
            nn.init.zeros_(layer.bias)
    return nn.Sequential(*layers).to(memory_format=torch.channels_last)


def _tensor(windows: Windows, rows: Array) -> "torch.Tensor":
    return torch.from_numpy(windows.centred(rows))[:, None].permute(0, 3, 1, 2)


def _forward(network: "torch.nn.Module", windows: Windows, rows: Array) -> Array:
    network.eval()
    with torch.no_grad():
        batches = np.split(rows, np.arange(256, len(rows), 256))
        return np.concatenate([network(_tensor(windows, b))[:, 0].numpy() for b in batches])

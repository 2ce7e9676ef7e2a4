"""The U-Net, written once for the compiled forward pass and for PyTorch.

Signals are (..., rows, channels). A row is a minute; the coarser scales are 3 and 15 minutes, so
that a shift by any time zone's offset leaves the result as it is.
"""

from typing import Protocol, TypeVar

from nilmtk_phased.core.network.convolution import COLUMNS
from nilmtk_phased.core.network.inputs import FAR_REACH, N_INPUTS

NAME = "unet-1"
WIDTHS = (32, 64, 96)
STRIDES = (3, 5)
BLOCK_ROWS = 15
DOWN_DILATIONS, BOTTOM_DILATIONS, UP_DILATIONS = (1, 2), (1, 2, 4, 8), (2, 1)
# Rows either side that can change a row's output.
REACH_ROWS = FAR_REACH + 285

Signal = TypeVar("Signal")


class Layers(Protocol[Signal]):
    """The operations of the U-Net. Each takes the weights that are stored under `name`."""

    def convolve(self, name: str, signal: Signal, dilation: int = 1) -> Signal:
        """Convolve over three rows, or over one. Zeros stand beyond the ends."""

    def residual(self, name: str, signal: Signal, dilation: int) -> Signal:
        """Give `signal + mix(relu(convolve(signal)))`."""

    def down(self, name: str, signal: Signal, stride: int) -> Signal:
        """Each `stride` rows become one."""

    def up(self, name: str, signal: Signal, skip: Signal) -> Signal:
        """Each row becomes several, which are added to `skip`."""


def embed(layers: Layers[Signal], inputs: Signal) -> Signal:
    """Run (rows, inputs) through to the last (rows, 32) channels. Rows are a multiple of 15."""
    signal, skips = layers.convolve("stem", inputs), []
    for scale, stride in enumerate(STRIDES):
        for number, dilation in enumerate(DOWN_DILATIONS):
            signal = layers.residual(f"encoder{scale}{number}", signal, dilation)
        skips.append(signal)
        signal = layers.down(f"down{scale}", signal, stride)
    for number, dilation in enumerate(BOTTOM_DILATIONS):
        signal = layers.residual(f"bottom{number}", signal, dilation)
    for scale in reversed(range(len(STRIDES))):
        signal = layers.up(f"up{scale}", signal, skips[scale])
        for number, dilation in enumerate(UP_DILATIONS):
            signal = layers.residual(f"decoder{scale}{number}", signal, dilation)
    return signal


def shapes(n_outputs: int, n_inputs: int = N_INPUTS) -> dict[str, tuple[int, int, int]]:
    """Each layer's (taps, channels in, channels out). Its bias has the last of these.

    The head is padded to a width that the kernels take.
    """
    found = {"stem": (3, n_inputs, WIDTHS[0])}
    blocks = {f"bottom{n}": WIDTHS[-1] for n in range(len(BOTTOM_DILATIONS))}
    for scale, stride in enumerate(STRIDES):
        fine, coarse = WIDTHS[scale : scale + 2]
        blocks |= {f"encoder{scale}{n}": fine for n in range(len(DOWN_DILATIONS))}
        blocks |= {f"decoder{scale}{n}": fine for n in range(len(UP_DILATIONS))}
        found[f"down{scale}"] = (1, stride * fine, coarse)
        found[f"up{scale}"] = (1, coarse, stride * fine)
    for name, width in blocks.items():
        found[name], found[f"{name}_mix"] = (3, width, width), (1, width, width)
    return found | {"head": (1, WIDTHS[0], n_outputs + -n_outputs % COLUMNS)}

"""The U-Net, written once for the compiled forward pass and for PyTorch.

Signals are (..., rows, channels). A row is a minute; the coarser scales are 3 and 15 minutes, so
that a shift by any time zone's offset leaves the result as it is.
"""

from typing import Protocol, TypeVar

from nilmtk_phased.core.network.convolution import COLUMNS
from nilmtk_phased.core.network.inputs import FAR_REACH, N_INPUTS

NAME = "unet-1"
# Channels at each scale, and the rows of one scale in a row of the next.
WIDTHS = (32, 64, 96)
STRIDES = (3, 5)
# Rows in one row of the coarsest scale.
BLOCK_ROWS = 15
DOWN_DILATIONS = (1, 2)
BOTTOM_DILATIONS = (1, 2, 4, 8)
UP_DILATIONS = (2, 1)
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
        """Merge each `stride` rows into one."""

    def up(self, name: str, signal: Signal, skip: Signal) -> Signal:
        """Expand each row into several, and add them to `skip`."""


def embed(layers: Layers[Signal], inputs: Signal) -> Signal:
    """Run (rows, inputs) through to the last (rows, 32) channels. Rows are a multiple of 15."""
    signal = layers.convolve("stem", inputs)
    skips = []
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
    """Give each layer's (taps, channels in, channels out). Its bias has the last of these.

    The head is padded to a width that the kernels take.
    """
    layers = {"stem": (3, n_inputs, WIDTHS[0])}
    block_widths = {f"bottom{n}": WIDTHS[-1] for n in range(len(BOTTOM_DILATIONS))}
    for scale, stride in enumerate(STRIDES):
        fine, coarse = WIDTHS[scale : scale + 2]
        block_widths |= {f"encoder{scale}{n}": fine for n in range(len(DOWN_DILATIONS))}
        block_widths |= {f"decoder{scale}{n}": fine for n in range(len(UP_DILATIONS))}
        layers[f"down{scale}"] = (1, stride * fine, coarse)
        layers[f"up{scale}"] = (1, coarse, stride * fine)
    for name, width in block_widths.items():
        layers[name] = (3, width, width)
        layers[f"{name}_mix"] = (1, width, width)
    padding = -n_outputs % COLUMNS
    layers["head"] = (1, WIDTHS[0], n_outputs + padding)
    return layers

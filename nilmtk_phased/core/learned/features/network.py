"""Encodes the pretrained network's outputs on a signal as features for the trees."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.architecture import WIDTHS
from nilmtk_phased.core.network.embeddings import embeddings
from nilmtk_phased.core.network.forward import PIECE_ROWS, Network
from nilmtk_phased.core.signals import ZERO_CODE, encode

N_TYPES, N_STATES = LEVELS.shape
N_FEATURES = WIDTHS[0] + 3 * N_TYPES
# A type's states from this one on count as high power.
FIRST_HIGH_STATE = 6
# A channel is encoded as if it were this many watts.
CHANNEL_SCALE = 40
# Steps of a code for each unit of log-odds.
ODDS_SCALE = 6


def network_codes(network: Network, signal: Array, ticks: Array) -> Array:
    """Run the pretrained network on a signal, and encode what it gives.

    Parameters
    ----------
    network : Network
    signal : (T,) array
        Watts, with NaN in the gaps.
    ticks : (T,) int array
        Each row's place on the network's time axis.

    Returns
    -------
    (N_FEATURES, T) uint8 array
        Its last channels, and then for each appliance type the odds of being on, the odds of high
        power, and the likeliest state.
    """
    codes = np.full((N_FEATURES, len(signal)), ZERO_CODE, np.uint8)
    for rows, channels, tick_of_row in embeddings(network, signal, ticks):
        # In pieces, as the logits take six times the room of their bytes.
        pieces = np.split(channels, range(PIECE_ROWS, len(channels), PIECE_ROWS))
        encoded = [encode_outputs(piece, network.logits(piece, slice(None))) for piece in pieces]
        codes[:, rows] = np.concatenate(encoded)[tick_of_row].T
    return codes


@kernel
def encode_outputs(channels: Array, logits: Array) -> Array:
    """Encode (n, channels) activations and (n, outputs) logits as (n, N_FEATURES) bytes."""
    codes = np.empty((len(channels), N_FEATURES), np.uint8)
    n_channels = channels.shape[1]
    for row in range(len(channels)):
        for channel in range(n_channels):
            codes[row, channel] = encode(channels[row, channel] * np.float32(CHANNEL_SCALE))
        for type_number in range(N_TYPES):
            scores = logits[row, type_number * N_STATES : (type_number + 1) * N_STATES]
            best_low = _best_state(scores, 1, FIRST_HIGH_STATE)
            best_high = _best_state(scores, FIRST_HIGH_STATE, N_STATES)
            best_on = best_high if scores[best_high] > scores[best_low] else best_low
            off = scores[0]

            feature = n_channels + 3 * type_number
            codes[row, feature] = _odds_code(scores[best_on] - off)
            codes[row, feature + 1] = _odds_code(scores[best_high] - max(scores[best_low], off))
            codes[row, feature + 2] = best_on if scores[best_on] > off else 0
    return codes


@kernel
def _best_state(scores: Array, first: int, stop: int) -> int:
    best = first
    for state in range(first + 1, stop):
        if scores[state] > scores[best]:
            best = state
    return best


@kernel
def _odds_code(log_odds: float) -> int:
    return int(min(max(log_odds * ODDS_SCALE + ZERO_CODE, 0), 255))

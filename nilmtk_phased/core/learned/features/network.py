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
FIRST_HIGH_STATE = 6
CHANNEL_SCALE, ODDS_SCALE = 40, 6


def network_codes(network: Network, signal: Array, ticks: Array) -> Array:
    """Encode the last channels, and each type's odds of on, odds of high and likeliest state."""
    codes = np.full((N_FEATURES, len(signal)), ZERO_CODE, np.uint8)
    for rows, channels, which in embeddings(network, signal, ticks):
        # In pieces, as the logits take six times the room of their bytes.
        pieces = np.split(channels, range(PIECE_ROWS, len(channels), PIECE_ROWS))
        by_piece = [as_bytes(piece, network.logits(piece, slice(None))) for piece in pieces]
        codes[:, rows] = np.concatenate(by_piece)[which].T
    return codes


@kernel
def as_bytes(channels: Array, logits: Array) -> Array:
    codes = np.empty((len(channels), N_FEATURES), np.uint8)
    width = channels.shape[1]
    for row in range(len(channels)):
        for channel in range(width):
            codes[row, channel] = encode(channels[row, channel] * np.float32(CHANNEL_SCALE))
        for type_number in range(N_TYPES):
            scores = logits[row, type_number * N_STATES : (type_number + 1) * N_STATES]
            low, high, best, top = scores[1], scores[FIRST_HIGH_STATE], 1, scores[1]
            for state in range(2, N_STATES):
                score = scores[state]
                low = max(low, score) if state < FIRST_HIGH_STATE else low
                high = max(high, score) if state >= FIRST_HIGH_STATE else high
                best, top = (state, score) if score > top else (best, top)
            at = width + 3 * type_number
            codes[row, at] = _odds_code(top - scores[0])
            codes[row, at + 1] = _odds_code(high - max(low, scores[0]))
            codes[row, at + 2] = best if top > scores[0] else 0
    return codes


@kernel
def _odds_code(log_odds: float) -> int:
    return int(min(max(log_odds * ODDS_SCALE + ZERO_CODE, 0), 255))

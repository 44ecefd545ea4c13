"""What Gray-coded QAM carries through white noise, when each bit is decoded from its own LLR."""

from functools import cache

import numpy as np
from scipy.special import logsumexp

from ..validation import FloatArray

_LOWEST_DB, _STEP_DB, _NUM_STEPS = -50.0, 0.2, 475
_NOISE = np.linspace(-7, 7, 71)


def bit_information(snr_db: FloatArray, num_bits_per_symbol: int) -> FloatArray:
    """Return the mutual information of a bit and its LLR, from 0 to 1, at an Es/N0 of any shape.

    It is the mean over a symbol's bits, read from a table that is good to 1e-4.
    """
    table = _table(num_bits_per_symbol)
    place = np.clip((snr_db - _LOWEST_DB) / _STEP_DB, 0, _NUM_STEPS)
    below = place.astype(np.intp)
    return table[below] + (place - below) * np.diff(table, append=1.0)[below]


def decibels(gain: FloatArray) -> FloatArray:
    """Return power gains in dB, with a floor for nulls."""
    return 10 * np.log10(np.maximum(gain, 1e-30))


def snr_bracket(gains_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return an Es/N0 too low and one high enough for any code, over gains [..., num_nodes]."""
    # Every code rate and modulation needs between -10 and 30 dB on a flat channel.
    return -10 - gains_db.max(axis=-1), 30 - gains_db.min(axis=-1)


@cache
def _table(num_bits_per_symbol: int) -> FloatArray:
    # The two axes of a square QAM are alike and independent, so one tells all.
    bits = num_bits_per_symbol // 2
    index = np.arange(2**bits)
    labels = (index ^ index >> 1)[:, None] >> np.arange(bits) & 1
    levels = (2 * index - index[-1]) / np.sqrt((4**bits - 1) / 3)
    agree = (labels[:, None] == labels).astype(float)  # [sent, candidate, bit]
    density = np.exp(-(_NOISE**2) / 2)

    def at(snr_db: float) -> float:
        offsets = 10 ** (snr_db / 20) * (levels[:, None, None] - levels) + _NOISE[:, None]
        logs = -(offsets**2) / 2  # [sent, noise, candidate]
        belief_in_sent_bit = np.exp(logs - logsumexp(logs, axis=2, keepdims=True)) @ agree
        return 1 + np.log2(belief_in_sent_bit).mean(axis=(0, 2)) @ density / density.sum()

    return np.array([at(_LOWEST_DB + _STEP_DB * step) for step in range(_NUM_STEPS + 1)])

"""The exact bit error rate of uncoded Gray-coded QAM, through a squinting beam."""

from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from ..bands import Bands
from ..codebook import Codebook
from ..progress import progress_of
from ..validation import BITS_PER_SYMBOL, FloatArray, check_choice, check_decibels, check_integer
from .adaptive import Integrand
from .average import average_over_users


def uncoded_ber(
    codebook: Codebook,
    squint_factor: ArrayLike | Bands,
    ebno_db: ArrayLike,
    *,
    num_bits_per_symbol: int = 2,
    progress: bool | None = None,
) -> FloatArray | float:
    """Return the BER averaged over the codebook's users and the band, within 0.1% of itself.

    The receiver knows the channel and decides for the nearest symbol, as a max-log demapper does.

    Args:
        codebook: each user gets the beam of `codebook.beam_index`.
        squint_factor: `B / (2 f_c)`, a scalar or an array; or `Bands`, as in `average_se`.
        ebno_db: before array gain, with no pilots or cyclic prefix to pay for. It broadcasts
            against `squint_factor`.
        num_bits_per_symbol: 2, 4, 6 or 8.
        progress: as in `average_se`.

    >>> from sionna_squint.design.dft import dft_codebook
    >>> round(float(uncoded_ber(dft_codebook(128, 128), 0.05, -8.0103)), 4)
    0.1009
    """
    bits = check_bits_per_symbol(num_bits_per_symbol)
    snr = bits * 10 ** (check_decibels("ebno_db", ebno_db) / 10)
    with progress_of("Averaging the BER", progress):
        return average_over_users(codebook, squint_factor, snr, partial(_ber_integrand, bits))


def _ber_integrand(bits: int, snr: float) -> Integrand:
    null_gain = float(_half_step(np.array(snr), bits)) ** -2
    return Integrand(lambda gain: qam_ber(snr * gain, bits), 1e-300, 2e-4, null_gain)


def check_bits_per_symbol(value: int) -> int:
    """Return the bits in a symbol of a square QAM."""
    name = "num_bits_per_symbol"
    return check_integer(name, check_choice(name, value, BITS_PER_SYMBOL))


def qam_ber(snr: FloatArray, num_bits_per_symbol: int) -> FloatArray:
    """Return the BER of square Gray-coded QAM on AWGN, at a linear Es/N0 of any shape."""
    half_step = _half_step(snr, num_bits_per_symbol)
    total = np.zeros_like(half_step)
    for steps, weight in enumerate(_tail_weights(num_bits_per_symbol // 2)):
        if weight:
            total += weight * erfc((2 * steps + 1) * half_step)
    return total


def _half_step(snr: FloatArray, num_bits_per_symbol: int) -> FloatArray:
    """Return the distance from a symbol to its nearest threshold, over the root of N0."""
    return np.sqrt(1.5 * snr / (2**num_bits_per_symbol - 1))


@cache
def _tail_weights(bits: int) -> FloatArray:
    """Return the weight of the noise's tail beyond 1, 3, 5, ... half steps, on one axis."""
    levels = np.arange(2**bits)
    gray = levels ^ (levels >> 1)
    wrong_bits = ((gray[:, None] ^ gray)[..., None] >> np.arange(bits) & 1).sum(axis=-1)
    # Passing a threshold changes the count of wrong bits by one. Downward noise mirrors upward.
    change = np.diff(wrong_bits, axis=1)
    return np.array([change.trace(steps) for steps in levels[:-1]]) / (bits * len(levels))

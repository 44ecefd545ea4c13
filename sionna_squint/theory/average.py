"""The mean of a function of the beam gain, over a codebook's users and the band."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..bands import Bands
from ..codebook import Codebook
from ..progress import in_steps, progress_of
from ..validation import FloatArray, check_decibels, refusal
from .adaptive import Integrand, adaptive_mean
from .cubes import cubes_of
from .power import as_sent
from .spectrum import Spectrum, spectra
from .spiral import spiral_mean

SE_TOLERANCE = 2e-5
"""In bit/s/Hz: the error that the quadrature of the SE aims at."""


def average_se(
    codebook: Codebook,
    squint_factor: ArrayLike | Bands,
    *,
    snr_db: ArrayLike = 0.0,
    power_limit: str = "total",
    progress: bool | None = None,
) -> FloatArray | float:
    """Return the SE in bit/s/Hz, averaged over the codebook's users and the band, within 1e-4.

    Each user gets the beam of `codebook.beam_index`. `squint_factor` and `snr_db`, the SNR
    before array gain, are scalars or arrays that broadcast against each other. A far-field
    codebook of a linear array also takes `Bands`, and has the same SNR on each.

    With `power_limit="total"` every beam has unit power. With "antenna", each is scaled down until
    no antenna passes its power in an analog beam: one over the elements of its polarisation.

    The users of a near-field codebook are also uniform in one over the distance, within its rings.
    The users of a planar codebook are spread over its cells in the same way along each axis, by
    default uniformly in the direction cosines, but only where `phi^2 + psi^2 <= 1`. Half of them
    take each polarisation, if there are two.

    `progress` is whether to show a bar. By default a long call does, on a terminal or in Jupyter.

    >>> from sionna_squint.design.dft import dft_codebook
    >>> np.round(average_se(dft_codebook(128, 128), [0.0, 0.05]), 4)
    array([6.598 , 4.1556])
    """
    snr = 10 ** (check_decibels("snr_db", snr_db) / 10)
    with progress_of("Averaging the SE", progress):
        return average_over_users(codebook, squint_factor, snr, se_integrand, power_limit)


def se_integrand(snr: float) -> Integrand:
    """Return the SE in bit/s/Hz as a function of the gain, at a linear SNR."""
    return Integrand(lambda gain: np.log1p(snr * gain) / np.log(2), SE_TOLERANCE)


def average_over_users(
    codebook: Codebook,
    squint_factor: ArrayLike | Bands | Spectrum,
    snr: FloatArray,
    integrand_at: Callable[[float], Integrand],
    power_limit: str = "total",
) -> FloatArray | float:
    """Return the mean of `integrand_at(snr)`, in the broadcast shape of the two arrays.

    Each entry is refined alone, so that it does not depend on the others.
    """
    check_codebook(codebook)
    snr, each = spectra(squint_factor, snr)
    result, doubts = np.zeros(snr.shape), []
    for spectrum, places in in_steps(each):
        for form, part in in_steps(list(spectrum.forms(codebook))):
            sent = as_sent(form, power_limit)
            if sent.cells is None:
                mean_of = partial(spiral_mean, sent, part.squint)
            else:
                mean_of = partial(adaptive_mean, cubes_of(sent, part.squint))
            for index in in_steps(list(map(tuple, np.argwhere(places)))):
                integrand = integrand_at(float(snr[index]))
                mean, doubt = mean_of(integrand)
                result[index] += part.share * mean
                if doubt > integrand.promise(mean):
                    doubts.append(doubt)
    if doubts:
        message = f"the quadrature did not settle: the result may be off by {max(doubts):.1e}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result[()]


def check_codebook(codebook: Codebook) -> None:
    """Refuse anything but a Codebook."""
    if not isinstance(codebook, Codebook):
        allowed = "a Codebook (see Codebook(weights) and load_codebook(name_or_path))"
        raise refusal("codebook", codebook, allowed)

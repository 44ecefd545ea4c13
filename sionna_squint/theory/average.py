"""The mean of a function of the beam gain, over a codebook's users and the band."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from ..geometry import array_gain
from ..validation import FloatArray, check_decibels, check_squint, refusal
from .planar import patch_gains, patches
from .quadrature import angle_rule, band_rule, equivalent_angle_rule, uncancelled_delay

Metric = Callable[[FloatArray], FloatArray]
GainSamples = Iterator[tuple[FloatArray, FloatArray]]
Sampler = Callable[[float], GainSamples]

SE_TOLERANCE = 2e-5
"""In bit/s/Hz. A cell's rule is refined until its mean SE changes by less."""

_DENSITIES = tuple(16 * 2**doubling for doubling in range(11))
_PLANAR_DENSITIES = tuple(6 * 1.5**growth for growth in range(14))
_CHUNK = 2**15
_MAX_NODES = 2**22


def average_se(
    codebook: Codebook, squint_factor: ArrayLike, *, snr_db: ArrayLike = 0.0
) -> FloatArray | float:
    """Return the SE in bit/s/Hz, averaged over the codebook's users and the band, within 1e-4.

    Each user gets the beam of `codebook.beam_index`. `squint_factor` and `snr_db`, the SNR
    before array gain, are scalars or arrays that broadcast against each other.

    The users of a planar codebook are spread over its cells in the same way along each axis, by
    default uniformly in the direction cosines, but only where `phi^2 + psi^2 <= 1`. Half of them
    take each polarisation, if there are two.

    >>> from sionna_squint.design.dft import dft_codebook
    >>> np.round(average_se(dft_codebook(128, 128), [0.0, 0.05]), 4)
    array([6.598 , 4.1556])
    """
    snr = 10 ** (check_decibels("snr_db", snr_db) / 10)
    return average_over_users(codebook, squint_factor, snr, _se, atol=SE_TOLERANCE, rtol=0.0)


def _se(snr: FloatArray) -> FloatArray:
    return np.log1p(snr) / np.log(2)


def average_over_users(
    codebook: Codebook,
    squint_factor: ArrayLike,
    snr: FloatArray,
    metric: Metric,
    *,
    atol: float,
    rtol: float,
) -> FloatArray | float:
    """Return the mean of `metric(snr * gain)`, in the broadcast shape of the two arrays."""
    check_codebook(codebook)
    squint, snr = broadcast_squint(squint_factor, snr)
    result = np.empty(squint.shape)
    for value in np.unique(squint):
        chosen = squint == value
        result[chosen] = _settled_mean(codebook, float(value), snr[chosen], metric, atol, rtol)
    return result[()]


def broadcast_squint(squint_factor: ArrayLike, snr: FloatArray) -> tuple[FloatArray, ...]:
    """Return the checked squint factors and the SNRs in their common shape."""
    squint = check_squint(squint_factor)
    try:
        return np.broadcast_arrays(squint, snr)
    except ValueError:
        allowed = f"one that broadcasts against the SNR's, {snr.shape}"
        raise refusal("the shape of squint_factor", squint.shape, allowed) from None


def check_codebook(codebook: Codebook) -> None:
    """Refuse anything but a Codebook."""
    if not isinstance(codebook, Codebook):
        allowed = "a Codebook (see Codebook(weights) and load_codebook(name_or_path))"
        raise refusal("codebook", codebook, allowed)


def cell_gains(codebook: Codebook, cell: int, squint_factor: float, density: float) -> GainSamples:
    """Yield gains over one cell and the band, in chunks, with weights that sum to 1 in all."""
    cells, spacing = codebook.linear_geometry("cell_gains")
    low, high = cells.edges[cell : cell + 2]
    beam = int(cells.beams[cell])
    lobes = codebook.num_ant * spacing
    if codebook.delays is None:
        angle, weight = equivalent_angle_rule(low, high, squint_factor, lobes, density, cells.users)
        for start in range(0, len(angle), _CHUNK):
            part = slice(start, start + _CHUNK)
            yield array_gain(codebook.weights[beam], angle[part], spacing), weight[part]
        return
    phi, phi_weight = angle_rule(low, high, lobes * (1 + squint_factor), density, cells.users)
    left = uncancelled_delay(codebook.layout.positions[:, 0], codebook.delays[beam], low, high)
    ratio, band_weight = band_rule(squint_factor, left, density)
    step = max(1, _CHUNK // len(phi))
    for start in range(0, len(ratio), step):
        part = slice(start, start + step)
        gain = codebook.gain(beam, phi, ratio[part])
        yield gain.ravel(), np.outer(band_weight[part], phi_weight).ravel()


def _regions(codebook: Codebook, squint: float) -> list[tuple[float, Sampler]]:
    """Return each cell's share of the users, and its gains as a function of the rule's density."""
    if codebook.is_linear:
        shares = codebook.linear_geometry("average_se")[0].probabilities
        return [(share, partial(cell_gains, codebook, i, squint)) for i, share in enumerate(shares)]
    regions = [
        (patch.mass(), partial(patch_gains, codebook, patch, beam, port, squint))
        for port in range(codebook.layout.num_polarizations)
        for patch, beam in patches(codebook, port)
    ]
    total = sum(mass for mass, _ in regions)
    return [(mass / total, sampler) for mass, sampler in regions]


def _settled_mean(
    codebook: Codebook, squint: float, snr: FloatArray, metric: Metric, atol: float, rtol: float
) -> FloatArray:
    """Refine each cell's rule until it settles: nulls get sharper as the SNR rises."""
    densities = _DENSITIES if codebook.is_linear else _PLANAR_DENSITIES
    total, doubt = np.zeros(len(snr)), np.zeros(len(snr))
    for share, sampler in _regions(codebook, squint):
        previous = np.full(len(snr), np.inf)
        for density in densities:
            mean, num_nodes = np.zeros(len(snr)), 0
            for gain, weight in sampler(density):
                mean += metric(np.outer(snr, gain)) @ weight
                num_nodes += len(gain)
            change, previous = np.abs(mean - previous), mean
            settled = (change <= atol + rtol * np.abs(mean)).all()
            if settled or (num_nodes > _MAX_NODES and density > densities[0]):
                break
        total += share * mean
        doubt += share * change
    if (doubt > 5 * (atol + rtol * np.abs(total))).any():
        message = f"the quadrature did not settle: the result may be off by {doubt.max():.1e}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return total

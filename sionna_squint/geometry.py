"""Array response and band: the one NumPy home of the package's conventions.

Element `n` of a linear array along +y sees `exp(+j 2 pi d (n - (N-1)/2) phi f / f_c)`, with `d`
the spacing in carrier wavelengths, and the receiver gets `sum_n h[n] w[n]`, with no conjugate.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .validation import (
    ComplexArray,
    FloatArray,
    check_carrier,
    check_integer,
    check_positive,
    check_reals,
    refusal,
)

HALF_WAVELENGTH = 0.5
SPEED_OF_LIGHT = 299_792_458.0
_CHUNK = 2**20


def squint_factor(bandwidth: ArrayLike, carrier_frequency: float) -> FloatArray | float:
    """Return `B / (2 f_c)` for one bandwidth or an array of them, all in Hz.

    >>> float(squint_factor(2.8e9, 28e9))
    0.05
    """
    carrier = check_carrier(carrier_frequency)
    allowed = f"in [0, {2 * carrier:g}) Hz, so that the band stays above 0 Hz"
    band = check_reals("bandwidth", bandwidth, 0.0, math.nextafter(2 * carrier, 0.0), allowed)
    return band / (2 * carrier)


def subcarrier_indices(fft_size: int) -> FloatArray:
    """Return each subcarrier's signed index from DC, [fft_size], in Sionna's order."""
    fft_size = check_integer("fft_size", fft_size, 1, limits.MAX_SUBCARRIERS)
    return np.arange(fft_size, dtype=np.float64) - fft_size // 2


def relative_frequencies(
    fft_size: int, subcarrier_spacing: float, carrier_frequency: float
) -> FloatArray:
    """Return `f_m / f_c`, [fft_size], for Sionna's subcarriers. Frequencies are in Hz."""
    carrier = check_carrier(carrier_frequency)
    spacing = check_positive("subcarrier_spacing", subcarrier_spacing)
    indices = subcarrier_indices(fft_size)
    squint_factor(fft_size * spacing, carrier)
    return 1 + indices * (spacing / carrier)


def element_positions(num_ant: int, spacing: float = HALF_WAVELENGTH) -> FloatArray:
    """Return a linear array's positions about its centre, [num_ant], in carrier wavelengths."""
    num_ant = check_integer("num_ant", num_ant, 1, limits.MAX_ANTENNAS)
    return (np.arange(num_ant) - (num_ant - 1) / 2) * check_spacing(spacing)


def check_spacing(spacing: float) -> float:
    """Return an element spacing in carrier wavelengths."""
    spacing = check_positive("spacing", spacing)
    if spacing > limits.MAX_SPACING:
        raise refusal("spacing", spacing, f"at most {limits.MAX_SPACING:g} carrier wavelengths")
    return spacing


def array_response(
    num_ant: int, angle: ArrayLike, spacing: float = HALF_WAVELENGTH
) -> ComplexArray:
    """Return a linear array's channel, [..., num_ant], at equivalent angles `phi f / f_c`, [...].

    >>> np.round(array_response(3, 0.5), 6)
    array([0.-1.j, 1.+0.j, 0.+1.j])
    """
    angle = check_reals("angle", angle)
    return np.exp(2j * np.pi * angle[..., None] * element_positions(num_ant, spacing))


def spherical_wave(
    positions: FloatArray, phi: ArrayLike, curvature: ArrayLike
) -> tuple[FloatArray, FloatArray]:
    """Return each element's advance and amplitude against the centre's, [..., num_ant] each.

    The element then sees `amplitude * exp(+j 2 pi advance f / f_c)`. `positions`, [num_ant], and
    the advance are in carrier wavelengths. `curvature`, [...], is one over the user's distance in
    that unit, and 0 for a plane wave.
    """
    phi, curvature = np.asarray(phi)[..., None], np.asarray(curvature)[..., None]
    twice = positions * (2 * phi - positions * curvature)
    # An element's path over the centre's. The floor is for a user on top of an element.
    path = np.sqrt(np.maximum(1 - twice * curvature, 1e-30))
    return twice / (1 + path), 1 / path


def spherical_gain(
    weights: ComplexArray,
    positions: FloatArray,
    phi: FloatArray,
    curvature: FloatArray,
    ratios: FloatArray,
) -> FloatArray:
    """Return the power gain of `spherical_wave`, [num_ratios, num_users], at ratios `f / f_c`.

    `weights` is [num_ratios, num_ant].
    """
    gain = np.empty((len(ratios), len(phi)))
    step = max(1, _CHUNK // len(positions))
    for users in (slice(first, first + step) for first in range(0, len(phi), step)):
        advance, amplitude = spherical_wave(positions, phi[users], curvature[users])
        for row, ratio, beam in zip(gain, ratios, weights, strict=True):
            row[users] = np.abs((amplitude * np.exp(2j * np.pi * ratio * advance)) @ beam) ** 2
    return gain


def array_gain(
    weights: ComplexArray, angle: FloatArray, spacing: float = HALF_WAVELENGTH
) -> FloatArray:
    """Return the power gain `|sum_n h[n] w[n]|^2` of a linear array, [..., num_angles].

    `weights` is [..., num_ant], and `angle`, [..., num_angles], holds `phi f / f_c`.
    """
    # Splitting n = width * row + column needs 2 sqrt(N) phasors an angle instead of N.
    num_ant = weights.shape[-1]
    width = math.isqrt(num_ant - 1) + 1
    height = -(-num_ant // width)
    padded = np.zeros((*weights.shape[:-1], height * width), np.complex128)
    padded[..., :num_ant] = weights
    step = 2 * np.pi * spacing * angle
    rows = padded.reshape(*weights.shape[:-1], height, width) @ _powers(step, width)
    response = np.einsum("...rk,...rk->...k", rows, _powers(step * width, height))
    return response.real**2 + response.imag**2


def band_response(gains: ComplexArray, lead: FloatArray, offsets: FloatArray) -> ComplexArray:
    """Return the elements' sum, [..., len(offsets)], at evenly spaced `f / f_c - 1`.

    `gains` are at the carrier and `lead` is in carrier periods, [..., num_ant] each.
    """
    # As in `array_gain`, but it is the frequency's index that splits into a row and a column.
    width = math.isqrt(len(offsets) - 1) + 1
    step = 2 * np.pi * lead * (offsets[-1] - offsets[0]) / max(len(offsets) - 1, 1)
    first = gains * np.exp(2j * np.pi * lead * offsets[0])
    rows = _powers(step * width, -(-len(offsets) // width)) * first[..., None, :]
    response = (rows @ _powers(step, width).swapaxes(-1, -2)).reshape(*lead.shape[:-1], -1)
    return response[..., : len(offsets)]


def _powers(phase: FloatArray, count: int) -> ComplexArray:
    """Return `exp(j phase i)` for i below `count`, [..., count, num_angles]."""
    powers = np.ones((*phase.shape[:-1], count, phase.shape[-1]), np.complex128)
    step = np.exp(1j * phase)
    for i in range(1, count):
        np.multiply(powers[..., i - 1, :], step, out=powers[..., i, :])
    return powers

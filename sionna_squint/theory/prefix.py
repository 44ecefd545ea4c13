"""How far an array and its TTDs spread a signal in time."""

import itertools
import math
from typing import Any

import numpy as np

from ..codebook import Codebook
from ..geometry import spherical_wave, squint_factor
from ..layout import ArrayLayout
from ..validation import (
    FloatArray,
    check_carrier,
    check_flag,
    check_positive,
    check_reals,
    check_scalar,
    refusal,
)

PULSE_TAIL = 6
"""The samples that Sionna keeps on each side of a ray, for the tails of its sinc pulse."""
_NEGLIGIBLE_SAMPLES = 0.05


def cyclic_prefix_length(
    array: Any,
    bandwidth: float,
    carrier_frequency: float,
    maximum_delay_spread: float = 0.0,
    *,
    line_of_sight: bool = False,
    layout: ArrayLayout | None = None,
) -> int:
    """Return the cyclic prefix, in samples, with which OFDM symbols do not interfere.

    It spans the array and its TTDs, the channel's delays, and the six samples on each side
    at which Sionna cuts off its pulse.

    Args:
        array: a codebook, the layout of an array without TTDs, a precoder or combiner, or
            the weights from its `design`. A hybrid layer counts all delays that a link lets it
            design, and weights only their own.
        bandwidth: the sampling rate, in Hz.
        carrier_frequency: in Hz.
        maximum_delay_spread: from the first ray to the last, in seconds. That is not the RMS
            spread of a CDL, whose last cluster lies 5 to 21 times further out. For an array at
            the other end, add its length over the speed of light.
        line_of_sight: count only the directions in each beam's own cell, as for one user on a
            line of sight. By default rays come from anywhere.
        layout: the array of a hybrid layer that has none, or of weights, whose array is by default
            linear with half-wavelength spacing.

    >>> cyclic_prefix_length(ArrayLayout.linear(128), 2.8e9, 28e9)
    20
    """
    array, carrier = getattr(array, "codebook", array), check_carrier(carrier_frequency)
    bandwidth = check_positive("bandwidth", bandwidth)
    squint_factor(bandwidth, carrier)
    check_flag("line_of_sight", line_of_sight)
    if not isinstance(array, Codebook | ArrayLayout):
        lead = _designed_lead(array, layout) / carrier
    elif layout is not None:
        raise refusal("layout", layout, "left out for an array that has its own")
    else:
        if isinstance(array, Codebook):
            array.check_own_carrier(carrier)
        lead = longest_lead(array, line_of_sight) / carrier
    l_min, l_max = time_lags(bandwidth, lead, maximum_delay_spread)
    return l_max - l_min


def _designed_lead(design: Any, layout: ArrayLayout | None) -> float:
    """Return `longest_lead` for a hybrid layer or its weights, known here by their attributes."""
    if layout is not None and not isinstance(layout, ArrayLayout):
        raise refusal("layout", layout, "an ArrayLayout, as array_layout returns, or None")
    if hasattr(design, "line_lead"):
        if (layout := layout or design.layout) is None:
            raise refusal("layout", None, "given for a layer without one, to tell the array's size")
        return layout.reach + design.line_lead(layout.reach)
    if not hasattr(design, "analog"):
        allowed = "a Codebook, an ArrayLayout, a precoder or combiner, or the weights of its design"
        raise refusal("array", design, allowed)
    analog, delays = (np.asarray(x.cpu() if hasattr(x, "is_cuda") else x) for x in design[:2])
    layout = layout or ArrayLayout.linear(analog.shape[2])
    if layout.num_ant != analog.shape[2]:
        raise refusal("num_ant of layout", layout.num_ant, f"the weights', {analog.shape[2]}")
    shares = np.abs(analog) ** 2
    centred = np.abs(delays - np.sum(shares * delays, axis=2, keepdims=True)) * (shares > 0)
    distances = np.linalg.norm(layout.positions - layout.positions.mean(axis=0), axis=1)
    return float((centred + distances[:, None]).max())


def time_lags(bandwidth: float, lead: float, maximum_delay_spread: float) -> tuple[int, int]:
    """Return Sionna's first and last tap, widened for paths up to `lead` seconds early or late."""
    name, allowed = "maximum_delay_spread", "from 0 to 1e-3, in seconds"
    spread = check_scalar(name, check_reals(name, maximum_delay_spread, 0, 1e-3, allowed))
    margin = PULSE_TAIL + whole_samples(lead * bandwidth)
    return -margin, math.ceil(spread * bandwidth) + margin


def whole_samples(samples: float) -> int:
    """Round an array's delay up. One that hardly counts leaves Sionna's taps as they are."""
    return math.ceil(samples - _NEGLIGIBLE_SAMPLES)


def centred_delays(codebook: Codebook) -> FloatArray:
    """Return the TTDs less each beam's common delay, [num_beams, num_ant], in periods.

    The common delay is the mean by the elements' power, on which a receiver's timing settles.
    """
    power, delays = np.abs(codebook.weights) ** 2, codebook.delays_or_zeros
    return delays - np.sum(power * delays, axis=1, keepdims=True)


def longest_lead(
    array: Codebook | ArrayLayout, line_of_sight: bool = False, any_angle: bool = False
) -> float:
    """Return the most carrier periods by which an element's signal is early or late.

    With `any_angle`, users on a line of sight outside the sector or the rings count, on the
    outermost beams.
    """
    if isinstance(array, ArrayLayout):
        return array.reach
    positions = array.layout.positions - array.layout.positions.mean(axis=0)
    delays = centred_delays(array)
    if not line_of_sight:
        return float((np.abs(delays) + np.linalg.norm(positions, axis=1)).max())
    cells, _ = array.angular_geometry("line_of_sight=True")
    edges = np.concatenate([[-1], cells.edges[1:-1], [1]]) if any_angle else cells.edges
    curvatures = np.zeros(2)
    if array.rings is not None:
        curvatures = array.rings.wavelength / array.rings.edges
        if any_angle:
            curvatures[[0, -1]] = 1 / (positions[-1, 0] or 1.0), 0.0
    # An element's advance is monotonic in the angle and in the distance, so corners bound it.
    count = len(curvatures) - 1
    served = delays[cells.beams[:, None] * count + np.arange(count)]
    corners = itertools.product((edges[:-1], edges[1:]), (curvatures[:-1], curvatures[1:]))
    return max(
        float(np.abs(spherical_wave(positions[:, 0], phi[:, None], curvature)[0] - served).max())
        for phi, curvature in corners
    )

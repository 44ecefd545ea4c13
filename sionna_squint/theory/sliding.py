"""The SNR that the users of one frequency-flat beam need, from running sums that they share.

The gain depends on `phi f / f_c` alone, so each user's band is a window that slides along one axis.
"""

import math

import numpy as np

from ..codebook import Codebook
from ..geometry import array_gain
from ..validation import FloatArray
from .information import bit_information, decibels, snr_bracket
from .spectrum import Part, Spectrum

LEAST_NODES = 64
"""In a window, below which a user needs a rule of its own."""
_STEPS_DB = (5.0, 0.5, 0.05)
_CHUNK = 2**16


def null_density(rate: float) -> float:
    """Return the nodes a beamwidth that resolve the nulls, of which a high rate bears little."""
    return 4 / (1 - rate) ** 2


def node_density(rate: float) -> float:
    """Return the shared nodes for each beamwidth."""
    return max(64.0, null_density(rate))


def needed_snr_db(
    codebook: Codebook, beam: int, phi: FloatArray, spectrum: Spectrum, bits: int, rate: float
) -> FloatArray:
    """Return the Es/N0, [len(phi)], at which each user's bits carry the code rate."""
    windows = [_Windows(codebook, beam, phi, part, node_density(rate)) for part in spectrum.parts]
    low, high = map(float, snr_bracket(np.concatenate([each.gains_db for each in windows])))
    for step in _STEPS_DB:
        # The margins keep every user's crossing inside, whatever the rounding.
        levels = np.arange(low - step, high + 1.5 * step, step)
        surplus = np.sum([window.information(levels, bits) for window in windows], axis=0) - rate
        above = np.argmax(surplus >= 0, axis=0)
        low, high = levels[above.min() - 1], levels[above.max()]
    before, after = np.take_along_axis(surplus, np.array([above - 1, above]), axis=0)
    return levels[above] - step * after / (after - before)


class _Windows:
    """A beam's gain at even steps over all that its users see of one band."""

    def __init__(
        self, codebook: Codebook, beam: int, phi: FloatArray, part: Part, density: float
    ) -> None:
        weights, spacing = codebook.weights[beam], codebook.linear_geometry("outage")[1]
        ends, step = np.outer(part.ends, phi), 1 / (density * len(weights) * spacing)
        place = (ends - ends.min()) / step
        angle = ends.min() + step * (np.arange(math.floor(place.max()) + 1) + 0.5)
        parts = np.array_split(angle, 1 + len(angle) * math.isqrt(len(weights)) // (16 * _CHUNK))
        self.gains_db = decibels(np.concatenate([array_gain(weights, at, spacing) for at in parts]))
        self._node = place.astype(np.intp)
        self._beyond, self._scale = self._node + 1 - place, part.share / (place[1] - place[0])

    def information(self, levels: FloatArray, bits: int) -> FloatArray:
        """Return the band's share of each user's mean information, [len(levels), num_users]."""
        found, step = [], max(1, _CHUNK // len(self.gains_db))
        for first in range(0, len(levels), step):
            each = bit_information(levels[first : first + step, None] + self.gains_db, bits)
            running = each.cumsum(axis=1)[:, self._node] - self._beyond * each[:, self._node]
            found.append((running[:, 1] - running[:, 0]) * self._scale)
        return np.concatenate(found)

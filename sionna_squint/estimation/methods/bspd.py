"""Beam split pattern detection (Tan and Dai, arXiv 2108.08173).

A direction's pattern is the DFT beam nearest to it on each subcarrier. The pattern with the most
power is widened by a window of beams, whose gains are then fitted.
"""

import numpy as np

from ..aperture import lattice
from ..greedy import Greedy
from ..sounding import Sounding

_HALF_WIDTHS = (0, 1, 2, 4)


class BeamSplitPatterns(Greedy):
    def __init__(self, sounding: Sounding) -> None:
        near = sounding.near
        squinted = (1 + sounding.offsets[:, None, None]) * near.directions(2)
        nearest = np.rint(squinted / near.beamwidths).astype(int)
        counts = np.abs(nearest).max((0, 1)) + max(_HALF_WIDTHS)
        beams = lattice(counts.tolist()) * near.beamwidths
        plane = np.pad(beams, [(0, 0), (0, len(near.resolution) - len(counts))])
        strides = np.array(
            [np.prod(2 * counts[axis + 1 :] + 1) for axis in range(len(counts))], int
        )
        windows = tuple(
            lattice([half] * len(counts)).astype(int) @ strides for half in _HALF_WIDTHS
        )
        super().__init__(sounding.without_squint(), plane, (nearest + counts) @ strides, windows)

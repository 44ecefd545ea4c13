"""One cell of a planar array over the band, sampled for a search."""

import math
from dataclasses import dataclass

import numpy as np

from ..theory.cell_problem import chirps
from ..theory.criteria import MeanSE
from ..theory.planar import Patch, band_nodes, lobe_counts
from ..validation import ComplexArray, FloatArray, IntArray
from .ascent import SampledBeam
from .flat_search import CHIRP_WIDTHS, node_density

JUDGING = 1.5
"""The fineness that judges a beam, so that none wins by fitting the search's own nodes."""


@dataclass(frozen=True)
class PlanarCell:
    """The visible users of `patch`, seen from `positions` [num_elements, 2] at a linear `snr`.

    `delays` are [num_elements], in carrier periods. A rule holds for delays within `reach` of them.
    """

    positions: FloatArray
    patch: Patch
    squint_factor: float
    snr: float

    @property
    def advance(self) -> FloatArray:
        """The periods by which the mean user's wave reaches each element early."""
        *directions, weight = self.patch.rule(4, 4)
        return self.positions @ [np.average(axis, weights=weight) for axis in directions]

    def widened(self, along: FloatArray) -> ComplexArray:
        """Return beams at the mean user, chirped `along` the advance that still squints."""
        spread = chirps(along, (-self.squint_factor, self.squint_factor), 2 * CHIRP_WIDTHS)
        return np.exp(-2j * np.pi * self.advance) * spread

    def entries(self, delays: FloatArray | None = None, reach: float = 0.0) -> float:
        """Return the nodes times elements of the rule that judges."""
        nodes = math.prod(self._counts(JUDGING, delays, reach)) * len(self.patch.elevations())
        return nodes * len(self.positions) / 2

    def over_band(
        self, fineness: float, delays: FloatArray | None, reach: float = 0.0
    ) -> tuple[ComplexArray, FloatArray, list[MeanSE]]:
        """Return the bare channel, [ratios, users, elements], `f / f_c - 1` and the criterion."""
        across, up, band = self._counts(fineness, delays, reach)
        phi, psi, weight = self.patch.rule(across, up)
        ratio, band_weight = band_nodes(self.squint_factor, band)
        (y, column), (z, row) = map(rows_of, self.positions.T)
        channel = np.exp(2j * np.pi * np.outer(np.outer(ratio, phi), y)).take(column, 1)
        channel *= np.exp(2j * np.pi * np.outer(np.outer(ratio, psi), z)).take(row, 1)
        share = np.outer(band_weight, weight / weight.sum()).ravel()
        return channel.reshape(len(ratio), len(phi), -1), ratio - 1, [MeanSE(share, self.snr)]

    def sampled(self, fineness: float, delays: FloatArray | None = None) -> SampledBeam:
        """Return the channel behind fixed delays."""
        channel, offset, criteria = self.over_band(fineness, delays)
        if delays is not None:
            channel *= np.exp(-2j * np.pi * np.outer(offset, delays))[:, None]
        return SampledBeam(channel.reshape(-1, len(self.positions)), criteria)

    def _counts(self, fineness: float, delays: FloatArray | None, reach: float) -> list[float]:
        density = fineness * node_density(self.snr) * 3 / 8
        across, up, band = lobe_counts(self.positions, self.patch, self.squint_factor, delays)
        spans = across, up, band + 4 * self.squint_factor * reach
        return [2 * fineness + density * lobes for lobes in spans]


def rows_of(coordinates: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the columns or rows that the elements stand in, and each element's index into them."""
    ordered = np.sort(coordinates)
    # Positions from a single-precision Sionna array carry its rounding.
    rows = ordered[np.diff(ordered, prepend=-np.inf) > 1e-4]
    return rows, np.searchsorted(rows, coordinates, side="right") - 1

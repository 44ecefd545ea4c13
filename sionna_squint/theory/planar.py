"""The users of a planar codebook, and quadrature over them.

Users are uniform in the direction cosines `(phi, psi)`, or as the codebook's cells say for each
axis, over the directions that exist: `phi^2 + psi^2 <= 1`.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from ..cells import Cells
from ..codebook import Codebook
from ..layout import ArrayLayout
from ..validation import FloatArray, IntArray, refusal

_CHUNK = 2**20


@dataclass(frozen=True)
class Patch:
    """A rectangle of direction cosines, and how its users are spread along each axis."""

    phi: tuple[float, float] = (-1.0, 1.0)
    psi: tuple[float, float] = (-1.0, 1.0)
    users: tuple[str, str] = ("sine", "sine")

    def elevations(self) -> list[float]:
        """Return the visible part's lowest and highest elevation, with its kinks between them.

        They are in radians, and the list is empty if nothing is visible.
        """
        limit = math.acos(max(self.phi[0], -self.phi[1], 0.0))
        bottom, top = max(math.asin(self.psi[0]), -limit), min(math.asin(self.psi[1]), limit)
        if top - bottom < 1e-12:
            return []
        kinks = {sign * math.acos(abs(edge)) for edge in self.phi for sign in (-1, 1)}
        return [bottom, *sorted(kink for kink in kinks if bottom < kink < top), top]

    def row(self, elevation: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the least and greatest visible `phi` at each elevation."""
        rim = np.cos(elevation)
        return np.maximum(self.phi[0], -rim), np.minimum(self.phi[1], rim)

    def directions(
        self, elevation: FloatArray, share: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return `phi`, `psi` and the users' density, a `share` of the way along each row."""
        by_azimuth = self.users[0] == "azimuth"
        low, high = np.arcsin(self.row(elevation)) if by_azimuth else self.row(elevation)
        along, density = low + (high - low) * share, np.maximum(high - low, 0.0)
        if self.users[1] == "sine":
            density = density * np.cos(elevation)
        return np.sin(along) if by_azimuth else along, np.sin(elevation), density

    def rule(self, across: float, up: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return `phi`, `psi` and weights that sum to the patch's mass of users, each [num_nodes].

        `across` and `up` are the numbers of nodes along each axis.
        """
        ends = self.elevations()
        pieces = [
            gauss_rule(start, stop, up * max((stop - start) / (ends[-1] - ends[0]), 0.5))
            for start, stop in itertools.pairwise(ends)
        ]
        elevation, height = np.concatenate(pieces, axis=1)
        share, width = gauss_rule(0.0, 1.0, across)
        phi, psi, density = np.broadcast_arrays(*self.directions(elevation[:, None], share))
        return phi.ravel(), psi.ravel(), (density * np.outer(height, width)).ravel()

    def mass(self) -> float:
        """Return the visible part's share of the users, up to a factor common to all patches."""
        return float(self.rule(1, 16)[2].sum()) if self.elevations() else 0.0


def gauss_rule(low: float, high: float, num_nodes: float) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Legendre nodes on [low, high], and weights that sum to its length."""
    nodes, weights = _legendre(math.ceil(num_nodes))
    return low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2


@lru_cache(maxsize=256)
def _legendre(count: int) -> tuple[FloatArray, FloatArray]:
    return roots_legendre(count)


def band_nodes(squint_factor: float, num_nodes: float) -> tuple[FloatArray, FloatArray]:
    """Return `f / f_c` and weights that average over the band."""
    offset, weight = gauss_rule(-1.0, 1.0, num_nodes if squint_factor else 1)
    return 1 + squint_factor * offset, weight / 2


def cell_patches(cells: Cells, vertical: Cells) -> list[Patch]:
    """Return every pair of cells as a patch, with the vertical index running fastest."""
    users = (cells.users, vertical.users)
    spans = (itertools.pairwise(axis.edges.tolist()) for axis in (cells, vertical))
    return [Patch(phi, psi, users) for phi, psi in itertools.product(*spans)]


def patches(codebook: Codebook, port: int) -> list[tuple[Patch, int | None]]:
    """Return the visible patches and their beams; None if each user takes the strongest beam."""
    cells, vertical = codebook.cells, codebook.vertical_cells
    if cells is None or vertical is None:
        return [(Patch(), None)]
    beams = np.add.outer(
        (port * len(cells.beams) + cells.beams) * len(vertical.beams), vertical.beams
    )
    pairs = zip(cell_patches(cells, vertical), beams.ravel().tolist(), strict=True)
    visible = [(patch, beam) for patch, beam in pairs if patch.elevations()]
    if not visible:
        raise refusal("the codebook's cells", (cells, vertical), "over some visible direction")
    return visible


def corner_leads(positions: FloatArray, patch: Patch, delays: FloatArray) -> FloatArray:
    """Return the periods of advance that `delays` leave at a patch's corners, [4, num_ant]."""
    return np.array(list(itertools.product(patch.phi, patch.psi))) @ positions.T - delays


def lobe_counts(
    positions: FloatArray, patch: Patch, squint: float, delays: FloatArray | None = None
) -> tuple[float, float, float]:
    """Return how many beamwidths a visible patch spans across, up and over the band.

    `delays`, [num_ant], are those of the one beam that serves it.
    """
    width, height = np.ptp(positions, axis=0) * (1 + squint)
    bottom, *_, top = patch.elevations()
    extent = patch.phi[1] - patch.phi[0]
    # Along the rim of the visible disc, phi moves with the elevation too.
    up = max(height * (top - bottom), width * extent * (len(patch.elevations()) > 2))
    band = 2 * squint * (width * np.abs(patch.phi).max() + height * np.abs(patch.psi).max())
    if delays is not None:
        band = 2 * squint * (1 + squint) * np.ptp(corner_leads(positions, patch, delays), 1).max()
    return width * extent, up, band


def spreads(codebook: Codebook, patch: Patch, squint: float) -> tuple[float, float, float]:
    """Return `lobe_counts` for a codebook, whose delays can add to those over the band."""
    across, up, band = lobe_counts(codebook.layout.positions, patch, squint)
    if codebook.delays is not None:
        band += 2 * squint * np.ptp(codebook.delays, axis=1).max()
    return across, up, band


def planar_gain(
    codebook: Codebook, beam: int, phi: FloatArray, psi: FloatArray, ratio: FloatArray
) -> FloatArray:
    """Return `Codebook.gain` point by point: `phi`, `psi`, `ratio` and the result are all alike."""
    layout, weights = codebook.layout, codebook.weights[beam]
    y, z, column, row = grid_lines(layout)
    on_grid = codebook.delays is None and len(y) * len(z) <= 16 * layout.num_ant
    gain = np.zeros(len(phi))
    step = max(1, _CHUNK // layout.num_ant)
    for port, start in itertools.product(range(layout.num_polarizations), range(0, len(phi), step)):
        driven, part = weights * (layout.polarization == port), slice(start, start + step)
        if not driven.any():
            continue
        across, up = phi[part] * ratio[part], psi[part] * ratio[part]
        if on_grid:
            # Elements in rows and columns need a phasor for each line, not for each element.
            grid = np.zeros((len(y), len(z)), np.complex128)
            np.add.at(grid, (column, row), driven)
            field = np.einsum("kz,kz->k", _phasors(across, y) @ grid, _phasors(up, z))
        else:
            channel = _phasors(across, y)[:, column] * _phasors(up, z)[:, row]
            lines, line_of = np.unique(codebook.delays_or_zeros[beam], return_inverse=True)
            field = channel * _phasors(1 - ratio[part], lines)[:, line_of] @ driven
        gain[part] += field.real**2 + field.imag**2
    return gain


def served_gain(
    codebook: Codebook, port: int, phi: FloatArray, psi: FloatArray, ratio: FloatArray
) -> FloatArray:
    """Return the gain of each direction's own beam, [num_points], or [num_ratios, num_points].

    `ratio` is [num_points] or [num_ratios, 1].
    """
    step = max(1, _CHUNK // max(codebook.weights.shape))
    parts = (slice(start, start + step) for start in range(0, len(phi), step))
    beams = np.concatenate([codebook.beam_index(phi[part], psi[part], port) for part in parts])
    points = np.broadcast_arrays(phi, psi, ratio)
    gain = np.empty(points[0].shape)
    for beam in np.unique(beams):
        served = np.flatnonzero(beams == beam)
        values = planar_gain(codebook, beam, *(axis[..., served].ravel() for axis in points))
        gain[..., served] = values.reshape(*gain.shape[:-1], -1)
    return gain


@lru_cache(maxsize=4)
def grid_lines(layout: ArrayLayout) -> tuple[FloatArray, FloatArray, IntArray, IntArray]:
    """Return the distinct y and z, and each element's index into them."""
    (y, column), (z, row) = (np.unique(axis, return_inverse=True) for axis in layout.positions.T)
    return y, z, column, row


def _phasors(angle: FloatArray, positions: FloatArray) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(angle, positions))

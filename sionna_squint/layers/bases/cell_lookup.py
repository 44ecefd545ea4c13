"""From a user's place to the beam of its cell."""

import numpy as np

from ...cells import Cells
from ...codebook import Codebook
from ...tensors import backend, guards, wavefront
from ...tensors.arithmetic import arange, like
from ...tensors.backend import Tensor
from ...validation import refusal


class AxisCells:
    """Finds the beam of each spatial angle along one axis, times a `stride`."""

    def __init__(self, cells: Cells, stride: int, device: str | None) -> None:
        self._upper_edges = backend.constant(np.append(cells.edges[1:-1], 2.0), "float64", device)
        self._beams = backend.constant(cells.beams * stride, "int64", device)

    def __call__(self, angle: Tensor) -> Tensor:
        cell = backend.count_not_above(self._upper_edges, backend.stop_gradient(angle))
        return backend.take(self._beams, cell)


class CellLookup:
    """The cells and rings of a linear array's codebook. `wavelength` is in metres."""

    def __init__(self, codebook: Codebook, wavelength: float, device: str | None) -> None:
        cells, _ = codebook.angular_geometry("the choice of a beam by phi")
        rings, self._outer_edges = codebook.rings, None
        self._num_rings = 1 if rings is None else rings.num_rings
        self._reach = codebook.layout.reach * wavelength
        self._by_angle = AxisCells(cells, self._num_rings, device)
        if rings is not None:
            edges = np.append(rings.edges[1:-1], np.inf)
            self._outer_edges = backend.constant(edges, "float64", device)
        # A beam without a cell comes last.
        centres = np.full(codebook.num_beams // self._num_rings, 4.0)
        by_width = np.argsort(cells.probabilities, kind="stable")
        centres[cells.beams[by_width]] = cells.centres[by_width]
        self._centres = backend.constant(np.repeat(centres, self._num_rings), "float64", device)

    def __call__(self, phi: Tensor, distance: Tensor | None) -> Tensor:
        """Return each user's beam, with -1 for a bad user that XLA lets through."""
        valid = self.valid_users(phi, distance)
        index = self._by_angle(backend.where(valid, phi, like(0, phi)))
        if self._outer_edges is not None:
            distance = backend.stop_gradient(backend.where(valid, distance, like(0, phi)))
            index = index + backend.count_not_above(self._outer_edges, distance)
        return backend.where(valid, index, like(-1, index))

    def valid_users(self, phi: Tensor, distance: Tensor | None) -> Tensor:
        """Check the users' places, and return which are good."""
        valid = guards.require_angles(phi)
        if distance is not None:
            return valid & wavefront.require_outside("distance", distance, self._reach)
        if self._outer_edges is not None:
            raise refusal("distance", None, "given with phi, in metres, for a near-field codebook")
        return valid

    def nearness(self, phi: Tensor, own: Tensor) -> Tensor:
        """Rank the beams for each user, [..., num_beams]: its own, then by angle, then by ring."""
        beams = arange(self._centres.shape[0], own)
        nearness = 8 - backend.abs(phi[..., None] - self._centres)
        if self._outer_edges is not None:
            apart = backend.abs(own[..., None] % self._num_rings - beams % self._num_rings)
            nearness = nearness - 1e-12 * like(apart, phi)
        return backend.where(own[..., None] == beams, like(16, phi), nearness)

"""Random places for an array's users, spread as its analytic figures assume."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...codebook import Codebook
from ...layout import ArrayLayout
from ...tensors import backend
from ...tensors.arithmetic import like
from ...tensors.backend import Shape, Tensor
from ...theory.planar import Patch
from ...validation import refusal

_QUANTILES = 4096


class RandomUsers:
    """Draws users over a codebook's cells and rings, or over all that a bare array faces."""

    def __init__(self, array: Codebook | ArrayLayout, device: str | None) -> None:
        self._device, self._elevations, self._inverse_distances = device, None, None
        cells = vertical = rings = None
        if isinstance(array, Codebook):
            cells, vertical, rings = array.cells, array.vertical_cells, array.rings
            is_planar = cells is None or vertical is not None
        else:
            is_planar = bool(np.ptp(array.positions[:, 1]) > 0)
        self._by_azimuth = cells is not None and cells.users == "azimuth"
        self._sector = (-1.0, 1.0) if cells is None else cells.uniform_range
        if rings is not None:
            self._inverse_distances = tuple((1 / rings.edges[[0, -1]]).tolist())
        if is_planar:
            patch = Patch()
            if cells is not None and vertical is not None:
                spans = (tuple(axis.edges[[0, -1]].tolist()) for axis in (cells, vertical))
                patch = Patch(*spans, (cells.users, vertical.users))  # type: ignore[call-arg]
            self._elevations = backend.constant(_elevation_quantiles(patch), "float64", device)

    def __call__(self, shape: Shape) -> tuple[Tensor, Tensor | None, Tensor | None]:
        """Return `phi`, `psi` for a planar array, and the distance in metres for rings."""
        (low, high), psi = self._sector, None
        if self._elevations is not None:
            elevation = self._elevation(shape)
            psi, rim = backend.sin(elevation), backend.cos(elevation)
            if self._by_azimuth:
                rim = np.pi / 2 - backend.abs(elevation)
            low, high = -backend.clip(rim, -np.inf, -low), backend.clip(rim, -np.inf, high)
        drawn = self._between(low, high, shape)
        phi = backend.sin(drawn) if self._by_azimuth else drawn
        if self._inverse_distances is None:
            return phi, psi, None
        nearest, farthest = self._inverse_distances
        return phi, psi, 1 / self._between(nearest, farthest, shape)

    def _between(self, start: Any, stop: Any, shape: Shape) -> Tensor:
        return start + (stop - start) * backend.uniform(shape, self._device)

    def _elevation(self, shape: Shape) -> Tensor:
        place = self._between(0, _QUANTILES, shape)
        step = backend.floor(place)
        index = like(step, step, "int64")
        below, above = (backend.take(self._elevations, index + i) for i in (0, 1))
        return below + (above - below) * (place - step)


def _elevation_quantiles(patch: Patch) -> np.ndarray:
    """Return the elevations, in radians, between which equal shares of the users lie."""
    if not (ends := patch.elevations()):
        raise refusal("the codebook's cells", patch, "over some visible direction")
    elevations = np.linspace(ends[0], ends[-1], 8 * _QUANTILES)
    below = cumulative_trapezoid(patch.directions(elevations, np.zeros(1))[2], initial=0)
    return np.interp(np.linspace(0, below[-1], _QUANTILES + 1), below, elevations)

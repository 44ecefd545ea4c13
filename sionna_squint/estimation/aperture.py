"""An array as an estimator sees it: what a wave does to its elements, and what it resolves."""

import itertools

import numpy as np

from ..layout import ArrayLayout
from ..validation import FloatArray, IntArray
from .algebra import Complex, phasors

_FINEST_LATTICE = 1 / 8


def lattice(counts: list[int]) -> FloatArray:
    """Return the integer points from `-counts` to `counts` on each axis, [num_points, num_axes]."""
    return np.array(list(itertools.product(*(range(-n, n + 1) for n in counts))), float)


class Aperture:
    """A flat array, about its centre.

    A wave's parameters are its direction cosines along the axes on which the array extends. In the
    near field its curvature follows, which is one over the distance.

    Attributes:
        axes: which of y and z those are.
        positions: [num_ant, num_axes].
        ports: [num_polarizations, num_ant], whether an element has that polarisation.
        steps: of a lattice that holds the elements, or nearly does, [num_axes].
        resolution: the change of each parameter after which a wave no longer resembles itself.
    """

    def __init__(self, layout: ArrayLayout, min_distance: float | None = None) -> None:
        centred = layout.positions - layout.positions.mean(0)
        self.axes = np.flatnonzero(np.ptp(centred, axis=0) > 1e-6)
        self.positions = centred[:, self.axes]
        self.num_ant, self.reach = layout.num_ant, layout.reach
        self.ports = layout.polarization == np.arange(layout.num_polarizations)[:, None]
        self.steps = np.array([_lattice_step(along) for along in self.positions.T])
        self.beamwidths = 1 / (np.ptp(self.positions, axis=0) + self.steps)
        self.max_curvature = 1 / min_distance if min_distance and len(self.axes) else 0.0
        rings = [2 / self.reach**2] if self.max_curvature else []
        self.resolution = np.append(self.beamwidths, rings)

    def advance(self, waves: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each element's advance and amplitude, [num_waves, num_ant], and the slopes.

        The slopes are the advance's, [num_parameters, num_waves or 1, num_ant].
        """
        plane = waves[:, : len(self.axes)] @ self.positions.T
        if not self.max_curvature:
            return plane, np.ones((1, 1)), self.positions.T[:, None]
        curvature, squares = waves[:, -1:], np.sum(self.positions**2, 1)
        twice = 2 * plane - curvature * squares
        path = np.sqrt(np.maximum(1 - curvature * twice, 1e-6))
        advance = twice / (1 + path)
        slopes = [*(along / path for along in self.positions.T), (advance**2 - squares) / path / 2]
        return advance, 1 / path, np.array(slopes)

    def response(self, waves: FloatArray, offsets: FloatArray, slopes: bool = False) -> Complex:
        """Return the elements' channel at `f / f_c - 1`, [len(offsets), 1, num_waves, num_ant].

        With `slopes`, its products with the advance's slopes follow on the second axis.
        """
        advance, amplitude, changes = self.advance(waves)
        single = advance.astype(np.float32)
        cycles = offsets.astype(np.float32)[:, None, None] * single
        field = phasors(cycles + (advance - np.rint(advance)).astype(np.float32))[:, None]
        if not slopes and not self.max_curvature:
            return field
        factors = [np.ones(changes.shape[1:]), *(changes if slopes else ())]
        return field * (np.array(factors) * amplitude).astype(np.float32)

    def directions(self, oversampling: float) -> FloatArray:
        """Return the visible directions, this many to a beamwidth, [num_directions, num_axes]."""
        steps = self.beamwidths / oversampling
        points = lattice(np.rint(1 / steps).astype(int).tolist()) * steps
        return points[np.linalg.norm(np.maximum(np.abs(points) - steps / 2, 0), axis=1) <= 1]

    def bends(self) -> FloatArray:
        """Return a grid for `focused`, from the plane wave to the nearest source."""
        count = np.ceil(self.max_curvature * self.reach**2)
        return np.linspace(0, self.max_curvature, int(count) + 1)

    def grid(self, oversampling: float) -> FloatArray:
        """Return the waves of all `directions` for each of the `bends` in turn."""
        directions = self.directions(oversampling)
        rings = (self.focused(directions, np.full(len(directions), x)) for x in self.bends())
        return np.vstack(list(rings))

    def focused(self, directions: FloatArray, bends: FloatArray) -> FloatArray:
        """Return the waves nearest to plane ones that are bent by `bend |position|^2 / 2`."""
        if not self.max_curvature:
            return directions
        wanted = directions @ self.positions.T - np.outer(bends / 2, np.sum(self.positions**2, 1))
        waves = np.column_stack([directions, 0 * bends])
        for _ in range(3):
            advance, _, slopes = self.advance(waves)
            slopes = (slopes - slopes.mean(2, keepdims=True)).transpose(1, 2, 0) * self.resolution
            step = np.linalg.pinv(slopes, 1e-3) @ (wanted - advance)[..., None]
            waves = self.visible(waves + step[..., 0] * self.resolution)
        return waves

    def visible(self, waves: FloatArray) -> FloatArray:
        """Return the nearest waves that can exist."""
        directions, curvature = np.split(waves, [len(self.axes)], 1)
        length = np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1)
        return np.hstack([directions / length, curvature.clip(0, self.max_curvature)])

    def aliases(self, waves: FloatArray, axis: int) -> tuple[IntArray, FloatArray]:
        """Return the numbers of the waves that have a grating lobe along an axis, and its waves.

        Only squint tells the two apart.
        """
        other = waves.copy()
        other[:, axis] -= np.copysign(1 / self.steps[axis], waves[:, axis])
        length = np.linalg.norm(other[:, : len(self.axes)], axis=1)
        which = np.flatnonzero(length < 1 + self.beamwidths[axis] / 4)
        return which, self.visible(other[which])


def _lattice_step(along: FloatArray) -> float:
    gaps = np.diff(np.sort(along))
    least = gaps[gaps > 1e-6].min(initial=np.ptp(along))
    step = np.ptp(along) / np.rint(np.ptp(along) / least)
    places = (along - along.min()) / step
    is_regular = step > _FINEST_LATTICE and np.abs(places - np.rint(places)).max() < 0.01
    return float(step) if is_regular else _FINEST_LATTICE

"""The lowest points of a beam's gain over a box of angles and frequencies."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import minimum_filter

from ..validation import FloatArray

Axis = tuple[float, float, float]
"""Its two ends, and the number of beamwidths between them."""

_STENCIL_POINTS = {1: 17, 2: 7, 3: 5}
_DENSITY = {1: 16, 2: 12, 3: 8}
_RESOLUTION = 1e-6
_MAX_ROUNDS = 60
_CHUNK = 2**14


def lowest_points(
    gain: Callable[[FloatArray], FloatArray], axes: Sequence[Axis], count: int
) -> tuple[FloatArray, FloatArray]:
    """Return up to `count` local minima, [found, len(axes)], and the gains there, [found].

    `gain` maps points [num_points, len(axes)] to [num_points]. The lowest dips of a grid much
    finer than a beam are each followed down to a millionth of the grid's step.
    """
    low, high, lobes = np.array(axes).T
    density, side = _DENSITY[len(axes)], _STENCIL_POINTS[len(axes)]
    shape = np.where(high > low, np.ceil(density * np.maximum(lobes, 0.5)) + 1, 1).astype(int)
    cell = (high - low) / np.maximum(shape - 1, 1)

    def at(flat_index: np.ndarray) -> FloatArray:
        return np.minimum(low + cell * np.stack(np.unravel_index(flat_index, shape), axis=1), high)

    size = math.prod(shape)
    parts = (np.arange(start, min(start + _CHUNK, size)) for start in range(0, size, _CHUNK))
    grid = np.concatenate([gain(at(part)) for part in parts])
    dips = np.flatnonzero(grid <= minimum_filter(grid.reshape(shape), 3, mode="nearest").ravel())
    dips = dips[np.argsort(grid[dips])[:count]]
    points, values, reach = at(dips), grid[dips], np.ones(len(dips))

    ticks = [np.linspace(-1, 1, side if length > 1 else 1) for length in shape]
    stencil = np.array(list(itertools.product(*ticks))) * (shape > 1)
    on_rim = np.abs(stencil).max(axis=1) == 1
    for _ in range(_MAX_ROUNDS):
        live = np.flatnonzero(reach > _RESOLUTION)
        if not len(live):
            break
        trials = np.clip(points[live, None] + reach[live, None, None] * stencil * cell, low, high)
        gains = gain(trials.reshape(-1, len(axes))).reshape(len(live), -1)
        best, lowest = gains.argmin(axis=1), gains.min(axis=1)
        fell = lowest < values[live] * (1 - 1e-12)
        points[live[fell]], values[live[fell]] = trials[fell, best[fell]], lowest[fell]
        # A best point on the stencil's rim means that the valley goes on.
        reach[live] *= np.where(fell & on_rim[best], 1.0, 2 / (side - 1))
    return points, values

"""Cells for a codebook that came without any, found from its beam patterns."""

import numpy as np

from .cells import Cells
from .geometry import array_gain
from .validation import ComplexArray


def cells_from_patterns(weights: ComplexArray, spacing: float) -> Cells:
    """Give each angle to the beam that is strongest there at the carrier."""
    edges = np.linspace(-1, 1, 32 * max(weights.shape) + 1)
    best = array_gain(weights, (edges[:-1] + edges[1:]) / 2, spacing).argmax(axis=0)
    starts = np.flatnonzero(np.diff(best, prepend=-1))
    return Cells(np.append(edges[starts], 1.0), best[starts])

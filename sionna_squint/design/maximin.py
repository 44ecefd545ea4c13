"""The frequency-flat beam whose least gain is greatest, with a proof of how near that is.

The least gain is at most any weighted mean of the gains, and that mean is at most the top
eigenvalue of its matrix. A soft minimum, sharpened step by step, supplies the weights.
"""

import math

import numpy as np

from ..theory.cell_problem import CellProblem, Subspace
from ..theory.criteria import SoftMin
from ..theory.flat_beam import (
    CERTIFIED_GAP,
    BoundedBeam,
    newton_ascent,
    start_coordinates,
    top_eigenvalue,
)
from ..theory.worst import flat_dips
from ..validation import FloatArray
from .ascent import power

_DENSITY = 12
_SHARPNESS = tuple(2.0 * 3**stage for stage in range(14))
_LOCAL_SHARPNESS = (4.0, 32.0, 256.0)


def best_maximin_beam(problem: CellProblem, rng: np.random.Generator) -> BoundedBeam:
    """Return the beam, and an SE that no beam passes at its own worst angle and frequency."""
    space = Subspace(problem)
    beam = start_coordinates(problem, space, rng)
    responses = space.responses(even_angles(problem, _DENSITY))
    best, least = space.weights(beam), 0.0
    # By Parseval's theorem the gain averages to 1 over a period, which is `num_ant` beamwidths.
    widest = max(high - low for low, high in problem.spans) * problem.lobes
    ceiling = max(1.0, problem.num_ant / max(widest, 1.0))
    for sharpness in _SHARPNESS:
        criterion = SoftMin(np.full(len(responses), 1 / len(responses)), sharpness)
        tolerance = max(0.3 / sharpness, CERTIFIED_GAP / 10)
        beam = newton_ascent(responses, criterion, beam, tolerance)
        shares = criterion.slope(power(responses @ beam))
        ceiling = min(ceiling, top_eigenvalue(responses, shares / shares.sum()))
        dips = [flat_dips(space.weights(beam), problem.spacing, span) for span in problem.spans]
        angles, gains = np.concatenate(dips, axis=1)
        if gains.min() >= least:
            best, least = space.weights(beam), gains.min()
        if ceiling <= least * 2 ** (0.7 * CERTIFIED_GAP):
            break
        # The true dips lie between the nodes, so they join them.
        responses = np.concatenate([responses, space.responses(angles)])
    return BoundedBeam(best, math.log1p(problem.snr * ceiling) / math.log(2))


def even_nodes(low: float, high: float, num_nodes: float) -> FloatArray:
    """Return evenly spaced nodes with both ends, where the least gain often lies."""
    return np.linspace(low, high, math.ceil(num_nodes) + 4 if high > low else 1)


def even_angles(problem: CellProblem, density: float) -> FloatArray:
    """Return `even_nodes` over each band's equivalent angles, `density` to a beamwidth."""
    counts = (density * ((high - low) * problem.lobes) for low, high in problem.spans)
    return np.concatenate([even_nodes(*span, next(counts)) for span in problem.spans])


def soft_minima(num_nodes: int) -> list[SoftMin]:
    """Return ever sharper criteria that lead a local search to the least gain."""
    return [SoftMin(np.full(num_nodes, 1 / num_nodes), value) for value in _LOCAL_SHARPNESS]

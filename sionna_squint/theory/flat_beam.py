"""The best frequency-flat beam for one cell, with a proof of how near the optimum it is.

A criterion `F` is concave in `W = w w^H`. With `G` its gradient there, no unit beam passes
`F(w) + lambda_max(G) - w^H G w`.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from ..validation import ComplexArray, FloatArray
from .cell_problem import CellProblem, Subspace, chirps, complex_noise
from .criteria import Criterion

CERTIFIED_GAP = 1e-4
"""In bit/s/Hz. A beam this near its bound counts as optimal."""

_DENSITIES = (8, 16, 32, 64, 128)
_MAX_CHECK_SIZE = 2**26
_MAX_STEPS = 300


class BoundedBeam(NamedTuple):
    """Unit weights, [num_ant], and a level in bit/s/Hz that no beam passes."""

    weights: ComplexArray
    bound: float


def one_blas_thread() -> AbstractContextManager[Any]:
    """Return a context in which BLAS keeps to one thread, which is faster for small products."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # Finding the libraries is slower than a small design.


class FlatBeamSolver:
    """Solves one array's cells in turn; a neighbour's beam is usually a far better start."""

    def __init__(self) -> None:
        self._last_shape: ComplexArray | None = None

    def solve(self, problem: CellProblem, rng: np.random.Generator) -> tuple[BoundedBeam, float]:
        """Return the beam of the greatest mean SE with its bound, and the SE that it surely has.

        Both come from a rule four times finer than the solver's, widened by the rules' difference.
        """
        space = Subspace(problem)
        starts = [start_coordinates(problem, space, rng)]
        if self._last_shape is not None:
            moved = space.coordinates(self._last_shape * space.steering)
            moved += 1e-3 * complex_noise(rng, len(moved))
            starts.append(moved / np.linalg.norm(moved))
        for density in _DENSITIES:
            angle, criterion = problem.mean_se(density)
            responses = space.responses(angle)
            start = starts[criterion.value(np.abs(np.array(starts) @ responses.T) ** 2).argmax()]
            beam = newton_ascent(responses, criterion, start, CERTIFIED_GAP / 10)
            coarse = _se_and_bound(responses, criterion, beam)
            angle, criterion = problem.mean_se(4 * density)
            fine = _se_and_bound(space.responses(angle), criterion, beam)
            doubt = np.abs(fine - coarse)
            se, bound = fine[0] - doubt[0], fine[1] + doubt[1]
            if bound - se <= CERTIFIED_GAP / 2 or len(angle) * len(beam) > _MAX_CHECK_SIZE:
                break
            starts = [beam]
        weights = space.weights(beam)
        self._last_shape = weights * space.steering.conj()
        return BoundedBeam(weights, float(bound)), float(se)


def start_coordinates(
    problem: CellProblem, space: Subspace, rng: np.random.Generator
) -> ComplexArray:
    """Return a chirp over the squinted cell; noise moves it off the saddle of symmetric beams."""
    beam = space.coordinates(chirps(problem.positions, problem.span, np.ones(1))[0])
    beam += 0.02 * complex_noise(rng, len(beam))
    return beam / np.linalg.norm(beam)


def top_eigenvalue(responses: FloatArray, shares: FloatArray) -> float:
    """Return the most that a unit beam's gains can sum to, with these weights on the nodes."""
    return float(np.linalg.eigvalsh(_weighted_gram(responses, shares))[-1])


def newton_ascent(
    responses: FloatArray, criterion: Criterion, start: ComplexArray, tolerance: float
) -> ComplexArray:
    """Climb over unit beams by damped Newton steps, until the gap is below `tolerance`.

    `responses` is [num_nodes, dimension] and real; `start` and the result are [dimension].
    """
    size = len(start)
    point = np.stack([start.real, start.imag])
    field = point @ responses.T
    gain = (field**2).sum(axis=0)
    value = criterion.value(gain)
    caution = 1.0
    for _ in range(_MAX_STEPS):
        slope = criterion.slope(gain)
        level = slope @ gain
        excess = _weighted_gram(responses, slope) - level * np.eye(size)
        gap = np.linalg.eigvalsh(excess)[-1]
        if gap <= tolerance * min(1.0, level):
            break
        gradient = (point @ excess).ravel()
        # Each gain's derivative along the sphere, so that the step stays tangent to it.
        tangents = np.hstack([responses * field[0, :, None], responses * field[1, :, None]])
        tangents -= np.outer(gain, point.ravel())
        stiffness = _weighted_gram(tangents, 2 * criterion.curvature(gain))
        stiffness[:size, :size] -= excess
        stiffness[size:, size:] -= excess
        stiffness += level * np.outer(point, point)
        while caution < 1e12:
            _, step, failed = lapack.dposv(stiffness + caution * gap * np.eye(2 * size), gradient)
            if not failed:
                trial = point + step.reshape(2, size)
                trial /= np.linalg.norm(trial)
                trial_field = trial @ responses.T
                trial_gain = (trial_field**2).sum(axis=0)
                trial_value = criterion.value(trial_gain)
                if trial_value > value:
                    break
            caution *= 3
        else:
            break
        point, field, gain, value = trial, trial_field, trial_gain, trial_value
        caution = max(caution / 3, 1e-3)
    return point[0] + 1j * point[1]


def _weighted_gram(rows: FloatArray, weight: FloatArray) -> FloatArray:
    scaled = rows * np.sqrt(weight)[:, None]
    return scaled.T @ scaled


def _se_and_bound(responses: FloatArray, criterion: Criterion, beam: ComplexArray) -> FloatArray:
    gain = (responses @ beam.real) ** 2 + (responses @ beam.imag) ** 2
    slope = criterion.slope(gain)
    gap = max(top_eigenvalue(responses, slope) - float(slope @ gain), 0.0)
    return criterion.value(gain) + np.array([0.0, gap])

"""Orthogonal matching pursuit (El Ayach et al., 2014).

Each chain takes the steering vector, at the carrier, that best matches what the earlier ones leave
of the fully digital weights of all subcarriers.
"""

from ...tensors import linalg
from ...tensors.backend import Tensor
from ..directions import DirectionSearch, pursue, strongest_of
from ..hardware import Analog
from ..problem import Problem
from . import digital


def design(problem: Problem) -> Analog:
    """Return the analog stage. Given directions are the dictionary, which otherwise holds all."""
    hardware, no_offsets = problem.hardware, 0 * problem.offsets
    search = DirectionSearch(hardware, 1 + no_offsets)

    def choose(chain: int, rest: Tensor) -> Tensor:
        if problem.directions is None:
            return search.strongest(rest, merit=lambda gain: gain)
        return strongest_of(hardware, rest, problem.directions)

    target = linalg.adjoint(digital.weights(problem))
    return hardware.nearest(pursue(hardware, target, no_offsets, choose, by_rate=False))

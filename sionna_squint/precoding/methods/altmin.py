"""Alternating minimisation on the manifold (Yu, Shen, Zhang and Letaief, 2016).

It minimises `sum_m |F_m - A D_m|^2` for the fully digital weights `F_m`. Least squares give the
`D_m`, the phases take a step, and so on in turn. The steps are quasi-Newton ones, where the paper
has conjugate gradients. The start is the covariance design, which ends higher than its random one.
"""

from ...tensors import backend, linalg
from ...tensors.arithmetic import power
from ...tensors.backend import Tensor
from ..climb import climb
from ..hardware import Analog
from ..problem import Problem
from ..response import Response, through_orthonormal_beams
from . import covariance, digital


def design(problem: Problem) -> Analog:
    """Return the analog stage."""
    target = linalg.adjoint(digital.weights(problem))
    criterion = through_orthonormal_beams(_matched_power)
    response = Response(target, problem.offsets, problem.hardware, criterion)
    start = covariance.design(problem)
    return climb(response, [start], problem.setting.num_iterations)


def _matched_power(channel: Tensor) -> tuple[Tensor, Tensor]:
    """The target's power within the span of the beams, which is its power less the error."""
    return backend.sum(power(channel), (2, 3)), channel

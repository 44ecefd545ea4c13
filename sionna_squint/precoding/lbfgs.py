"""L-BFGS for a batch of problems that step together."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, reciprocal_or_one
from ..tensors.backend import Tensor

_MEMORY = 6
# The root mean square of a step without known curvature, and the most for any step.
_FIRST_STEP, _LONGEST_STEP = 0.2, 1.0


class _Pair(NamedTuple):
    move: Tensor
    change: Tensor
    weight: Tensor
    """One over the product of the two, or 0 where the function was not concave."""


class _Search(NamedTuple):
    point: Tensor
    value: Tensor
    gradient: Tensor
    trial: Tensor
    share: Tensor
    """The part of the full step that the trial took."""
    pairs: tuple[_Pair, ...]


def maximise(
    function: Callable[[Tensor], tuple[Tensor, Tensor]],
    start: Tensor,
    num_steps: int,
    confine: Callable[[Tensor], Tensor],
) -> tuple[Tensor, Tensor]:
    """Return the best of `start` and the `num_steps` points tried after it, and its value.

    A step costs one evaluation. In place of a line search, for which the whole batch would wait, a
    problem whose trial is no better stays put, learns the curvature, and next tries a shorter step.

    Args:
        function: from points, [batch, size] in float64, to values, [batch], and gradients.
        confine: returns the nearest allowed points.
    """

    def step(old: _Search) -> _Search:
        value, gradient = function(old.trial)
        move, change = old.trial - old.point, old.gradient - gradient
        product = _dot(move, change)
        is_concave, is_better = product > 0, value[:, None] > old.value
        weight = like(is_concave, product) * reciprocal_or_one(product)
        pairs = (_Pair(move, change, weight), *old.pairs[:-1])
        point = backend.where(is_better, old.trial, old.point)
        value = backend.where(is_better, value[:, None], old.value)
        gradient = backend.where(is_better, gradient, old.gradient)

        # The inverse curvature in directions that no pair covers.
        unit = _FIRST_STEP * _over_rms(gradient)
        unit = backend.where(is_concave, product * reciprocal_or_one(_dot(change, change)), unit)
        direction = _newton_step(gradient, pairs, unit)
        share = backend.clip(old.share * (0.5 + 1.5 * like(is_better, unit)), 0.0, 1.0)
        length = share * backend.clip(_LONGEST_STEP * _over_rms(direction), 0.0, 1.0)
        trial = confine(point + length * direction)
        return _Search(point, value, gradient, trial, share, pairs)

    zeros = linalg.zeros_like(start)
    zero = zeros[:, :1]
    pairs = (_Pair(zeros, zeros, zero),) * _MEMORY
    first = _Search(start, zero - math.inf, zeros, start, zero + 1, pairs)
    last = linalg.repeat(step, first, num_steps + 1)
    return last.point, last.value[:, 0]


def _newton_step(gradient: Tensor, pairs: tuple[_Pair, ...], unit: Tensor) -> Tensor:
    """The two-loop recursion, with the newest pair first."""
    shares = []
    for pair in pairs:
        shares.append(pair.weight * _dot(pair.move, gradient))
        gradient = gradient - shares[-1] * pair.change
    step = unit * gradient
    for pair, share in zip(pairs[::-1], shares[::-1], strict=True):
        step = step + (share - pair.weight * _dot(pair.change, step)) * pair.move
    return step


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return backend.sum(a * b, 1, True)


def _over_rms(vector: Tensor) -> Tensor:
    return backend.sqrt(reciprocal_or_one(_dot(vector, vector) / vector.shape[1]))

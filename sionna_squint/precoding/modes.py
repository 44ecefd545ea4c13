"""Singular vectors that follow on from one subcarrier to the next.

A singular vector has an arbitrary phase, those of nearly equal values turn among each other, and
two change places where their values cross. No channel estimator could interpolate over that.
Matrices are [batch, num_subcarriers, num_rows, num_columns], in complex128.
"""

import math

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.linalg import adjoint

# A mode is mixed with stronger ones only if that can cost at most this share of its SE. Crosstalk
# between two streams stays far below its bound, and the loss to an idle mode does not.
_MOST_CROSSTALK_LOSS, _MOST_IDLE_LOSS = 0.02, 0.004
# Below this rate, in nats, noise hides more of an estimator's errors, so crosstalk may cost less.
_HIGH_RATE = 13.0
# Modes have changed places if this share of each one's power lies along the other's last vector.
_CROSSED = 0.75
# Beside the strongest gain, one below this is rounding.
_NO_GAIN = 1e-12


def strongest_modes(matrix: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Return the `count` largest squared singular values, falling, and their right vectors."""
    overlaps = linalg.gram(matrix)
    energies = linalg.diagonal(overlaps)
    total = backend.sum(energies, -1, True)
    # A beam that `linalg.whitener` dropped ranks below the modes that the channel merely lacks.
    dropped = like(energies == 0, overlaps)[..., None] * linalg.identity(overlaps)
    values, vectors = linalg.eigh(dropped - scale(overlaps, reciprocal_or_one(total)[..., None]))
    return backend.clip(-values[..., :count], 0.0, math.inf) * total, vectors[..., :count]


def smooth_modes(matrix: Tensor, count: int, num_used: Tensor | None = None) -> Tensor:
    """Return `count` orthonormal vectors, as good as the strongest, with a smooth product.

    With `num_used`, [batch, num_subcarriers, 1], only so many are used, in order of strength.
    """
    size = max(count, min(matrix.shape[-2:]))
    gains, modes = strongest_modes(matrix, size)
    ranks = linalg.zeros_like(gains) + like(np.arange(size), gains)
    is_used = ranks < (count if num_used is None else num_used)
    left, _ = unit_columns(matrix @ modes)
    first = adjoint(left[:, :1, :1]) * like(np.eye(size), left)
    steps = backend.concat([first, adjoint(left[:, 1:]) @ left[:, :-1]], 1)
    allowed = _nearly_equal(gains, is_used)
    if num_used is None and count > 1:
        allowed = _crossings(steps, allowed, is_used)
    basis, triangle = linalg.qr(scale(steps, allowed))
    phases = linalg.angle(backend.sum(triangle * linalg.identity(triangle), -1))
    return modes @ _running_product(basis * backend.phasor(phases)[..., None, :])[..., :count]


def in_phase(weights: Tensor, channel: Tensor) -> Tensor:
    """Turn each stream so that its channel is in phase with that on the subcarrier before."""
    received = channel @ weights
    steps = backend.sum(received[:, 1:] * backend.conj(received[:, :-1]), -2)
    turns = linalg.cumsum(linalg.angle(backend.concat([received[:, :1, 0], steps], 1)), 1)
    return weights * backend.phasor(-turns)[..., None, :]


def unit_columns(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Return the matrix with columns of unit norm, or of zeros, and the factors that made them."""
    factor = backend.sqrt(reciprocal_or_one(backend.sum(power(matrix), -2, True)))
    return scale(matrix, factor), factor


def _nearly_equal(gains: Tensor, is_used: Tensor) -> Tensor:
    """Return which modes form a group over the whole band, as 0 or 1, [batch, 1, size, size]."""
    leader, floor = gains[..., 0], _NO_GAIN * gains[..., 0]
    groups = [linalg.zeros_like(leader[:, :1])]
    for mode in range(1, gains.shape[-1]):
        gain = gains[..., mode]
        gap = (leader - gain + floor) * reciprocal_or_one(leader + gain + floor)
        gap = backend.clip(gap, 0.0, 1.0)
        rate = backend.log1p(gain)
        level = backend.clip(backend.mean(rate, 1, True) / _HIGH_RATE, 0.01, 1.0)
        by_crosstalk = -backend.log1p(-(gap**2)) / (_MOST_CROSSTALK_LOSS * level)
        to_idle = (backend.log1p(gap) - backend.log1p(-gap)) / _MOST_IDLE_LOSS
        loss = backend.where(is_used[..., mode], by_crosstalk, to_idle)
        joins = backend.sum(loss - rate, 1, True) < 0
        leader = backend.where(joins, leader, gain)
        groups.append(groups[-1] + like(~joins, gain))
    group = backend.stack(groups, 2)
    return like(group[..., None] == group[..., None, :], gains)


def _crossings(steps: Tensor, same_group: Tensor, is_used: Tensor) -> Tensor:
    """Return which modes go on from which: their own group, unless groups have changed places."""
    sizes = backend.sum(same_group, -1, True)
    has_idle = backend.sum(same_group * like(~is_used, sizes)[..., None, :], -1, True) > 0
    shared = same_group @ power(steps) @ same_group
    follows = backend.where(has_idle, same_group, like(shared > _CROSSED * sizes, sizes))
    counts = (backend.sum(follows, axis)[..., None] == sizes for axis in (-1, -2))
    is_permutation = backend.all(backend.concat(list(counts), -1), (2, 3))
    return backend.where(is_permutation[..., None, None], follows, same_group)


def _running_product(steps: Tensor) -> Tensor:
    """Return `steps[m] @ ... @ steps[0]` for each subcarrier `m`, by doubling."""
    reach = 1
    while reach < steps.shape[1]:
        steps = backend.concat([steps[:, :reach], steps[:, reach:] @ steps[:, :-reach]], 1)
        reach *= 2
    return steps

"""The phases of the mean covariance's eigenvectors (Park, Alkhateeb and Heath, 2017).

Several users take the chains in turn, each for the eigenvectors of its own covariance, so that the
nearest user does not take them all. A subarray takes the first eigenvector of its own block.
"""

import numpy as np

from ...tensors import backend, linalg
from ...tensors.arithmetic import like, reciprocal_or_one, scale
from ...tensors.backend import Tensor
from ...tensors.normalizing import peak
from ..hardware import Analog
from ..modes import strongest_modes
from ..problem import Problem

_SPARE_VECTORS = 8
_ITERATIONS = 6


def design(problem: Problem) -> Analog:
    """Return the analog stage."""
    hardware, rows, num_users = problem.hardware, problem.served_rows, problem.setting.num_users
    _, num_subcarriers, num_rows, num_ant = rows.shape
    rows = backend.reshape(rows, [-1, num_subcarriers, num_users, num_rows // num_users, num_ant])
    rows = backend.transpose(rows, (0, 2, 1, 3, 4))
    rows = backend.reshape(rows, [-1, num_users, num_subcarriers * num_rows // num_users, num_ant])
    chains = np.arange(hardware.num_rf_chains)
    if problem.setting.subarrays:
        blocks = backend.take(rows, chains % num_users, 1) * like(hardware.connected[:, None], rows)
        vectors = _leading_vectors(blocks, 1)[..., 0]
    else:
        count = -(-len(chains) // num_users)
        vectors = backend.transpose(_leading_vectors(rows, count), (0, 3, 1, 2))
        vectors = backend.reshape(vectors, [-1, count * num_users, num_ant])[:, : len(chains)]
    return hardware.nearest(hardware.undelayed(vectors))


def _leading_vectors(rows: Tensor, count: int) -> Tensor:
    """Return right singular vectors by subspace iteration, whose cost is linear in the antennas."""
    rows, num_ant = scale(rows, reciprocal_or_one(peak(rows, (2, 3)))), rows.shape[3]
    width = min(2 * count + _SPARE_VECTORS, num_ant)
    cycles = np.random.default_rng(0).random((rows.shape[1], num_ant, width))
    start = like(np.exp(2j * np.pi * cycles), rows)
    start = backend.broadcast_to(start, [backend.shape(rows)[0], *cycles.shape])
    back = linalg.adjoint(rows)
    # The shift keeps the start's dense vectors, which have phases, where the channel has no rank.
    basis = linalg.repeat(lambda x: linalg.qr(back @ (rows @ x) + 1e-4 * x)[0], start, _ITERATIONS)
    _, modes = strongest_modes(backend.convert(rows @ basis, "complex128"), count)
    vectors = basis @ like(modes, basis)
    # The common phase is arbitrary, and decides what rounding does. This one is repeatable.
    common = linalg.angle(backend.sum(vectors * start[..., :1], 2, True))
    return vectors * backend.phasor(-common)

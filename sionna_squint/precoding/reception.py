"""What LMMSE receivers make of the streams that reach them."""

from typing import NamedTuple

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.linalg import adjoint


class Reception(NamedTuple):
    """Each receiver's wanted streams under unit noise. The leading axes end with the receivers."""

    filters: Tensor
    """[..., num_ant, num_wanted]."""
    misses: Tensor
    """[..., num_wanted, num_streams], what each filter passes short of its own stream alone."""
    one_plus_sinr: Tensor
    """[..., num_wanted], which is one over the mean squared error."""

    @classmethod
    def of(cls, received: Tensor, wanted: np.ndarray) -> "Reception":
        """`received` is [..., num_ant, num_streams], and `wanted` picks columns from the right."""
        picks = like(wanted, received)
        if received.shape[-2] < received.shape[-1]:
            inverse, _ = linalg.regularised_inverse(linalg.gram(adjoint(received)))
            filters = inverse @ (received @ picks)
        else:
            filters = received @ (linalg.regularised_inverse(linalg.gram(received))[0] @ picks)
        misses = adjoint(picks) - adjoint(filters) @ received
        errors = backend.sum(power(filters), -2) + backend.sum(power(misses), -1)
        return cls(filters, misses, reciprocal_or_one(errors))

    @property
    def nats(self) -> Tensor:
        """Each wanted stream's `ln(1 + SINR)`."""
        return backend.log(self.one_plus_sinr)

    def slope(self, factors: Tensor) -> Tensor:
        """Return the slope at `received` of the sum of `factors * nats`."""
        return scale(self.filters, (factors * self.one_plus_sinr)[..., None, :]) @ self.misses


def by_user(matrix: Tensor, num_users: int) -> Tensor:
    """Split the rows of [batch, num_subcarriers, num_rows, width] into the users' blocks."""
    _, num_subcarriers, num_rows, width = matrix.shape
    return backend.reshape(matrix, [-1, num_subcarriers, num_users, num_rows // num_users, width])


def stacked(blocks: Tensor) -> Tensor:
    """Undo `by_user`."""
    _, num_subcarriers, num_users, num_rows, width = blocks.shape
    return backend.reshape(blocks, [-1, num_subcarriers, num_users * num_rows, width])

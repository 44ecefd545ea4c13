"""What the users ask of a design: their streams' powers, and how their rates count."""

from dataclasses import dataclass

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, scale
from ..tensors.backend import Tensor

# In nats. It keeps the logarithm finite for a user who has no channel.
_LEAST_RATE = 1e-12


@dataclass(frozen=True)
class Demand:
    """The streams of one array, user by user, with equally many each. Tensors are float64.

    Attributes:
        is_fair: maximise the sum of the logarithms of the users' SEs, in place of their sum.
        powers: [batch, num_subcarriers, num_streams], or None for 1. 0 is an unscheduled stream.
        user_weights: [batch, num_users], the factors in that sum, or None for 1.
    """

    num_streams: int
    num_users: int
    is_fair: bool = False
    powers: Tensor | None = None
    user_weights: Tensor | None = None

    @property
    def per_user(self) -> int:
        """The streams of one user."""
        return self.num_streams // self.num_users

    @property
    def own_streams(self) -> np.ndarray:
        """[num_users, num_streams, per_user], which picks each user's columns."""
        return np.stack(np.split(np.eye(self.num_streams), self.num_users, 1))

    @property
    def total_power(self) -> Tensor:
        """On each subcarrier, [batch, num_subcarriers, 1] or a number."""
        return self.num_streams if self.powers is None else backend.sum(self.powers, -1, True)

    def at_power(self, matrix: Tensor, axis: int = -1) -> Tensor:
        """Scale the columns, or with `axis=-2` the rows, by the streams' amplitudes."""
        if self.powers is None:
            return matrix
        amplitudes = backend.sqrt(self.powers)
        return scale(matrix, amplitudes[..., None, :] if axis == -1 else amplitudes[..., None])

    def mode_of_stream(self) -> Tensor:
        """Return [batch, num_subcarriers, num_users, mode, stream], as 0 or 1.

        A user's scheduled streams take its modes in order, from the strongest.
        """
        assert self.powers is not None
        shape = [-1, self.powers.shape[1], self.num_users, 1, self.per_user]
        is_sent = backend.reshape(like(self.powers > 0, self.powers), shape)
        ranks = like(np.arange(1, self.per_user + 1)[:, None], is_sent)
        return like(linalg.cumsum(is_sent, -1) == ranks, is_sent) * is_sent

    def utility(self, nats: Tensor) -> tuple[Tensor, Tensor]:
        """From each stream's rate, [batch, num_subcarriers, num_users, per_user], to the objective.

        Return it as [batch, num_subcarriers], of which the mean counts, and the factor by which
        each user's rate counts at the margin, [batch, 1, num_users, 1].
        """
        rates = backend.sum(nats, -1, True)
        factors = linalg.zeros_like(rates[:, :1]) + 1
        if self.user_weights is not None:
            factors = self.user_weights[:, None, :, None]
        if not self.is_fair:
            return backend.sum(rates * factors, (2, 3)), factors
        means = backend.abs(backend.mean(rates, 1, True)) + _LEAST_RATE
        value = backend.sum(factors * backend.log(means), (2, 3))
        return value + linalg.zeros_like(rates[..., 0, 0]), factors / means

"""The digital stages, with the objective that each reaches and its slope.

Each takes `channel`, [batch, num_subcarriers, num_rows, num_beams] in complex128: the rows through
orthonormal beams. So a weight vector of unit norm radiates unit power, or passes unit noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.linalg import adjoint
from .demand import Demand
from .modes import in_phase, smooth_modes, strongest_modes, unit_columns
from .reception import Reception, by_user, stacked

# Gains below this count as this, so that water-filling can divide by them.
_LEAST_GAIN = 1e-100
_WMMSE_STEPS = 30


class Stage:
    """A rule for the digital weights on each subcarrier."""

    def __init__(self, demand: Demand) -> None:
        self.demand = demand

    def weights(self, channel: Tensor) -> Tensor:
        """Return [batch, num_subcarriers, num_beams, num_streams], at the streams' powers."""
        raise NotImplementedError

    def rate(self, channel: Tensor) -> tuple[Tensor, Tensor]:
        """Return the objective, [batch, num_subcarriers], and its slope at `channel`.

        The objective is the SE in nats, unless the demand weighs the users.
        """
        raise NotImplementedError


class Eigenmodes(Stage):
    """The strongest singular vectors, for streams that all go to one place."""

    def __init__(self, demand: Demand, water_filling: bool = False) -> None:
        super().__init__(Demand(demand.num_streams, 1, powers=demand.powers))
        self.water_filling = water_filling

    def weights(self, channel: Tensor) -> Tensor:
        modes = _smooth_modes_of(self.demand, channel[:, :, None])[:, :, 0]
        powers = self._powers(backend.sum(power(channel @ modes), -2))
        weights = scale(modes, backend.sqrt(powers)[..., None, :])
        if self.demand.powers is None:
            return weights
        return weights @ like(self.demand.mode_of_stream()[:, :, 0], weights)

    def rate(self, channel: Tensor) -> tuple[Tensor, Tensor]:
        is_even = not self.water_filling and self.demand.powers is None
        if is_even and self.demand.num_streams >= min(channel.shape[-2:]):
            # Every mode carries a stream, so none has to be found.
            inverse, nats = linalg.regularised_inverse(linalg.gram(channel))
            return nats, channel @ inverse
        gains, modes = strongest_modes(channel, self.demand.num_streams)
        powers = self._powers(gains)
        slope = scale(channel @ modes, (powers / (1 + powers * gains))[..., None, :])
        return backend.sum(backend.log1p(powers * gains), -1), slope @ adjoint(modes)

    def _powers(self, gains: Tensor) -> Tensor:
        """Return the power of each mode."""
        given = linalg.zeros_like(gains) + 1
        if self.demand.powers is not None:
            order = self.demand.mode_of_stream()[:, :, 0]
            given = backend.sum(order * self.demand.powers[..., None, :], -1)
        if not self.water_filling:
            return given
        is_open = like(given > 0, given)
        floors = 1 / backend.clip(gains * is_open, _LEAST_GAIN, math.inf)
        floors = floors - backend.min(floors, -1, True)
        # The water's level is the lowest of those that it would have over the best 1, 2, ... modes.
        is_below = like(floors[..., None, :] <= floors[..., None], floors) * is_open[..., None, :]
        filled = backend.sum(is_below * floors[..., None, :], -1) + self.demand.total_power
        level = backend.min(filled * reciprocal_or_one(backend.sum(is_below, -1)), -1, True)
        return backend.clip(level - floors, 0.0, math.inf) * is_open


class ZeroForcing(Stage):
    """Regularised zero-forcing to several users, with each stream at its given power.

    A user with several antennas is taken to listen along its strongest singular vectors. The SE is
    that of LMMSE receivers, and its slope holds those vectors fixed.
    """

    def weights(self, channel: Tensor) -> Tensor:
        heard, listeners = self._heard(channel, smooth=True)
        raw = linalg.regularised_inverse(linalg.gram(heard))[0] @ adjoint(heard)
        weights = self.demand.at_power(unit_columns(raw)[0])
        return weights if listeners is None else in_phase(weights, channel)

    def rate(self, channel: Tensor) -> tuple[Tensor, Tensor]:
        demand, (heard, listeners) = self.demand, self._heard(channel, smooth=False)
        inverse, _ = linalg.regularised_inverse(linalg.gram(heard))
        raw = inverse @ adjoint(heard)
        units, factor = unit_columns(raw)
        value, at_received = downlink_rate(demand, channel @ demand.at_power(units))
        # Back through each line above in turn.
        at_received = demand.at_power(at_received)
        at_units = adjoint(channel) @ at_received
        along = backend.sum(backend.real(backend.conj(units) * at_units), -2, True)
        back = inverse @ scale(at_units - scale(units, along), factor)
        at_heard = adjoint(back) - heard @ (raw @ adjoint(back) + back @ adjoint(raw))
        at_heard = demand.at_power(at_heard, -2)
        if listeners is not None:
            at_heard = stacked(listeners @ by_user(at_heard, demand.num_users))
        return value, at_received @ adjoint(units) + at_heard

    def _heard(self, channel: Tensor, smooth: bool) -> tuple[Tensor, Tensor | None]:
        """Return a row for each stream, and the users' vectors that make it from their antennas."""
        demand = self.demand
        if channel.shape[-2] == demand.num_users:
            return demand.at_power(channel, -2), None
        own = by_user(channel, demand.num_users)
        if smooth:
            listeners = _smooth_modes_of(demand, adjoint(own))
        else:
            _, listeners = strongest_modes(adjoint(own), demand.per_user)
        if demand.powers is not None:
            listeners = listeners @ like(demand.mode_of_stream(), listeners)
        return demand.at_power(stacked(adjoint(listeners) @ own), -2), listeners


class Wmmse(Stage):
    """Weighted MMSE (Christensen et al., 2008; Shi et al., 2011), for several users.

    It shares each subcarrier's power among the streams. From zero-forcing, it takes the best
    receivers and the best weights in turn, and never ends below its start. The slope holds the
    weights fixed, which is exact once they have settled.
    """

    def weights(self, channel: Tensor) -> Tensor:
        def step(state: tuple[Tensor, Tensor, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
            weights, best, record = state
            value, senders, factors = self._uplink(channel, weights)
            # Fairness changes the users' factors from step to step, which can overshoot.
            is_better = value > record
            best = backend.where(is_better[:, None, None, None], weights, best)
            heard = stacked(adjoint(senders) @ by_user(channel, self.demand.num_users))
            raw = linalg.regularised_inverse(linalg.gram(heard))[0] @ adjoint(heard)
            raw = scale(raw, factors[..., None, :])
            return self._at_total_power(raw), best, backend.where(is_better, value, record)

        start = ZeroForcing(self.demand).weights(channel)
        record = linalg.zeros_like(backend.real(start[:, 0, 0, 0])) - math.inf
        return linalg.repeat(step, (start, start, record), _WMMSE_STEPS + 1)[1]

    def rate(self, channel: Tensor) -> tuple[Tensor, Tensor]:
        weights = self.weights(channel)
        value, at_received = downlink_rate(self.demand, channel @ weights)
        return value, at_received @ adjoint(weights)

    def dual_rate(self, channel: Tensor) -> Callable[[Tensor], tuple[Tensor, Tensor]]:
        """Return a `rate` that needs no steps, and is this stage's around `channel`.

        It is that of the uplink whose users send with their present filters, at the dual powers.
        """
        demand, (_, senders, _) = self.demand, self._uplink(channel, self.weights(channel))
        receiver = Lmmse(replace(demand, powers=None))

        def rate(channel: Tensor) -> tuple[Tensor, Tensor]:
            heard = stacked(adjoint(senders) @ by_user(channel, demand.num_users))
            value, slope = receiver.rate(heard)
            return value, stacked(senders @ by_user(slope, demand.num_users))

        return rate

    def _uplink(self, channel: Tensor, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the objective, [batch], the dual uplink's weights, and each stream's amplitude."""
        demand = self.demand
        reception = Reception.of(by_user(channel @ weights, demand.num_users), demand.own_streams)
        value, factors = demand.utility(reception.nats)
        factors = backend.sqrt(factors * reception.one_plus_sinr)
        senders = stacked(scale(reception.filters, factors[..., None, :]))
        senders = by_user(self._at_total_power(senders), demand.num_users)
        factors = backend.reshape(factors, [-1, channel.shape[1], demand.num_streams])
        return backend.mean(value, 1), senders, factors

    def _at_total_power(self, matrix: Tensor) -> Tensor:
        share = reciprocal_or_one(backend.sum(power(matrix), (2, 3)))[..., None]
        return scale(matrix, backend.sqrt(self.demand.total_power * share)[..., None])


class Lmmse(Stage):
    """Orthonormal receive weights that span the LMMSE filters of the wanted streams.

    The rows are streams, the wanted ones first. An LMMSE equaliser loses nothing to this stage.
    """

    def weights(self, channel: Tensor) -> Tensor:
        wanted = channel[..., : self.demand.num_streams, :]
        filters, _ = unit_columns(
            linalg.regularised_inverse(linalg.gram(channel))[0] @ adjoint(wanted)
        )
        basis, _ = linalg.qr(filters)
        own = backend.einsum("bmsr,bmrs->bms", wanted, basis)
        return basis * backend.phasor(-linalg.angle(own))[..., None, :]

    def rate(self, channel: Tensor) -> tuple[Tensor, Tensor]:
        demand, received = self.demand, self.demand.at_power(adjoint(channel))
        reception = Reception.of(received, np.eye(channel.shape[-2], demand.num_streams))
        nats = by_user(reception.nats[..., None], demand.num_users)[..., 0]
        value, factors = demand.utility(nats)
        factors = backend.take(factors[..., 0], np.arange(demand.num_streams) // demand.per_user, 2)
        return value, adjoint(demand.at_power(reception.slope(factors)))


STAGES: dict[str, Callable[[Demand], Stage]] = {
    "eigenmodes": Eigenmodes,
    "water-filling": partial(Eigenmodes, water_filling=True),
    "zero-forcing": ZeroForcing,
    "wmmse": Wmmse,
    "lmmse": Lmmse,
}


def downlink_rate(demand: Demand, received: Tensor) -> tuple[Tensor, Tensor]:
    """Return the objective behind LMMSE users, and its slope. `received` has a column a stream."""
    reception = Reception.of(by_user(received, demand.num_users), demand.own_streams)
    value, factors = demand.utility(reception.nats)
    return value, stacked(reception.slope(factors))


def _smooth_modes_of(demand: Demand, blocks: Tensor) -> Tensor:
    """Return the modes for each user's block of [batch, num_subcarriers, num_users, ...]."""

    def as_samples(tensor: Tensor) -> Tensor:
        tensor = backend.transpose(tensor, (0, 2, 1, *range(3, len(tensor.shape))))
        return backend.reshape(tensor, [-1, *tensor.shape[2:]])

    num_used = None
    if demand.powers is not None:
        num_used = as_samples(backend.sum(demand.mode_of_stream(), (3, 4))[..., None])
    modes = smooth_modes(as_samples(blocks), demand.per_user, num_used)
    modes = backend.reshape(modes, [-1, demand.num_users, *modes.shape[1:]])
    return backend.transpose(modes, (0, 2, 1, 3, 4))

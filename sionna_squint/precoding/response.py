"""The channel through an analog stage, and the way back for slopes."""

import copy
import math
from collections.abc import Callable

import numpy as np

from ..tensors import backend
from ..tensors.arithmetic import like, scale, turn
from ..tensors.backend import Tensor
from ..tensors.linalg import adjoint, whitener
from ..validation import FloatArray
from .hardware import Analog, Hardware

Criterion = Callable[[Tensor, Tensor], tuple[Tensor, Tensor, Tensor]]
"""From `H A` and `A^H A`, in complex128, to a value for each subcarrier and two slopes.

The first slope is at `H A`. The second, `S`, is Hermitian, with `df = tr(S d(A^H A))`.
"""


def through_orthonormal_beams(rate: Callable[[Tensor], tuple[Tensor, Tensor]]) -> Criterion:
    """Return the criterion of a `rate` that depends only on the span of the beams."""

    def criterion(beamformed: Tensor, overlaps: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        root = whitener(overlaps)
        channel = beamformed @ root
        value, slope = rate(channel)
        back = adjoint(root)
        slope = slope @ back
        return value, slope, -adjoint(channel @ back) @ slope

    return criterion


class Response:
    """A criterion's mean over the subcarriers, as a function of the analog stage.

    The antennas behind a TTD are summed first, so `A` is never formed for each subcarrier.
    Each pass then reads the channel once, in one real matrix product. With `noise`, as in
    `Problem`, `A^H A` is weighted by it. `nearby` makes, from `H A` and `A^H A`, a criterion that
    touches a costly one there.
    """

    def __init__(
        self,
        rows: Tensor,
        offsets: FloatArray,
        hardware: Hardware,
        criterion: Criterion,
        noise: Tensor | None = None,
        nearby: Callable[[Tensor, Tensor], Criterion] | None = None,
    ) -> None:
        self.hardware, self.offsets, self.criterion = hardware, offsets, criterion
        self._nearby = nearby
        self._cdtype, self._sizes = backend.dtype_of(rows), tuple(rows.shape[1:3])
        # Short groups are filled with a further antenna, whose channel and weights are 0.
        counts, num_ant = hardware.members.sum(1), rows.shape[3]
        filled = np.arange(counts.max()) < counts[:, None]
        self._slots = np.where(filled, filled.cumsum().reshape(filled.shape) - 1, num_ant)
        grouped = self._grouped(backend.reshape(rows, [-1, math.prod(self._sizes), num_ant]))
        self._rows = backend.concat([backend.real(grouped), backend.imag(grouped)], -1)
        self._noise = None if noise is None else self._grouped(noise[:, None])

    @property
    def is_exact(self) -> bool:
        """Whether `near` keeps the criterion, so that a climb cannot fall."""
        return self._nearby is None

    def near(self, analog: Analog) -> "Response":
        """Return a response that is cheaper to climb around `analog`, or else this one."""
        if self._nearby is None:
            return self
        _, _, _, _, parts, shared = self._terms(analog)
        cheaper = copy.copy(self)
        cheaper.criterion = self._nearby(_as_matrices(parts), _as_matrices(shared))
        return cheaper

    def __call__(self, analog: Analog) -> tuple[Tensor, Analog]:
        """Return the value, [batch], and its gradient."""
        weights, noisy, turns, pairs, parts, shared = self._terms(analog)
        value, *slopes = self.criterion(_as_matrices(parts), _as_matrices(shared))
        at_parts, at_shared = (self._as_conjugate_parts(slope) for slope in slopes)
        if self.hardware.has_delays:
            by_turn = sum(
                backend.sum(backend.imag(term * slope), -1)
                for term, slope in ((parts, at_parts), (shared, at_shared))
            )
            by_delay = backend.sum(by_turn * like(2 * math.pi * self.offsets, by_turn), -1)
            by_delay = backend.transpose(by_delay, (0, 2, 1))
            at_parts, at_shared = at_parts * turns[..., None], at_shared * pairs
        else:
            by_delay = 0 * analog.delays
        at_weights = self._backward(at_parts) + backend.sum(at_shared, 3) @ backend.conj(noisy)
        by_phase = self._ungrouped(-backend.imag(weights * at_weights))
        factor = 2 / self._sizes[0]
        gradient = (backend.convert(x, "float64") * factor for x in (by_phase, by_delay))
        return backend.mean(value, 1), Analog(*gradient)

    def _terms(self, analog: Analog) -> tuple[Tensor, ...]:
        """Return what `H A` and `A^H A` are made of, and last their terms for each group."""
        weights = self._grouped(self.hardware.weights(analog.phases, self._cdtype))
        noisy = weights if self._noise is None else scale(weights, self._noise)
        # The axes are [batch, group, chain, subcarrier, row or chain].
        parts, shared = self._forward(weights), (weights @ adjoint(noisy))[:, :, :, None]
        if not self.hardware.has_delays:
            return weights, noisy, None, None, parts, shared
        delays = backend.transpose(analog.delays, (0, 2, 1))[..., None]
        turns = turn(-delays * like(self.offsets, delays), self._cdtype)
        pairs = turns[..., None] * backend.conj(backend.transpose(turns, (0, 1, 3, 2)))[:, :, None]
        return weights, noisy, turns, pairs, parts * turns[..., None], shared * pairs

    def _forward(self, weights: Tensor) -> Tensor:
        real, imag = backend.real(weights), backend.imag(weights)
        blocks = [backend.concat([real, -imag], -1), backend.concat([imag, real], -1)]
        product = backend.matmul_transposed(backend.concat(blocks, -2), self._rows)
        product = backend.reshape(product, [-1, len(self._slots), 2, real.shape[2], *self._sizes])
        return backend.complex(product[:, :, 0], product[:, :, 1])

    def _backward(self, slope: Tensor) -> Tensor:
        count, width = slope.shape[2], self._slots.shape[1]
        slope = backend.concat([backend.real(slope), backend.imag(slope)], 2)
        slope = backend.reshape(slope, [-1, len(self._slots), 2 * count, math.prod(self._sizes)])
        product = slope @ self._rows
        top, bottom = product[:, :, :count], product[:, :, count:]
        return backend.complex(
            top[..., :width] - bottom[..., width:], top[..., width:] + bottom[..., :width]
        )

    def _as_conjugate_parts(self, slope: Tensor) -> Tensor:
        slope = backend.conj(backend.convert(slope, self._cdtype))
        return backend.transpose(slope, (0, 3, 1, 2))[:, None]

    def _grouped(self, tensor: Tensor) -> Tensor:
        """Turn [batch, count, num_ant] into [batch, num_groups, count, width]."""
        if self._slots.size > tensor.shape[2]:
            tensor = backend.take(backend.concat([tensor, 0 * tensor[..., :1]], 2), self._slots, 2)
        tensor = backend.reshape(tensor, [-1, tensor.shape[1], *self._slots.shape])
        return backend.transpose(tensor, (0, 2, 1, 3))

    def _ungrouped(self, tensor: Tensor) -> Tensor:
        tensor = backend.transpose(tensor, (0, 2, 1, 3))
        tensor = backend.reshape(tensor, [-1, tensor.shape[1], self._slots.size])
        real_slots = np.flatnonzero(self._slots < len(self.hardware.group_of))
        return (
            tensor if len(real_slots) == self._slots.size else backend.take(tensor, real_slots, 2)
        )


def _as_matrices(parts: Tensor) -> Tensor:
    return backend.convert(backend.transpose(backend.sum(parts, 1), (0, 2, 3, 1)), "complex128")

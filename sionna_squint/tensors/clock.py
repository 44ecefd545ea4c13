"""The time steps of a slot, and the few among them on which a channel must be computed."""

import math

import numpy as np

from . import backend, chebyshev
from .arithmetic import REAL_OF, turn
from .backend import Tensor
from .normalizing import LINK_AXES, normalizing_factor


class Clock:
    """`count` times that lie `step` seconds apart, for Doppler shifts up to `max_doppler` Hz.

    Doppler is slow against a slot. So a channel is computed at a few nodes in time, and a
    polynomial through them gives all steps to the precision of `cdtype`. It is kept as its
    `num_nodes` terms in polynomials that are orthogonal over the steps, whose mean power is then
    that of all steps. Their degrees rise, and the first `num_strong` hold it but for rounding.
    """

    def __init__(
        self, count: int, step: float, max_doppler: float, cdtype: str, device: str | None
    ) -> None:
        self.count, self.step, self.cdtype, self.device = count, step, cdtype, device
        half = (count - 1) * step / 2
        phase = 2 * math.pi * max_doppler * half if half else 0.0
        self.num_nodes = chebyshev.node_count(phase, cdtype, count)
        times, self._matrix, self._root = np.arange(count) * step, None, None
        if self.num_nodes < count:
            times = half * (1 + chebyshev.nodes(self.num_nodes))
        self.num_strong = self.num_nodes
        if 1 < self.num_nodes < count:
            self.num_strong = chebyshev.node_count(phase, cdtype, self.num_nodes, exponent=2)
            steps = np.linspace(-1, 1, count)
            basis, _ = np.linalg.qr(np.polynomial.chebyshev.chebvander(steps, self.num_nodes - 1))
            root = basis.T @ chebyshev.matrix(self.num_nodes, steps)
            size = math.sqrt(count / self.num_nodes)
            self._matrix = backend.constant(basis * size, REAL_OF[cdtype], device)
            self._root = backend.constant(root / size, REAL_OF[cdtype], device)
        self.times = backend.constant(times, "float64", device)

    def fitted(self, doppler: Tensor | None) -> "Clock":
        """Return a clock for these shifts where they can be read, and else this one."""
        if doppler is None or self.count == 1:
            return self
        fastest = backend.to_numpy(backend.max(backend.abs(doppler)))
        if fastest is None:
            return self
        return Clock(self.count, self.step, float(fastest), self.cdtype, self.device)

    def phasors(self, doppler: Tensor) -> Tensor:
        """Return the terms of each ray's turn, [..., num_nodes, num_rays]."""
        at_nodes = turn(doppler[..., None, :] * self.times[:, None], self.cdtype)
        return at_nodes if self._root is None else backend.real_times_complex(self._root, at_nodes)

    def spread(self, h: Tensor, envelope: Tensor | None = None) -> Tensor:
        """Return [..., count, width] from the terms, or from the one time there is.

        `envelope`, [..., count], multiplies the result.
        """
        if h.shape[-2] == 1:
            h = backend.repeat_to(h, [*backend.shape(h)[:-2], self.count, h.shape[-1]])
        elif self._matrix is not None:
            h = backend.real_times_complex(self._matrix, h)
        return h if envelope is None else h * envelope[..., None]

    def normalizing_factor(self, h: Tensor, envelope: Tensor | None = None) -> Tensor:
        """Return what gives each link of `spread(h, envelope)` unit mean power, as in Sionna."""
        return normalizing_factor(h if envelope is None else self.spread(h, envelope), LINK_AXES)

"""Pilots on their way through a channel: the one place in training that sees it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..tensors import backend
from ..tensors.arithmetic import like, map_chunks, pad_rank, scale, turn
from ..tensors.backend import Tensor
from .search import Beams

# Complex weights in one chunk of work.
_CHUNK_SIZE = 2**22


@dataclass(frozen=True)
class Pilots:
    """A `search.Listener` for one channel. A pilot has unit power on each used subcarrier.

    Attributes:
        h: [num_links, num_ant, num_far_ant, num_frequencies].
        offsets: [num_frequencies], float64, `f / f_c - 1`.
        no: [num_links, num_far_ant], float64.
        num_repetitions: the receiver averages this many copies of each pilot.
        awgn: Sionna's block.
        to_subcarriers: [num_frequencies, num_used], what a pilot makes of a probe's channel. None
            if the frequencies are the used subcarriers, and each stays on its own.
    """

    h: Tensor
    offsets: Tensor
    no: Tensor
    num_repetitions: int
    awgn: Callable[[Tensor, Tensor], Tensor]
    to_subcarriers: Tensor | None = None

    def __call__(self, beams: Beams, chosen: Tensor | None = None) -> Tensor:
        y = self._through_all(beams) if chosen is None else self._through_own(beams, chosen)
        if self.to_subcarriers is not None:
            y = backend.einsum("gpak,km->gpam", y, self.to_subcarriers)
        # Dividing by the noise before squaring keeps a large path loss from underflowing.
        y = scale(y, pad_rank(self.no[:, None] ** -0.5, 4))
        y = self.awgn(y, like(1 / self.num_repetitions, backend.real(y)))
        return backend.convert(y, "complex128")

    def _through_all(self, beams: Beams) -> Tensor:
        """Return [num_links, num_beams, num_far_ant, num_frequencies]."""
        if beams.delays is None:
            return backend.einsum("pn,gnam->gpam", beams.weights, self.h)

        def on_beams(weights: Tensor, delays: Tensor) -> Tensor:
            return backend.einsum("pnm,gnam->pgam", self._over_band(weights, delays), self.h)

        limit = math.ceil(_CHUNK_SIZE / (self.h.shape[1] * self.h.shape[3]))
        rows = [beams.weights, beams.delays]
        by_beam = map_chunks(on_beams, rows, limit, backend.dtype_of(self.h))
        return backend.transpose(by_beam, (1, 0, 2, 3))

    def _through_own(self, beams: Beams, chosen: Tensor) -> Tensor:
        chosen = backend.broadcast_to(chosen, [backend.shape(self.h)[0], chosen.shape[1]])
        weights = backend.take(beams.weights, chosen)
        if beams.delays is None:
            return backend.einsum("gpn,gnam->gpam", weights, self.h)
        weights = self._over_band(weights, backend.take(beams.delays, chosen))
        return backend.einsum("gpnm,gnam->gpam", weights, self.h)

    def _over_band(self, weights: Tensor, delays: Tensor) -> Tensor:
        turns = turn(-delays[..., None] * self.offsets, backend.dtype_of(weights))
        return weights[..., None] * turns

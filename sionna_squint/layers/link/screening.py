"""A shortcut to a moving user's best beam, without trying every beam on every symbol."""

import math
from typing import Any

from ...tensors import backend
from ...tensors.arithmetic import arange, like, pad_rank, power, scale
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers
from ...tensors.clock import Clock
from ..combiner import CodebookCombiner

_LEADERS = 3


def screened_beam(beams: Any, h: Tensor, clock: Clock, no: Tensor, used: UsedSubcarriers) -> Tensor:
    """Return `beams.select_beams(clock.spread(h), no)` for one stream.

    The SE of each subcarrier's mean power over time bounds a beam's SE from above. So only the
    leaders are tried on all symbols, unless that leaves another beam a chance.
    """
    if h.shape[5] in (1, clock.count) or beams.codebook.num_beams <= _LEADERS:
        return beams.select_beams(h if h.shape[5] == 1 else clock.spread(h), no)
    # The far end's antennas add their powers, and so do the terms.
    far_axis = 4 if isinstance(beams, CodebookCombiner) else 2
    parts = _terms_as_antennas(h[..., : clock.num_strong, :], far_axis)
    bounds = beams.beam_scores(parts, no * h.shape[5])[:, 0, 0]
    numbers = arange(bounds.shape[1], bounds, "int64")
    best, best_se = 0 * backend.argmax(bounds, 1), 0 * bounds[:, 0] - 1
    for _ in range(_LEADERS):
        index = backend.argmax(bounds, 1)
        bounds = backend.where(index[:, None] == numbers, like(-1, bounds), bounds)
        through = clock.spread(used(beams.effective_channel(h, index), "h"))
        snr = backend.sum(power(scale(through, pad_rank(no**-0.5, 7))), (1, 2, 3, 4))
        se = like(backend.mean(backend.log1p(snr), (1, 2)), bounds) / math.log(2)
        best = backend.where(se > best_se, index, best)
        best_se = backend.where(se > best_se, se, best_se)
    return backend.branch(
        backend.all(best_se > backend.max(bounds, 1)),
        lambda: best[:, None, None],
        lambda: beams.select_beams(clock.spread(h), no),
    )


def _terms_as_antennas(h: Tensor, axis: int) -> Tensor:
    """Return `h` at one time, with its terms in time added to the antennas on `axis`."""
    order, shape = [0, 1, 2, 3, 4, 6], [*backend.shape(h)[:5], 1, h.shape[6]]
    order.insert(axis + 1, 5)
    shape[axis] *= h.shape[5]
    return backend.reshape(backend.transpose(h, order), shape)

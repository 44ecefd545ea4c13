"""How well each beam of a codebook suits a channel, and the choice that follows."""

import math
from collections.abc import Sequence

from ...tensors import backend
from ...tensors.arithmetic import (
    arange,
    like,
    map_chunks,
    pad_rank,
    power,
    reciprocal_or_one,
    scale,
    turn,
)
from ...tensors.backend import Tensor
from ...tensors.normalizing import peak

# Complex numbers in one chunk of work.
_CHUNK_SIZE = 2**19


def beam_scores(
    h: Tensor, weights: Tensor, delays: Tensor | None, offsets: Tensor, no: Tensor | None
) -> Tensor:
    """Return a score for each link and beam, [num_links, num_beams], in float64.

    Args:
        h: [num_links, num_ant, num_far_ant, num_symbols, num_subcarriers]. The powers at the
            far end's antennas add.
        weights: [num_beams, num_ant], at the carrier.
        delays: [num_beams, num_ant], float64, in carrier periods.
        offsets: [num_subcarriers], float64, `f / f_c - 1`.
        no: [num_links, 1 or num_beams], float64. With it the score is the mean SE in bit/s/Hz,
            and without it the mean power.
    """
    h, weights = backend.stop_gradient(h), backend.stop_gradient(weights)

    def scores(h: Tensor) -> Tensor:
        level, snr = _levels(h, no)
        scaled = backend.convert(_scaled_scores(h, level, snr, weights, delays, offsets), "float64")
        return scaled / (like(level, scaled)[:, None] ** 2 if no is None else math.log(2))

    if h.shape[3] == 1:
        return scores(h)
    # One symbol tells all about a channel that does not move. A glance rules most others out.
    is_static = backend.branch(
        _is_static(h[..., :1]), lambda: _is_static(h), lambda: like(False, h, "bool")
    )
    return backend.branch(is_static, lambda: scores(h[:, :, :, :1]), lambda: scores(h))


def distinct_best(scores: Tensor, rivalry: Tensor) -> Tensor:
    """Return a beam for each stream, [..., num_streams]. They choose in order, free beams first.

    `scores`, none below 0, is [..., num_streams, num_beams]. `rivalry`, [..., num_streams,
    num_streams], is how much one stream's use of a beam counts against it for another.
    """
    beams, keys, chosen = arange(scores.shape[-1], scores, "int64"), _below_one(scores, (-1,)), []
    for stream in range(scores.shape[-2]):
        chosen.append(backend.argmax(keys[..., stream, :], -1))
        is_taken = like(chosen[-1][..., None, None] == beams, keys)
        keys = keys - is_taken * rivalry[..., stream, None]
    return backend.stack(chosen, -1)


def best_pairs(
    scores: Tensor, transmitters: Sequence[int], receivers: Sequence[int]
) -> tuple[Tensor, Tensor]:
    """Return each stream's two beams, [batch, num_streams], with none twice at one array.

    `scores` is [batch, num_streams, num_tx_beams, num_rx_beams].
    """
    num_tx_beams, num_rx_beams = scores.shape[2:]
    pairs = arange(num_tx_beams * num_rx_beams, scores, "int64")
    keys = backend.reshape(_below_one(scores, (2, 3)), [-1, len(receivers), pairs.shape[0]])
    beams = (pairs // num_rx_beams, pairs % num_rx_beams)
    chosen: tuple[list[Tensor], list[Tensor]] = ([], [])
    for stream in range(len(receivers)):
        key = keys[:, stream]
        for arrays, of_pair, earlier in zip((transmitters, receivers), beams, chosen, strict=True):
            for other in range(stream):
                if arrays[other] == arrays[stream]:
                    key = key - like(earlier[other][:, None] == of_pair, key)
        best = backend.argmax(key, -1)
        chosen[0].append(best // num_rx_beams)
        chosen[1].append(best % num_rx_beams)
    return backend.stack(chosen[0], 1), backend.stack(chosen[1], 1)


def _below_one(scores: Tensor, axes: tuple[int, ...]) -> Tensor:
    return scores * (reciprocal_or_one(backend.max(scores, axes, True)) / 2)


def _scaled_scores(
    h: Tensor,
    level: Tensor,
    snr: Tensor | None,
    weights: Tensor,
    delays: Tensor | None,
    offsets: Tensor,
) -> Tensor:
    if delays is not None:
        return _scores_with_delays(h, level, snr, weights, delays, offsets)
    num_beams, (num_ant, *grid) = weights.shape[0], h.shape[1:]
    count = math.prod(grid)
    if snr is None and 2 * num_ant * (count + 2 * num_beams) < 3 * num_beams * count:
        return _power_from_covariance(h, level, weights) / math.prod(grid[1:])
    return _scores_beam_by_beam(h, level, snr, weights)


def _is_static(h: Tensor) -> Tensor:
    return backend.all(h == h[:, :, :, :1])


def _levels(h: Tensor, no: Tensor | None) -> tuple[Tensor, Tensor | None]:
    """Return the factor that brings each link near 1, and the SNR of the link so scaled."""
    # A few subcarriers tell the order of magnitude.
    glance = h[:, :, :, 0, :: 1 + h.shape[4] // 3]
    level = reciprocal_or_one(peak(glance, (1, 2, 3))[:, 0, 0, 0])
    if no is None:
        return level, None
    # Past these ends the SE ranks beams as it does at the ends.
    snr = backend.clip(like(level, no)[:, None] ** -2 / backend.stop_gradient(no), 1e-20, 1e20)
    return level, like(snr, level)


def _mean_score(gain: Tensor, snr: Tensor | None) -> Tensor:
    gain = backend.sum(gain, 2)
    return backend.mean(gain if snr is None else backend.log1p(gain * pad_rank(snr, 4)), (2, 3))


def _scaled_parts(h: Tensor, level: Tensor) -> tuple[Tensor, Tensor]:
    """Return the real and imaginary parts, [num_links, num_ant, num_samples]."""
    samples = backend.reshape(h, [-1, h.shape[1], math.prod(h.shape[2:])])
    return backend.real(samples) * pad_rank(level, 3), backend.imag(samples) * pad_rank(level, 3)


def _links_per_chunk(h: Tensor, rows: int) -> int:
    # One link alone would leave a second core idle.
    return max(2, _CHUNK_SIZE // (rows * math.prod(h.shape[2:])))


def _scores_with_delays(
    h: Tensor, level: Tensor, snr: Tensor | None, weights: Tensor, delays: Tensor, offsets: Tensor
) -> Tensor:
    unit = scale(h, pad_rank(level, 5))

    def on_beams(weights: Tensor, delays: Tensor, snr: Tensor | None = None) -> Tensor:
        snr = None if snr is None else backend.transpose(snr, (1, 0))
        turned = weights[..., None] * turn(-delays[..., None] * offsets, backend.dtype_of(h))
        gain = power(backend.einsum("lnm,gnatm->glatm", turned, unit))
        return backend.transpose(_mean_score(gain, snr), (1, 0))

    limit = max(1, 8 * _CHUNK_SIZE // (h.shape[1] * h.shape[4]))
    rows = [weights, delays]
    if snr is not None:
        rows.append(backend.transpose(snr + 0 * like(delays[:, 0], snr), (1, 0)))
    by_beam = map_chunks(on_beams, rows, limit, backend.dtype_of(level))
    return backend.transpose(by_beam, (1, 0))


def _scores_beam_by_beam(h: Tensor, level: Tensor, snr: Tensor | None, weights: Tensor) -> Tensor:
    u, v = backend.real(weights), backend.imag(weights)

    def on_links(h: Tensor, level: Tensor, snr: Tensor | None = None) -> Tensor:
        # Three real products are faster than one complex one.
        a, b = _scaled_parts(h, level)
        shared = backend.matmul(u, a + b)
        gain = (shared - backend.matmul(u + v, b)) ** 2 + (shared + backend.matmul(v - u, a)) ** 2
        return _mean_score(backend.reshape(gain, [-1, u.shape[0], *h.shape[2:]]), snr)

    rows = [h, level] if snr is None else [h, level, snr]
    limit = _links_per_chunk(h, max(u.shape))
    return map_chunks(on_links, rows, limit, backend.dtype_of(level), unroll=4)


def _power_from_covariance(h: Tensor, level: Tensor, weights: Tensor) -> Tensor:
    """Return each beam's total power from the channel's covariance `S + jK`.

    `S` is symmetric and `K` antisymmetric, so the one real matrix `S + K` holds both, at half
    the cost of a complex product.
    """

    def folded(h: Tensor, level: Tensor) -> Tensor:
        a, b = _scaled_parts(h, level)
        both = a + b
        return backend.matmul_transposed(both, both) - 2 * backend.matmul_transposed(a, b)

    num_beams, num_ant = weights.shape
    covariance = map_chunks(
        folded, [h, level], _links_per_chunk(h, num_ant), backend.dtype_of(level), unroll=16
    )
    u, v = backend.real(weights), backend.imag(weights)
    right = backend.matmul_transposed(
        backend.reshape(covariance, [-1, num_ant]), backend.concat([u, v], 0)
    )
    left = backend.transpose(backend.concat([u - v, u + v], 0), (1, 0))
    halves = backend.sum(backend.reshape(right, [-1, num_ant, 2 * num_beams]) * left, 1)
    # Rounding can leave a beam in a null just below 0.
    return backend.abs(halves[:, :num_beams] + halves[:, num_beams:])

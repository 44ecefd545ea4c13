"""How well each beam of a codebook suits a channel, and the choice that follows."""

from . import backend
from .arithmetic import arange, like, map_chunks, power, reciprocal_or_one, scale, turn
from .backend import Tensor

# Complex numbers in one chunk of work.
_CHUNK_SIZE = 2**19


def beam_scores(
    h: Tensor, weights: Tensor, delays: Tensor | None, offsets: Tensor, no: Tensor | None
) -> Tensor:
    """Return a score for each link and beam, [num_links, num_beams]. Only their order matters.

    Args:
        h: [num_links, num_ant, num_far_ant, num_symbols, num_subcarriers]. The powers at the
            far end's antennas add.
        weights: [num_beams, num_ant], at the carrier.
        delays: [num_beams, num_ant], float64, in carrier periods.
        offsets: [num_subcarriers], float64, `f / f_c - 1`.
        no: [num_links], float64. With it the score is the mean SE, and without it the power.
    """
    h, weights = backend.stop_gradient(h), backend.stop_gradient(weights)
    _, num_ant, *grid = h.shape
    num_beams, num_samples = weights.shape[0], grid[0] * grid[1] * grid[2]
    samples = backend.reshape(h, [-1, num_ant, num_samples])
    # Path loss would underflow once squared. A few samples tell its order of magnitude.
    level = reciprocal_or_one(
        backend.max(backend.abs(samples[..., :: 1 + num_samples // 8]), (1, 2))
    )
    rdtype = backend.dtype_of(level)
    snr = None
    if no is not None:
        # Past these ends the SE ranks beams as it does at the ends.
        snr = like(
            backend.clip(like(level, no) ** -2 / backend.stop_gradient(no), 1e-20, 1e20), level
        )

    if delays is not None:
        unit = scale(h, level[:, None, None, None, None])

        def on_beams(weights: Tensor, delays: Tensor) -> Tensor:
            turned = weights[..., None] * turn(-delays[..., None] * offsets, backend.dtype_of(h))
            gain = power(backend.einsum("lnm,gnatm->glatm", turned, unit))
            return backend.transpose(_mean_score(gain, snr), (1, 0))

        limit = max(1, 8 * _CHUNK_SIZE // (num_ant * grid[2]))
        return backend.transpose(map_chunks(on_beams, [weights, delays], limit, rdtype), (1, 0))

    def on_links(samples: Tensor, level: Tensor, snr: Tensor | None = None) -> Tensor:
        covariance_is_cheaper = (
            2 * num_ant * (num_samples + num_beams) < 3 * num_beams * num_samples
        )
        if snr is None and covariance_is_cheaper:
            return _power_from_covariance(samples, level, weights)
        gain = _gains(samples, level, weights)
        return _mean_score(backend.reshape(gain, [-1, num_beams, *grid]), snr)

    limit = max(1, _CHUNK_SIZE // (max(num_ant, num_beams) * num_samples))
    return map_chunks(on_links, [samples, level] + ([] if snr is None else [snr]), limit, rdtype)


def distinct_best(scores: Tensor) -> Tensor:
    """Return a different beam for each stream, [..., num_streams].

    `scores`, none below 0, is [..., num_streams, num_beams]. The streams choose in order, each
    its best free beam.
    """
    beams = arange(scores.shape[-1], scores, "int64")
    chosen = []
    for stream in range(scores.shape[-2]):
        chosen.append(backend.argmax(scores[..., stream, :], -1))
        scores = backend.where(chosen[-1][..., None, None] == beams, like(-1, scores), scores)
    return backend.stack(chosen, -1)


def _mean_score(gain: Tensor, snr: Tensor | None) -> Tensor:
    gain = backend.sum(gain, 2)
    return backend.mean(
        gain if snr is None else backend.log1p(gain * snr[:, None, None, None]), (2, 3)
    )


def _gains(samples: Tensor, level: Tensor, weights: Tensor) -> Tensor:
    """Return `|weights @ samples|^2` from three real products, which beat one complex one."""
    a, b = backend.real(samples), backend.imag(samples)
    u, v = (part(weights) * level[:, None, None] for part in (backend.real, backend.imag))
    shared = u @ (a + b)
    return (shared - (u + v) @ b) ** 2 + (shared + (v - u) @ a) ** 2


def _power_from_covariance(samples: Tensor, level: Tensor, weights: Tensor) -> Tensor:
    """Return each beam's total power from the channel's covariance `S + jK`.

    `S` is symmetric and `K` antisymmetric, so the one real matrix `S + K` holds both, at half
    the cost of a complex product.
    """
    a, b, level = backend.real(samples), backend.imag(samples), level[:, None, None]
    folded = backend.matmul_transposed((a + b) * level, a)
    folded = (folded + backend.matmul_transposed((b - a) * level, b)) * level
    u, v = backend.real(weights), backend.imag(weights)
    projected = backend.einsum("gnk,lk->gnl", folded, backend.concat([u, v], 0))
    halves = backend.sum(
        projected * backend.transpose(backend.concat([u - v, u + v], 0), (1, 0)), 1
    )
    # Rounding can leave a beam in a null just below 0.
    return backend.abs(halves[:, : u.shape[0]] + halves[:, u.shape[0] :])

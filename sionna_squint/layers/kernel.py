"""The sum of rays over a uniform subcarrier grid, which every channel here comes down to."""

import functools
import math

import numpy as np

from . import backend
from .arithmetic import like, map_chunks, power, reciprocal_or_one, scale, turn
from .backend import Tensor

Parts = tuple[Tensor, Tensor]

# Real numbers in the factors of one chunk. This keeps them in cache, and bounds the memory.
_CHUNK_SIZE = 2**21


def sum_rays(gain: Tensor, slope: Tensor, fft_size: int) -> Tensor:
    """Return `sum_p gain[t, p] exp(j 2 pi slope[p] m)` on each subcarrier index `m` from DC.

    Writing `m` as a block's centre plus an offset turns the sum into matrix products between
    two small tables of phasors, so rays times subcarriers is never formed. Offsets come in
    opposite pairs, which makes those products real and halves them.

    Args:
        gain: [..., num_times, num_rays], complex.
        slope: [..., num_rays], float64, in cycles a subcarrier.

    Returns:
        [..., num_times, fft_size], in the dtype of `gain`.
    """
    *outer, num_times, num_rays = backend.shape(gain)
    cdtype = backend.dtype_of(gain)
    # This width makes the two tables about equally large.
    width = 2 ** round(math.log2(math.sqrt(2 * num_times * fft_size)))
    width = max(2, min(width, 2 ** (fft_size - 1).bit_length()))
    num_blocks = -(-fft_size // width)
    half, height = width // 2, num_times * num_blocks

    def on_chunk(gain: Tensor, slope: Tensor) -> Tensor:
        first_centre = (width - 1) / 2 - fft_size // 2
        centres = _ramp(slope, first_centre, width, num_blocks, cdtype)
        offsets = _ramp(slope, 0.5, 1, half, cdtype)
        turned = _multiply(_parts(gain[:, :, None]), (centres[0][:, None], centres[1][:, None]))
        left = backend.reshape(backend.concat(turned, 1), [-1, 2 * height, num_rays])
        sums = backend.matmul_transposed(left, backend.concat(offsets, 1))
        real_cos, real_sin = sums[:, :height, :half], sums[:, :height, half:]
        imag_cos, imag_sin = sums[:, height:, :half], sums[:, height:, half:]
        real = backend.concat([backend.flip(real_cos + imag_sin, [2]), real_cos - imag_sin], 2)
        imag = backend.concat([backend.flip(imag_cos - real_sin, [2]), imag_cos + real_sin], 2)
        blocks = backend.complex(real, imag)
        return backend.reshape(blocks, [-1, num_times, num_blocks * width])[..., :fft_size]

    rows = [
        backend.reshape(gain, [-1, num_times, num_rays]),
        backend.reshape(backend.broadcast_to(slope, [*outer, num_rays]), [-1, num_rays]),
    ]
    limit = max(1, _CHUNK_SIZE // (num_rays * (2 * height + width)))
    # A power of two usually divides the number of rows, which saves a copy.
    h = map_chunks(on_chunk, rows, 2 ** (limit.bit_length() - 1), cdtype)
    return backend.reshape(h, [*outer, num_times, fft_size])


def normalized(h: Tensor, axes: tuple[int, ...]) -> Tensor:
    """Return `h` with unit mean power over `axes`. An all-zero channel stays zero."""
    # Squaring first would underflow under a large path loss.
    peak = backend.max(backend.abs(backend.real(h)) + backend.abs(backend.imag(h)), axes, True)
    inverse_peak = backend.stop_gradient(reciprocal_or_one(peak))
    mean_power = backend.mean(power(scale(h, inverse_peak)), axes, True)
    return scale(h, inverse_peak * backend.sqrt(reciprocal_or_one(mean_power)))


def _ramp(slope: Tensor, start: float, step: int, count: int, cdtype: str) -> Parts:
    """Return the cosine and sine of `2 pi slope (start + step i)`, [rows, count, num_rays]."""
    # Exponentials are the costly part, so the table is the product of two short runs of powers.
    inner = 2 ** (count.bit_length() // 2)
    outer = -(-count // inner)
    slope = slope[:, None, None]
    ramp = _parts(turn(slope * start, cdtype))
    for stride, exponents in ((inner, np.arange(outer)[:, None]), (1, np.arange(inner)[None])):
        if exponents.any():
            ramp = _multiply(ramp, _powers(turn(slope * (step * stride), cdtype), exponents))
    cos, sin = (backend.reshape(x, [-1, outer * inner, x.shape[-1]])[:, :count] for x in ramp)
    return cos, sin


def _powers(base: Tensor, exponents: np.ndarray) -> Parts:
    """Raise by repeated squaring. The exponents run along the axes before the rays'."""
    square, factors = _parts(base), []
    one, zero = like(1, square[0]), like(0, square[0])
    for bit in range(int(exponents.max()).bit_length()):
        is_set = like(exponents[..., None] >> bit & 1, base, "bool")
        factors.append(
            (backend.where(is_set, square[0], one), backend.where(is_set, square[1], zero))
        )
        square = _multiply(square, square)
    return functools.reduce(_multiply, factors)


def _parts(z: Tensor) -> Parts:
    return backend.real(z), backend.imag(z)


def _multiply(a: Parts, b: Parts) -> Parts:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]

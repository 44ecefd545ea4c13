"""Small tensor functions that the layers share, the same on both backends."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from . import backend
from .backend import Tensor

REAL_OF = {"complex64": "float32", "complex128": "float64"}
_COMPILED_CHUNKS = 4


def like(value: Any, tensor: Tensor, dtype: str | None = None) -> Tensor:
    """Return `value` on the device of `tensor`, and by default in its dtype."""
    return backend.convert(value, dtype or backend.dtype_of(tensor), backend.device_of(tensor))


def power(z: Tensor) -> Tensor:
    """Return `|z|^2`, with a gradient that is finite at 0."""
    return backend.real(z) ** 2 + backend.imag(z) ** 2


def scale(z: Tensor, factor: Tensor) -> Tensor:
    """Return complex `z` times a real factor of any precision."""
    factor = backend.convert(factor, REAL_OF[backend.dtype_of(z)])
    return backend.complex(backend.real(z) * factor, backend.imag(z) * factor)


def parts_of_product(small: Tensor, z: Tensor, axis: int) -> Tensor:
    """Return the real and then the imaginary part of `small * z`, along an `axis` that `z` lacks.

    The real part of `-j w` is the imaginary part of `w`, so only the small factor is copied.
    """
    both = backend.concat([small, -1j * small], axis)
    return backend.real(both) * backend.real(z) - backend.imag(both) * backend.imag(z)


def turn(cycles: Tensor, cdtype: str) -> Tensor:
    """Return `exp(j 2 pi cycles)`. Whole cycles go first, while `cycles` is still float64."""
    fraction = cycles - backend.round(cycles)
    return backend.phasor(backend.convert(fraction, REAL_OF[cdtype]) * (2 * math.pi))


def reciprocal_or_one(x: Tensor) -> Tensor:
    """Return `1 / x` where `x` is above 0, and 1 elsewhere."""
    return 1 / backend.where(x > 0, x, like(1, x))


def pad_rank(tensor: Tensor, rank: int) -> Tensor:
    """Append axes of size 1, which is how Sionna broadcasts a value given per batch item."""
    return tensor[(...,) + (None,) * (rank - len(tensor.shape))]


def map_chunks(
    function: Callable[..., Tensor],
    tensors: Sequence[Tensor],
    limit: int,
    dtype: str,
    unroll: int = 1,
) -> Tensor:
    """Return `function(*tensors)`, computed on at most `limit` rows at a time.

    Up to `unroll` chunks are written out in the graph, since XLA copies what a loop reads.
    """
    count = backend.shape(tensors[0])[0]
    if backend.is_compiling():  # PyTorch's compiler writes out every chunk.
        limit, unroll = max(limit, -(-count // _COMPILED_CHUNKS)), _COMPILED_CHUNKS
    if isinstance(count, int) and count <= limit:
        return function(*tensors)
    if isinstance(count, int) and count <= limit * unroll:
        starts = range(0, count, limit)
        return backend.concat([function(*(x[i : i + limit] for x in tensors)) for i in starts], 0)
    num_chunks = (count + limit - 1) // limit
    size = (count + num_chunks - 1) // num_chunks
    surplus = num_chunks * size - count
    is_even = isinstance(surplus, int) and surplus == 0

    def split(tensor: Tensor) -> Tensor:
        padded = tensor if is_even else backend.concat([tensor, tensor[:surplus]], 0)
        return backend.reshape(padded, [num_chunks, size, *tensor.shape[1:]])

    stacked = backend.map_rows(function, [split(tensor) for tensor in tensors], dtype)
    rows = backend.reshape(stacked, [num_chunks * size, *stacked.shape[2:]])
    return rows if is_even else rows[:count]


def arange(count: int, tensor: Tensor, dtype: str | None = None) -> Tensor:
    """Return 0, 1, ..., count - 1 on the device of `tensor`."""
    return backend.count_to(count, dtype or backend.dtype_of(tensor), backend.device_of(tensor))

"""Checks on the tensors that a layer is called with.

A bad value raises ValueError eagerly and InvalidArgumentError in a TensorFlow graph. XLA and
`torch.compile` drop assertions, so each check also returns where the values are valid, and `poison`
turns the results of the others into NaN.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..validation import ANGLE_RULE, check_integer, refusal
from . import backend
from .arithmetic import like, pad_rank
from .backend import Tensor

_values_are_made_up = ContextVar("values_are_made_up", default=False)


@contextlib.contextmanager
def shapes_only() -> Iterator[None]:
    """Skip the checks on values while Keras calls a layer on made-up ones to learn its shapes."""
    token = _values_are_made_up.set(True)
    try:
        yield
    finally:
        _values_are_made_up.reset(token)


def require(valid: Tensor, name: str, values: Tensor, allowed: str) -> Tensor:
    """Raise unless `valid`, a mask in the shape of `values`, is all true. Return the mask."""
    known, shown = backend.to_numpy(valid), None
    if backend.is_compiling() or _values_are_made_up.get() or (known is not None and known.all()):
        return valid
    if known is not None:
        shown = backend.to_numpy(values)
    if shown is not None:
        raise refusal(name, np.asarray(shown)[~known][0], allowed)
    backend.assert_in_graph(valid, f"{name} must be {allowed}, got", values)
    return valid


def as_real(name: str, value: Any, device: str | None) -> Tensor:
    """Return a real argument as a float64 tensor."""
    if not backend.is_tensor(value) and not hasattr(value, "trainable"):
        if not backend.is_compiling() and np.asarray(value).dtype.kind not in "iuf":
            raise refusal(name, value, "a real number or a tensor of them")
    elif backend.is_complex(backend.convert(value)):
        raise refusal(f"the dtype of {name}", backend.dtype_of(value), "real")
    return backend.convert(value, "float64", device)


def batch_values(name: str, value: Any, device: str | None, batch_size: Any = None) -> Tensor:
    """Return float64 values from a scalar, [batch] or [batch, 1], as [batch].

    With `batch_size`, one value serves all samples.
    """
    values = as_real(name, value, device)
    if len(values.shape) and not fits(values.shape, [None, 1]):
        check_shape(name, values, batch=None)
    values = backend.reshape(values, [-1])
    if batch_size is None:
        return values
    if values.shape[0] != 1:
        check_shape(name, values, batch=batch_size)
    return backend.broadcast_to(values, [batch_size])


def checked_count(name: str, count: Any) -> Any:
    """Return a count as an int, or as it is inside a graph that does not know it yet."""
    if backend.is_compiling():
        return count
    known = None if count is None else backend.to_numpy(count)
    if known is None and count is not None:
        return count
    return check_integer(name, np.asarray(known).tolist())


def require_angles(phi: Tensor) -> Tensor:
    """Check spatial angles."""
    return require(backend.abs(phi) <= 1, "phi", phi, ANGLE_RULE)


def require_finite(name: str, values: Tensor) -> Tensor:
    """Check that real values are finite."""
    return require(backend.is_finite(values), name, values, "finite")


def require_positive(name: str, values: Tensor, unit: str) -> Tensor:
    """Check that values are finite and above 0."""
    valid = (values > 0) & backend.is_finite(values)
    return require(valid, name, values, f"finite and above 0 ({unit})")


def noise_variance(no: Any, shape: Sequence[Any], device: str | None) -> tuple[Tensor, Tensor]:
    """Return `no` broadcast from the left to `shape`, as Sionna does, and where it is valid."""
    no = as_real("no", no, device)
    allowed = "a scalar, or leading axes of [batch, num_rx, num_rx_ant]"
    if not fits(no.shape, shape[: len(no.shape)], broadcast=True):
        raise refusal("the shape of no", tuple(no.shape), allowed)
    valid = require_positive("no", no, "a linear noise variance, not dB")
    safe = backend.where(valid, no, like(1, no))
    no, valid = (backend.broadcast_to(pad_rank(x, len(shape)), shape) for x in (safe, valid))
    return no, valid


def fits(shape: Sequence[Any], wanted: Sequence[Any], broadcast: bool = False) -> bool:
    """Return whether the shapes agree wherever both sizes are known."""
    return len(shape) == len(wanted) and all(
        not isinstance(a, int) or not isinstance(b, int) or a == b or (broadcast and a == 1)
        for a, b in zip(shape, wanted, strict=True)
    )


def check_shape(name: str, tensor: Tensor, **sizes: Any) -> None:
    """Refuse a tensor whose axes are not the named `sizes`. None allows any size."""
    if not fits(tensor.shape, list(sizes.values())):
        axes = (f"{axis}={n}" if isinstance(n, int) else axis for axis, n in sizes.items())
        shown = "[" + ", ".join(map(str, tensor.shape)) + "]"
        raise ValueError(f"the shape of {name} must be [{', '.join(axes)}], got {shown}")


def per_sample(valid: Tensor) -> Tensor:
    """Reduce a mask to [batch]: a sample is valid if all of its values are."""
    rank = len(valid.shape)
    return backend.all(valid, tuple(range(1, rank))) if rank > 1 else valid


def poison(tensor: Tensor, valid: Tensor) -> Tensor:
    """Return `tensor` with NaN where `valid`, a mask over its leading axes, is false."""
    known = backend.to_numpy(valid)
    if known is not None and known.all():
        return tensor
    # XLA rewrites a product of 0 and NaN to 0, so this selects and does not multiply.
    nan = like(math.nan, backend.real(tensor))
    nan = backend.complex(nan, nan) if backend.is_complex(tensor) else nan
    return backend.where(pad_rank(valid, len(tensor.shape)), tensor, nan)

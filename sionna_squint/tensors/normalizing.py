"""Unit mean power for each link."""

from . import backend
from .arithmetic import power, reciprocal_or_one, scale
from .backend import Tensor

LINK_AXES = (2, 4, 5, 6)
"""The axes over which Sionna normalises each link's channel."""


def peak(z: Tensor, axes: tuple[int, ...]) -> Tensor:
    """Return the largest `|real| + |imag|` over `axes`, kept with size 1.

    Dividing by it first keeps a large path loss from underflowing once it is squared.
    """
    return backend.max(backend.abs(backend.real(z)) + backend.abs(backend.imag(z)), axes, True)


def normalizing_factor(h: Tensor, axes: tuple[int, ...]) -> Tensor:
    """Return one over the RMS of `h` over `axes`, kept with size 1. All zeros give 1."""
    inverse_peak = backend.stop_gradient(reciprocal_or_one(peak(h, axes)))
    return inverse_peak * inverse_rms(scale(h, inverse_peak), axes)


def inverse_rms(h: Tensor, axes: tuple[int, ...]) -> Tensor:
    """Return `normalizing_factor` for an `h` that is known to be near 1."""
    # XLA would copy both parts out before it squares them.
    squares = backend.real(h * backend.conj(h)) if backend.IS_TENSORFLOW else power(h)
    return backend.sqrt(reciprocal_or_one(backend.mean(squares, axes, True)))

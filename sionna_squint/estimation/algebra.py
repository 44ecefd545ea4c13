"""Small array functions that the methods share, for single or double precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..validation import FloatArray

Complex = NDArray[np.complexfloating[Any, Any]]
Operator = Callable[[Complex], Complex]


def adjoint(matrices: Complex) -> Complex:
    """Return the conjugate transposes of the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def power(values: Complex) -> FloatArray:
    """Return `|values|^2`."""
    return values.real**2 + values.imag**2


def phasors(cycles: FloatArray) -> Complex:
    """Return `exp(j 2 pi cycles)` in single precision, whose sines NumPy vectorises."""
    angle = np.float32(2 * np.pi) * (cycles - np.rint(cycles)).astype(np.float32, copy=False)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def conjugate_gradients(
    operator: Operator,
    preconditioner: Operator,
    rest: Complex,
    count: int,
    weights: np.ndarray | float = 1.0,
) -> Complex:
    """Return about the `x` with `operator(x) = rest`, in a real inner product with `weights`.

    SciPy's takes only the usual inner product.
    """
    x, heading, before = 0 * rest, 0 * rest, np.inf
    for _ in range(count):
        scaled = preconditioner(rest)
        now = float(np.vdot(weights * rest, scaled).real)
        heading, before = scaled + now / before * heading, now
        change = operator(heading)
        bend = float(np.vdot(weights * heading, change).real)
        if not (now > 0 and bend > 0):
            break
        x, rest = x + now / bend * heading, rest - now / bend * change
    return x

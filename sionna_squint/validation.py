"""Argument checks. Each error names the argument, its value and what is allowed."""

import math
import reprlib
from collections.abc import Collection
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import limits

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.int64]
T = TypeVar("T")

ARCHITECTURES = ("hybrid", "analog")
BITS_PER_SYMBOL = (2, 4, 6, 8)
CODERATES = (1 / 5, 948 / 1024)
ANGLE_RULE = "in [-1, 1] (the sine of the azimuth, not degrees or radians)"


def refusal(name: str, value: Any, allowed: str) -> ValueError:
    """Return the error for an argument whose value is not allowed."""
    shown = value.item() if isinstance(value, np.generic) else value
    return ValueError(f"{name} must be {allowed}, got {reprlib.repr(shown)}")


def check_integer(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an int from `low` to `high`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise refusal(name, value, f"an integer {span}")
    return int(value)


def check_choice(name: str, value: T, choices: Collection[T]) -> T:
    """Return `value` if it is one of `choices`."""
    if np.ndim(value) or value not in list(choices):  # type: ignore[arg-type]
        raise refusal(name, value, "one of " + ", ".join(map(repr, choices)))
    return value


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is True or False. Text such as "false" would pass for True."""
    if not isinstance(value, bool | np.bool_):
        raise refusal(name, value, "True or False")
    return bool(value)


def check_reals(
    name: str,
    value: ArrayLike,
    low: float = -math.inf,
    high: float = math.inf,
    allowed: str | None = None,
) -> FloatArray:
    """Return `value` as a float array, finite and within [low, high]."""
    if allowed is None:
        unbounded = math.isinf(low) and math.isinf(high)
        allowed = "a finite number" if unbounded else f"a finite number in [{low:g}, {high:g}]"
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise refusal(name, value, allowed) from None
    if array.dtype.kind not in "iuf":
        raise refusal(name, value, allowed)
    array = array.astype(np.float64)
    bad = ~(np.isfinite(array) & (array >= low) & (array <= high))
    if bad.any():
        raise refusal(name, array[bad][0], allowed)
    return array


def check_scalar(name: str, value: FloatArray) -> float:
    """Return a checked array as one float. Sionna RT's numbers are arrays of one element."""
    if value.size != 1:
        raise refusal(name, value.tolist(), "a single number")
    return float(value.item())


def check_positive(name: str, value: ArrayLike) -> float:
    """Return `value` as one finite float above 0."""
    allowed = "a finite number above 0"
    return check_scalar(name, check_reals(name, value, math.ulp(0.0), allowed=allowed))


def check_squint(value: ArrayLike, name: str = "squint_factor") -> FloatArray:
    """Return squint factors, each in [0, 1)."""
    allowed = "in [0, 1) (bandwidth over twice the carrier frequency)"
    if hasattr(value, "widths"):  # Bands, which build on this module.
        raise refusal(name, "Bands", f"a number {allowed}, as this is for one band only")
    return check_reals(name, value, 0.0, math.nextafter(1.0, 0.0), allowed)


def check_decibels(name: str, value: ArrayLike) -> FloatArray:
    """Return levels in dB that stay finite as linear ratios in single precision."""
    return check_reals(name, value, -limits.MAX_DECIBELS, limits.MAX_DECIBELS)


def check_angles(value: ArrayLike, name: str = "phi") -> FloatArray:
    """Return spatial angles, each in [-1, 1]."""
    return check_reals(name, value, -1.0, 1.0, ANGLE_RULE)


def check_carrier(value: ArrayLike, name: str = "carrier_frequency") -> float:
    """Return a carrier frequency in Hz, refusing one that looks like GHz or MHz."""
    carrier = check_positive(name, value)
    if carrier < limits.MIN_CARRIER_FREQUENCY:
        allowed = (
            f"at least {limits.MIN_CARRIER_FREQUENCY:g} and in Hz, not GHz or MHz (28 GHz is 28e9)"
        )
        raise refusal(name, carrier, allowed)
    return carrier


def check_same_carrier(name: str, value: float, wanted: float, whose: str) -> None:
    """Refuse a carrier frequency, in Hz, that differs from the wanted one by more than rounding."""
    if abs(check_carrier(value, name) / wanted - 1) > 1e-6:
        raise refusal(name, value, f"{whose}, {wanted:.7g} Hz")


def check_coderate(value: ArrayLike | None) -> float | None:
    """Return the rate of a 5G LDPC code, or None for no code."""
    if value is None:
        return None
    low, high = CODERATES
    # Rounded down, so that the stated end is itself allowed.
    allowed = f"from {low:g} to {math.floor(high * 1e4) / 1e4}, as in 5G LDPC, or None for no code"
    return check_scalar("coderate", check_reals("coderate", value, low, high, allowed))


def check_sizes(num_ant: Any, num_beams: Any) -> tuple[int, int]:
    """Return the antenna and beam counts of a codebook within the package's limits."""
    num_ant = check_integer("num_ant", num_ant, 1, limits.MAX_ANTENNAS)
    num_beams = check_integer("num_beams", num_beams, 1, limits.MAX_BEAMS)
    if num_ant * num_beams > limits.MAX_WEIGHTS:
        raise refusal("num_ant * num_beams", num_ant * num_beams, f"at most {limits.MAX_WEIGHTS}")
    return num_ant, num_beams


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a copy that cannot be made writable again."""
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)

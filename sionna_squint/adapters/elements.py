"""The patterns of single elements: a field's amplitude over zenith and azimuth, in radians."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..validation import ComplexArray, FloatArray, refusal
from .ray_fields import checked_gains

Pattern = str | Callable[[FloatArray, FloatArray], ArrayLike]


def tr38901(zenith: FloatArray, azimuth: FloatArray) -> FloatArray:
    """Table 7.3-1 of TR 38.901: 8 dBi towards +x, 65 degrees wide, and 30 dB less at the back."""
    off_axis = np.degrees(np.hypot(zenith - np.pi / 2, azimuth))
    return 10 ** ((8 - np.minimum(12 * (off_axis / 65) ** 2, 30)) / 20)


def half_wave_dipole(zenith: FloatArray, azimuth: FloatArray) -> FloatArray:
    """A half-wave dipole along z, of directivity 1.643."""
    across = np.sin(zenith)
    field = np.cos(np.pi / 2 * np.cos(zenith)) / np.maximum(across, 1e-8)
    return np.sqrt(1.643) * field


# Sionna PHY and Sionna RT each have a name for TR 38.901's.
_NAMED = {"38.901": tr38901, "tr38901": tr38901, "hw_dipole": half_wave_dipole}


def field_towards(name: str, pattern: Any, directions: FloatArray) -> ComplexArray:
    """Return a pattern's field for unit vectors in the array's frame, [..., 3]."""
    function = _NAMED.get(pattern) if isinstance(pattern, str) else pattern
    if not callable(function):
        allowed = f"{', '.join(map(repr, _NAMED))} or a function of zenith and azimuth"
        raise refusal(name, pattern, allowed)
    x, y, z = np.moveaxis(directions, -1, 0)
    field = checked_gains(
        f"the result of {name}", function(np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    )
    if field.shape not in ((), x.shape):
        raise refusal(f"the shape from {name}", field.shape, f"that of its angles, {x.shape}")
    return np.broadcast_to(field, x.shape)

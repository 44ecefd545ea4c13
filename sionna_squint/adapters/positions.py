"""Elements and directions in three dimensions, as NumPy arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light
from scipy.spatial.transform import Rotation

from .. import limits
from ..layout import ArrayLayout
from ..validation import ComplexArray, FloatArray, IntArray, check_integer, check_reals, refusal

SPEED_OF_LIGHT: float = speed_of_light


def checked_positions(name: str, value: ArrayLike | None) -> FloatArray:
    """Return one array's positions, [num_ant, 3]. None stands for one antenna."""
    positions = check_reals(name, [[0, 0, 0]] if value is None else value)
    if positions.ndim != 2 or positions.shape[1] != 3:
        raise refusal(f"the shape of {name}", positions.shape, "[num_ant, 3]")
    check_integer(f"the antennas in {name}", len(positions), 1, limits.MAX_ANTENNAS)
    return positions


def array_elements(name: str, array: Any, carrier: float) -> tuple[FloatArray, IntArray | None]:
    """Return the positions in metres, [num_ant, 3], and any polarisations of an array argument."""
    if isinstance(array, ArrayLayout):
        flat = np.pad(array.positions, ((0, 0), (1, 0)))
        return flat * (SPEED_OF_LIGHT / carrier), array.polarization
    if hasattr(array, "num_ant"):
        allowed = "positions or an ArrayLayout (array_layout gives one, without the pattern)"
        raise refusal(name, type(array).__name__, allowed)
    return checked_positions(name, array), None


def local_directions(
    end: str, azimuth: FloatArray, zenith: FloatArray, orientations: FloatArray
) -> FloatArray:
    """Return unit vectors, [num_rx, num_tx, num_rays, 3], in the arrays' frames at one end.

    All angles are in radians. `orientations`, [3] or [num_arrays, 3], turn about z, y and x.
    """
    across = np.sin(zenith)
    directions = np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(zenith)], -1)
    rotations = Rotation.from_euler("ZYX", orientations.reshape(-1, 3)).as_matrix()
    return directions @ (rotations[:, None] if end == "rx" else rotations)


def array_phasors(fields: Mapping[str, Any], carrier: float) -> ComplexArray:
    """Return what the arrays in the fields of `Rays` add to each gain at the carrier."""
    at_rx = np.einsum("ijpx,ax->iajp", fields["rx_directions"], fields["rx_positions"])
    at_tx = np.einsum("ijpx,nx->ijnp", fields["tx_directions"], fields["tx_positions"])
    wavenumber = 2 * np.pi * carrier / SPEED_OF_LIGHT
    return np.exp(1j * wavenumber * at_rx)[:, :, :, None] * np.exp(1j * wavenumber * at_tx)[:, None]


def flat_layout(positions: FloatArray, polarization: IntArray) -> ArrayLayout:
    """Return the layout of positions in wavelengths, [num_ant, 3], that lie in a y-z plane."""
    depth = np.ptp(positions[:, 0])
    if depth > 1e-6:
        raise refusal("the depth of array in wavelengths", depth, "0 (flat in y-z)")
    return ArrayLayout(_without_rounding_noise(positions[:, 1:]), polarization)


def ray_tracing_elements(array: Any) -> tuple[FloatArray, IntArray]:
    """Return a Sionna RT array's positions in wavelengths, [num_ant, 3], and its polarisations."""
    positions = np.array(array.normalized_positions, np.float64).T
    num_patterns = len(array.antenna_pattern.patterns)
    return np.tile(positions, (num_patterns, 1)), np.repeat(np.arange(num_patterns), len(positions))


def _without_rounding_noise(positions: FloatArray) -> FloatArray:
    """Undo single precision where the spacings are round numbers, as they nearly always are."""
    rounded = np.round(positions * 2, 3) / 2
    return rounded if np.allclose(positions, rounded, rtol=1e-6, atol=1e-6) else positions

"""Plain steering: the codebook that ignores squint."""

import numpy as np

from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH, array_response
from ..validation import check_sizes


def dft_codebook(
    num_ant: int,
    num_beams: int,
    *,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
) -> Codebook:
    """Return beams that each point at the centre of their cell, ordered by angle.

    Args:
        num_ant: the elements of the uniform linear array.
        num_beams: the number of equally likely cells.
        spacing: between elements, in carrier wavelengths.
        sector_deg: the azimuths that bound the users, in degrees.
        users: "sine" for users uniform in the spatial angle, "azimuth" for uniform in azimuth.

    >>> dft_codebook(8, 4).beam_index([-1.0, 0.1, 1.0])
    array([0, 2, 3])
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    cells = Cells.equal(num_beams, sector_deg, users)
    weights = np.conj(array_response(num_ant, cells.centres, spacing))
    design = {
        "method": "dft",
        "architecture": "analog",
        "spacing": float(spacing),
        "sector_deg": np.asarray(sector_deg, float),
        "users": users,
    }
    return Codebook(weights, spacing=spacing, cells=cells, design=design)

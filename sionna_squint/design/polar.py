"""Plain focusing: the near-field codebook that ignores squint, with or without TTDs."""

import numpy as np

from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH, element_positions
from ..layout import ArrayLayout
from ..rings import Rings, check_distances
from ..theory.near_field import cells_in_rings
from ..validation import check_sizes
from .delay_lines import DelayLines


def polar_codebook(
    num_ant: int,
    num_beams: int,
    *,
    carrier_frequency: float,
    distances: tuple[float, float] = (3.0, 30.0),
    num_rings: int = 1,
    num_delays: int | None = None,
    max_delay: float | None = None,
    delay_step: float | None = None,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
) -> Codebook:
    """Return beams that each focus on the middle of their cell in angle and inverse distance.

    Beam `i * num_rings + r` serves angle `i` in ring `r`, counted outwards.

    Args:
        num_ant: the elements of the uniform linear array.
        num_beams: the number of equally likely angles in each ring.
        carrier_frequency: in Hz.
        distances: of the nearest and the farthest user from the array's centre, in metres. The
            farthest may be `inf`.
        num_rings: the number of equally likely rings.
        num_delays, max_delay, delay_step: as in `delay_steering_codebook`. Each subarray is delayed
            towards the focus, which with a TTD for each antenna stays put over the band.
        spacing, sector_deg, users: as in `dft_codebook`.

    >>> codebook = polar_codebook(64, 4, carrier_frequency=28e9, distances=(2, 6), num_rings=2)
    >>> codebook.beam_index(0.1, distance=[2.5, 5.0])
    array([4, 5])
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    positions = element_positions(num_ant, spacing)
    rings = Rings.equal(num_rings, distances, carrier_frequency)
    check_distances(
        distances, "distances", ArrayLayout.linear(num_ant, spacing).reach * rings.wavelength
    )
    check_sizes(num_ant, num_beams * rings.num_rings)
    lines = DelayLines.optional(num_ant, num_delays, max_delay, delay_step)
    cells = Cells.equal(num_beams, sector_deg, users)
    advance = np.array([cell.centre for cell in cells_in_rings(positions, cells, rings, 0.0)])
    delays = np.array([lines.nearest(lines.centres(row)) for row in advance])
    design = {
        "method": "polar",
        "architecture": "analog",
        "num_delays": None if num_delays is None else lines.count,
        "max_delay": lines.max_delay,
        "delay_step": lines.step,
        "spacing": float(spacing),
        "sector_deg": np.asarray(sector_deg, float),
        "users": users,
    }
    return Codebook(
        np.exp(-2j * np.pi * advance),
        spacing=spacing,
        cells=cells,
        rings=rings,
        delays=None if num_delays is None else delays[:, lines.line_of],
        design=design,
    )

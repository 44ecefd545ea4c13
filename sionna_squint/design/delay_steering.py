"""Plain steering by TTDs and phase shifters: the usual cure for squint."""

import numpy as np

from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH, element_positions
from ..validation import check_sizes
from .delay_lines import DelayLines
from .dft import dft_codebook


def delay_steering_codebook(
    num_ant: int,
    num_beams: int,
    num_delays: int,
    *,
    max_delay: float | None = None,
    delay_step: float | None = None,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
) -> Codebook:
    """Return the beams of `dft_codebook`, with each subarray delayed towards its cell's centre.

    The design needs no bandwidth. With a TTD for each antenna, the beams do not squint at all.

    Args:
        num_ant, num_beams, spacing, sector_deg, users: as in `dft_codebook`.
        num_delays: the TTDs, each feeding a run of neighbouring antennas.
        max_delay: the longest delay of a TTD, in carrier periods (seconds times `f_c`).
        delay_step: every delay is a multiple of this, in carrier periods.

    >>> delay_steering_codebook(4, 2, 2).delays
    array([[0.5, 0.5, 0. , 0. ],
           [0. , 0. , 0.5, 0.5]])
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    lines = DelayLines.checked(num_ant, num_delays, max_delay, delay_step)
    steered = dft_codebook(num_ant, num_beams, spacing=spacing, sector_deg=sector_deg, users=users)
    centres = lines.centres(element_positions(num_ant, spacing))
    angles = Cells.equal(num_beams, sector_deg, users).centres
    delays = np.array([lines.nearest(angle * centres) for angle in angles])
    design = {
        **steered.design,
        "method": "delay-steering",
        "num_delays": lines.count,
        "max_delay": lines.max_delay,
        "delay_step": lines.step,
    }
    return steered.replace(delays=delays[:, lines.line_of], design=design)

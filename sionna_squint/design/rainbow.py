"""Probing beams that sweep over angle as the frequency rises."""

import math
from dataclasses import replace

import numpy as np

from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH, array_response, element_positions
from ..validation import check_scalar, check_sizes, check_squint
from .delay_lines import DelayLines
from .phase_grid import check_phase_bits

_LEAST_GAIN = 0.5


def rainbow_codebook(
    num_ant: int,
    squint_factor: float,
    *,
    num_delays: int | None = None,
    max_delay: float | None = None,
    delay_step: float | None = None,
    phase_bits: int | None = None,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
) -> Codebook:
    """Return the probes of rainbow training, each of which sweeps an equal slice of the sector.

    A probe costs one OFDM symbol. With a TTD for each antenna, one covers all angles, and its
    delays span about `num_ant` samples. Fewer TTDs or a shorter delay need more probes, and
    steps too coarse for a sweep need one for each beamwidth. The `cells` are the slices.

    Args:
        num_ant: the elements of the uniform linear array.
        squint_factor: `B / (2 f_c)`, for the band that the pilots fill.
        num_delays: the TTDs, each feeding a run of neighbouring antennas. By
            default one for each antenna.
        max_delay: the longest delay of a TTD, in carrier periods (seconds times `f_c`).
        delay_step: every delay is a multiple of this, in carrier periods.
        phase_bits: 1 to 8 puts every phase on a multiple of `2 pi / 2^phase_bits`.
        spacing, sector_deg: as in `dft_codebook`.

    >>> rainbow_codebook(128, 0.05).num_beams, rainbow_codebook(128, 0.05, num_delays=16).num_beams
    (1, 8)
    """
    num_ant, _ = check_sizes(num_ant, 1)
    squint = check_scalar("squint_factor", check_squint(squint_factor))
    bits = check_phase_bits(phase_bits)
    count = num_ant if num_delays is None else num_delays
    lines = DelayLines.checked(num_ant, count, max_delay, delay_step)
    return rainbow_on(lines, squint, bits, spacing, sector_deg)


def rainbow_on(
    lines: DelayLines,
    squint: float,
    bits: int | None,
    spacing: float,
    sector_deg: tuple[float, float],
) -> Codebook:
    """Return `rainbow_codebook` for checked arguments, and TTDs with any wiring."""
    num_ant, line_of = lines.num_ant, lines.line_of
    centres = lines.centres(element_positions(num_ant, spacing))
    # How far the TTDs can swing a beam over the band. Past its subarrays' beam it would fade.
    can_swing = squint > 0 and np.ptp(centres) > 1e-9
    reach = 2 * squint * lines.longest / float(np.ptp(centres)) if can_swing else 0.0
    subarray = 1 + max(np.ptp(np.flatnonzero(line_of == line)) for line in range(lines.count))
    widest = min(reach + 1 / (spacing * num_ant), 1 / (spacing * subarray))
    sector = float(np.ptp(Cells.equal(1, sector_deg).edges))
    _, num_probes = check_sizes(num_ant, max(1, math.ceil(sector / widest - 1e-9)))
    cells = Cells.equal(num_probes, sector_deg)
    middle, width = cells.centres, sector / num_probes
    # Squint draws a beam towards broadside as the frequency rises, so the TTDs swing it that way.
    direction = np.where(middle > 0, -1.0, 1.0)
    swing = np.clip(width - 2 * squint * np.abs(middle), 0.0, reach)
    slopes = direction * swing / (2 * squint) if can_swing else np.zeros(num_probes)
    delays = np.array([lines.nearest(slope * centres) for slope in slopes])
    at_band_edge = np.exp(2j * np.pi * squint * (delays - np.outer(slopes, centres)))
    if np.abs(at_band_edge.mean(axis=1)).min() ** 2 < _LEAST_GAIN:
        # Steps this coarse would leave users in the dark, so the TTDs stay at rest.
        return rainbow_on(replace(lines, max_delay=0.0), squint, bits, spacing, sector_deg)
    at_carrier = (
        middle + direction * squint * np.minimum(width, swing + 2 * squint * abs(middle)) / 2
    )
    weights = np.conj(array_response(num_ant, at_carrier, spacing))
    if bits is not None:
        step = 2 * np.pi / 2**bits
        weights = np.exp(1j * step * np.rint(np.angle(weights) / step))
    design = {
        "method": "rainbow",
        "architecture": "analog",
        "squint_factor": squint,
        "phase_bits": bits,
        "num_delays": lines.count,
        "max_delay": lines.max_delay,
        "delay_step": lines.step,
        "spacing": float(spacing),
        "sector_deg": np.asarray(sector_deg, float),
    }
    return Codebook(weights, spacing=spacing, cells=cells, delays=delays[:, line_of], design=design)

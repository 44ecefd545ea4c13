"""The best mean SE on cells in angle and inverse distance."""

import numpy as np

from ..cells import HALF_PLANE
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH
from ..theory.cell_problem import is_symmetric
from ..theory.flat_beam import CERTIFIED_GAP
from ..theory.near_field import near_cells
from ..validation import check_decibels, check_integer, check_scalar, check_squint
from .beam_loop import design_each
from .delay_lines import DelayLines
from .near_search import NearDesigner
from .optimal import checked_hardware
from .polar import polar_codebook


def near_field_codebook(
    num_ant: int,
    num_beams: int,
    squint_factor: float,
    *,
    carrier_frequency: float,
    distances: tuple[float, float] = (3.0, 30.0),
    num_rings: int = 1,
    snr_db: float = 0.0,
    architecture: str = "hybrid",
    phase_bits: int | None = None,
    num_delays: int | None = None,
    seed: int = 0,
    max_delay: float | None = None,
    delay_step: float | None = None,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
    progress: bool | None = None,
) -> Codebook:
    """Return beams with the best mean SE that a search finds over angle, distance and the band.

    The cells and their order are those of `polar_codebook`. `gap` holds each beam's distance to a
    bound that no frequency-flat beam passes or, with TTDs, no separate beam on each subcarrier, in
    bit/s/Hz. In the near field one beam often cannot reach that bound. `design["certified"]` says
    whether all are within 1e-4 of it.

    Args:
        num_ant, num_beams, carrier_frequency, distances, num_rings: as in `polar_codebook`, so
            the codebook has `num_beams * num_rings` beams.
        squint_factor: `B / (2 f_c)`.
        snr_db, architecture, phase_bits, num_delays, seed, max_delay, delay_step, spacing,
            sector_deg, users, progress: as in `optimal_codebook`.

    >>> near_field_codebook(32, 8, 0.05, carrier_frequency=28e9, num_rings=2).num_beams
    16
    """
    squint_factor = check_scalar("squint_factor", check_squint(squint_factor))
    snr_db = check_scalar("snr_db", check_decibels("snr_db", snr_db))
    seed = check_integer("seed", seed, 0)
    focused = polar_codebook(
        num_ant,
        num_beams,
        carrier_frequency=carrier_frequency,
        distances=distances,
        num_rings=num_rings,
        num_delays=num_delays,
        max_delay=max_delay,
        delay_step=delay_step,
        spacing=spacing,
        sector_deg=sector_deg,
        users=users,
    )
    lines = DelayLines.optional(focused.num_ant, num_delays, max_delay, delay_step)
    hardware = checked_hardware(architecture, phase_bits, lines, squint_factor)
    designer = NearDesigner(hardware, lines, 10 ** (snr_db / 10))
    # Reversed elements serve the opposite angle, if the TTDs' runs survive the reversal.
    runs = np.bincount(lines.line_of)
    mirrors = is_symmetric(focused.angular_geometry("a design")[0]) and (runs == runs[::-1]).all()
    first = num_beams // 2 if mirrors else 0
    cells = [cell for cell, _ in near_cells(focused, squint_factor)[first * num_rings :]]
    for cell in cells:
        designer.check_size(cell)

    def with_mirror_images(rows: tuple[np.ndarray, ...]) -> np.ndarray:
        designed = np.reshape(rows, (num_beams - first, num_rings, -1))
        return np.concatenate([designed[::-1, :, ::-1][:first], designed]).reshape(
            focused.num_beams, -1
        )

    # Every stage of a cell starts from its neighbour's, so one process does them all.
    found = design_each(designer.beam, cells, seed, progress, workers=1)
    weights, delays, gap = map(with_mirror_images, zip(*found, strict=True))
    design = {
        **focused.design,
        "method": "near-field",
        "architecture": architecture,
        "squint_factor": squint_factor,
        "snr_db": snr_db,
        "phase_bits": hardware.phase_bits,
        "objective": "mean",
        "seed": seed,
        "certified": bool(gap.max() <= CERTIFIED_GAP),
    }
    return focused.replace(
        weights=weights, delays=None if num_delays is None else delays, design=design, gap=gap[:, 0]
    )

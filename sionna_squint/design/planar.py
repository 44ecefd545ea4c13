"""Codebooks for planar arrays, in any element order and with one polarisation or two."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..layout import ArrayLayout
from ..theory.cell_problem import is_symmetric, with_mirror_images
from ..theory.flat_beam import CERTIFIED_GAP
from ..theory.planar import Patch, cell_patches
from ..validation import (
    ComplexArray,
    FloatArray,
    check_choice,
    check_decibels,
    check_integer,
    check_scalar,
    check_sizes,
    check_squint,
    refusal,
)
from .beam_loop import collect, seeded, with_mirror_beams
from .optimal import checked_hardware
from .planar_delays import Tiles, following
from .planar_search import PlanarDesigner


def planar_dft_codebook(
    layout: ArrayLayout,
    num_beams: tuple[int, int],
    *,
    num_delays: tuple[int, int] | None = None,
    max_delay: float | None = None,
    delay_step: float | None = None,
    sector_deg: tuple[float, float] = HALF_PLANE,
    vertical_sector_deg: tuple[float, float] = HALF_PLANE,
) -> Codebook:
    """Return beams that each point at the centre of a cell in the direction cosines.

    With `H, V = num_beams`, beam `(p H + h) V + v` drives polarisation `p` alone, and serves
    horizontal cell `h` and vertical cell `v`, both counted from the negative end of their axis.

    Args:
        layout: the elements, in the order of the channel's antenna axis (see `array_layout`).
        num_beams: the numbers of cells along y and along z, for each polarisation.
        num_delays: the tiles along y and along z, each a block of neighbouring columns and rows
            behind one TTD. Here each is delayed towards the cell's centre.
        max_delay: the longest delay of a TTD, in carrier periods (seconds times `f_c`).
        delay_step: every delay is a multiple of this, in carrier periods.
        sector_deg: two angles whose sines bound `phi`: azimuths, at the array's height.
        vertical_sector_deg: two elevations above the horizon, whose sines bound `psi`.

    >>> square = ArrayLayout([[0, 0], [0, 0.5], [0.5, 0], [0.5, 0.5]])
    >>> planar_dft_codebook(square, (2, 2)).beam_index(0.5, psi=[-0.5, 0.5])
    array([2, 3])
    """
    cells, vertical = _checked_cells(layout, num_beams, sector_deg, vertical_sector_deg)
    steering = layout.response(cells.centres[:, None], vertical.centres).conj()
    beams = [steering.reshape(-1, layout.num_ant)[:, port] for port in _ports(layout)]
    design = {"method": "planar-dft", "architecture": "analog"}
    codebook = _assembled(layout, beams, cells, vertical, design, sector_deg, vertical_sector_deg)
    tiles = _tiles(layout, num_delays, max_delay, delay_step)
    if num_delays is None:
        return codebook
    centres = list(itertools.product(cells.centres, vertical.centres))
    delays = [
        np.array([following(own.lines, layout.positions[port] @ centre) for centre in centres])
        for own, port in zip(tiles, _ports(layout), strict=True)
    ]
    return _with_lines(codebook, tiles, delays)


def planar_codebook(
    layout: ArrayLayout,
    num_beams: tuple[int, int],
    squint_factor: float,
    *,
    snr_db: float = 0.0,
    architecture: str = "hybrid",
    phase_bits: int | None = None,
    seed: int = 0,
    joint: bool = True,
    num_delays: tuple[int, int] | None = None,
    max_delay: float | None = None,
    delay_step: float | None = None,
    sector_deg: tuple[float, float] = HALF_PLANE,
    vertical_sector_deg: tuple[float, float] = HALF_PLANE,
    progress: bool | None = None,
    workers: int | None = None,
) -> Codebook:
    """Return squint-aware beams for the cells of `planar_dft_codebook`, in its order.

    Each beam is the better, in mean SE over its cell and the band, of the Kronecker product of two
    linear designs and a joint design over all elements. With TTDs, the joint design climbs
    weights and delays together, and is never below the same hardware without them or, with
    continuous phases, `planar_dft_codebook` behind them.

    A joint design without `num_delays` has a `gap`: each beam's greatest distance to the best
    frequency-flat hybrid beam in bit/s/Hz, from a concavity bound and with the quadrature's doubt
    added. It is 0 for a cell without users.

    Args:
        layout, num_beams, num_delays, max_delay, delay_step, sector_deg, vertical_sector_deg: as in
            `planar_dft_codebook`.
        squint_factor, snr_db, architecture, phase_bits, seed, progress, workers: as in
            `optimal_codebook`. Analog beams have equal amplitudes over their own polarisation.
        joint: False keeps the Kronecker products, for hardware that weights rows and columns.
            A tile's delay is then the sum of its column's and its row's.
    """
    cells, vertical = _checked_cells(layout, num_beams, sector_deg, vertical_sector_deg)
    squint_factor = check_scalar("squint_factor", check_squint(squint_factor))
    snr_db = check_scalar("snr_db", check_decibels("snr_db", snr_db))
    tiles = _tiles(layout, num_delays, max_delay, delay_step)
    hardware = checked_hardware(architecture, phase_bits, tiles[0].lines, squint_factor)
    seed = check_integer("seed", seed, 0)
    joint = bool(check_choice("joint", joint, (True, False)))

    patches = cell_patches(cells, vertical)
    # Conjugate weights serve the opposite direction, whatever the layout.
    first = len(patches) // 2 if is_symmetric(cells) and is_symmetric(vertical) else 0
    arrays = [layout.positions[port] for port in _ports(layout)]
    twins = len(arrays) == 2 and _are_translates(*arrays)
    settings = (squint_factor, 10 ** (snr_db / 10), replace(hardware, num_lines=1), joint)
    designers = [
        PlanarDesigner(array, *settings, own if hardware.num_lines > 1 else None)
        for array, own in zip(arrays[: 1 if twins else 2], tiles, strict=False)
    ]
    for designer in designers:
        designer.check_size(patches)
    found = []
    for designer, own in zip(designers, tiles, strict=False):
        jobs = designer.jobs(seeded(patches[first:], seed))
        designed = collect(jobs, len(patches) - first, progress, workers)
        rows, *others = zip(*designed, strict=True)
        times, gaps = (with_mirror_images(np.array(x), len(patches)) for x in others)
        times[:first] = own.lines.mirrored(times[:first])
        found.append((with_mirror_beams(rows, len(patches)), times, gaps))
    beams, delays, gap = zip(*found * (2 if twins else 1), strict=True)
    design = {
        "method": "planar",
        "architecture": architecture,
        "squint_factor": squint_factor,
        "snr_db": snr_db,
        "phase_bits": hardware.phase_bits,
        "num_delays": None,
        "objective": "mean",
        "seed": seed,
        "joint": joint,
    }
    codebook = _assembled(layout, beams, cells, vertical, design, sector_deg, vertical_sector_deg)
    if num_delays is not None:
        return _with_lines(codebook, tiles, delays)
    if not joint:
        return codebook
    record = {**codebook.design, "certified": bool(np.max(gap) <= CERTIFIED_GAP)}
    return codebook.replace(gap=np.concatenate(gap), design=record)


def _checked_cells(
    layout: ArrayLayout,
    num_beams: tuple[int, int],
    sector_deg: tuple[float, float],
    vertical_sector_deg: tuple[float, float],
) -> tuple[Cells, Cells]:
    if not isinstance(layout, ArrayLayout):
        raise refusal("layout", layout, "an ArrayLayout (array_layout reads a Sionna array)")
    try:
        across, up = num_beams
    except (TypeError, ValueError):
        raise refusal("num_beams", num_beams, "a pair (horizontal, vertical)") from None
    counts = check_integer("num_beams[0]", across), check_integer("num_beams[1]", up)
    check_sizes(layout.num_ant, layout.num_polarizations * math.prod(counts))
    cells = Cells.equal(counts[0], sector_deg)
    try:
        vertical = Cells.equal(counts[1], vertical_sector_deg)
    except ValueError:
        allowed = "two rising elevations in degrees, within [-90, 90]"
        raise refusal("vertical_sector_deg", vertical_sector_deg, allowed) from None
    if not Patch(tuple(cells.edges[[0, -1]]), tuple(vertical.edges[[0, -1]])).elevations():
        allowed = f"a range that shares some direction with sector_deg = {sector_deg}"
        raise refusal("vertical_sector_deg", vertical_sector_deg, allowed)
    return cells, vertical


def _ports(layout: ArrayLayout) -> list[np.ndarray]:
    """Return a mask over the elements for each polarisation."""
    return [layout.polarization == port for port in range(layout.num_polarizations)]


def _tiles(layout: ArrayLayout, *hardware: Any) -> list[Tiles]:
    """Return each polarisation's tiles."""
    return [Tiles(layout.positions[port], *hardware) for port in _ports(layout)]


def _with_lines(codebook: Codebook, tiles: list[Tiles], delays: Sequence[FloatArray]) -> Codebook:
    """Add each polarisation's delays, [num_cells, its elements]. The other's tiles get the same."""
    counts, lines = [axis.count for axis in tiles[0].axes], tiles[0].lines
    tile_of = np.empty(codebook.num_ant, np.int64)
    by_tile = np.zeros((len(tiles), len(delays[0]), math.prod(counts)))
    for rows, port, own, given in zip(by_tile, _ports(codebook.layout), tiles, delays, strict=True):
        tile_of[port], rows[:, own.tile_of] = own.tile_of, given
    hardware = {"num_delays": counts, "max_delay": lines.max_delay, "delay_step": lines.step}
    by_element = by_tile.reshape(codebook.num_beams, -1)[:, tile_of]
    return codebook.replace(delays=by_element, design={**codebook.design, **hardware})


def _are_translates(first: FloatArray, second: FloatArray) -> bool:
    return first.shape == second.shape and np.ptp(first - second, axis=0).max() < 1e-6


def _assembled(
    layout: ArrayLayout,
    beams: Sequence[ComplexArray],
    cells: Cells,
    vertical: Cells,
    design: dict[str, Any],
    *sectors: tuple[float, float],
) -> Codebook:
    """Return the codebook from each polarisation's beams, [num_cells, its elements]."""
    weights = np.zeros((len(beams), len(beams[0]), layout.num_ant), np.complex128)
    for rows, port, own in zip(weights, _ports(layout), beams, strict=True):
        rows[:, port] = own
    across, up = np.asarray(sectors, float)
    return Codebook(
        weights.reshape(-1, layout.num_ant),
        layout=layout,
        cells=cells,
        vertical_cells=vertical,
        design={**design, "sector_deg": across, "vertical_sector_deg": up},
    )

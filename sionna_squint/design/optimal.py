"""The direct design: the best beams for the hardware, each with its distance to a proven bound."""

import itertools
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..bands import Bands
from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH
from ..theory.cell_problem import CellProblem, cell_problems, with_mirror_images
from ..theory.flat_beam import CERTIFIED_GAP, FlatBeamSolver
from ..theory.spectrum import Spectrum
from ..validation import (
    ARCHITECTURES,
    ComplexArray,
    FloatArray,
    check_choice,
    check_decibels,
    check_integer,
    check_scalar,
    check_sizes,
)
from ..workers import Job
from .beam_loop import collect, in_turn, seeded, with_mirror_beams
from .delay_lines import DelayLines
from .delay_range import best_within
from .delay_search import check_delay_size, delay_bound
from .flat_search import AnalogSearch
from .linear_search import LinearSearch
from .maximin import best_maximin_beam
from .order import Hardware
from .phase_grid import check_phase_bits

OBJECTIVES = ("mean", "min")
# Delays of any sensible length change nothing over a narrower band.
_LEAST_SQUINT_FOR_DELAYS = 1e-9
_MEAN_RUN, _LEAD_IN_STRIDE, _HEAD_START = 256, 8, 0.5
_Cells = list[tuple[CellProblem, np.random.Generator]]
_Found = tuple[ComplexArray, FloatArray, float]


def optimal_codebook(
    num_ant: int,
    num_beams: int,
    squint_factor: float | Bands,
    *,
    snr_db: float = 0.0,
    architecture: str = "hybrid",
    phase_bits: int | None = None,
    num_delays: int | None = None,
    seed: int = 0,
    objective: str = "mean",
    max_delay: float | None = None,
    delay_step: float | None = None,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
    progress: bool | None = None,
    workers: int | None = None,
) -> Codebook:
    """Return the best beams for an array, a band and its hardware, ordered by angle.

    `gap` holds each beam's proven greatest distance to the global optimum, in bit/s/Hz, and
    `design["certified"]` says whether all are within 1e-4. Hybrid beams without phase bits or
    delays are, or else a RuntimeWarning says so. For other hardware the beams are the best that a
    search finds, and `gap` is their distance to the bound for frequency-flat hybrid beams or, with
    TTDs, for a separate beam on each subcarrier. More phase bits, free amplitudes, a longer
    `max_delay` or a multiple of `num_delays` never give a worse beam.

    Args:
        num_ant: the elements of the uniform linear array.
        num_beams: the number of equally likely cells.
        squint_factor: `B / (2 f_c)`, or `Bands`.
        snr_db: the SNR before array gain.
        architecture: "hybrid" for free amplitudes, "analog" for equal ones.
        phase_bits: 1 to 8 puts every phase on a multiple of `2 pi / 2^phase_bits`. The amplitudes
            follow `architecture`: for phase shifters alone, pass "analog" too.
        num_delays: true-time delays (TTDs), each feeding a run of neighbouring antennas.
        seed: for the starts of the search.
        objective: "mean" for the mean SE over a cell and the band, "min" for the least gain there.
            With "min", `gap` refers to the SE at that least gain.
        max_delay: the longest delay of a TTD, in carrier periods (seconds times `f_c`).
        delay_step: every delay is a multiple of this, in carrier periods.
        spacing, sector_deg, users: as in `dft_codebook`.
        progress: whether to show a progress bar. By default, on a terminal or in Jupyter.
        workers: the processes that share the beams. The result is the same for any number. By
            default one for each core, up to 8, and one inside a worker such as Dask's.

    >>> codebook = optimal_codebook(32, 32, 0.1)
    >>> codebook.design["certified"], bool(codebook.gap.max() < 1e-4)
    (True, True)
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    spectrum = Spectrum.of(squint_factor)
    snr_db = check_scalar("snr_db", check_decibels("snr_db", snr_db))
    seed = check_integer("seed", seed, 0)
    lines = DelayLines.optional(num_ant, num_delays, max_delay, delay_step)
    hardware = checked_hardware(architecture, phase_bits, lines, spectrum.reach)
    designer = _Designer(hardware, lines, check_choice("objective", objective, OBJECTIVES))
    cells = Cells.equal(num_beams, sector_deg, users)
    problems = cell_problems(num_ant, spacing, cells, spectrum, snr_db)
    if hardware.num_lines > 1:
        for problem in (problems[0], problems[-1]):
            check_delay_size(problem, lines, objective)

    found = collect(designer.jobs(seeded(problems, seed)), len(problems), progress, workers)
    weights, delays, gaps = zip(*found, strict=True)
    gap = with_mirror_images(np.array(gaps), num_beams)
    certified = bool(gap.max() <= CERTIFIED_GAP)
    if not certified and designer.is_convex:
        message = (
            f"{np.sum(gap > CERTIFIED_GAP)} of {num_beams} beams could not be certified: they may "
            f"lie up to {gap.max():.1e} bit/s/Hz below the optimum (see Codebook.gap)"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    line_delays = with_mirror_images(np.array(delays), num_beams)
    mirrored = slice(num_beams - len(problems))
    line_delays[mirrored] = lines.mirrored(line_delays[mirrored])
    design = {
        "method": "optimal",
        "architecture": architecture,
        **spectrum.record,
        "snr_db": snr_db,
        "phase_bits": hardware.phase_bits,
        "num_delays": None if num_delays is None else lines.count,
        "max_delay": lines.max_delay,
        "delay_step": lines.step,
        "objective": objective,
        "seed": seed,
        "spacing": float(spacing),
        "sector_deg": np.asarray(sector_deg, float),
        "users": users,
        "certified": certified,
    }
    return Codebook(
        with_mirror_beams(weights, num_beams),
        spacing=spacing,
        cells=cells,
        delays=None if num_delays is None else line_delays[:, lines.line_of],
        design=design,
        gap=gap,
    )


def checked_hardware(
    architecture: str, phase_bits: int | None, lines: DelayLines, squint_factor: float
) -> Hardware:
    """Return the hardware to search for, without TTDs that could change nothing."""
    delays_matter = lines.longest > 0 and squint_factor > _LEAST_SQUINT_FOR_DELAYS
    return Hardware(
        check_choice("architecture", architecture, ARCHITECTURES),
        check_phase_bits(phase_bits),
        lines.count if delays_matter else 1,
    )


@dataclass(frozen=True)
class _Designer:
    """Finds each cell's weights, [num_ant], each TTD's delay, and the gap."""

    hardware: Hardware
    lines: DelayLines
    objective: str

    @property
    def is_convex(self) -> bool:
        """Whether the bound can be reached, so that a certificate is owed."""
        return self.hardware == Hardware("hybrid")

    def jobs(self, cells: _Cells) -> Iterable[Job[_Found]]:
        """Return the work in independent parts."""
        if not self.is_convex or self.objective == "min":
            return self._searches(cells)
        problems = [problem for problem, _ in cells]
        return [
            partial(self._certified, problems[:first:_LEAD_IN_STRIDE], cells[first:last])
            for first, last in itertools.pairwise(_run_edges(problems))
        ]

    def _searches(self, cells: _Cells) -> Iterator[Job[_Found]]:
        """Yield a job for each cell, after doing what it needs its neighbour for."""
        solver, analog = FlatBeamSolver(), AnalogSearch()
        for problem, rng in cells:
            if self.objective == "min":
                hybrid = best_maximin_beam(problem, rng)
            else:
                hybrid = solver.solve(problem, rng)[0]
            search = LinearSearch(problem, self.objective, hybrid, analog, rng)
            if not self.is_convex:
                # This search starts from the last cell's, so no hardware may skip it in any cell.
                search.optima(Hardware("analog"))
            yield partial(in_turn, self._searched, [(search, rng)])

    def _certified(self, lead_in: list[CellProblem], cells: _Cells) -> Iterator[_Found]:
        """Solve a run of cells. Beams that grow from narrower ones settle in far fewer steps."""
        solver = FlatBeamSolver()
        for problem in lead_in:
            solver.solve(problem, np.random.default_rng(0))
        for problem, rng in cells:
            hybrid, se = solver.solve(problem, rng)
            yield hybrid.weights, np.zeros(self.lines.count), hybrid.bound - se

    def _searched(self, search: LinearSearch, rng: np.random.Generator) -> _Found:
        beam, bound = best_within(search, self.hardware, self.lines), search.flat_bound
        if self.hardware.num_lines > 1:
            bound = delay_bound(search.problem, self.objective, rng)
        return beam.weights, self.lines.of(beam.delays), max(bound - beam.value, 0.0)


def _run_edges(problems: list[CellProblem]) -> list[int]:
    """Cut the cells into runs that take about equally long, with their lead-ins."""
    work = np.cumsum([(problem.beamwidths + 20) ** 2 for problem in problems])
    count = max(len(problems) // _MEAN_RUN, 1)
    # The first run has no lead-in, and waits for no process to start.
    shares = np.append(0, np.linspace(_HEAD_START, 1, count + 1)[1:])
    return work.searchsorted(shares * work[-1], "right").tolist()

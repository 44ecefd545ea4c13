"""The direct design: the best beams for the hardware, each with its distance to a proven bound."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np

from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH
from ..theory.average import SE_TOLERANCE, average_se
from ..theory.cell_problem import CellProblem, cell_problems, with_mirror_images
from ..theory.flat_beam import CERTIFIED_GAP, FlatBeamSolver
from ..theory.worst import worst_gain
from ..validation import (
    ARCHITECTURES,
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
from .ascent import form_of
from .beam_loop import design_each, with_mirror_beams
from .delay_lines import DelayLines
from .delay_search import check_delay_size, delay_bound, delayed_beams, sample_delayed
from .flat_search import AnalogSearch, sample_flat
from .maximin import best_maximin_beam
from .phase_grid import best_on_grid, check_phase_bits

OBJECTIVES = ("mean", "min")
# Delays of any sensible length change nothing over a narrower band.
_LEAST_SQUINT_FOR_DELAYS = 1e-9


def optimal_codebook(
    num_ant: int,
    num_beams: int,
    squint_factor: float,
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
) -> Codebook:
    """Return the best beams for an array, a band and its hardware, ordered by angle.

    `gap` holds each beam's proven greatest distance to the global optimum, in bit/s/Hz, and
    `design["certified"]` says whether all are within 1e-4. Hybrid beams without phase bits or
    delays are, or else a RuntimeWarning says so. For other hardware the beams are the best that a
    search finds, and `gap` is their distance to the bound for flat hybrid beams or, with delay
    lines, for a separate beam on each subcarrier.

    Args:
        num_ant: the elements of the uniform linear array.
        num_beams: the number of equally likely cells.
        squint_factor: `B / (2 f_c)`.
        snr_db: the SNR before array gain.
        architecture: "hybrid" for free amplitudes, "analog" for equal ones.
        phase_bits: 1 to 8 puts every phase on a multiple of `2 pi / 2^phase_bits`. The amplitudes
            follow `architecture`: for phase shifters alone, pass "analog" too.
        num_delays: true-time-delay lines, each feeding a run of neighbouring antennas.
        seed: for the starts of the search.
        objective: "mean" for the mean SE over a cell and the band, "min" for the least gain there.
            With "min", `gap` refers to the SE at that least gain.
        max_delay: the longest delay of a line, in carrier periods (seconds times `f_c`).
        delay_step: every delay is a multiple of this, in carrier periods.
        spacing, sector_deg, users: as in `dft_codebook`.
        progress: whether to show a progress bar. By default, on a terminal or in Jupyter.

    >>> codebook = optimal_codebook(32, 32, 0.1)
    >>> codebook.design["certified"], bool(codebook.gap.max() < 1e-4)
    (True, True)
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    squint_factor = check_scalar("squint_factor", check_squint(squint_factor))
    snr_db = check_scalar("snr_db", check_decibels("snr_db", snr_db))
    seed = check_integer("seed", seed, 0)
    lines = _checked_lines(num_ant, num_delays, max_delay, delay_step)
    designer = _Designer(
        check_choice("architecture", architecture, ARCHITECTURES),
        check_phase_bits(phase_bits),
        lines,
        check_choice("objective", objective, OBJECTIVES),
        snr_db,
    )
    cells = Cells.equal(num_beams, sector_deg, users)
    problems = cell_problems(num_ant, spacing, cells, squint_factor, snr_db)
    if designer.delays_matter(squint_factor):
        for problem in (problems[0], problems[-1]):
            check_delay_size(problem, lines, objective)

    weights, delays, gaps = zip(*design_each(designer.beam, problems, seed, progress), strict=True)
    gap = with_mirror_images(np.array(gaps), num_beams)
    certified = bool(gap.max() <= CERTIFIED_GAP)
    if not certified and designer.is_convex(squint_factor):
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
        "squint_factor": squint_factor,
        "snr_db": snr_db,
        "phase_bits": designer.phase_bits,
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


def _checked_lines(
    num_ant: int, num_delays: int | None, max_delay: float | None, delay_step: float | None
) -> DelayLines:
    for name, value in (("max_delay", max_delay), ("delay_step", delay_step)):
        if value is not None and num_delays is None:
            raise refusal(name, value, "left out when num_delays is")
    # One line for the whole array is as good as none.
    count = 1 if num_delays is None else num_delays
    return DelayLines.checked(num_ant, count, max_delay, delay_step)


@dataclass(frozen=True)
class _Designer:
    """Designs one beam after another for the same hardware and objective."""

    architecture: str
    phase_bits: int | None
    lines: DelayLines
    objective: str
    snr_db: float
    _solver: FlatBeamSolver = field(default_factory=FlatBeamSolver)
    _analog: AnalogSearch = field(default_factory=AnalogSearch)

    def is_convex(self, squint_factor: float) -> bool:
        """Return whether the bound can be reached, so that a certificate is owed."""
        free = self.architecture == "hybrid" and self.phase_bits is None
        return free and not self.delays_matter(squint_factor)

    def beam(
        self, problem: CellProblem, rng: np.random.Generator
    ) -> tuple[ComplexArray, FloatArray, float]:
        """Return the weights, [num_ant], each line's delay and the gap."""
        delays = np.zeros(self.lines.count)
        if self.objective == "min":
            weights, bound = best_maximin_beam(problem, rng)
        else:
            (weights, bound), se = self._solver.solve(problem, rng)
            if self.is_convex(problem.squint_factor):
                return weights, delays, bound - se
        if self.architecture == "analog" or self.phase_bits is not None:
            weights = self._constrained(problem, weights, rng)
        if self.delays_matter(problem.squint_factor):
            options = [(weights, delays), self._delayed(problem, rng)]
            weights, delays = max(options, key=lambda option: self._se(problem, *option))
            bound = delay_bound(problem, self.objective, rng)
        return weights, delays, max(bound - self._se(problem, weights, delays), 0.0)

    def delays_matter(self, squint_factor: float) -> bool:
        """Return whether the lines can do anything that phase shifters cannot."""
        adjustable = self.lines.count > 1 and self.lines.longest > 0
        return adjustable and squint_factor > _LEAST_SQUINT_FOR_DELAYS

    def _constrained(
        self, problem: CellProblem, hybrid: ComplexArray, rng: np.random.Generator
    ) -> ComplexArray:
        sampled = sample_flat(problem, self.objective)
        beams = self._analog.beams(problem, sampled, hybrid, rng)
        if self.phase_bits is None:
            return sampled.best(beams)
        analog = self.architecture == "analog"
        starts = beams if analog else [*beams, hybrid]
        return best_on_grid(sampled, starts, self.phase_bits, analog, rng)

    def _delayed(
        self, problem: CellProblem, rng: np.random.Generator
    ) -> tuple[ComplexArray, FloatArray]:
        form = form_of(self.architecture)
        options = list(delayed_beams(problem, self.lines, self.objective, form, rng))
        weights, delays = max(options, key=lambda option: self._se(problem, *option))
        if self.phase_bits is not None:
            sampled = sample_delayed(problem, delays[self.lines.line_of], self.objective)
            starts, analog = [start for start, _ in options], self.architecture == "analog"
            weights = best_on_grid(sampled, starts, self.phase_bits, analog, rng)
        return weights, delays

    def _se(self, problem: CellProblem, weights: ComplexArray, delays: FloatArray) -> float:
        """Return the objective that a beam surely reaches, apart from the search's own rule."""
        alone = Codebook(
            weights[None],
            spacing=problem.spacing,
            cells=Cells([problem.low, problem.high], users=problem.users),
            delays=delays[None, self.lines.line_of] if delays.any() else None,
        )
        if self.objective == "min":
            return math.log1p(problem.snr * worst_gain(alone, problem.squint_factor)) / math.log(2)
        se = float(average_se(alone, problem.squint_factor, snr_db=self.snr_db))
        return se - SE_TOLERANCE * min(1.0, se)

"""The design of Yu et al.: the constrained concave-convex procedure, solved by cvxpy."""

import math
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..bands import Bands
from ..cells import HALF_PLANE, Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH, array_response
from ..theory.cell_problem import (
    CellProblem,
    Subspace,
    cell_problems,
    chirps,
    complex_noise,
    with_mirror_images,
)
from ..theory.criteria import MeanSE
from ..theory.spectrum import Spectrum
from ..validation import (
    ARCHITECTURES,
    ComplexArray,
    FloatArray,
    check_choice,
    check_decibels,
    check_integer,
    check_reals,
    check_scalar,
    check_sizes,
)
from .beam_loop import design_each, with_mirror_beams
from .flat_search import CHIRP_WIDTHS, node_density

STARTS = ("chirp", "dft", "random")
_SOLVERS = ("CLARABEL", "SCS")
_RAMP = 0.9
_SLACK = 1e-5


def cccp_codebook(
    num_ant: int,
    num_beams: int,
    squint_factor: float | Bands,
    *,
    snr_db: float = 0.0,
    architecture: str = "hybrid",
    seed: int = 0,
    start: str = "chirp",
    max_steps: int = 100,
    tolerance: float = 2e-5,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
    progress: bool | None = None,
    workers: int | None = None,
) -> Codebook:
    """Return beams that climb to a stationary point of the mean SE, ordered by angle.

    `history` holds each beam's SE at the start and after each step. `optimal_codebook` solves the
    same problem far faster, and proves its result.

    The analog iteration lets amplitudes fall below their limit, so its history is that of the best
    beam so far with equal ones. A step that fails is solved again by a second solver. If that fails
    too, the beam keeps its best weights and a RuntimeWarning says so.

    Args:
        num_ant: the elements of the uniform linear array.
        num_beams: the number of equally likely cells.
        squint_factor: `B / (2 f_c)`, or `Bands`.
        snr_db: the SNR before array gain.
        architecture: "hybrid" for any weights, "analog" for constant modulus.
        seed: for the random start, and for the noise that keeps the others off saddle points.
        start: "chirp" for the best of a family of widened beams, "dft" for plain steering, or
            "random" as in Yu et al.
        max_steps: the most convex steps for one beam.
        tolerance: a beam stops once a step gains less, in bit/s/Hz (relative, below 1 bit/s/Hz).
        spacing, sector_deg, users: as in `dft_codebook`.
        progress, workers: as in `optimal_codebook`.

    >>> codebook = cccp_codebook(16, 4, 0.1)
    >>> bool((codebook.history[:, -1] > codebook.history[:, 0]).all())
    True
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    spectrum = Spectrum.of(squint_factor)
    snr_db = check_scalar("snr_db", check_decibels("snr_db", snr_db))
    analog = check_choice("architecture", architecture, ARCHITECTURES) == "analog"
    seed = check_integer("seed", seed, 0)
    check_choice("start", start, STARTS)
    max_steps = check_integer("max_steps", max_steps)
    tolerance = check_scalar("tolerance", check_reals("tolerance", tolerance, 0.0))
    cells = Cells.equal(num_beams, sector_deg, users)
    problems = cell_problems(num_ant, spacing, cells, spectrum, snr_db)

    design_beam = partial(_iterate, analog, start, max_steps, tolerance)
    beams = design_each(design_beam, problems, seed, progress, workers)
    weights, histories, solved = zip(*beams, strict=True)
    if not all(solved):
        message = (
            f"no solver could take a step for {solved.count(False)} of {len(solved)} designed "
            "beams; each keeps its best weights so far"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    length = max(map(len, histories))
    history = np.array([np.pad(steps, (0, length - len(steps)), "edge") for steps in histories])
    design = {
        "method": "cccp",
        "architecture": architecture,
        **spectrum.record,
        "snr_db": snr_db,
        "phase_bits": None,
        "num_delays": None,
        "objective": "mean",
        "seed": seed,
        "start": start,
        "max_steps": max_steps,
        "tolerance": tolerance,
        "spacing": float(spacing),
        "sector_deg": np.asarray(sector_deg, float),
        "users": users,
    }
    return Codebook(
        with_mirror_beams(weights, num_beams),
        spacing=spacing,
        cells=cells,
        design=design,
        history=with_mirror_images(history, num_beams),
    )


def _iterate(
    analog: bool,
    start: str,
    max_steps: int,
    tolerance: float,
    problem: CellProblem,
    rng: np.random.Generator,
) -> tuple[ComplexArray, list[float], bool]:
    """Return the best beam, its history, and whether the solver lasted."""
    angle, criterion = problem.mean_se(node_density(problem.snr))
    channel = array_response(problem.num_ant, angle, problem.spacing)

    def se(weights: ComplexArray) -> FloatArray:
        return criterion.value(np.abs(weights @ channel.T) ** 2)

    def realised(weights: ComplexArray) -> ComplexArray:
        shape = np.exp(1j * np.angle(weights)) if analog else weights
        return shape / np.linalg.norm(shape)

    current = complex_noise(rng, problem.num_ant)
    if start != "random":
        cell = (problem.low, problem.high) if start == "dft" else problem.span
        family = chirps(problem.positions, cell, np.zeros(1) if start == "dft" else CHIRP_WIDTHS)
        # A beam that is symmetric about the array's centre stays so, and stalls on a saddle.
        ramp = 1 + _RAMP * np.linspace(-1, 1, problem.num_ant)
        current = family[se(family).argmax()] * ramp + 0.02 * current
    best = current = realised(current)
    history = [float(se(best))]
    step = _ConvexStep(Subspace(problem), problem.num_ant, angle, criterion, analog)
    for _ in range(max_steps):
        # An exact step never falls. An inaccurate one counts if it does not fall either.
        before = float(se(current))
        proposal = next((w for w in step.proposals(current) if se(w) > before - _SLACK), None)
        if proposal is None:
            return best, history, False
        rise = se(proposal) - before
        current = proposal
        # The analog iteration relaxes |w| to an inequality; the history is of beams one can build.
        candidate = realised(current)
        if se(candidate) > history[-1]:
            best = candidate
        history.append(float(se(best)))
        if rise <= tolerance * min(1.0, before):
            break
    return best, history, True


class _ConvexStep:
    """The problem with each gain replaced by its tangent, compiled once for all of a beam's steps.

    Only the part of the weights within the cell's subspace reaches the users, so the hybrid
    problem is posed there and the analog one passes through it.
    """

    def __init__(
        self, space: Subspace, num_ant: int, angle: FloatArray, criterion: MeanSE, analog: bool
    ) -> None:
        import cvxpy as cp

        self._space, self._criterion, self._analog = space, criterion, analog
        self._responses = space.responses(angle)
        parts = cp.Variable((2, self._responses.shape[1]))
        if analog:
            fold = space.coordinates(np.eye(num_ant, dtype=np.complex128)) / math.sqrt(num_ant)
            self._unknown = cp.Variable((2, num_ant))
            real, imag = self._unknown[0], self._unknown[1]
            limits = [
                parts[0] == real @ fold.real - imag @ fold.imag,
                parts[1] == real @ fold.imag + imag @ fold.real,
                cp.SOC(np.ones(num_ant), self._unknown, axis=0),
            ]
        else:
            self._unknown = parts
            limits = [cp.norm(parts, "fro") <= 1]
        self._tilt = cp.Parameter((2, len(angle)))
        self._offset = cp.Parameter(len(angle))
        tangent = cp.sum(cp.multiply(self._tilt, parts @ self._responses.T), axis=0) + self._offset
        self._problem = cp.Problem(cp.Maximize(criterion.weight @ cp.log(tangent)), limits)

    def proposals(self, weights: ComplexArray) -> Iterator[ComplexArray]:
        """Yield the next weights, made exactly feasible, from each solver that finds some."""
        import cvxpy as cp

        field = self._responses @ self._space.coordinates(weights)
        gain, noise = np.abs(field) ** 2, 1 / self._criterion.snr
        # Dividing each logarithm's argument by its present value keeps the cones well scaled.
        self._tilt.value = 2 * np.stack([field.real, field.imag]) / (noise + gain)
        self._offset.value = (noise - gain) / (noise + gain)
        for solver in _SOLVERS:
            try:
                with warnings.catch_warnings(), np.errstate(invalid="ignore", divide="ignore"):
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    self._problem.solve(solver=solver)
            except cp.SolverError:
                continue
            parts = self._unknown.value
            if parts is None or not np.isfinite(parts).all() or not parts.any():
                continue
            found = parts[0] + 1j * parts[1]
            if self._analog:
                yield found / (np.maximum(np.abs(found), 1.0) * math.sqrt(len(found)))
            else:
                yield self._space.weights(found / np.linalg.norm(found))

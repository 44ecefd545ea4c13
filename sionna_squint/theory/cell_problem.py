"""One beam's design problem on a uniform linear array, and the small subspace that holds it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..cells import Cells
from ..geometry import check_spacing, element_positions
from ..validation import ComplexArray, FloatArray, refusal
from .criteria import MeanSE
from .quadrature import equivalent_angle_rule
from .spectrum import Spectrum

_MAX_BEAMWIDTHS = 1400
_MAX_BEAMWIDTHS_TIMES_ANTENNAS = 2**22
_NEGLIGIBLE_SINGULAR_VALUE = 1e-8
_CHUNK = 2**20
_FEW_ANTENNAS = 128


@dataclass(frozen=True)
class CellProblem:
    """The array, the cell [low, high] of spatial angles, the band and the linear SNR."""

    num_ant: int
    spacing: float
    low: float
    high: float
    users: str
    spectrum: Spectrum
    snr: float

    @property
    def lobes(self) -> float:
        """The number of beamwidths in one unit of spatial angle."""
        return self.num_ant * self.spacing

    @property
    def positions(self) -> FloatArray:
        """The elements' positions in carrier wavelengths, [num_ant]."""
        return (np.arange(self.num_ant) - (self.num_ant - 1) / 2) * self.spacing

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The least and the greatest equivalent angle `phi f / f_c` on each band."""
        return [
            squinted_span(self.low * centre, self.high * centre, squint)
            for centre, squint, _ in self.spectrum.parts
        ]

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest equivalent angle on any band."""
        lows, highs = zip(*self.spans, strict=True)
        return min(lows), max(highs)

    @property
    def beamwidths(self) -> float:
        """The width of the span, in beamwidths."""
        return (self.span[1] - self.span[0]) * self.lobes

    def mean_se(self, density: float) -> tuple[FloatArray, MeanSE]:
        """Return equivalent angles, `density` to a beamwidth, and the objective on them."""
        angle, weight = self.spectrum.rule(
            lambda part: equivalent_angle_rule(
                self.low, self.high, part.squint, self.lobes * part.centre, density, self.users
            )
        )
        return angle, MeanSE(weight, self.snr)


def squinted_span(low: float, high: float, squint_factor: float) -> tuple[float, float]:
    """Return the ends of the equivalent angles that the cell [low, high] takes over the band."""
    return low - squint_factor * abs(low), high + squint_factor * abs(high)


def is_symmetric(cells: Cells) -> bool:
    """Return whether the cells are their own mirror image about broadside."""
    return np.array_equal(cells.edges, -cells.edges[::-1])


def cell_problems(
    num_ant: int, spacing: float, cells: Cells, band: float | Spectrum, snr_db: float
) -> list[CellProblem]:
    """Return the problems of the last cells; any cells before those are their mirror images."""
    spacing = check_spacing(spacing)
    edges = cells.edges.tolist()
    num_cells = len(edges) - 1
    first = num_cells // 2 if is_symmetric(cells) else 0
    spectrum, snr = Spectrum.of(band), 10 ** (snr_db / 10)
    problems = [
        CellProblem(num_ant, spacing, edges[i], edges[i + 1], cells.users, spectrum, snr)
        for i in range(first, num_cells)
    ]
    widest = math.ceil(max(problem.beamwidths for problem in problems))
    limit = min(_MAX_BEAMWIDTHS, _MAX_BEAMWIDTHS_TIMES_ANTENNAS // num_ant)
    if widest > limit:
        allowed = f"at most {limit} (use more beams, or less num_ant, spacing or squint_factor)"
        raise refusal("the widest squinted cell, in beamwidths,", widest, allowed)
    return problems


def with_mirror_images(values: FloatArray, num_cells: int) -> FloatArray:
    """Extend one row for each of `cell_problems` to one for each cell, [num_cells, ...]."""
    return np.concatenate([values[::-1][: num_cells - len(values)], values])


class Subspace:
    """The span of a cell's steering vectors, in a basis where their coordinates are real.

    Weights outside it send nothing to the cell. Its dimension is about the number of beamwidths
    in the squinted cell, however large the array.
    """

    def __init__(self, problem: CellProblem) -> None:
        self._centre = sum(problem.span) / 2
        self._positions = problem.positions
        self.steering = np.exp(-2j * np.pi * self._centre * self._positions)
        self._basis, offsets, self._table = _basis(problem.num_ant, math.ceil(problem.beamwidths))
        self._nodes = offsets / problem.spacing

    def responses(self, angle: FloatArray) -> FloatArray:
        """Return `B`, [len(angle), dimension], such that the gains are `|B @ coordinates|^2`."""
        parts = np.array_split(angle, 1 + len(angle) * len(self._positions) // _CHUNK)
        return np.concatenate([self._responses(part - self._centre) for part in parts])

    def _responses(self, offset: FloatArray) -> FloatArray:
        if len(self._positions) <= _FEW_ANTENNAS or not 0 < len(self._nodes) < len(self._positions):
            return _hartley(offset, self._positions) @ self._basis
        # Cells of one width share the table, and the barycentric formula needs no sine.
        count, apart = len(self._nodes), offset[:, None] - self._nodes
        sizes = (-1) ** np.arange(count) * np.sin(np.pi * (np.arange(count) + 0.5) / count)
        apart[apart == 0] = 1e-150
        terms = np.divide(sizes, apart, out=apart)
        return terms @ self._table / terms.sum(axis=1, keepdims=True)

    def coordinates(self, weights: ComplexArray) -> ComplexArray:
        """Project weights, [..., num_ant], to [..., dimension]."""
        centred = weights * self.steering.conj()
        return (centred - 1j * centred[..., ::-1]) @ self._basis / math.sqrt(2)

    def weights(self, coordinates: ComplexArray) -> ComplexArray:
        """Return the weights, [num_ant], with these coordinates."""
        folded = self._basis @ coordinates
        return (folded + 1j * folded[::-1]) * self.steering / math.sqrt(2)


def _hartley(angle: FloatArray, positions: FloatArray) -> FloatArray:
    """Return cos + sin of each element's phase: the steering vector after a unitary fold."""
    return math.sqrt(2) * np.sin(np.outer(2 * np.pi * angle, positions) + np.pi / 4)


@lru_cache(maxsize=4)
def _basis(num_ant: int, beamwidths: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the basis, Chebyshev nodes over the cell at unit spacing, and the responses there."""
    if beamwidths >= num_ant:
        return np.eye(num_ant), np.empty(0), np.empty(0)
    count = math.ceil(1.7 * beamwidths) + 24
    offsets = np.cos(np.pi * (np.arange(count) + 0.5) / count) * beamwidths / (2 * num_ant)
    samples = _hartley(offsets, element_positions(num_ant, 1.0))
    vectors, sizes, _ = np.linalg.svd(samples.T, full_matrices=False)
    basis = vectors[:, sizes > _NEGLIGIBLE_SINGULAR_VALUE * sizes[0]]
    return basis, offsets, samples @ basis


def chirps(positions: FloatArray, span: tuple[float, float], widths: FloatArray) -> ComplexArray:
    """Return constant-modulus beams, [len(widths), num_ant], spread over shares of a span."""
    centred = positions - (positions.max() + positions.min()) / 2
    sweep = (span[1] - span[0]) * centred**2 / (2 * (np.ptp(positions) or 1.0))
    cycles = sum(span) / 2 * positions + np.outer(widths, sweep)
    return np.exp(-2j * np.pi * cycles) / math.sqrt(len(positions))


def complex_noise(rng: np.random.Generator, size: int) -> ComplexArray:
    """Return a random vector of unit norm, [size]."""
    noise = rng.standard_normal(2 * size)
    return (noise / np.linalg.norm(noise)).view(np.complex128)

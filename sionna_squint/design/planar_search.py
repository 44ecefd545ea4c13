"""One beam of a planar array: a Kronecker product, and a joint design that starts from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..theory.cell_problem import chirps, complex_noise, squinted_span
from ..theory.criteria import MeanSE
from ..theory.planar import Patch
from ..theory.quadrature import equivalent_angle_rule
from ..validation import ComplexArray, FloatArray, refusal
from ..workers import Job
from .ascent import MAX_CHANNEL_ENTRIES, SampledBeam, form_of
from .beam_loop import in_turn
from .delay_lines import DelayLines
from .flat_search import CHIRP_WIDTHS, node_density
from .mixture import SubspaceBeam, mixture_bound, row_basis
from .order import Beam, Hardware, OrderedSearch, best_of
from .planar_cell import JUDGING, PlanarCell, rows_of
from .planar_delays import Tiles, best_with_delays, following, judged, reach_in

# A factor's users have no second angle.
_THIN = (0.0, 1e-6)


class _FlatSearch(OrderedSearch):
    """Climbs from noisy starts, and from `product`, which gives a beam for any hardware."""

    def __init__(
        self,
        sampled: SampledBeam,
        judge: SampledBeam,
        starts: list[ComplexArray],
        noise: float,
        rng: np.random.Generator,
        product: Callable[[Hardware], ComplexArray] | None = None,
    ) -> None:
        super().__init__(rng)
        self._sampled, self._judge, self._product = sampled, judge, product
        self._starts, self._noise = starts, noise
        self._no_delays = np.zeros(len(starts[0]))

    def search(self, hardware: Hardware, rng: np.random.Generator) -> list[Beam]:
        form = form_of(hardware.architecture)
        starts = [beam.weights for beam in self.given(hardware)] + self._starts
        noisy = (start + self._noise * complex_noise(rng, len(start)) for start in starts)
        return [self.judged(self._sampled.climb(start, form), self._no_delays) for start in noisy]

    def climbed(self, start: Beam, hardware: Hardware) -> Beam:
        weights = self._sampled.climb(start.weights, form_of(hardware.architecture))
        return self.judged(weights, start.delays)

    def sampled(self, delays: FloatArray) -> SampledBeam:
        return self._sampled

    def judged(self, weights: ComplexArray, delays: FloatArray) -> Beam:
        return Beam(weights, delays, float(self._judge.score(weights)))

    def is_solved(self, hardware: Hardware) -> bool:
        # Free weights leave hardly any local optima, and the other searches cost ten times as much.
        return hardware == Hardware("hybrid")

    def given(self, hardware: Hardware) -> list[Beam]:
        return [self.judged(self._product(hardware), self._no_delays)] if self._product else []

    def stream(self) -> np.random.Generator:
        """Return random numbers that no search without TTDs draws."""
        return self._rng(Hardware("hybrid", num_lines=2))


@dataclass
class PlanarDesigner:
    """Designs beams for the elements of one polarisation, at `positions` [num_elements, 2].

    `hardware` gives the amplitudes and phases, and `tiles` any TTDs that matter.
    """

    positions: FloatArray
    squint_factor: float
    snr: float
    hardware: Hardware
    joint: bool
    tiles: Tiles | None
    _factors: dict[tuple[int, tuple[float, float]], _FlatSearch] = field(default_factory=dict)
    _delayed: dict[tuple[object, ...], Beam] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._rows = [rows_of(axis) for axis in self.positions.T]

    def check_size(self, patches: list[Patch]) -> None:
        """Refuse a joint design whose sampled channel would not fit in memory."""
        for patch in patches:
            if self.joint and patch.elevations():
                cell = self._cell(patch)
                entries = cell.entries()
                if self.tiles is not None:
                    steering = following(self.tiles.lines, cell.advance)
                    entries = max(entries, cell.entries(steering, reach_in(cell)))
                if entries > MAX_CHANNEL_ENTRIES:
                    allowed = "False for cells this many beamwidths wide (or use more beams)"
                    raise refusal("joint", self.joint, allowed)

    def jobs(
        self, cells: list[tuple[Patch, np.random.Generator]]
    ) -> Iterator[Job[tuple[ComplexArray, FloatArray, float]]]:
        """Yield a job for each cell, after designing the factors that it shares with others."""
        for patch, rng in cells:
            keys = (0, patch.phi), (1, patch.psi)
            own = {key: self._factor(*key, rng) for key in keys}
            for factor in own.values():
                factor.best(self.hardware)
            yield partial(in_turn, replace(self, _factors=own).beam, [(patch, rng)])

    def beam(
        self, patch: Patch, rng: np.random.Generator
    ) -> tuple[ComplexArray, FloatArray, float]:
        """Return a cell's weights and delays, [num_elements] each, and the gap without TTDs."""
        across, up = self._factor(0, patch.phi, rng), self._factor(1, patch.psi, rng)
        (_, column), (_, row) = self._rows

        def product(hardware: Hardware) -> ComplexArray:
            weights = across.best(hardware).weights[column] * up.best(hardware).weights[row]
            return weights / np.linalg.norm(weights)

        # A corner cell beyond the visible directions has no users to design for.
        if not self.joint or not patch.elevations():
            if self.tiles is None:
                return product(self.hardware), np.zeros(len(self.positions)), 0.0
            return *self._delayed_product(patch, self.tiles), 0.0
        cell = self._cell(patch)
        sampled, judge = cell.sampled(1.0), cell.sampled(JUDGING)
        # Squint moves a user along the line from broadside, so widen the beam along that line.
        start = sampled.best(cell.widened(cell.advance))
        search = _FlatSearch(sampled, judge, [start], 0.1, rng, product)
        free = search.best(Hardware("hybrid"))
        bound = _bound(sampled, judge, free.weights, rng)
        if self.tiles is None:
            beam = search.best(self.hardware)
            doubt = abs(float(sampled.score(beam.weights)) - beam.value)
            return beam.weights, beam.delays, max(bound - beam.value, 0.0) + doubt
        beam = self._with_delays(cell, self.tiles, free, rng)
        if beam.value < bound:
            beam = best_of([beam, search.best(self.hardware)])
        return beam.weights, beam.delays, 0.0

    def _with_delays(
        self, cell: PlanarCell, tiles: Tiles, flat: Beam, rng: np.random.Generator
    ) -> Beam:
        """Return the joint design, or the product or plain steering if either is better."""
        lines, product = tiles.lines, self._delayed_product(cell.patch, tiles)
        centre = self.positions @ [np.mean(cell.patch.phi), np.mean(cell.patch.psi)]
        steered = np.exp(-2j * np.pi * centre) / np.sqrt(len(centre)), following(lines, centre)
        starts = [product]
        if np.ptp(lines.centres(centre)) > lines.longest:
            # Behind short TTDs the best beam is more like a flat one.
            starts.append((flat.weights, steered[1]))
        given = [product] if self.hardware.phase_bits else [product, steered]
        found = best_with_delays(cell, lines, self.hardware, starts, rng)
        return best_of([found, *(judged(cell, *beam) for beam in given)])

    def _delayed_product(self, patch: Patch, tiles: Tiles) -> tuple[ComplexArray, FloatArray]:
        """Return the product of two linear designs with TTDs, whose delays add."""
        cells = patch.phi, patch.psi
        wanted = [
            float(np.ptp(lines.centres(rows)) * abs(np.mean(cell)))
            for lines, (rows, _), cell in zip(tiles.axes, self._rows, cells, strict=True)
        ]
        across, up = map(self._delayed_factor, (0, 1), cells, tiles.shared_range(wanted))
        (_, column), (_, row) = self._rows
        weights, lines = across.weights[column] * up.weights[row], tiles.lines
        delays = lines.nearest(lines.of(across.delays[column] + up.delays[row]))
        return weights / np.linalg.norm(weights), delays[lines.line_of]

    def _delayed_factor(self, axis: int, span: tuple[float, float], lines: DelayLines) -> Beam:
        """Return the linear design behind these TTDs. `_factor` has met the cell before."""
        search = self._factors[axis, span]
        if lines.count == 1 or lines.longest == 0:
            return search.best(self.hardware)
        if (key := (axis, span, lines)) not in self._delayed:
            rows, flat = self._rows[axis][0], search.best(self.hardware)
            positions, snr = np.column_stack([rows, 0 * rows]), self._factor_snr(axis)
            cell = PlanarCell(positions, Patch(span, _THIN), self.squint_factor, snr)
            # A stream of its own keeps the product the same with and without the joint design.
            starts, rng = [(flat.weights, flat.delays)], search.stream()
            found = best_with_delays(cell, lines, self.hardware, starts, rng)
            self._delayed[key] = best_of([found, judged(cell, *starts[0])])
        return self._delayed[key]

    def _factor(
        self, axis: int, cell: tuple[float, float], rng: np.random.Generator
    ) -> _FlatSearch:
        """Return the search for a linear design over one axis's columns or rows."""
        if (axis, cell) not in self._factors:
            lines, snr = self._rows[axis][0], self._factor_snr(axis)
            angle, weight = equivalent_angle_rule(
                *cell, self.squint_factor, np.ptp(lines) + 0.5, node_density(snr)
            )
            channel = np.exp(2j * np.pi * np.outer(angle, lines))
            sampled = SampledBeam(channel, [MeanSE(weight, snr)])
            family = chirps(lines, squinted_span(*cell, self.squint_factor), CHIRP_WIDTHS)
            starts = [sampled.best(family), *family[::10]]
            self._factors[axis, cell] = _FlatSearch(sampled, sampled, starts, 0.2, rng)
        return self._factors[axis, cell]

    def _factor_snr(self, axis: int) -> float:
        return self.snr * len(self._rows[1 - axis][0])  # The other axis adds its gain.

    def _cell(self, patch: Patch) -> PlanarCell:
        return PlanarCell(self.positions, patch, self.squint_factor, self.snr)


def _bound(
    sampled: SampledBeam, judge: SampledBeam, start: ComplexArray, rng: np.random.Generator
) -> float:
    """Return the SE that no frequency-flat beam passes, widened by the two rules' difference."""
    basis = row_basis(judge.channel, rng)
    coarse, fine = mixture_bound([SubspaceBeam.of(x, basis) for x in (sampled, judge)], start, rng)
    return fine + abs(fine - coarse)

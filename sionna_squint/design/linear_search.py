"""One beam of a linear array, for any hardware and either objective."""

import math
from dataclasses import replace

import numpy as np

from ..cells import Cells
from ..codebook import Codebook
from ..layout import ArrayLayout
from ..theory.average import SE_TOLERANCE, average_over_users, se_integrand
from ..theory.cell_problem import CellProblem
from ..theory.flat_beam import BoundedBeam, FlatBeamSolver
from ..theory.worst import worst_gain
from ..validation import ComplexArray, FloatArray
from .ascent import FixedWeights, Form, SampledBeam, form_of
from .delay_lines import DelayLines
from .delay_search import climb_with_delays, delayed_beams, fits_in_memory, sample_delayed
from .flat_search import AnalogSearch, sample_flat
from .maximin import best_maximin_beam
from .order import Beam, Hardware, OrderedSearch, best_of


class LinearSearch(OrderedSearch):
    """Searches one cell, given its best frequency-flat hybrid beam. Delays are not on steps."""

    def __init__(
        self,
        problem: CellProblem,
        objective: str,
        hybrid: BoundedBeam,
        analog: AnalogSearch,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(rng)
        self.problem, self.objective = problem, objective
        self._hybrid, self._analog = hybrid, analog
        self.flat_bound, self._bounds = hybrid.bound, {1: hybrid.bound}
        self._layout = ArrayLayout.linear(problem.num_ant, problem.spacing)
        self._cell = Cells([problem.low, problem.high], users=problem.users)
        self._last_sampled: tuple[FloatArray, SampledBeam] | None = None

    def lines(self, hardware: Hardware) -> DelayLines:
        """Return the hardware's TTDs."""
        return DelayLines(self.problem.num_ant, hardware.num_lines, hardware.max_delay, None)

    def search(self, hardware: Hardware, rng: np.random.Generator) -> list[Beam]:
        if hardware.num_lines > 1:
            lines = self.lines(hardware)
            form = form_of(hardware.architecture)
            found = delayed_beams(self.problem, lines, self.objective, form, rng)
            return [self.judged(weights, delays[lines.line_of]) for weights, delays in found]
        none, hybrid = np.zeros(self.problem.num_ant), self._hybrid.weights
        if not hardware.is_analog:
            return [self.judged(hybrid, none)]
        beams = self._analog.beams(self.problem, self.sampled(none), hybrid, rng)
        return [self.judged(weights, none) for weights in beams]

    def climbed(self, start: Beam, hardware: Hardware) -> Beam:
        form = form_of(hardware.architecture)
        if hardware.num_lines == 1:
            return self.judged(
                self.sampled(start.delays).sharp.climb(start.weights, form), start.delays
            )
        return self.climbed_with_delays(start, hardware, form)

    def climbed_with_delays(self, start: Beam, hardware: Hardware, form: Form) -> Beam:
        """Return the local optimum above a beam, whose delays are first brought within range."""
        lines = self.lines(hardware)
        delays = lines.nearest(lines.of(start.delays))
        weights, delays = climb_with_delays(
            self.problem, lines, self.objective, form, start.weights, delays
        )
        return self.judged(weights, delays[lines.line_of])

    def tuned(self, beam: Beam, hardware: Hardware) -> Beam:
        if hardware.num_lines == 1:
            return beam
        return best_of([beam, self.climbed_with_delays(beam, hardware, FixedWeights(beam.weights))])

    def sampled(self, delays: FloatArray) -> SampledBeam:
        if self._last_sampled is None or not np.array_equal(self._last_sampled[0], delays):
            if delays.any():
                self._last_sampled = delays, sample_delayed(self.problem, delays, self.objective)
            else:
                self._last_sampled = delays, sample_flat(self.problem, self.objective)
        return self._last_sampled[1]

    def judged(self, weights: ComplexArray, delays: FloatArray) -> Beam:
        problem = self.problem
        alone = Codebook(
            weights[None],
            layout=self._layout,
            cells=self._cell,
            delays=delays[None] if delays.any() else None,
        )
        if self.objective == "min":
            least = worst_gain(alone, problem.spectrum)
            return Beam(weights, delays, math.log1p(problem.snr * least) / math.log(2))
        snr = np.array(problem.snr)
        se = float(average_over_users(alone, problem.spectrum, snr, se_integrand))
        return Beam(weights, delays, se - SE_TOLERANCE * min(1.0, se))

    def is_solved(self, hardware: Hardware) -> bool:
        return hardware == Hardware("hybrid")

    def may_beat(self, hardware: Hardware, value: float) -> bool:
        count = hardware.num_lines
        if count > 1 and not fits_in_memory(self.problem, self.lines(hardware), self.objective):
            return False
        if count not in self._bounds:
            self._bounds[count] = self._subarray_bound(count)
        return self._bounds[count] > value

    def _subarray_bound(self, count: int) -> float:
        """Return a bound for `count` TTDs: at best, the subarrays add up in phase everywhere."""
        size = math.ceil(self.problem.num_ant / count)
        one = replace(self.problem, num_ant=size, snr=self.problem.snr * count)
        rng = np.random.default_rng(0)
        if self.objective == "min":
            return best_maximin_beam(one, rng).bound
        return FlatBeamSolver().solve(one, rng)[0].bound

"""The best beam within a range of delays, such that more range never gives a worse one.

No search can contain one for every shorter range. So searches run only on a ladder of ranges, which
the cell alone sets. From each rung's beam a path leads down to the rung below, and a range
takes the best point that it admits. A longer range admits all the same points, and more.

Points are passed over once the path above them trails the best beam. To keep that exact, a beam
that is made from a point counts only up to that point's value.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from .ascent import FixedWeights, form_of
from .delay_lines import DelayLines
from .delay_search import steering_delays
from .linear_search import LinearSearch
from .order import Beam, Hardware, best_of

# For each cycle of delay at the band's edge, on average.
_RUNGS_PER_CYCLE = 8
# The least gain has corners, so that its paths must be shorter.
_DENSITY = {"mean": 1, "min": 4}
# A rung whose continuous optimum trails by this much, in bit/s/Hz, ends the way down.
_MARGIN = 0.05
_HALVINGS = 3


def best_within(search: LinearSearch, hardware: Hardware, lines: DelayLines) -> Beam:
    """Return the best beam for this hardware or any that it contains, within the TTDs' limits."""

    def with_lines(best: Beam) -> Beam:
        for kind in (hardware, *hardware.plainer()):
            if kind.num_lines > 1:
                best = _Ladder(search, replace(lines, count=kind.num_lines)).best(kind, best)
        return best

    # Where the TTDs pass the bound for frequency-flat beams, those need no further search.
    bound = Beam(np.empty(0, complex), np.empty(0), search.flat_bound)
    found = with_lines(bound)
    return with_lines(search.best(replace(hardware, num_lines=1))) if found is bound else found


class _Ladder:
    """One cell's beams behind TTDs of a given count, range and step."""

    def __init__(self, search: LinearSearch, lines: DelayLines) -> None:
        self._search, self._lines = search, lines
        self._density = search.problem.spectrum.reach * _DENSITY[search.objective]
        self._paths: dict[int, _Path] = {}

    def best(self, hardware: Hardware, best: Beam) -> Beam:
        """Return the best of `best` and the beams for these amplitudes, on each phase grid."""
        search = self._search
        span = steering_delays(search.problem, search.lines(hardware)).max()
        count = max(math.ceil(span * self._density * _RUNGS_PER_CYCLE), 1)
        # The best beam changes its kind most often at short ranges.
        rungs = span * np.linspace(1, 0, count + 1)[1:] ** 2
        for low, high in self._admitted([math.inf, *rungs]):
            rung = replace(hardware, max_delay=high)
            if not search.may_beat(rung, best.value):
                continue
            if best_of(search.optima(rung)).value < best.value - _MARGIN * min(1, best.value):
                # Across separate bands a much shorter delay can give the same phases again.
                if len(search.problem.spectrum.parts) > 1:
                    continue
                break
            for grid in rung.on_each_grid():
                best = _Path(search, search.own(grid), grid, low).best(self._lines, best)
                if grid.phase_bits is not None:
                    best = self._between_rungs(grid, grid.phase_bits, low, best)
        return best

    def _between_rungs(self, grid: Hardware, bits: int, low: float, best: Beam) -> Beam:
        """Round the continuous path to the grid anew for each phase step at the band's edge."""
        search = self._search
        top = best_of(search.starts(grid))
        guide = _Path(search, top, replace(grid, phase_bits=None), low)
        guide = self._paths.setdefault(id(top), guide)
        nodes = np.arange(top.delays.max(), low, -(2.0**-bits) / self._density)[1:]
        for below, node in self._admitted([*nodes, low]):
            if top.value <= best.value or (start := guide.at(node)).value <= best.value:
                break
            shorter = replace(grid, max_delay=node)
            beam = search.tuned(search.on_grid(shorter, bits, [start]), shorter)
            if beam.value <= start.value:
                best = _Path(search, beam, shorter, below).best(self._lines, best)
        return best

    def _admitted(self, falling: Sequence[float]) -> Iterator[tuple[float, float]]:
        """Yield the intervals between these ranges that hold a delay which the TTDs can take."""
        for high, low in itertools.pairwise(falling):
            if _up_to(self._lines, high).longest > low:
                yield float(low), float(high)


class _Path:
    """The way from a beam down to the range `low`, in straight pieces between local optima."""

    def __init__(self, search: LinearSearch, top: Beam, hardware: Hardware, low: float) -> None:
        self._search, self._top, self._hardware, self._low = search, top, hardware, low
        on_grid = hardware.phase_bits is not None
        self._form = FixedWeights(top.weights) if on_grid else form_of(hardware.architecture)
        self._halvings = 0 if on_grid else _HALVINGS
        self._optima: dict[float, Beam] = {}

    def at(self, longest: float) -> Beam:
        """Return the best point whose delays are within `longest`, which must pass `low`."""
        top, high, low = self._top, self._top.delays.max(), self._low
        if longest >= high:
            return top
        bottom = self._optimum(top, low)
        if bottom.value > top.value:
            return bottom._replace(value=-math.inf)
        for _ in range(self._halvings):
            middle = (low + high) / 2
            optimum = self._optimum(self._between(top, bottom, 0.5, middle), middle)
            if not bottom.value <= optimum.value <= top.value:
                break
            if longest > middle:
                bottom, low = optimum, middle
            else:
                top, high = optimum, middle

        def point(span: float) -> Beam:
            return self._between(top, bottom, (high - span) / (high - low), span)

        found = point(longest)
        # A piece can rise a little above its top. The path then waits at that height.
        if found.value > top.value > point(low).value:
            found = point(brentq(lambda span: point(span).value - top.value, low, longest))
        return best_of([bottom, found])

    def _optimum(self, start: Beam, longest: float) -> Beam:
        if longest not in self._optima:
            shorter = replace(self._hardware, max_delay=longest)
            self._optima[longest] = self._search.climbed_with_delays(start, shorter, self._form)
        return self._optima[longest]

    def _between(self, top: Beam, bottom: Beam, share: float, longest: float) -> Beam:
        weights = top.weights + share * (bottom.weights - top.weights)
        delays = top.delays + share * (bottom.delays - top.delays)
        delays = np.minimum(delays - delays.min(), longest)
        return self._search.judged(self._form.weights(self._form.point(weights)), delays)

    def best(self, lines: DelayLines, best: Beam) -> Beam:
        """Return the best of `best` and the points that the TTDs admit, on their steps."""
        if self._top.value <= best.value:
            return best
        lines = _up_to(lines, self._hardware.max_delay)
        if lines.step is None:
            return best_of([best, self.at(lines.longest)])
        longest = _up_to(lines, max(self._top.delays.max(), self._low) + lines.step).longest
        while longest > self._low and (point := self.at(longest)).value > best.value:
            best = best_of([best, self._on_steps(point, _up_to(lines, longest))])
            longest -= lines.step
        return best

    def _on_steps(self, point: Beam, lines: DelayLines) -> Beam:
        """Return a point with its delays rounded, and with weights to suit them."""
        search, hardware = self._search, self._hardware
        delays = lines.nearest(lines.of(point.delays))[lines.line_of]
        rounded = search.judged(point.weights, delays)
        weights = search.sampled(delays).sharp.climb(point.weights, form_of(hardware.architecture))
        suited = search.judged(weights, delays)
        if hardware.phase_bits is not None:
            suited = search.on_grid(hardware, hardware.phase_bits, [suited, rounded])
        return suited if rounded.value < suited.value <= point.value else rounded


def _up_to(lines: DelayLines, longest: float) -> DelayLines:
    longest = min(lines.longest, longest)
    return replace(lines, max_delay=None if longest == math.inf else longest)

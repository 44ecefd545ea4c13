"""TTDs that each feed a tile of a panel, and the search for beams behind them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..validation import ComplexArray, FloatArray, IntArray, check_integer, refusal
from .ascent import form_of
from .delay_lines import DelayLines
from .delay_search import climb_together
from .order import Beam, Hardware, best_of
from .phase_grid import best_on_grid
from .planar_cell import JUDGING, PlanarCell, rows_of
from .wiring import WiredLines

_MAX_LEGS = 3


class Tiles:
    """The TTDs of the elements at `positions`, [num_elements, 2], for a user's arguments.

    Attributes:
        axes: the tiles along y as runs of columns, and along z as runs of rows.
        tile_of: each element's tile, with z running fastest.
        lines: one for each tile that holds an element.
    """

    def __init__(
        self,
        positions: FloatArray,
        num_delays: tuple[int, int] | None,
        max_delay: float | None,
        delay_step: float | None,
    ) -> None:
        if num_delays is None:
            DelayLines.optional(len(positions), None, max_delay, delay_step)
        try:
            across, up = (1, 1) if num_delays is None else num_delays
        except (TypeError, ValueError):
            raise refusal("num_delays", num_delays, "a pair (tiles along y, along z)") from None
        self.axes: list[DelayLines] = []
        self.tile_of: IntArray = np.zeros(len(positions), np.int64)
        for axis, given in enumerate((across, up)):
            rows, index = rows_of(positions[:, axis])
            count = check_integer(f"num_delays[{axis}]", given, 1, len(rows))
            self.axes.append(DelayLines.checked(len(rows), count, max_delay, delay_step))
            self.tile_of = self.tile_of * count + self.axes[axis].line_of[index]
        self.lines = WiredLines.grouped(self.tile_of, max_delay, delay_step)

    def shared_range(self, wanted: Sequence[float]) -> list[DelayLines]:
        """Return `axes` with the range split as the `wanted` spans are, since their delays add."""
        if self.lines.max_delay is None:
            return self.axes
        longest, step = self.lines.longest, self.lines.step
        first = longest * wanted[0] / (sum(wanted) or 1.0)
        first = first if step is None else step * round(first / step)
        parts = first, max(longest - first, 0.0)
        return [replace(axis, max_delay=x) for axis, x in zip(self.axes, parts, strict=True)]


def following(lines: DelayLines, advance: FloatArray) -> FloatArray:
    """Return the possible delays, [num_elements], nearest to a wave's `advance`."""
    return lines.nearest(lines.centres(advance))[lines.line_of]


def reach_in(cell: PlanarCell) -> float:
    """Return how far one climb may move a delay: a quarter cycle at the band's edge at most."""
    return min(0.25 / cell.squint_factor, float(np.ptp(cell.positions, axis=0).sum()))


def judged(cell: PlanarCell, weights: ComplexArray, delays: FloatArray) -> Beam:
    """Return a beam with its mean SE over the cell."""
    return Beam(weights, delays, float(cell.sampled(JUDGING, delays).score(weights)))


def best_with_delays(
    cell: PlanarCell,
    lines: DelayLines,
    hardware: Hardware,
    starts: Sequence[tuple[ComplexArray, FloatArray]],
    rng: np.random.Generator,
) -> Beam:
    """Return the best beam found from its own starts, and from these weights and delays."""
    form, advance = form_of(hardware.architecture), cell.advance
    steering = following(lines, advance)
    sampled = cell.sampled(1.0, steering)
    # Each tile still squints, and the whole panel must still cover the cell.
    within = advance - steering
    families = (cell.widened(x) for x in (advance, within - within.mean(), within.mean() - within))
    chirp = sampled.best(np.concatenate(list(families)))
    found = []
    for weights, delays in [(chirp, steering), *starts]:
        noise = rng.standard_normal(len(weights))  # It leaves the saddle of symmetric beams.
        start = weights * np.exp(0.1j * noise)
        found.append(_climbed(cell, lines, hardware, start, lines.of(delays)))
    best = best_of(found)
    if lines.step is not None:
        # Rounding after the climb can land on worse steps than the plain ones.
        best = best_of([best, judged(cell, sampled.climb(best.weights, form), steering)])
    if hardware.phase_bits is None:
        return best
    near = [best.weights, *(weights for weights, _ in starts)]
    behind = cell.sampled(1.0, best.delays)
    weights = best_on_grid(behind, near, hardware.phase_bits, hardware.is_analog, rng)
    return judged(cell, weights, best.delays)


def _climbed(
    cell: PlanarCell, lines: DelayLines, hardware: Hardware, weights: ComplexArray, at: FloatArray
) -> Beam:
    """Return the local optimum above weights and each TTD's delay, with the delays on steps."""
    form, reach = form_of(hardware.architecture), reach_in(cell)
    for _ in range(_MAX_LEGS):
        rule = cell.over_band(1.0, at[lines.line_of], reach)
        weights, found = climb_together(*rule, cell.squint_factor, reach, lines, form, weights, at)
        moved, at = np.ptp(found - at), found - found.min()
        if moved < 0.99 * reach:
            break
    delays = lines.nearest(at)[lines.line_of]
    if lines.step is not None:
        weights = cell.sampled(1.0, delays).climb(weights, form)
    return judged(cell, weights, delays)

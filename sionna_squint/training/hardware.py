"""The hardware that a codebook runs on, which its probes must keep to.

The weights and delays decide. A design record can only add what they cannot show, such as a range
that no beam uses up, and counts only where they agree with it.
"""

import numpy as np

from ..codebook import Codebook
from ..design.delay_lines import DelayLines
from ..design.phase_grid import MAX_BITS
from ..design.wiring import WiredLines
from ..validation import FloatArray

# What a text file's rounding may leave, in cycles of phase and in periods of delay.
_PHASE_SLACK, _DELAY_SLACK = 1e-4, 1e-4
_FINEST_STEP = 50 * _DELAY_SLACK


def phase_bits_of(codebook: Codebook) -> int | None:
    """Return the recorded bits, or else the fewest that hold all phases; None if none do."""
    design, weights = codebook.design, codebook.weights
    # A design's phases can lie on a grid by chance, as those of DFT beams do.
    is_stated = "phase_bits" in design or "method" in design
    stated = design.get("phase_bits")
    if is_stated and stated is None:
        return None
    is_driven = np.abs(weights) > 1e-9
    cycles = np.angle(weights[is_driven]) / (2 * np.pi)
    # Where a TTD turns the carrier too, the phase shifters' settings undo that.
    readings = cycles, cycles + codebook.delays_or_zeros[is_driven]
    for bits in [*([stated] if stated else []), *range(1, MAX_BITS + 1)]:
        if any(_on_grid(x - x[0], 2.0**-bits, _PHASE_SLACK) for x in readings):
            return bits
    return None


def lines_of(codebook: Codebook) -> DelayLines | None:
    """Return the TTDs, or None. Antennas whose delays agree in every beam share a TTD."""
    design, delays = codebook.design, codebook.delays
    count, longest = design.get("num_delays"), design.get("max_delay")
    if delays is None or (count is None and not delays.any()):
        return None
    if longest is not None and np.ptp(delays) > longest + _DELAY_SLACK:
        longest = float(np.ptp(delays))
    shown = WiredLines.grouped(delays.T.round(9), longest, _step_of(codebook, delays))
    if count is not None:
        stated = DelayLines.checked(codebook.num_ant, count, longest, shown.step)
        if _can_drive(stated, shown):
            return stated
    even = even_lines(shown)
    return even if even.count == shown.count else shown


def even_lines(lines: DelayLines) -> DelayLines:
    """Return the most TTDs on even runs of antennas that `lines` can act as."""
    options = (
        DelayLines(lines.num_ant, count, lines.max_delay, lines.step)
        for count in range(lines.count, 0, -1)
    )
    return next(even for even in options if _can_drive(lines, even))


def _can_drive(lines: DelayLines, wanted: DelayLines) -> bool:
    """Return whether each of `lines` feeds antennas of one `wanted` TTD only."""
    return len(np.unique(lines.line_of * wanted.count + wanted.line_of)) == lines.count


def _step_of(codebook: Codebook, delays: FloatArray) -> float | None:
    """Return the recorded step, or else the coarsest that holds all delays; None if none does."""
    levels = np.unique(delays - delays.min())
    if "delay_step" in codebook.design:
        stated = codebook.design["delay_step"]
        if stated is None or _on_grid(levels, stated, _DELAY_SLACK):
            return stated
    gaps = np.diff(levels)
    gaps = gaps[gaps > _FINEST_STEP]
    for parts in range(1, 17 if len(gaps) else 0):
        # Counted gap by gap, so that the rounding of the smallest does not add up.
        step = float(gaps.sum() / np.rint(gaps * parts / gaps.min()).sum())
        if step > _FINEST_STEP and _on_grid(levels, step, 2 * _DELAY_SLACK):
            return step
    return None


def _on_grid(values: FloatArray, step: float, slack: float) -> bool:
    return bool(np.abs(values - step * np.rint(values / step)).max() <= slack)

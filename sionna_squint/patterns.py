"""Cells for a codebook that came without any, found from its beam patterns.

A pattern is periodic in the phase step between elements, `u = spacing * phi` in cycles, so all of
the work is done on one period, where a plain beam is `1 / num_ant` wide.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .cells import Cells
from .geometry import check_spacing
from .validation import ComplexArray, FloatArray, IntArray

_SAMPLES_PER_BEAMWIDTH = 8
_MIN_SAMPLES = 512
_CHUNK = 2**18
_LOBE_LEVEL = 0.25
"""A lobe is where the gain is above this share of the beam's peak."""
_RIPPLE_BEAMWIDTHS = 1.5
"""A dip narrower than this does not end a lobe."""
_NESTED_RATIO = 1.6
"""The lobes of two levels of a hierarchy differ in width by more than this factor."""
_MIN_CENTRED_BEAMS = 8
"""Fewer beams could be centred on their cells by chance."""
_SAME_DIRECTION = 1e-6
"""In beamwidths: closer than this, two directions differ by rounding alone."""


class _Lobes(NamedTuple):
    """Each beam's main lobe, [num_beams] each. Centres and widths are in cycles, peaks over N."""

    centre: FloatArray
    width: FloatArray
    peak: FloatArray
    is_alone: FloatArray  # 1 where it is the beam's only lobe, else 0.


def cells_from_patterns(weights: ComplexArray, spacing: float) -> Cells:
    """Return cells over the whole half-plane for unit-norm weights, [num_beams, num_ant].

    The first rule that fits the patterns at the carrier applies:

    1. If the main lobes lie one on each of `num_beams` equal cells, each beam gets that cell.
    2. If each beam has one lobe and none holds much narrower ones, an angle goes to the beam
       whose lobe has the nearest centre, grating lobes counted.
    3. If the beams' power is centred on `num_beams` equal cells in turn, each gets that cell.
    4. Otherwise an angle goes to the beam that is strongest there.

    The strongest beam would be wrong in the first three cases: a squint-aware beam is wider, and so
    weaker, than its inner neighbours, and one for separate bands has its lobes beside its cell.
    Under rules 2 and 4, the first of equal beams serves.
    """
    spacing = check_spacing(spacing)
    num_beams, num_ant = weights.shape
    if num_beams == 1:
        return Cells.equal(1)
    lobes = _main_lobes(weights)
    if (cells := _matching_equal_cells(lobes, spacing)) is not None:
        return cells
    if lobes.is_alone.all() and not _is_hierarchy(lobes):
        starts, beams = _nearest_centre(lobes.centre, num_ant)
    elif _is_centred_on_equal_cells(weights, spacing):
        return Cells.equal(num_beams)
    else:
        starts, beams = _strongest(weights)
    return _over_all_periods(starts, beams, spacing, num_ant)


def _num_samples(num_ant: int) -> int:
    return max(_MIN_SAMPLES, 2 ** math.ceil(math.log2(_SAMPLES_PER_BEAMWIDTH * num_ant)))


def _patterns(weights: ComplexArray, num_samples: int) -> Iterator[tuple[int, FloatArray]]:
    """Yield the first beam of each chunk, and its gains at `u = k / num_samples`."""
    step = max(1, _CHUNK // num_samples)
    for first in range(0, len(weights), step):
        response = np.fft.fft(weights[first : first + step].conj(), num_samples)
        yield first, response.real**2 + response.imag**2


def _wrapped(cycles: FloatArray) -> FloatArray:
    return (cycles + 0.5) % 1 - 0.5


def _circular_means(weights: ComplexArray) -> FloatArray:
    """Return the centre of each whole pattern's power, in cycles, which has a closed form."""
    return np.angle(np.einsum("ln,ln->l", weights[:, 1:].conj(), weights[:, :-1])) / (2 * np.pi)


def _is_centred_on_equal_cells(weights: ComplexArray, spacing: float) -> bool:
    count = len(weights)
    offset = _wrapped(_circular_means(weights) - Cells.equal(count).centres * spacing)
    return count >= _MIN_CENTRED_BEAMS and bool(np.abs(offset).max() < min(spacing, 0.5) / count)


def _main_lobes(weights: ComplexArray) -> _Lobes:
    num_ant = weights.shape[1]
    chunks = _patterns(weights, _num_samples(num_ant) // 2)
    found = [_main_lobe(gain, num_ant) for _, gains in chunks for gain in gains]
    centre, width, peak, is_alone = np.array(found).T
    # The mean is the exact centre of a symmetric pattern, but uneven side lobes pull it away.
    mean = _circular_means(weights)
    is_symmetric = np.abs(_wrapped(mean - centre)) < 0.02 / num_ant
    return _Lobes(np.where(is_symmetric, mean, centre) % 1, width, peak / num_ant, is_alone)


def _main_lobe(gain: FloatArray, num_ant: int) -> tuple[float, float, float, bool]:
    """Return the centre and width of the lobe with most power, the peak, and if it is the only."""
    size, peak = len(gain), gain.max()
    above = np.flatnonzero(gain >= _LOBE_LEVEL * peak)
    gaps = np.diff(above, prepend=above[-1] - size)
    starts = np.flatnonzero(gaps > min(_RIPPLE_BEAMWIDTHS / num_ant, 0.2) * size)
    if not len(starts):
        return 0.0, 1.0, peak, False
    # Begin with a whole lobe, so that none is split by the end of the period.
    above = np.concatenate([above[starts[0] :], above[: starts[0]] + size])
    bounds = np.append(starts - starts[0], len(above))
    powers = np.add.reduceat(gain[above % size], bounds[:-1])
    main = powers.argmax()
    lobe = np.arange(above[bounds[main]], above[bounds[main + 1] - 1] + 1)
    # A weight that falls smoothly to 0 at the lobe's ends hides where the samples lie.
    rise = np.clip(gain[lobe % size] / (_LOBE_LEVEL * peak) - 1, 0, 1)
    weight = gain[lobe % size] * rise
    centre = lobe @ weight / weight.sum() if weight.any() else lobe.mean()
    is_alone = powers[main] > 0.5 * size and powers[main] > 0.75 * powers.sum()
    # Over half of the period, it is mostly lobes of a small array that have run together.
    has_direction = len(lobe) < 0.45 * size or peak > 0.99 * num_ant
    return centre / size, len(lobe) / size, peak, is_alone and has_direction


def _matching_equal_cells(lobes: _Lobes, spacing: float) -> Cells | None:
    """Pair lobes and equal cells in their order round the period, if they are near enough."""
    num_beams = len(lobes.centre)
    equal = Cells.equal(num_beams)
    targets = equal.centres * spacing % 1
    turn = round(targets.sum() - lobes.centre.sum())
    beams = np.empty(num_beams, np.int64)
    beams[np.argsort(targets, kind="stable")] = np.roll(lobes.centre.argsort(kind="stable"), -turn)
    offset = _wrapped(lobes.centre[beams] - targets)
    width = lobes.width[beams]
    # A plain steering beam has a sharp centre; the lower the peak, the less that is so.
    doubt = width * (0.04 + 0.3 * (1 - lobes.peak[beams]))
    is_shifted = abs(offset.mean()) > 0.25 * min(2 * spacing, 1) / num_beams
    if is_shifted or (np.abs(offset) > doubt).any() or np.mean(np.abs(offset) / width) > 0.04:
        return None
    return Cells(equal.edges, beams) if lobes.is_alone.mean() > 0.6 else None


def _is_hierarchy(lobes: _Lobes) -> bool:
    """Whether some lobe holds much narrower neighbours on both sides."""
    order = np.argsort(lobes.centre)
    centre, width = lobes.centre[order], lobes.width[order]
    holds = [
        (np.abs(_wrapped(centre - np.roll(centre, side))) < width / 2)
        & (width > _NESTED_RATIO * np.roll(width, side))
        for side in (-1, 1)
    ]
    return bool((holds[0] & holds[1]).any())


def _nearest_centre(centres: FloatArray, num_ant: int) -> tuple[FloatArray, IntArray]:
    """Return the rising starts of one period's cells, and their beams."""
    same = _SAME_DIRECTION / num_ant
    centres = np.where(centres > 1 - same, centres - 1, centres)
    order = np.argsort(centres)
    distinct = np.flatnonzero(np.diff(centres[order], prepend=-1) > same)
    beams = np.minimum.reduceat(order, distinct)
    own = centres[beams]
    return (own + np.append(own[-1] - 1, own[:-1])) / 2, beams


def _strongest(weights: ComplexArray) -> tuple[FloatArray, IntArray]:
    """Return the rising starts of one period's cells, and their beams."""
    size = _num_samples(weights.shape[1])
    best, winner = np.zeros(size), np.zeros(size, np.int64)
    for first, gains in _patterns(weights, size):
        for beam, gain in enumerate(gains, first):
            is_better = gain > best * (1 + 1e-6)  # Rounding must not split a cell between twins.
            np.copyto(best, gain, where=is_better)
            winner[is_better] = beam
    changes = np.flatnonzero(winner != np.roll(winner, 1))
    if not len(changes):
        return np.zeros(1), winner[:1]
    fraction = _crossings(weights, size, changes, winner[changes - 1], winner[changes])
    return (changes - 1 + fraction) / size, winner[changes]


def _crossings(
    weights: ComplexArray, size: int, changes: IntArray, before: IntArray, after: IntArray
) -> FloatArray:
    """Return where two beams are equal between samples `changes - 1` (0) and `changes` (1).

    Patterns are smooth, so a polynomial through ten samples finds it to 1e-6 of a beamwidth.
    """
    nodes = np.arange(-5, 5)
    used, rows = np.unique([before, after], return_inverse=True)
    lead = np.zeros((len(changes), len(nodes)))
    for first, gains in _patterns(weights[used], size):
        for sign, row in zip((1, -1), rows.reshape(2, -1) - first, strict=True):
            here = np.flatnonzero((row >= 0) & (row < len(gains)))
            lead[here] += sign * gains[row[here, None], (changes[here, None] + nodes) % size]
    coefficients = np.linalg.solve(np.vander(nodes + 0.5, increasing=True), lead.T)
    position = np.zeros(len(changes))
    for step in 0.5 ** np.arange(2, 32):
        is_ahead = np.polynomial.polynomial.polyval(position, coefficients, tensor=False) > 0
        position += np.where(is_ahead, step, -step)
    return position + 0.5


def _over_all_periods(starts: FloatArray, beams: IntArray, spacing: float, num_ant: int) -> Cells:
    """Repeat one period's cells over the spatial angles from -1 to 1."""
    periods = np.arange(-math.ceil(spacing) - 2, math.ceil(spacing) + 2)
    starts, beams = np.add.outer(periods, starts).ravel(), np.tile(beams, len(periods))
    sliver = _SAME_DIRECTION * min(1 / num_ant, spacing)
    is_wide = np.diff(starts, append=np.inf) > sliver
    starts, beams = starts[is_wide], beams[is_wide]
    first, stop = np.searchsorted(starts, [sliver - spacing, spacing - sliver])
    starts, beams = starts[first - 1 : stop], beams[first - 1 : stop]
    changes = np.flatnonzero(np.diff(beams)) + 1
    return Cells([-1.0, *(starts[changes] / spacing), 1.0], beams[[0, *changes]])

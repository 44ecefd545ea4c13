"""Adaptive integration of a function of the gain, over many unit cubes at once.

A panel's error is read from the top Legendre coefficients of its own samples, and the errors of
panels add up in magnitude. Unlike the difference of two rules, that sum is never small by chance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import legendre

from ..progress import in_steps
from ..validation import FloatArray, IntArray

Line = Callable[[IntArray, FloatArray], tuple[FloatArray, FloatArray]]
"""Maps line indices [panels] and places on them [panels, nodes] to the gain and users' density."""

_ORDER = {1: 17, 2: 13, 3: 9}
"""Nodes in a panel, by the number of axes. A panel starts one beamwidth wide at most."""
_NARROWEST = 2.0**-44
_ROUGH = 1e-2
_CHUNK = 2**13
_MAX_REFINED_NODES = 2**26
_VALUE, _FADE, _MASS, _DOUBT = range(4)


class Cubes(Protocol):
    """A codebook's users and band, cut into pieces that are each mapped to a unit cube."""

    beamwidths: FloatArray
    """How many each cube spans along each axis, [num_cubes, num_axes]."""

    def lines(self, cube: IntArray, outer: FloatArray) -> Line:
        """Return the lines along the last axis through `outer`, [len(cube), num_axes - 1].

        The density integrates to 1 over all cubes.
        """


@dataclass(frozen=True)
class Integrand:
    """A function of the gain, and the error `atol + rtol * mean` that its mean aims at.

    A function that vanishes above `null_gain` can hide a whole null between two nodes. The panels
    then also resolve `1 / (1 + gain / null_gain)`, whose slow tails show a null from afar.
    """

    function: Callable[[FloatArray], FloatArray]
    atol: float
    rtol: float = 0.0
    null_gain: float | None = None

    def tolerance(self, mean: float) -> float:
        """Return the error to aim at, for this mean."""
        return self.atol + self.rtol * mean

    def promise(self, mean: float) -> float:
        """Return the error that users are promised."""
        return 5 * self.tolerance(mean)


class Estimate(NamedTuple):
    """A mean, and how far off it may be."""

    mean: float
    doubt: float


def adaptive_mean(cubes: Cubes, integrand: Integrand) -> Estimate:
    """Return the mean over the cubes, with the panels halved until it is within its tolerance."""
    guess = _Nested(cubes, integrand, 0.0, 0).estimate().mean if integrand.rtol else 0.0
    while True:
        # The guess spares the work on parts too small to matter, unless it proves far too high.
        atol = integrand.tolerance(guess / 4)
        found = _Nested(cubes, integrand, atol, _MAX_REFINED_NODES).estimate()
        if guess <= 2 * found.mean:
            return found
        guess = found.mean


@dataclass
class _Nested:
    """One pass, axis within axis: a line crosses a null at a point, which is cheap to resolve."""

    cubes: Cubes
    integrand: Integrand
    atol: float
    spare_nodes: int

    def __post_init__(self) -> None:
        self._counts = np.maximum(np.ceil(self.cubes.beamwidths - 1e-9), 1).astype(np.int64)
        self._order = _ORDER[self._counts.shape[1]]
        if self.spare_nodes:
            self.spare_nodes += 64 * int((self._counts * self._order).prod(axis=1).sum())

    def estimate(self) -> Estimate:
        count = len(self._counts)
        total = self._along(np.arange(count), np.empty((count, 0))).sum(axis=1)
        return Estimate(total[_VALUE] / total[_MASS], total[_DOUBT] / total[_MASS])

    def _along(self, cube: IntArray, outer: FloatArray) -> FloatArray:
        """Return the four integrals over the axes that `outer` leaves open, [4, len(cube)]."""
        counts = self._counts[cube, outer.shape[1]]
        if outer.shape[1] + 1 < self._counts.shape[1]:
            sample = partial(self._inner_integrals, cube, outer)
        else:
            sample = partial(self._samples, self.cubes.lines(cube, outer))
        line: np.ndarray = np.repeat(np.arange(len(cube)), counts)
        width = 1 / counts[line]
        start = (np.arange(len(line)) - (counts.cumsum() - counts)[line]) * width
        sums, error, rough = self._panels(sample, line, start, width)
        by_line = partial(np.bincount, minlength=len(cube))
        while self.spare_nodes > 0:
            own = self.integrand.rtol / 2 * by_line(line, sums[_VALUE])
            allowed = self.atol / len(self._counts) + own
            is_open = by_line(line, error) > allowed
            split = rough | (is_open[line] & (error > (allowed / by_line(line))[line]))
            split &= width > _NARROWEST
            if not split.any():
                break
            half = width[split] / 2
            halves = (
                np.repeat(line[split], 2),
                (start[split, None] + half[:, None] * [0, 1]).ravel(),
                np.repeat(half, 2),
            )
            old = (line, start, width, sums, error, rough)
            line, start, width, sums, error, rough = (
                np.concatenate([kept[..., ~split], new], axis=-1)
                for kept, new in zip(old, (*halves, *self._panels(sample, *halves)), strict=True)
            )
        sums[_DOUBT] += error + rough * sums[_FADE]
        return np.array([by_line(line, row) for row in sums])

    def _panels(
        self,
        sample: Callable[[IntArray, FloatArray], FloatArray],
        line: IntArray,
        start: FloatArray,
        width: FloatArray,
    ) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Return the panels' four integrals, their errors, and whether they may hide a null."""
        nodes, transform = _lobatto(self._order)
        step = _CHUNK // self._order
        # Refinements follow, which nobody can count beforehand.
        parts = (slice(first, first + step) for first in in_steps(range(0, len(line), step), 0.7))
        terms = np.concatenate(
            [
                sample(line[part], start[part, None] + width[part, None] * nodes) @ transform
                for part in parts
            ],
            axis=1,
        )
        terms *= width[:, None]
        sums, tail = terms[..., 0], _tail(terms[:_MASS, :, 1:])
        return sums, tail[_VALUE], tail[_FADE] > _ROUGH * sums[_FADE]

    def _inner_integrals(
        self, cube: IntArray, outer: FloatArray, line: IntArray, place: FloatArray
    ) -> FloatArray:
        rows = np.repeat(line, self._order)
        found = self._along(cube[rows], np.column_stack([outer[rows], place.ravel()]))
        return found.reshape(-1, *place.shape)

    def _samples(self, gains: Line, line: IntArray, place: FloatArray) -> FloatArray:
        self.spare_nodes -= place.size
        gain, density = gains(line, place)
        samples = np.zeros((4, *place.shape))
        samples[_VALUE], samples[_MASS] = density * self.integrand.function(gain), density
        if self.integrand.null_gain is not None:
            samples[_FADE] = density / (1 + gain / self.integrand.null_gain)
        return samples


def _tail(top: FloatArray) -> FloatArray:
    """Return a panel's error from its six top coefficients, [..., 6].

    They go in pairs, since symmetry cancels every other one. Where the pairs fall steadily, the
    rule is far better than the last of them.
    """
    pairs = np.moveaxis(np.hypot(top[..., ::2], top[..., 1::2]), -1, 0)
    before, after = pairs[:-1], pairs[1:]
    fall = np.divide(after, before, out=np.ones_like(after), where=after < before).max(axis=0)
    return np.maximum(pairs[2], pairs[1] * fall) * fall / 2


@cache
def _lobatto(order: int) -> tuple[FloatArray, FloatArray]:
    """Return nodes on [0, 1], and the map from samples to their mean and six top coefficients.

    The nodes include both ends, so that no step or kink hides beyond the outermost.
    """
    inner = legendre.Legendre.basis(order - 1).deriv().roots()
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    degrees = np.array([0, *range(order - 6, order)])
    coefficients = np.linalg.inv(legendre.legvander(nodes, order - 1))[degrees].T
    return (nodes + 1) / 2, coefficients / np.sqrt(2 * degrees + 1)

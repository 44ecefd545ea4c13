"""Polynomial interpolation of `exp(j a x)` over `x` in [-1, 1], for all `a` up to a bound."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, special

from ..validation import ComplexArray, FloatArray

_TOLERANCE = {"complex64": 1e-6, "complex128": 1e-14}
# The bend, over `a / count`, that gave the shortest series for `a` from 1 to 40.
_BEST_BEND = 0.45


def node_count(max_phase: float, cdtype: str, most: int, exponent: int = 1) -> int:
    """Return how many nodes reach the precision of `cdtype`, or `most` if that is fewer.

    The `k`th Chebyshev coefficient has size `2 J_k(a)`, which falls quickly once `k` passes `a`.
    With `exponent=2` the precision is that of a sum of the terms' powers.
    """
    if not max_phase < most:
        return most
    count = math.floor(max_phase) + 1
    while count < most and (2 * special.jv(count, max_phase)) ** exponent > _TOLERANCE[cdtype]:
        count += 1
    return count


def nodes(count: int) -> FloatArray:
    """Return the rising Chebyshev nodes, [count]."""
    return np.sin(np.pi * (np.arange(count) - (count - 1) / 2) / count)


def matrix(count: int, points: FloatArray) -> FloatArray:
    """Return [len(points), count], which takes values at the nodes to values at `points`."""
    at_nodes, at_points = (
        np.polynomial.chebyshev.chebvander(x, count - 1) for x in (nodes(count), points)
    )
    # The polynomials are orthogonal over the nodes.
    return (at_points / np.sum(at_nodes**2, axis=0)) @ at_nodes.T


@dataclass(frozen=True)
class BentSeries:
    """`exp(j a x)` as `count` terms in `T_k(v)`, where `v` is `sin(3 arcsin(bend x))`, scaled.

    Polynomials in `x` resolve the ends more finely than the middle, which a wave does not need.
    This cubic evens that out, and saves about a fifth of the terms.
    """

    count: int
    bend: float

    @classmethod
    def shortest(cls, max_phase: float, cdtype: str, most: int) -> "BentSeries":
        """Return the series that reaches the precision of `cdtype`, or `most` terms if fewer."""
        if not max_phase < most:
            return cls(most, 0.0)
        phases = np.linspace(0, max_phase, 17)
        for count in range(math.floor(max_phase) + 1, most):
            bend = float(_BEST_BEND * max_phase / count)
            if np.abs(cls(count + 2, bend).terms(phases)[count:]).max() <= _TOLERANCE[cdtype]:
                return cls(count, bend)
        return cls(most, 0.0)

    def bent(self, x: Any) -> Any:
        """Return `v` for an array or a tensor."""
        return x * (3 - 4 * self.bend**2 * x * x) / (3 - 4 * self.bend**2)

    def terms(self, phases: FloatArray) -> ComplexArray:
        """Return the coefficients for each `a` in `phases`, [count, len(phases)]."""
        x = -nodes(2 * self.count + 8)
        if self.bend:
            x = np.sin(np.arcsin(x * (3 * self.bend - 4 * self.bend**3)) / 3) / self.bend
        terms = fft.dct(np.exp(1j * x[:, None] * phases), axis=0)[: self.count] / len(x)
        terms[0] /= 2
        return terms

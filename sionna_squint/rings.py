"""The distances that a near-field codebook serves, and the checks of a user's distance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .geometry import SPEED_OF_LIGHT
from .validation import (
    FloatArray,
    check_carrier,
    check_integer,
    check_reals,
    check_same_carrier,
    frozen,
    refusal,
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Rings:
    """The distances that a near-field codebook serves, cut into rings about the array's centre.

    Users are uniform in one over the distance, to which a wavefront's curvature is proportional.

    Args:
        edges: [num_rings + 1], rising distances in metres. The last may be `inf`.
        carrier_frequency: in Hz. The same weights focus at other distances on another carrier.

    >>> Rings.equal(2, (2, 6), 60e9).edges
    array([2., 3., 6.])
    """

    edges: FloatArray
    carrier_frequency: float
    num_rings: int

    def __init__(self, edges: ArrayLike, carrier_frequency: float):
        cuts = check_distances(edges, "edges")
        if cuts.ndim != 1 or len(cuts) < 2 or (np.diff(1 / cuts) >= 0).any():
            raise refusal("edges", cuts.tolist(), "two or more strictly rising distances in metres")
        object.__setattr__(self, "edges", frozen(cuts))
        object.__setattr__(self, "carrier_frequency", check_carrier(carrier_frequency))
        object.__setattr__(self, "num_rings", len(cuts) - 1)

    @classmethod
    def equal(
        cls, num_rings: int, distances: tuple[float, float], carrier_frequency: float
    ) -> "Rings":
        """Return equally likely rings between the nearest and the farthest distance, in metres."""
        num_rings = check_integer("num_rings", num_rings, 1, limits.MAX_BEAMS)
        ends = check_distances(distances, "distances")
        if ends.shape != (2,) or ends[0] >= ends[1]:
            raise refusal("distances", distances, "the nearest and then the farthest, in metres")
        inner = 1 / np.linspace(1 / ends[0], 1 / ends[1], num_rings + 1)[1:-1]
        return cls([ends[0], *inner, ends[1]], carrier_frequency)

    @property
    def wavelength(self) -> float:
        """The carrier's, in metres."""
        return SPEED_OF_LIGHT / self.carrier_frequency

    def check_own_carrier(self, carrier_frequency: float) -> None:
        """Refuse any other carrier, in Hz."""
        whose = "the near-field codebook's own"
        check_same_carrier("carrier_frequency", carrier_frequency, self.carrier_frequency, whose)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Rings)
            and self.carrier_frequency == other.carrier_frequency
            and np.array_equal(self.edges, other.edges)
        )

    def __hash__(self) -> int:
        return hash((self.num_rings, self.carrier_frequency))

    def __reduce__(self) -> tuple[Any, ...]:
        return Rings, (self.edges, self.carrier_frequency)

    def __repr__(self) -> str:
        span = f"[{self.edges[0]:.4g}, {self.edges[-1]:.4g}] m"
        return f"Rings({self.num_rings} over {span}, carrier_frequency={self.carrier_frequency:g})"


def check_distances(value: ArrayLike, name: str = "distance", reach: float = 0.0) -> FloatArray:
    """Return distances in metres beyond an array's `reach`. Infinity stands for a plane wave."""
    beyond = f"beyond the outermost elements at {reach:.3g} m" if reach else "above 0"
    allowed = f"in metres and {beyond}"
    try:
        is_far = np.isposinf(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise refusal(name, value, allowed) from None
    finite = np.where(is_far, reach + 1, value) if is_far.any() else value
    least = max(np.nextafter(reach, np.inf), 1e-300)
    return np.where(is_far, np.inf, check_reals(name, finite, least, allowed=allowed))

"""Which beam serves which angles, and how the users are spread over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .validation import (
    FloatArray,
    IntArray,
    check_angles,
    check_choice,
    check_integer,
    check_reals,
    frozen,
    refusal,
)

USER_DISTRIBUTIONS = ("sine", "azimuth")
HALF_PLANE = (-90.0, 90.0)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Cells:
    """A sector of spatial angles cut into cells, each served by one beam.

    A beam may serve several cells, or none.

    Args:
        edges: [num_cells + 1], rising spatial angles in [-1, 1]. The ends bound the sector.
        beams: [num_cells], the beam of each cell. By default beam `i` serves cell `i`.
        users: "sine" for users uniform in the spatial angle, "azimuth" for uniform in azimuth.
    """

    edges: FloatArray
    beams: IntArray
    users: str

    def __init__(self, edges: ArrayLike, beams: ArrayLike | None = None, users: str = "sine"):
        cuts = check_angles(edges, "edges")
        if cuts.ndim != 1 or len(cuts) < 2 or (np.diff(cuts) <= 0).any():
            raise refusal("edges", cuts.tolist(), "two or more strictly rising angles")
        owners = np.arange(len(cuts) - 1) if beams is None else np.asarray(beams)
        whole = owners.shape == (len(cuts) - 1,) and owners.dtype.kind in "iu"
        if not whole or owners.min() < 0 or owners.max() >= limits.MAX_BEAMS:
            raise refusal("beams", owners.tolist(), f"{len(cuts) - 1} beam indices, one a cell")
        object.__setattr__(self, "edges", frozen(cuts))
        object.__setattr__(self, "beams", frozen(owners.astype(np.int64)))
        object.__setattr__(self, "users", check_choice("users", users, USER_DISTRIBUTIONS))

    @classmethod
    def equal(
        cls, num_beams: int, sector_deg: tuple[float, float] = HALF_PLANE, users: str = "sine"
    ) -> "Cells":
        """Return equally likely cells over a sector, given as two azimuths in degrees.

        >>> Cells.equal(4).edges
        array([-1. , -0.5,  0. ,  0.5,  1. ])
        """
        num_beams = check_integer("num_beams", num_beams, 1, limits.MAX_BEAMS)
        allowed = "two rising azimuths in degrees, within [-90, 90]"
        sector = check_reals("sector_deg", sector_deg, -90, 90, allowed)
        ends = np.sin(np.radians(sector))
        if sector.shape != (2,) or ends[0] >= ends[1]:
            raise refusal("sector_deg", sector_deg, allowed)
        edges = cls(ends, users=users).quantile(np.arange(num_beams + 1) / num_beams)
        if ends[0] == -ends[1]:
            edges = (edges - edges[::-1]) / 2  # Exact mirror images halve a design's work.
        return cls(edges, users=users)

    @property
    def probabilities(self) -> FloatArray:
        """The share of users in each cell, [num_cells]."""
        widths = np.diff(self._uniform(self.edges))
        return widths / widths.sum()

    @property
    def centres(self) -> FloatArray:
        """The spatial angle that splits each cell's users in half, [num_cells]."""
        uniform = self._uniform(self.edges)
        return self._angle((uniform[:-1] + uniform[1:]) / 2)

    @property
    def uniform_range(self) -> tuple[float, float]:
        """The sector's ends in what the users are uniform in: sines, or azimuths in radians."""
        low, high = self._uniform(self.edges[[0, -1]]).tolist()
        return low, high

    def quantile(self, share: ArrayLike) -> FloatArray:
        """Return the spatial angle below which a given share of the users lies."""
        low, high = self.uniform_range
        angle = self._angle(low + (high - low) * check_reals("share", share, 0, 1))
        return np.clip(angle, self.edges[0], self.edges[-1])

    def beam_index(self, phi: ArrayLike, name: str = "phi") -> IntArray:
        """Return the beam for each angle. Outside the sector that is the nearest cell's."""
        return self.beams[np.searchsorted(self.edges[1:-1], check_angles(phi, name), side="right")]

    def _uniform(self, phi: FloatArray) -> FloatArray:
        return np.arcsin(phi) if self.users == "azimuth" else phi

    def _angle(self, uniform: FloatArray) -> FloatArray:
        return np.sin(uniform) if self.users == "azimuth" else uniform

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Cells)
            and self.users == other.users
            and np.array_equal(self.edges, other.edges)
            and np.array_equal(self.beams, other.beams)
        )

    def __hash__(self) -> int:
        return hash((len(self.beams), self.users))

    def __reduce__(self) -> tuple[Any, ...]:
        return Cells, (self.edges, self.beams, self.users)

    def __repr__(self) -> str:
        sector = f"[{self.edges[0]:.4g}, {self.edges[-1]:.4g}]"
        return f"Cells({len(self.beams)} over {sector}, users={self.users!r})"


def sector_deg(edges: ArrayLike) -> tuple[float, float]:
    """Return the azimuths, in degrees, of the first and the last of some spatial angles."""
    first, last = np.degrees(np.arcsin(np.asarray(edges)[[0, -1]])).tolist()
    return first, last

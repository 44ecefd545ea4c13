"""Where an array's elements are, and which polarisation each has."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .geometry import HALF_WAVELENGTH, element_positions
from .validation import (
    ComplexArray,
    FloatArray,
    IntArray,
    check_flag,
    check_integer,
    check_reals,
    frozen,
    refusal,
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ArrayLayout:
    """The elements of a flat array in the y-z plane, in the order of the channel's antenna axis.

    `array_layout` reads one from a Sionna array.

    Args:
        positions: [num_ant, 2], each element's y and z in carrier wavelengths.
        polarization: [num_ant], 0 or 1 for each element's polarisation. All 0 by default.
    """

    positions: FloatArray
    polarization: IntArray

    def __init__(self, positions: ArrayLike, polarization: ArrayLike | None = None) -> None:
        points = check_reals("positions", positions)
        if points.ndim != 2 or points.shape[1] != 2:
            raise refusal("the shape of positions", points.shape, "[num_ant, 2]")
        check_integer("num_ant", len(points), 1, limits.MAX_ANTENNAS)
        ports = np.zeros(len(points)) if polarization is None else np.asarray(polarization)
        if ports.shape != (len(points),) or not np.isin(ports, (0, 1)).all() or ports.all():
            allowed = f"{len(points)} values, each 0 or 1 and not all 1"
            raise refusal("polarization", ports.tolist(), allowed)
        object.__setattr__(self, "positions", frozen(points))
        object.__setattr__(self, "polarization", frozen(ports.astype(np.int64)))

    @classmethod
    def linear(cls, num_ant: int, spacing: float = HALF_WAVELENGTH) -> "ArrayLayout":
        """Return a uniform linear array along +y. `spacing` is in carrier wavelengths."""
        y = element_positions(num_ant, spacing)
        return cls(np.stack([y, np.zeros_like(y)], axis=1))

    @classmethod
    def panel(
        cls, num_cols: int, num_rows: int, spacing: float = HALF_WAVELENGTH, dual: bool = False
    ) -> "ArrayLayout":
        """Return a uniform planar array with its elements in the order of Sionna's arrays.

        The columns stand along y, and each runs from the top down. With `dual`, the second
        polarisation follows. `spacing` is in carrier wavelengths.
        """
        sizes = check_integer("num_cols", num_cols), check_integer("num_rows", num_rows)
        ports = 1 + check_flag("dual", dual)
        check_integer("num_ant", ports * sizes[0] * sizes[1], 1, limits.MAX_ANTENNAS)
        y, z = (element_positions(size, spacing) for size in sizes)
        points = np.stack(np.meshgrid(y, -z, indexing="ij"), axis=-1).reshape(-1, 2)
        return cls(np.tile(points, (ports, 1)), np.repeat(range(ports), len(points)))

    @property
    def num_ant(self) -> int:
        """The number of elements, both polarisations counted."""
        return len(self.positions)

    @property
    def num_polarizations(self) -> int:
        """1 or 2."""
        return int(self.polarization.max()) + 1

    @property
    def reach(self) -> float:
        """The farthest element's distance from the elements' centre, in carrier wavelengths."""
        return float(np.linalg.norm(self.positions - self.positions.mean(axis=0), axis=1).max())

    @cached_property
    def spacing(self) -> float | None:
        """The spacing in wavelengths of a uniform linear array along +y; None for any other."""
        if self.num_ant == 1:
            return HALF_WAVELENGTH
        y, z = self.positions.T
        step = float(y[-1] - y[0]) / (self.num_ant - 1)
        # Positions from a single-precision Sionna array carry its rounding.
        slack = 1e-6 * max(1.0, float(np.abs(self.positions).max()))
        uniform = np.abs(np.diff(y) - step).max() <= slack and np.ptp(z) <= slack
        return (
            float(f"{step:.14g}") if uniform and step > 0 and self.num_polarizations == 1 else None
        )

    def response(self, phi: ArrayLike, psi: ArrayLike = 0.0) -> ComplexArray:
        """Return the channel, [..., num_ant], for y and z direction cosines times `f / f_c`."""
        y, z = self.positions.T
        cycles = check_reals("phi", phi)[..., None] * y + check_reals("psi", psi)[..., None] * z
        return np.exp(2j * np.pi * cycles)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ArrayLayout)
            and np.array_equal(self.positions, other.positions)
            and np.array_equal(self.polarization, other.polarization)
        )

    def __hash__(self) -> int:
        return hash(self.num_ant)

    def __reduce__(self) -> tuple[Any, ...]:
        return ArrayLayout, (self.positions, self.polarization)

    def __repr__(self) -> str:
        return f"ArrayLayout(num_ant={self.num_ant}, num_polarizations={self.num_polarizations})"

"""The checks that turn a Codebook's arguments into its fields."""

import json
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .cells import Cells
from .geometry import HALF_WAVELENGTH, check_spacing
from .layout import ArrayLayout
from .rings import Rings, check_distances
from .validation import ComplexArray, FloatArray, check_reals, check_sizes, frozen, refusal


def unit_rows(weights: ArrayLike) -> ComplexArray:
    """Return the weights, [num_beams, num_ant], with each row at unit norm."""
    try:
        array = np.asarray(weights)
    except (TypeError, ValueError):
        raise refusal("weights", weights, "a [num_beams, num_ant] array of numbers") from None
    if array.dtype.kind not in "iufc":
        raise refusal("weights", weights, "a [num_beams, num_ant] array of numbers")
    if array.ndim != 2:
        raise refusal("the shape of weights", array.shape, "[num_beams, num_ant]")
    check_sizes(array.shape[1], array.shape[0])
    array = np.ascontiguousarray(array, np.complex128)
    if not np.isfinite(array).all():
        beam, element = np.argwhere(~np.isfinite(array))[0]
        raise refusal(f"weights[{beam}, {element}]", array[beam, element], "finite")
    parts = array.view(np.float64)
    peak = np.abs(parts).max(axis=1, keepdims=True)
    if not peak.all():
        raise refusal(f"weights[{peak.argmin()}]", "all zeros", "a beam with some power")
    # Scaling by a power of two is exact and keeps the norm from overflowing.
    exponent = np.frexp(peak)[1]
    scaled = np.ldexp(parts, -exponent)
    norm = np.linalg.norm(scaled, axis=1, keepdims=True)
    # Unit rows stay bit for bit, so that a saved codebook loads equal.
    is_unit = np.abs(np.log2(norm) + exponent) < 1e-13
    return np.where(is_unit, parts, scaled / norm).view(np.complex128)


def checked_layout(layout: ArrayLayout | None, spacing: float | None, num_ant: int) -> ArrayLayout:
    """Return the given layout, or the linear one of a spacing."""
    if layout is None:
        return ArrayLayout.linear(num_ant, HALF_WAVELENGTH if spacing is None else spacing)
    if spacing is not None:
        raise refusal("spacing", spacing, "left out when layout is given")
    if not isinstance(layout, ArrayLayout) or layout.num_ant != num_ant:
        raise refusal("layout", layout, f"an ArrayLayout of {num_ant} elements, like the weights")
    if layout.spacing is not None:
        check_spacing(layout.spacing)
    return layout


def check_cells(
    cells: Cells | None, vertical: Cells | None, layout: ArrayLayout, num_beams: int
) -> None:
    """Refuse cells that do not fit the array or the number of beams."""
    for name, value in (("cells", cells), ("vertical_cells", vertical)):
        if value is not None and not isinstance(value, Cells):
            raise refusal(name, value, "a Cells object")
    if vertical is None:
        if cells is not None and cells.beams.max() >= num_beams:
            raise refusal("each beam in cells", cells.beams.max(), f"below num_beams = {num_beams}")
        if cells is not None and layout.spacing is None:
            raise refusal("vertical_cells", None, "given with the cells of a planar array")
        return
    if cells is None:
        raise refusal("cells", None, "given with vertical_cells")
    for name, axis in (("cells", cells), ("vertical_cells", vertical)):
        if axis.beams.max() >= len(axis.beams):
            raise refusal(f"each beam in {name}", axis.beams.max(), f"below {len(axis.beams)}")
    expected = layout.num_polarizations * len(cells.beams) * len(vertical.beams)
    if expected != num_beams:
        raise refusal("num_beams", num_beams, f"{expected}, one for each cell and polarisation")


def check_rings(
    rings: Rings, cells: Cells | None, vertical: Cells | None, layout: ArrayLayout, num_beams: int
) -> None:
    """Refuse rings that do not fit the array, the cells or the number of beams."""
    if not isinstance(rings, Rings):
        raise refusal("rings", rings, "a Rings object")
    if layout.spacing is None or vertical is not None:
        raise refusal("rings", rings, "left out unless the array is uniform and linear along +y")
    if cells is None:
        raise refusal("cells", None, "given with rings")
    check_distances(rings.edges, "each edge of rings", layout.reach * rings.wavelength)
    least = (cells.beams.max() + 1) * rings.num_rings
    if num_beams % rings.num_rings or num_beams < least:
        allowed = f"a multiple of the {rings.num_rings} rings, and at least {least} for the cells"
        raise refusal("num_beams", num_beams, allowed)


def per_beam(
    name: str, value: ArrayLike | None, shape: tuple[int | None, ...], low: float = -np.inf
) -> FloatArray | None:
    """Return an optional array, frozen. None in `shape` stands for any size."""
    if value is None:
        return None
    array = check_reals(name, value, low)
    if array.ndim != len(shape) or any(
        size not in (None, actual) for size, actual in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise refusal(f"the shape of {name}", array.shape, f"[{wanted}]")
    return frozen(array)


def frozen_design(design: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the design record as immutable JSON values."""
    allowed = "a mapping of names to finite numbers, text, None or flat lists of those"
    try:
        plain = json.loads(json.dumps(dict(design), allow_nan=False, default=lambda v: v.tolist()))
        values = {key: tuple(v) if isinstance(v, list) else v for key, v in plain.items()}
        hash(tuple(values.values()))  # Nested containers would be mutable.
    except (TypeError, ValueError, AttributeError, RecursionError):
        raise refusal("design", design, allowed) from None
    return MappingProxyType(values)

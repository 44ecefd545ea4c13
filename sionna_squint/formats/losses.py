"""What a codebook loses in a format that holds less than the native one."""

from collections.abc import Collection

import numpy as np

from ..cells import Cells
from ..codebook import Codebook
from ..geometry import HALF_WAVELENGTH
from ..patterns import cells_from_patterns

MARKED = ("spacing", "equal cells")
"""The parts that a marker holds."""


def marks_cells(codebook: Codebook) -> bool:
    """Return whether a marker states equal cells, which the lobes for separate bands can hide."""
    return (
        codebook.is_linear
        and "band_centres" in codebook.design
        and codebook.cells == Cells.equal(codebook.num_beams)
        and not _cells_follow_from_patterns(codebook)
    )


def lost_parts(codebook: Codebook, kept: Collection[str]) -> list[str]:
    """Name what is lost if only the phases and the parts in `kept` are written.

    `kept` is drawn from "amplitudes", "delays", "layout" and `MARKED`.
    """
    amplitudes = np.abs(codebook.weights)
    is_marked = "equal cells" in kept and marks_cells(codebook)
    has = {
        "amplitudes": np.ptp(amplitudes, axis=1).max() > 1e-6 * amplitudes.max(),
        "delays": codebook.delays is not None and codebook.delays.any(),
        "spacing": codebook.spacing not in (None, HALF_WAVELENGTH),
        "layout": codebook.spacing is None,
        "cells": not (is_marked or _cells_follow_from_patterns(codebook)),
        "distances": codebook.rings is not None,
        "design record": bool(codebook.design)
        or codebook.history is not None
        or codebook.gap is not None,
    }
    return [f"the {part}" for part, present in has.items() if present and part not in kept]


def _cells_follow_from_patterns(codebook: Codebook) -> bool:
    if codebook.cells is None:
        return True
    if not codebook.is_linear:
        return False
    cells, spacing = codebook.linear_geometry("saving")
    found = cells_from_patterns(codebook.weights, spacing)
    return (
        found.users == cells.users
        and np.array_equal(found.beams, cells.beams)
        and np.allclose(found.edges, cells.edges, rtol=0, atol=1e-9)
    )

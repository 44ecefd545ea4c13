"""Knowledge of the cell that a lone user lies in, as the analytic figures assume."""

from collections.abc import Callable

import numpy as np

from ...codebook import Codebook
from ...geometry import SPEED_OF_LIGHT
from ...tensors import backend
from ...tensors.arithmetic import like, power, scale, turn
from ...tensors.backend import Tensor
from ..bases.cell_lookup import AxisCells, CellLookup
from .channel import Draw
from .knowledge import Knowledge, Known
from .line_of_sight import Places
from .plan import Plan


class OwnCell(Knowledge):
    """Picks the beam of `codebook.beam_index`, at the `end` "tx" or "rx"."""

    def __init__(self, plan: Plan, codebook: Codebook, end: str) -> None:
        self._end, device = end, plan.device
        cells, vertical = codebook.cells, codebook.vertical_cells
        self._beam_of: Callable[[Places], Tensor]
        if cells is None:
            self._beam_of = _StrongestBeam(codebook, device)
        elif vertical is None:
            self._beam_of = _CellAndRing(codebook, SPEED_OF_LIGHT / plan.carrier, device)
        else:
            self._beam_of = _CellPair(codebook, device)

    def __call__(self, places: Places, draw: Draw, no: Tensor) -> Known:
        index = self._beam_of(places)[..., None]
        return Known(draw, (index, None) if self._end == "tx" else (None, index))


class _CellAndRing:
    def __init__(self, codebook: Codebook, wavelength: float, device: str | None) -> None:
        self._lookup = CellLookup(codebook, wavelength, device)

    def __call__(self, places: Places) -> Tensor:
        return self._lookup(places.phi, places.distance)


class _CellPair:
    def __init__(self, codebook: Codebook, device: str | None) -> None:
        assert codebook.cells is not None
        assert codebook.vertical_cells is not None
        self._across = AxisCells(codebook.cells, len(codebook.vertical_cells.beams), device)
        self._up = AxisCells(codebook.vertical_cells, 1, device)
        self._beams_a_port = codebook.num_beams // codebook.layout.num_polarizations

    def __call__(self, places: Places) -> Tensor:
        index = self._across(places.phi) + self._up(places.psi)
        return index + self._beams_a_port * like(places.port, index)


class _StrongestBeam:
    """Without cells, the beam with the most gain at the carrier."""

    def __init__(self, codebook: Codebook, device: str | None) -> None:
        layout = codebook.layout
        elements = np.column_stack([layout.positions, layout.polarization])
        self._elements = backend.constant(elements.T, "float64", device)
        self._weights = backend.constant(codebook.weights, "complex128", device)

    def __call__(self, places: Places) -> Tensor:
        y, z, port = (self._elements[i] for i in range(3))
        response = turn(places.phi * y + places.psi * z, "complex128")
        channel = scale(response, like(places.port == port, y))
        return backend.argmax(power(backend.matmul_transposed(channel, self._weights)), 1)[:, None]

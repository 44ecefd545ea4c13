"""The users of a codebook with cells, and its band, as the unit cubes of `adaptive_mean`."""

import itertools
from functools import lru_cache

import numpy as np

from ..codebook import Codebook
from ..geometry import array_gain
from ..validation import FloatArray, IntArray
from .adaptive import Cubes, Line
from .near_field import CellField, near_cells, series_gain
from .planar import lobe_counts, patches, planar_gain
from .planar_field import PatchField
from .quadrature import NO_SQUINT, letter_weight, smooth_pieces, uncancelled_delay

_KEPT_SERIES = 256


def cubes_of(codebook: Codebook, squint: float) -> Cubes:
    """Return the cubes with the fewest axes that this codebook's gain depends on."""
    if codebook.rings is not None:
        return _NearCells(codebook, squint)
    if not codebook.is_linear:
        return _Patches(codebook, squint)
    if codebook.delays is None and squint >= NO_SQUINT:
        return _EquivalentAngles(codebook, squint)
    return _AnglesAndBand(codebook, squint)


class _EquivalentAngles:
    """One axis, `phi f / f_c`, with a cube between each two kinks of the letter's weight."""

    def __init__(self, codebook: Codebook, squint: float) -> None:
        self._cells, self._spacing = codebook.linear_geometry("average_se")
        self._weights, self._squint = codebook.weights, squint
        self._cell, self._pieces = smooth_pieces(self._cells.edges, squint)
        lobes = codebook.num_ant * self._spacing
        self.beamwidths = lobes * np.diff(self._pieces[:, -2:])

    def lines(self, cube: IntArray, outer: FloatArray) -> Line:
        users, ends = self._cells.users, self._cells.edges[[0, -1]]
        mass = 2 * self._squint * np.ptp(ends if users == "sine" else np.arcsin(ends))

        def line(index: IntArray, place: FloatArray) -> tuple[FloatArray, FloatArray]:
            angle, t = letter_weight(self._pieces[cube[index]], place, self._squint, users)
            beams = self._cells.beams[self._cell[cube[index]]]
            return array_gain(self._weights[beams], angle, self._spacing), t / mass

        return line


class _AnglesAndBand:
    """A cube for each cell: the band, if there is squint, and then the angle."""

    def __init__(self, codebook: Codebook, squint: float) -> None:
        cells, self._spacing = codebook.linear_geometry("average_se")
        self._codebook, self._cells, self._squint = codebook, cells, squint
        self._edges = cells.edges if cells.users == "sine" else np.arcsin(cells.edges)
        axes = [np.diff(self._edges) * codebook.num_ant * self._spacing * (1 + squint)]
        if codebook.delays is not None and squint:
            positions = codebook.layout.positions[:, 0]
            left = [
                uncancelled_delay(positions, codebook.delays[beam], *cell)
                for beam, cell in zip(cells.beams, itertools.pairwise(cells.edges), strict=True)
            ]
            axes.insert(0, 2 * squint * np.array(left))
        self.beamwidths = np.stack(axes, axis=1)

    def lines(self, cube: IntArray, outer: FloatArray) -> Line:
        beams, delays = self._cells.beams[cube], self._codebook.delays
        weights, ratio = self._codebook.weights[beams], np.ones((len(cube), 1))
        if delays is not None and outer.size:
            ratio += self._squint * (2 * outer - 1)
            weights = weights * np.exp(-2j * np.pi * (ratio - 1) * delays[beams])
        low, width = self._edges[cube, None], np.diff(self._edges)[cube, None]
        share = width / np.ptp(self._edges)

        def line(index: IntArray, place: FloatArray) -> tuple[FloatArray, FloatArray]:
            along = low[index] + width[index] * place
            phi = along if self._cells.users == "sine" else np.sin(along)
            return array_gain(weights[index], phi * ratio[index], self._spacing), share[index]

        return line


class _NearCells:
    """A cube for each cell and ring: the curvature, the angle, and the band if there is squint."""

    def __init__(self, codebook: Codebook, squint: float) -> None:
        served = near_cells(codebook, squint)
        self._fields = [CellField(cell, codebook, beam) for cell, beam in served]
        mass = np.array([cell.mass for cell, _ in served])
        self._share = mass / mass.sum()
        self.beamwidths = np.array([field.beamwidths for field in self._fields])

    def lines(self, cube: IntArray, outer: FloatArray) -> Line:
        members = {index: cube == index for index in np.unique(cube).tolist()}
        length = max(self._fields[index].terms.shape[-1] for index in members)
        terms = np.zeros((len(cube), length), np.complex128)
        for index, rows in members.items():
            along = self._fields[index].along_last_axis(outer[rows])
            terms[rows, : along.shape[1]] = along

        def line(index: IntArray, place: FloatArray) -> tuple[FloatArray, FloatArray]:
            return series_gain(terms[index], place), self._share[cube[index], None]

        return line


class _Patches:
    """The elevation between two kinks of a patch, the place in its row, and the band if any."""

    def __init__(self, codebook: Codebook, squint: float) -> None:
        self._codebook, self._squint = codebook, squint
        served = [
            (patch, beam)
            for port in range(codebook.layout.num_polarizations)
            for patch, beam in patches(codebook, port)
            if beam is not None
        ]
        self._mass = sum(patch.mass() for patch, _ in served)
        self._strips, beamwidths = [], []
        for patch, beam in served:
            delays = None if codebook.delays is None else codebook.delays[beam]
            across, up, band = lobe_counts(codebook.layout.positions, patch, squint, delays)
            ends = patch.elevations()
            for bottom, top in itertools.pairwise(ends):
                self._strips.append((patch, beam, bottom, top))
                beamwidths.append((up * (top - bottom) / (ends[-1] - ends[0]), across, band))
        self.beamwidths = np.array(beamwidths)[:, : 3 if squint else 2]
        self._fields = {cell: PatchField(codebook, cell[1], cell[0], squint) for cell in served}
        self._has_series = squint > 0 and all(field.pays for field in self._fields.values())
        self._terms = lru_cache(_KEPT_SERIES)(PatchField.terms)

    def lines(self, cube: IntArray, outer: FloatArray) -> Line:
        if self._has_series:
            return self._lines_from_series(cube, outer)

        def line(index: IntArray, place: FloatArray) -> tuple[FloatArray, FloatArray]:
            gain, density = np.empty((2, *place.shape))
            for strip in np.unique(cube[index]):
                rows = cube[index] == strip
                axes = (*outer[index[rows]].T[..., None], place[rows])
                gain[rows], density[rows] = self._at(strip, *axes)
            return gain, density

        return line

    def _lines_from_series(self, cube: IntArray, outer: FloatArray) -> Line:
        density, found = np.empty((len(cube), 1)), []
        for strip in np.unique(cube):
            rows, field = cube == strip, self._fields[self._strips[strip][:2]]
            phi, psi, density[rows, 0] = self._users(strip, *outer[rows].T)
            found.append((rows, field.over_band(self._terms(field), phi, psi)))
        num_ports, length = np.max([along.shape[1:] for _, along in found], axis=0)
        terms = np.zeros((len(cube), num_ports, length), np.complex128)
        for rows, along in found:
            terms[rows, : along.shape[1], : along.shape[2]] = along

        def line(index: IntArray, place: FloatArray) -> tuple[FloatArray, FloatArray]:
            gains = [series_gain(terms[index, port], place) for port in range(num_ports)]
            return np.sum(gains, axis=0), density[index]

        return line

    def _users(self, strip: int, up: FloatArray, across: FloatArray) -> tuple[FloatArray, ...]:
        """Return `phi`, `psi` and the users' density at places in a strip."""
        patch, _, bottom, top = self._strips[strip]
        phi, psi, density = patch.directions(bottom + (top - bottom) * up, across)
        return phi, psi, density * (top - bottom) / self._mass

    def _at(
        self, strip: int, up: FloatArray, across: FloatArray, band: FloatArray | float = 0.5
    ) -> tuple[FloatArray, FloatArray]:
        phi, psi, density = self._users(strip, up, across)
        points = np.broadcast_arrays(phi, psi, 1 + self._squint * (2 * band - 1))
        gain = planar_gain(self._codebook, self._strips[strip][1], *map(np.ravel, points))
        return gain.reshape(points[0].shape), density

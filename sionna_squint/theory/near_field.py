"""One cell of a near-field codebook: its users, their channel, and a beam's field over them.

A cell is a unit cube over which users and subcarriers are uniform. Its axes are the curvature (one
over the distance in carrier wavelengths), the angle and the band.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dctn

from ..cells import Cells
from ..codebook import Codebook
from ..geometry import element_positions, spherical_wave
from ..rings import Rings
from ..validation import ComplexArray, FloatArray, refusal
from .quadrature import NO_SQUINT

_CHUNK = 2**16
_MAX_TERMS = 2**22
_NEGLIGIBLE_TERM = 1e-6


@dataclass(frozen=True)
class NearCell:
    """An array's positions in wavelengths, and the users and the band that one beam serves.

    `angles` are the cell's ends in what its users are uniform in, as in `Cells.uniform_range`.
    """

    positions: FloatArray
    curvatures: tuple[float, float]
    angles: tuple[float, float]
    users: str
    squint_factor: float

    @property
    def mass(self) -> float:
        """The share of the users, up to a factor common to all cells."""
        return (self.curvatures[0] - self.curvatures[1]) * (self.angles[1] - self.angles[0])

    @property
    def centre(self) -> FloatArray:
        """Each element's advance for the user in the middle, [num_ant]."""
        return self.wave(np.array([0.5]), np.array([0.5]))[0][0, 0]

    def wave(self, outward: FloatArray, across: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return `spherical_wave` at places from 0 to 1, [len(outward), len(across), num_ant]."""
        angle = np.interp(across, (0, 1), self.angles)
        phi = np.sin(angle) if self.users == "azimuth" else angle
        curvature = np.interp(outward, (0, 1), self.curvatures)
        return spherical_wave(self.positions, phi, curvature[:, None])

    def beamwidths(self, delays: FloatArray | float) -> FloatArray:
        """Return how many the cell spans along each of its axes, [3], behind delays [num_ant]."""
        places = np.linspace(0, 1, 5)
        advance = self.wave(places, places)[0]
        steps = [np.ptp(np.diff(advance, axis=axis), axis=-1).max() for axis in (0, 1)]
        band = 2 * self.squint_factor * np.ptp(advance - delays, axis=-1).max()
        return np.append(np.multiply(steps, (len(places) - 1) * (1 + self.squint_factor)), band)


def cells_in_rings(
    positions: FloatArray, cells: Cells, rings: Rings, squint_factor: float
) -> list[NearCell]:
    """Return every pair of a cell and a ring, with the ring running fastest."""
    angles = np.arcsin(cells.edges) if cells.users == "azimuth" else cells.edges
    spans = (itertools.pairwise(ends.tolist()) for ends in (angles, rings.wavelength / rings.edges))
    return [
        NearCell(positions, ring, cell, cells.users, squint_factor)
        for cell, ring in itertools.product(*spans)
    ]


def near_cells(codebook: Codebook, squint_factor: float) -> list[tuple[NearCell, int]]:
    """Return a near-field codebook's cells, each with its beam."""
    (cells, spacing), rings = codebook.angular_geometry("the near field"), codebook.rings
    assert rings is not None
    positions = element_positions(codebook.num_ant, spacing)
    beams = np.add.outer(cells.beams * rings.num_rings, np.arange(rings.num_rings))
    served = cells_in_rings(positions, cells, rings, squint_factor)
    return list(zip(served, beams.ravel().tolist(), strict=True))


def band_channel(
    advance: FloatArray, amplitude: FloatArray, offsets: FloatArray, delays: FloatArray | float
) -> ComplexArray:
    """Return the channel behind delays, [len(offsets), num_users, num_ant], within 3e-7.

    `advance` and `amplitude` are [num_users, num_ant], and `offsets` holds `f / f_c - 1`.
    """
    channel = np.empty((len(offsets), *advance.shape), np.complex128)
    lead, size = advance - delays, amplitude.astype(np.float32)
    for row, offset in zip(channel, offsets, strict=True):
        cycles = advance + offset * lead
        # Without its whole cycles a phase fits single precision, whose sine is far faster.
        phase = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        row.real, row.imag = size * np.cos(phase), size * np.sin(phase)
    return channel


class CellField:
    """A beam's field over its cell as a Chebyshev series, which spares the sum over antennas.

    Without squint the series has no axis for the band.
    """

    def __init__(self, cell: NearCell, codebook: Codebook, beam: int) -> None:
        delays = codebook.delays_or_zeros[beam]
        self.beamwidths = cell.beamwidths(delays)[: 3 if cell.squint_factor >= NO_SQUINT else 2]
        radians = np.pi / 2 * self.beamwidths
        counts = np.ceil(radians + 5 * np.cbrt(radians) + 4).astype(int)
        while math.prod(counts.tolist()) <= _MAX_TERMS:
            self.terms = _series(cell, codebook.weights[beam], delays, counts.tolist())
            sizes = np.abs(self.terms)
            tails = [sizes.take([-2, -1], axis).max() for axis in range(len(counts))]
            is_short = np.array(tails) > _NEGLIGIBLE_TERM * max(sizes.max(), 0.1)
            if not is_short.any():
                return
            counts += is_short * (counts // 3 + 1)
        allowed = f"at most {_MAX_TERMS} (use more beams or rings, or users further from the array)"
        raise refusal("the terms of one beam's field", math.prod(counts.tolist()), allowed)

    def along_last_axis(self, outer: FloatArray) -> ComplexArray:
        """Return the series [num_lines, num_terms] through places [num_lines, num_axes - 1]."""
        *sizes, length = self.terms.shape
        first, *others = (
            chebyshev.chebvander(2 * place - 1, size - 1)
            for place, size in zip(outer.T, sizes, strict=True)
        )
        parts = self.terms.view(np.float64).reshape(sizes[0], -1)
        found = np.empty((len(outer), 2 * length))
        step = max(1, 4 * _CHUNK // parts.shape[1])
        for rows in (slice(start, start + step) for start in range(0, len(outer), step)):
            rest = first[rows] @ parts
            for basis in others:
                rest = (basis[rows, None] @ rest.reshape(len(rest), -1, 2 * length))[:, 0]
            found[rows] = rest
        return found.view(np.complex128)

    def gain(self, places: FloatArray) -> FloatArray:
        """Return the power gain, [num_points], at places [num_points, num_axes] in the cube."""
        return series_gain(self.along_last_axis(places[:, :-1]), places[:, -1:])[:, 0]


def series_gain(terms: ComplexArray, place: FloatArray) -> FloatArray:
    """Return the power of series [num_lines, num_terms] at places [num_lines, num_nodes]."""
    basis = chebyshev.chebvander(2 * place - 1, terms.shape[1] - 1)
    real, imag = (np.einsum("lnk,lk->ln", basis, part) for part in (terms.real, terms.imag))
    return real**2 + imag**2


def _series(
    cell: NearCell, weights: ComplexArray, delays: FloatArray | float, counts: list[int]
) -> ComplexArray:
    """Return the Chebyshev terms, of shape `counts`, of the field less a phase common to it."""
    outward, across, *band = ((1 + np.cos(np.pi * (np.arange(n) + 0.5) / n)) / 2 for n in counts)
    offsets = cell.squint_factor * (2 * band[0] - 1) if band else np.zeros(1)

    def centred(advance: FloatArray) -> FloatArray:
        # A phase that all elements share changes no gain, but would take more terms.
        return advance - (advance[..., :1] + advance[..., -1:]) / 4

    lead = centred(cell.centre) - delays
    delays = delays + (lead.max() + lead.min()) / 2
    field = np.empty((len(outward), len(across), len(offsets)), np.complex128)
    step = max(1, _CHUNK // (len(across) * len(weights)))
    for rows in (slice(start, start + step) for start in range(0, len(outward), step)):
        advance, amplitude = cell.wave(outward[rows], across)
        advance = centred(advance)
        for i in range(len(offsets)):
            field[rows, :, i] = band_channel(advance, amplitude, offsets[[i]], delays)[0] @ weights
    terms = dctn(field.reshape(counts)) / math.prod(counts)
    for axis in range(len(counts)):
        np.moveaxis(terms, axis, 0)[0] /= 2
    return np.ascontiguousarray(terms)

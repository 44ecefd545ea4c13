"""Steering vectors, and the greedy choice among them that several methods share."""

import math
from collections.abc import Callable

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, map_chunks, power, reciprocal_or_one, scale, turn
from ..tensors.backend import Tensor
from ..tensors.normalizing import peak
from ..validation import FloatArray, IntArray
from .hardware import Analog, Hardware

_OVERSAMPLING = 4
# In wavelengths. Elements that lie on no coarser lattice are moved to this one for the search.
_FINEST_LATTICE = 0.125
_BINS_AT_ONCE = 2**22
_FAINT = 1e-5


class DirectionSearch:
    """Finds where a channel is strongest, by one FFT over the array for each row.

    A direction is its two cosines, along y and along z.

    Args:
        ratios: `f / f_c` for each subcarrier of the rows to be searched.
    """

    def __init__(self, hardware: Hardware, ratios: FloatArray) -> None:
        self._hardware, self._ratios = hardware, ratios
        layout = hardware.layout
        steps, places = zip(*map(_lattice, layout.positions.T), strict=True)
        counts = [int(place.max()) + 1 for place in places]
        # Sites without an element point past the last one, at a zero.
        self._sites = np.full((layout.num_polarizations, *counts), layout.num_ant)
        self._sites[(layout.polarization, *places)] = np.arange(layout.num_ant)
        self._sizes = [
            1 if n == 1 else 2 ** math.ceil(math.log2(_OVERSAMPLING * n)) for n in counts
        ]
        scales = np.multiply(steps, self._sizes)
        axes = [
            np.linspace(-1, 1, 2 * math.ceil(bins) + 1) if count > 1 else [0.0]
            for bins, count in zip(scales, counts, strict=True)
        ]
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 2)
        self._grid = grid[np.hypot(*grid.T) <= 1 + 1 / scales.max()]
        bins = np.rint(ratios[:, None, None] * self._grid * scales).astype(np.int64) % self._sizes
        subcarrier = np.arange(len(ratios))[:, None]
        self._bins = (subcarrier * self._sizes[0] + bins[..., 0]) * self._sizes[1] + bins[..., 1]
        # The antennas behind one TTD still squint, as a uniform aperture of their spread would.
        lengths = math.sqrt(12) * layout.positions[hardware.members[0]].std(0)
        self._kept = np.sinc((ratios - 1)[:, None, None] * self._grid * lengths).prod(2) ** 2

    def strongest(self, rows: Tensor, merit: Callable[[Tensor], Tensor]) -> Tensor:
        """Return the direction, [batch, 2], with the largest sum of `merit(gain)` over the band."""
        num_bins = math.prod(self._sizes)
        limit = max(_BINS_AT_ONCE // (num_bins * rows.shape[2]), 1)
        flat = backend.reshape(rows, [-1, *rows.shape[2:]])
        gains = map_chunks(self._gains, [flat], limit, backend.dtype_of(backend.real(rows)))
        gains = backend.reshape(gains, [-1, len(self._ratios) * num_bins])
        scores = backend.sum(merit(backend.take(gains, self._bins, 1) * like(self._kept, gains)), 1)
        found = backend.take(like(self._grid, rows, "float64"), backend.argmax(scores, 1))
        return self._refined(rows, found)

    def _gains(self, rows: Tensor) -> Tensor:
        spectrum = backend.take(backend.concat([rows, 0 * rows[..., :1]], 2), self._sites, 2)
        for size in self._sizes:
            spectrum = backend.transpose(spectrum, (0, 1, 2, 4, 3))
            spectrum = linalg.padded_fft(spectrum, size) if size > 1 else spectrum
        return backend.sum(power(spectrum), (1, 2)) / self._hardware.layout.num_ant

    def _refined(self, rows: Tensor, direction: Tensor) -> Tensor:
        """Take out the slope that the phase still has across the array, by a Newton step."""
        layout = self._hardware.layout
        cycles = _cycles(self._hardware, direction)[:, None] * like(
            self._ratios[:, None], direction
        )
        turned = rows * turn(-cycles, backend.dtype_of(rows))[:, :, None]
        ports = like(_ports(self._hardware), rows)
        sums = backend.conj(backend.matmul_transposed(turned, ports)) @ ports
        terms = backend.convert(backend.sum(turned * sums, (1, 2)), "complex128")
        weights, y_z = backend.abs(terms)[..., None], like(layout.positions, direction)
        per_weight = reciprocal_or_one(backend.sum(weights, 1))
        arms = 2 * math.pi * (y_z - (backend.sum(weights * y_z, 1) * per_weight)[:, None])
        slope = backend.sum(arms * backend.imag(terms)[..., None], 1) * per_weight
        # The 1 holds the direction still along an axis on which the array has no extent.
        return direction + slope / (1 + backend.sum(arms**2 * weights, 1) * per_weight)


def pursue(
    hardware: Hardware,
    rows: Tensor,
    offsets: FloatArray,
    choose: Callable[[int, Tensor], Tensor],
    by_rate: bool,
) -> Analog:
    """Steer one chain after another, each at what the earlier beams have left of `rows`.

    Args:
        offsets: `f / f_c - 1` for each subcarrier of `rows`.
        choose: from a chain's number and what is left on its antennas to a direction, [batch, 2].
        by_rate: also discount what reaches the far end where the earlier beams arrive, as it would
            add little to the SE.
    """
    cdtype, num_ant = backend.dtype_of(rows), rows.shape[3]
    # A faint row that radiates everywhere sends the chains apart once the channel is used up.
    size = peak(rows, tuple(range(1, len(rows.shape))))
    faint = backend.where(size > 0, _FAINT * size, like(1, size)) + linalg.zeros_like(
        backend.real(rows[:, :, :1, :1])
    )
    chirp = like(np.exp(1j * np.pi * np.arange(num_ant) ** 2 / num_ant), rows)
    rest = backend.concat([rows, scale(chirp, faint)], 2)
    centres = hardware.members / hardware.members.sum(1, keepdims=True)
    ratios = like(1 + offsets[:, None], rows, "float64")
    chains: list[Analog] = []
    basis: list[Tensor] = []
    for chain, modulus in enumerate(hardware.modulus):
        own = rest if modulus.all() else rest * like(modulus > 0, rest)
        cycles = _cycles(hardware, choose(chain, own))
        delays = backend.matmul_transposed(cycles, like(centres, cycles))
        beam = scale(turn(-cycles[:, None] * ratios, cdtype), like(modulus, cycles))
        if hardware.layout.num_polarizations == 2:
            twist = _twist(hardware, own * beam[:, :, None])
            cycles, beam = cycles - twist, beam * turn(twist, cdtype)[:, None]
        chains.append(Analog(-2 * math.pi * cycles, delays))

        for earlier in basis:
            beam = beam - earlier * backend.sum(backend.conj(earlier) * beam, 2, True)
        basis.append(scale(beam, (backend.sum(power(beam), 2, True) + _FAINT**2) ** -0.5))
        caught = backend.sum(rest * basis[-1][:, :, None], 3, True)
        rest = rest - caught * backend.conj(basis[-1])[:, :, None]
        if by_rate:
            # This multiplies by (I + caught caught^H)^(-1/2).
            root = backend.sqrt(1 + backend.sum(power(caught), 2, True))
            along = backend.sum(backend.conj(caught) * rest, 2, True)
            rest = rest - scale(caught, 1 / (root * (1 + root))) * along
    return Analog(*(backend.stack(list(parts), 1) for parts in zip(*chains, strict=True)))


def strongest_of(hardware: Hardware, rows: Tensor, directions: Tensor) -> Tensor:
    """Return the one of `directions`, [batch, count, 2], that has the most power at the carrier."""
    steering = turn(-_cycles(hardware, directions), backend.dtype_of(rows))
    flat = backend.reshape(rows, [-1, rows.shape[1] * rows.shape[2], rows.shape[3]])
    gains = sum(
        backend.sum(power(backend.matmul_transposed(steering * like(port, rows), flat)), 2)
        for port in _ports(hardware)
    )
    return linalg.pick(directions, backend.argmax(gains, 1))


def _cycles(hardware: Hardware, direction: Tensor) -> Tensor:
    """Return each antenna's lead, [..., num_ant], in carrier periods."""
    return backend.matmul_transposed(direction, like(hardware.layout.positions, direction))


def _ports(hardware: Hardware) -> np.ndarray:
    """Return a mask over the antennas for each polarisation."""
    layout = hardware.layout
    return layout.polarization == np.arange(layout.num_polarizations)[:, None]


def _twist(hardware: Hardware, steered: Tensor) -> Tensor:
    """Return the cycles, [batch, num_ant], that put the second polarisation in phase."""
    sums = backend.matmul_transposed(steered, like(_ports(hardware), steered))
    phase = linalg.angle(backend.sum(sums[..., 0] * backend.conj(sums[..., 1]), (1, 2)))
    cycles = backend.convert(phase, "float64")[:, None] / (2 * math.pi)
    return cycles * like(hardware.layout.polarization, cycles)


def _lattice(coordinates: FloatArray) -> tuple[float, IntArray]:
    """Return the step of a lattice along one axis, and each element's place on it."""
    lengths = coordinates - coordinates.min()
    gaps = np.diff(np.sort(lengths))
    step = float(min(gaps[gaps > _FINEST_LATTICE / 2], default=_FINEST_LATTICE))
    if np.abs(lengths - np.rint(lengths / step) * step).max() > _FINEST_LATTICE / 2:
        step = _FINEST_LATTICE
    return step, np.rint(lengths / step).astype(np.int64)

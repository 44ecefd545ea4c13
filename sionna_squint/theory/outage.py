"""The share of users whom no code of a given rate can serve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root

from ..bands import Bands
from ..codebook import Codebook
from ..progress import in_steps, progress_of
from ..validation import FloatArray, check_coderate, check_decibels, refusal
from . import sliding
from .average import check_codebook
from .ber import check_bits_per_symbol
from .information import bit_information, decibels, snr_bracket
from .near_field import near_cells
from .planar import Patch, band_nodes, served_gain, spreads
from .quadrature import uncancelled_delay
from .spectrum import MAX_BEAMWIDTHS, Spectrum, spectra

_LEAST_USERS, _USERS_A_CELL = 2**14, 96
_LEAST_NODES, _NODES_A_BEAMWIDTH = 32, 16
_CHUNK = 2**18
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_MAX_GAINS, _MAX_GAINS_TIMES_ANTENNAS = 2**29, 2**41


def outage_probability(
    codebook: Codebook,
    squint_factor: ArrayLike | Bands,
    ebno_db: ArrayLike,
    *,
    num_bits_per_symbol: int = 2,
    coderate: float = 0.5,
    progress: bool | None = None,
) -> FloatArray | float:
    r"""Return the share of users whose band carries less information than the code needs.

    .. math::

        P_\text{out} = \Pr\left[\frac{1}{B} \int I\big(q R\, g(f)\, E_b/N_0\big)\, df < R\right]

    Here `I` is the mutual information of one of the `q` bits of a Gray-coded QAM symbol and its
    LLR, `R` is the code rate and `g` a user's gain. This is the block error rate of an ideal,
    endless code that is interleaved over the band. The result is within 0.002 for a linear array in
    the far field, and otherwise within 0.005.

    Args:
        codebook: each user gets the beam of `codebook.beam_index`.
        squint_factor: `B / (2 f_c)`, a scalar or an array; or `Bands`, as in `average_se`, with
            one code over all of them.
        ebno_db: before array gain, with no pilots or cyclic prefix to pay for. It broadcasts
            against `squint_factor`.
        num_bits_per_symbol: 2, 4, 6 or 8.
        coderate: in the range that `SquintLink` takes.
        progress: as in `average_se`.

    >>> from sionna_squint.design.dft import dft_codebook
    >>> np.round(outage_probability(dft_codebook(128, 128), 0.05, [-17, -9]), 2)
    array([0.77, 0.39])
    """
    check_codebook(codebook)
    bits, rate = check_bits_per_symbol(num_bits_per_symbol), check_coderate(coderate)
    if rate is None:
        raise refusal("coderate", None, "a code's rate; without a code, use uncoded_ber")
    level, each = spectra(squint_factor, check_decibels("ebno_db", ebno_db))
    result = np.empty(level.shape)
    with progress_of("Finding the outage", progress):
        for spectrum, places in in_steps(each):
            result[places] = Needs.of(codebook, spectrum, bits, rate).outage(level[places])
    return result[()]


@dataclass(frozen=True)
class Needs:
    """The Eb/N0 in dB that each user needs, in rising order, and the share who need more.

    `shares` starts with 1, for a level below the first user's.
    """

    ebno_db: FloatArray
    shares: FloatArray

    @classmethod
    def of(cls, codebook: Codebook, band: float | Spectrum, bits: int, rate: float) -> "Needs":
        """Return them for users spread evenly over a codebook's region."""
        spectrum = Spectrum.of(band)
        spectrum.check_suits(codebook)
        spectrum.check_delays(codebook)
        if codebook.is_linear:
            snr_db = _linear_needs(codebook, spectrum, bits, rate)
            mass = np.ones(len(snr_db))
        else:
            users = _planar_users if codebook.rings is None else _near_users
            parts = [
                (_needed_snr_db(gains, weights, bits, rate), mass)
                for gains, weights, mass in users(codebook, spectrum.reach, _finer(rate))
            ]
            snr_db, mass = np.concatenate(parts, axis=1)
        order = np.argsort(snr_db)
        above = np.append(np.cumsum(mass[order][::-1])[::-1], 0.0)
        return cls(snr_db[order] - 10 * math.log10(bits * rate), above / above[0])

    def outage(self, ebno_db: ArrayLike) -> FloatArray:
        """Return the share of users who need more than each level."""
        return self.shares[np.searchsorted(self.ebno_db, ebno_db, side="right")]

    def level(self, outage: float) -> float:
        """Return the least Eb/N0 in dB that leaves at most this share in outage."""
        return float(self.ebno_db[np.argmax(self.shares[1:] <= outage)])


_Users = Iterator[tuple[FloatArray, FloatArray, FloatArray]]
"""Groups of users: gains [num_nodes, num_users], the nodes' weights, and the users' masses."""


def _needed_snr_db(gains: FloatArray, weights: FloatArray, bits: int, rate: float) -> FloatArray:
    gains_db = decibels(gains.T)

    def surplus(snr_db: FloatArray, user: np.ndarray) -> FloatArray:
        return bit_information(gains_db[user] + snr_db[:, None], bits) @ weights - rate

    bracket, users = snr_bracket(gains_db), np.arange(len(gains_db))
    return find_root(surplus, bracket, args=(users,), tolerances={"xatol": 1e-4}).x


def _lattice(count: int) -> tuple[FloatArray, FloatArray]:
    """Return points that fill the unit square evenly, with one in each `count`-th of axis 0."""
    index = np.arange(count)
    # Users at the same places in every cell would make their errors add up.
    jitter = np.random.default_rng(0).random(count)
    return (index + jitter) / count, (index + 0.5) * _GOLDEN_RATIO % 1


def _band(squint: float, beamwidths: float) -> tuple[FloatArray, FloatArray]:
    return band_nodes(squint, 8 * math.ceil((_LEAST_NODES + _NODES_A_BEAMWIDTH * beamwidths) / 8))


def _finer(rate: float) -> float:
    """Return the factor on a user's nodes over the band, which must resolve the nulls."""
    return max(1.0, sliding.null_density(rate) / _NODES_A_BEAMWIDTH)


def _each_band(spectrum: Spectrum, lobes: float) -> tuple[FloatArray, FloatArray]:
    return spectrum.rule(lambda part: _band(part.squint, 2 * part.squint * part.centre * lobes))


def _check_size(widest_cell: float, num_gains: float, num_ant: int) -> None:
    if widest_cell > MAX_BEAMWIDTHS:
        allowed = f"at most {MAX_BEAMWIDTHS} (use more beams or fewer antennas)"
        raise refusal("the widest cell, in beamwidths,", math.ceil(widest_cell), allowed)
    if num_gains > (limit := min(_MAX_GAINS, _MAX_GAINS_TIMES_ANTENNAS // num_ant)):
        allowed = f"at most {limit} (use fewer beams or antennas, shorter delays or less bandwidth)"
        raise refusal("the number of gains to compute", math.ceil(num_gains), allowed)


def _linear_needs(codebook: Codebook, spectrum: Spectrum, bits: int, rate: float) -> FloatArray:
    """Return the Es/N0 that each of some equally likely users needs."""
    cells, spacing = codebook.linear_geometry("outage_probability")
    phi = cells.quantile(_lattice(max(_LEAST_USERS, _USERS_A_CELL * len(cells.beams)))[0])
    lobes, positions = codebook.num_ant * spacing, codebook.layout.positions[:, 0]
    widths = [2 * part.squint * part.centre for part in spectrum.parts]
    density = sliding.node_density(rate)
    slides = np.abs(phi) * lobes * min(widths) * density >= sliding.LEAST_NODES
    slides &= codebook.delays is None
    # Runs of neighbours who share a beam and a method.
    beams = codebook.beam_index(phi)
    starts = np.flatnonzero(np.diff(2 * beams + slides, prepend=-1))
    runs = list(zip(beams[starts].tolist(), slides[starts], np.split(phi, starts[1:]), strict=True))
    lefts, work = [], 0.0
    for beam, shared, served in runs:
        ends = served[0], served[-1]
        left = uncancelled_delay(positions, codebook.delays_or_zeros[beam], *ends)
        lefts.append(left if shared else _finer(rate) * left)
        band = sum(widths) * lefts[-1]
        if shared:
            work += density * (band + len(widths) * lobes * np.ptp(ends))
        else:
            work += len(served) * (_LEAST_NODES * len(widths) + _NODES_A_BEAMWIDTH * band)
    _check_size(lobes * np.diff(cells.edges).max(), work, codebook.num_ant)

    needs = []
    for (beam, shared, served), left in in_steps(list(zip(runs, lefts, strict=True))):
        if shared:
            needs.append(sliding.needed_snr_db(codebook, beam, served, spectrum, bits, rate))
            continue
        ratio, shares = _each_band(spectrum, left)
        for part in _chunks(len(served), len(ratio)):
            gains = codebook.gain(beam, served[part], ratio)
            needs.append(_needed_snr_db(gains, shares, bits, rate))
    return np.concatenate(needs)


def _near_users(codebook: Codebook, squint: float, finer: float) -> _Users:
    cells, rings = codebook.angular_geometry("outage_probability")[0], codebook.rings
    assert rings is not None
    across, outward = _lattice(2 * _LEAST_USERS)
    phi, distance = cells.quantile(across), 1 / np.interp(outward, (0, 1), 1 / rings.edges[[0, -1]])
    beams, spans = codebook.beam_index(phi, distance=distance), np.zeros(codebook.num_beams)
    for cell, beam in near_cells(codebook, squint):
        spans[beam] = max(spans[beam], cell.beamwidths(codebook.delays_or_zeros[beam])[2])
    for beam in in_steps(np.unique(beams).tolist()):
        served = np.flatnonzero(beams == beam)
        ratio, weights = _band(squint, finer * spans[beam])
        for own in (served[part] for part in _chunks(len(served), len(ratio))):
            gains = codebook.gain(beam, phi[own], ratio, distance=distance[own])
            yield gains, weights, np.ones(len(own))


def _planar_users(codebook: Codebook, squint: float, finer: float) -> _Users:
    cells, vertical, region = codebook.cells, codebook.vertical_cells, Patch()
    if cells is not None and vertical is not None:
        ends = ((axis.edges[0], axis.edges[-1]) for axis in (cells, vertical))
        region = Patch(next(ends), next(ends), (cells.users, vertical.users))
    if not region.elevations():
        raise refusal("the codebook's cells", (cells, vertical), "over some visible direction")
    bottom, *_, top = region.elevations()
    up, across = _lattice(2 * _LEAST_USERS)
    phi, psi, mass = region.directions(bottom + (top - bottom) * up, across)
    ratio, weights = _band(squint, finer * spreads(codebook, region, squint)[2])
    for port in in_steps(range(codebook.layout.num_polarizations)):
        for part in _chunks(len(phi), len(ratio)):
            gains = served_gain(codebook, port, phi[part], psi[part], ratio[:, None])
            yield gains, weights, mass[part]


def _chunks(num_users: int, num_nodes: int) -> Iterator[slice]:
    step = max(1, _CHUNK // num_nodes)
    return (slice(start, start + step) for start in in_steps(range(0, num_users, step)))

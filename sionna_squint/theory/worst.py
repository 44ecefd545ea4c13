"""The least gain that any user gets on any subcarrier."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..bands import Bands
from ..codebook import Codebook
from ..geometry import array_gain
from ..progress import in_steps, progress_of
from ..validation import ComplexArray, FloatArray
from .average import check_codebook
from .cell_problem import squinted_span
from .near_field import CellField, near_cells
from .planar import Patch, patches, planar_gain, served_gain, spreads
from .power import as_sent
from .quadrature import uncancelled_delay
from .search import lowest_points
from .spectrum import Spectrum, spectra

_DIPS = 32


def worst_gain(
    codebook: Codebook,
    squint_factor: ArrayLike | Bands | Spectrum,
    *,
    power_limit: str = "total",
    progress: bool | None = None,
) -> FloatArray | float:
    """Return the least power gain over the codebook's users and the band, as a linear ratio.

    Each user gets the beam of `codebook.beam_index`; the users, `power_limit` and `progress` are
    those of `average_se`. A null within a squinted cell gives a value near 0. `squint_factor` is a
    scalar, an array or `Bands`.

    >>> from sionna_squint.design.dft import dft_codebook
    >>> np.round(worst_gain(dft_codebook(16, 16), [0.0, 0.1]), 3)
    array([6.505, 0.   ])
    """
    check_codebook(codebook)
    level, each = spectra(squint_factor)
    search = _linear_minima if codebook.is_linear else _planar_minima
    if codebook.rings is not None:
        search = _near_minima
    least = np.empty(level.shape)
    with progress_of("Finding the worst gain", progress):
        for spectrum, places in in_steps(each):
            least[places] = min(
                min(search(as_sent(form, power_limit), part.squint))
                for form, part in in_steps(list(spectrum.forms(codebook)))
            )
    return least[()]


def flat_dips(
    weights: ComplexArray, spacing: float, span: tuple[float, float]
) -> tuple[FloatArray, FloatArray]:
    """Return the equivalent angles and gains of a frequency-flat beam's minima within a span."""
    lobes = (span[1] - span[0]) * len(weights) * spacing
    points, gains = lowest_points(
        lambda at: array_gain(weights, at[:, 0], spacing), [(*span, lobes)], _DIPS + int(2 * lobes)
    )
    return points[:, 0], gains


def _least_delayed_gain(
    weights: ComplexArray,
    delays: FloatArray,
    positions: FloatArray,
    cell: tuple[float, float],
    squint: float,
) -> float:
    """Return the least gain of one beam of a linear array with delays, over a cell and the band."""

    def gain(points: FloatArray) -> FloatArray:
        phi, ratio = points.T
        cycles = np.outer(phi * ratio, positions) - np.outer(ratio - 1, delays)
        return np.abs(np.exp(2j * np.pi * cycles) @ weights) ** 2

    uncancelled = uncancelled_delay(positions, delays, *cell)
    axes = [
        (*cell, (cell[1] - cell[0]) * np.ptp(positions) * (1 + squint)),
        (1 - squint, 1 + squint, 2 * squint * uncancelled),
    ]
    return float(lowest_points(gain, axes, _DIPS)[1].min())


def _linear_minima(codebook: Codebook, squint: float) -> Iterator[float]:
    cells, spacing = codebook.linear_geometry("worst_gain")
    positions = codebook.layout.positions[:, 0]
    for beam, low, high in in_steps(
        list(zip(cells.beams, cells.edges, cells.edges[1:], strict=False))
    ):
        weights = codebook.weights[beam]
        if codebook.delays is None:
            yield flat_dips(weights, spacing, squinted_span(low, high, squint))[1].min()
        else:
            yield _least_delayed_gain(
                weights, codebook.delays[beam], positions, (low, high), squint
            )


def _near_minima(codebook: Codebook, squint: float) -> Iterator[float]:
    for cell, beam in in_steps(near_cells(codebook, squint)):
        field = CellField(cell, codebook, beam)
        axes = [(0.0, 1.0, lobes) for lobes in field.beamwidths]
        yield lowest_points(field.gain, axes, _DIPS // 4)[1].min()


def _planar_minima(codebook: Codebook, squint: float) -> Iterator[float]:
    for port in in_steps(range(codebook.layout.num_polarizations)):
        for patch, beam in in_steps(list(patches(codebook, port))):
            yield _least_in_patch(codebook, patch, beam, port, squint)


def _least_in_patch(
    codebook: Codebook, patch: Patch, beam: int | None, port: int, squint: float
) -> float:
    def gain(points: FloatArray) -> FloatArray:
        share, elevation, ratio = points.T
        low, high = patch.row(elevation)
        phi, psi = np.clip(low + share * (high - low), -1, 1), np.sin(elevation)
        if beam is None:
            return served_gain(codebook, port, phi, psi, ratio)
        return planar_gain(codebook, beam, phi, psi, ratio)

    across, up, band = spreads(codebook, patch, squint)
    bottom, *_, top = patch.elevations()
    # Without cells the gain has a crease, or a step, wherever the beam changes.
    finer, count = (3, 8 * _DIPS) if beam is None else (1, _DIPS // 4)
    axes = [(0.0, 1.0, finer * across), (bottom, top, finer * up), (1 - squint, 1 + squint, band)]
    return float(lowest_points(gain, axes, count)[1].min())

"""A beam's gain along one axis: the angle or the band."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..bands import Bands
from ..codebook import Codebook
from ..formats import as_codebook
from ..rings import check_distances
from ..theory.spectrum import Spectrum
from ..validation import (
    FloatArray,
    check_angles,
    check_carrier,
    check_positive,
    check_same_carrier,
    check_scalar,
    refusal,
)
from .canvas import check_named, colour_of, gridded_axes, plain_label

CodebookLike = Codebook | str | os.PathLike[str]
ANGLE_LABEL = "Spatial angle $\\phi$ (sine of the azimuth)"
_GAIN_RANGE_DB = 35.0


def plot_beam_patterns(
    codebook: CodebookLike,
    beams: ArrayLike | None = None,
    *,
    f_over_fc: float = 1.0,
    psi: float = 0.0,
    distance: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw beams' gain against the spatial angle, with their cells shaded.

    Args:
        codebook: a Codebook, a shipped name or a path.
        beams: the indices to draw. By default up to eight, spread over the codebook's sector.
        f_over_fc: the frequency over the carrier's. TTDs are honoured.
        psi: the z direction cosine of the cut through a planar codebook.
        distance: in metres, of the cut through a near-field codebook, which needs it.
        ax: where to draw. By default a new figure.
    """
    codebook = as_codebook(codebook)
    f_over_fc, distance = check_positive("f_over_fc", f_over_fc), one_distance(distance)
    cells = codebook.cells
    sector = (-1.0, 1.0) if cells is None else (cells.edges[0], cells.edges[-1])
    if beams is None:
        spots = sector[0] + (sector[1] - sector[0]) * (np.arange(8) + 0.5) / 8
        beams = list(dict.fromkeys(codebook.beam_index(spots, psi, distance=distance).tolist()))
    indices = np.ravel(beams).tolist()
    if not indices:
        raise refusal("beams", beams, "one or more beam indices")
    phi = np.linspace(sector[0], sector[1], _num_samples(codebook, sector[1] - sector[0]))
    cut: dict[str, Any] = {"psi": psi, "distance": distance}
    gains = [decibels(codebook.gain(beam, phi, f_over_fc, **cut)[0]) for beam in indices]
    ax = gridded_axes(ax)
    for beam, gain in zip(indices, gains, strict=True):
        (line,) = ax.plot(phi, gain, linewidth=0.9, label=f"beam {beam}")
        for low, high in served_angles(codebook, beam):
            ax.axvspan(low, high, color=line.get_color(), alpha=0.15, lw=0)
    ax.set(xlabel=ANGLE_LABEL, xlim=sector)
    _finish_gain_axis(ax)
    if len(indices) <= 12:
        ax.legend(ncols=min(len(indices), 4), loc="upper center", fontsize="small")
    return ax


def plot_subcarrier_gain(
    codebooks: Mapping[str, CodebookLike],
    squint_factor: float | Bands,
    phi: float,
    *,
    carrier_frequency: float | None = None,
    distance: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the gain across the band that each named codebook gives a user at spatial angle `phi`.

    With `carrier_frequency`, in Hz, the axis is in GHz. Without, it is `f / f_c`. `Bands` bring
    their own carrier, and the gaps between them are greyed out.
    Near-field codebooks need the user's `distance`, in metres.
    """
    spectrum = Spectrum.of(squint_factor)
    angle = check_scalar("phi", check_angles(phi))
    named = {
        name: as_codebook(source) for name, source in check_named("codebooks", codebooks).items()
    }
    scale, label = frequency_axis(carrier_frequency, named.values(), spectrum)
    distance, curves = one_distance(distance), {}
    for name, codebook in named.items():
        ratio = np.linspace(*spectrum.ends, _num_samples(codebook, 2 * spectrum.reach))
        beam = int(codebook.beam_index(angle, distance=distance))
        curves[name] = ratio * scale, codebook.gain(beam, angle, ratio, distance=distance)[:, 0]
    ax = gridded_axes(ax)
    for name, (frequency, gain) in curves.items():
        ax.plot(frequency, decibels(gain), color=colour_of(ax, name), label=plain_label(name))
    grey_out_gaps(ax.axvspan, spectrum, scale)
    ax.set_xlabel(label)
    ax.margins(x=0)
    _finish_gain_axis(ax)
    ax.legend(ncols=min(len(named), 4), loc="upper center", fontsize="small")
    return ax


def served_angles(codebook: Codebook, beam: int) -> FloatArray:
    """Return the edges of a beam's cells, [num_cells, 2]. A planar codebook has none to draw."""
    cells, rings = codebook.cells, codebook.rings
    if cells is None or codebook.vertical_cells is not None:
        return np.empty((0, 2))
    own = np.flatnonzero(cells.beams == beam // (1 if rings is None else rings.num_rings))
    return np.stack([cells.edges[own], cells.edges[own + 1]], axis=1)


def one_distance(distance: float | None) -> float | None:
    """Return a single checked distance in metres, if one is given."""
    return None if distance is None else check_scalar("distance", check_distances(distance))


def grey_out_gaps(draw_span: Callable[..., Any], spectrum: Spectrum, scale: float) -> None:
    """Veil the frequencies between separate bands, with `axvspan` or `axhspan`."""
    for below, above in itertools.pairwise(spectrum.parts):
        ends = scale * below.ends[1], scale * above.ends[0]
        draw_span(*ends, color="0.9", alpha=0.7, lw=0, zorder=2.5)


def frequency_axis(
    carrier: float | None, codebooks: Iterable[Codebook], spectrum: Spectrum
) -> tuple[float, str]:
    """Return what `f / f_c` is multiplied by, and the label."""
    if (bands := spectrum.bands) is not None:
        if carrier is not None:
            check_same_carrier("carrier_frequency", carrier, bands.carrier_frequency, "the bands'")
        carrier = bands.carrier_frequency
    common = carrier
    for codebook in codebooks:
        spectrum.check_suits(codebook)
        if (common := codebook.carrier_frequency if common is None else common) is not None:
            codebook.check_own_carrier(common)
    if carrier is None:
        return 1.0, "Frequency $f/f_c$"
    return check_carrier(carrier) / 1e9, "Frequency (GHz)"


def decibels(gain: FloatArray) -> FloatArray:
    """Return a power gain in dB, with a floor for nulls."""
    return 10 * np.log10(np.maximum(gain, 1e-12))


def _num_samples(codebook: Codebook, span: float) -> int:
    """Return enough samples of an angle or of `f / f_c` to show each lobe."""
    length = np.ptp(codebook.layout.positions[:, 0])
    delay = np.ptp(codebook.delays_or_zeros, axis=1).max()
    return int(np.clip(24 * span * (length + delay), 601, 20_001))


def _finish_gain_axis(ax: Axes) -> None:
    peak = max(np.max(line.get_ydata()) for line in ax.lines)
    ax.set(ylabel="Array gain (dB)", ylim=(peak - _GAIN_RANGE_DB, peak + 11))

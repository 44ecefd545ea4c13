"""A beam's gain over two axes: the angle, and the band or the distance."""

from collections.abc import Callable

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from ..bands import Bands
from ..codebook import Codebook
from ..formats import as_codebook
from ..rings import Rings, check_distances
from ..theory.spectrum import Spectrum
from ..validation import (
    FloatArray,
    check_angles,
    check_positive,
    check_reals,
    refusal,
)
from .canvas import gridded_axes
from .gains import (
    ANGLE_LABEL,
    CodebookLike,
    decibels,
    frequency_axis,
    grey_out_gaps,
    one_distance,
    served_angles,
)

_MAP_RANGE_DB = 25.0
_MAP_ROWS = 161


def plot_angle_frequency_gain(
    codebook: CodebookLike,
    beam_index: int,
    squint_factor: float | Bands,
    *,
    phi_range: tuple[float, float] | None = None,
    carrier_frequency: float | None = None,
    distance: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one beam's gain over the spatial angle and the band, with its cell's edges dashed.

    Args:
        codebook: for a uniform linear array. TTDs are honoured.
        beam_index: the beam to draw.
        squint_factor: `B / (2 f_c)`, above 0; or `Bands`, with the gaps between them greyed out.
        phi_range: the two spatial angles to draw between. By default those that the beam reaches.
        carrier_frequency: in Hz, for an axis in GHz instead of `f / f_c`.
        distance: in metres, for a near-field codebook, which needs it.
        ax: where to draw. By default a new figure.
    """
    codebook, distance = as_codebook(codebook), one_distance(distance)
    codebook.angular_geometry("plot_angle_frequency_gain")
    spectrum = Spectrum.of(squint_factor)
    check_positive("squint_factor", spectrum.reach)
    scale, label = frequency_axis(carrier_frequency, [codebook], spectrum)

    def gain(phi: FloatArray, rows: int) -> FloatArray:
        ratio = np.linspace(*spectrum.ends, rows)
        return codebook.gain(beam_index, phi, ratio, distance=distance)

    frequency = scale * np.linspace(*spectrum.ends, _MAP_ROWS)
    ax = _draw_map(ax, codebook, beam_index, gain, phi_range, frequency)
    grey_out_gaps(ax.axhspan, spectrum, scale)
    for edge in np.ravel(served_angles(codebook, beam_index)):
        ax.axvline(edge, color="white", linestyle="--", linewidth=0.9)
    ax.set_ylabel(label)
    return ax


def plot_angle_distance_gain(
    codebook: CodebookLike,
    beam_index: int,
    *,
    f_over_fc: float = 1.0,
    phi_range: tuple[float, float] | None = None,
    distances: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one beam's gain over the spatial angle and the distance, with its cell dashed.

    Args:
        codebook: one with rings. `replace(rings=...)` gives a far-field codebook some.
        beam_index: the beam to draw.
        f_over_fc: the frequency over the carrier's. TTDs are honoured.
        phi_range: the two spatial angles to draw between. By default those that the beam reaches.
        distances: the nearest and the farthest to draw, in metres. By default those of the rings,
            which if endless are drawn to ten times the last finite edge.
        ax: where to draw. By default a new figure.
    """
    codebook, f_over_fc = as_codebook(codebook), check_positive("f_over_fc", f_over_fc)
    if (rings := codebook.rings) is None:
        raise refusal("codebook", codebook, "one with rings, as from replace(rings=Rings(...))")
    edges = np.where(np.isinf(rings.edges), 10 * rings.edges[-2], rings.edges)
    ends = edges[[0, -1]]
    if distances is not None:
        check_reals("distances", distances)
        check_distances(distances, "distances", codebook.layout.reach * rings.wavelength)
        ends = Rings.equal(1, distances, rings.carrier_frequency).edges

    def gain(phi: FloatArray, rows: int) -> FloatArray:
        metres = np.geomspace(ends[0], ends[1], rows)[:, None]
        return codebook.gain(beam_index, phi, f_over_fc, distance=metres).reshape(rows, -1)

    metres = np.geomspace(ends[0], ends[1], _MAP_ROWS)
    ax = _draw_map(ax, codebook, beam_index, gain, phi_range, metres)
    near, far = edges[beam_index % rings.num_rings :][:2]
    for low, high in served_angles(codebook, beam_index):
        ax.plot([low, high, high, low, low], [near, near, far, far, near], "w--", linewidth=0.9)
    ax.set(ylabel="Distance (m)", yscale="log", ylim=ends)
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
    ax.yaxis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
    return ax


def _draw_map(
    ax: Axes | None,
    codebook: Codebook,
    beam: int,
    gain: Callable[[FloatArray, int], FloatArray],
    phi_range: tuple[float, float] | None,
    heights: FloatArray,
) -> Axes:
    """Draw `gain(phi, num_rows)`, [num_rows, len(phi)], whose rows span the heights."""
    length = max(float(np.ptp(codebook.layout.positions[:, 0])), 1.0)
    if phi_range is None:
        survey = np.linspace(-1, 1, int(6 * length) + 1)
        strongest = gain(survey, 9).max(axis=0)
        reached = np.append(survey[strongest >= strongest.max() / 8], served_angles(codebook, beam))
        margin = 3 / length + 0.2 * np.ptp(reached)
        phi_range = max(reached.min() - margin, -1), min(reached.max() + margin, 1)
    ends = check_angles(phi_range, "phi_range")
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise refusal("phi_range", phi_range, "two rising spatial angles")
    phi = np.linspace(ends[0], ends[1], int(np.clip(4 * length * np.ptp(ends), 301, 4001)))
    level = decibels(gain(phi, len(heights)))
    ax = gridded_axes(ax)
    ax.grid(False)
    # Against the array's full gain, so that the maps of one array compare.
    top = max(level.max(), 10 * np.log10(codebook.num_ant))
    mesh = ax.pcolormesh(phi, heights, level, vmin=top - _MAP_RANGE_DB, vmax=top, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="Array gain (dB)", extend="min")
    ax.set(xlabel=ANGLE_LABEL, xlim=ends, ylim=heights[[0, -1]])
    return ax

"""Fixed quadrature rules for the mean over one cell's users and the band.

`lobes` is the number of beamwidths in one unit of spatial angle: `num_ant * spacing`.
`density` is the number of nodes for each beamwidth.
"""

import math

import numpy as np

from ..validation import FloatArray, IntArray

_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Below this the weight t is a difference of nearly equal logarithms, and squint has no effect.
NO_SQUINT = 1e-9


def panel_rule(low: float, high: float, num_nodes: float) -> tuple[FloatArray, FloatArray]:
    """Return at least `num_nodes` Gauss-Legendre nodes on [low, high]; the weights sum to 1."""
    num_panels = max(1, math.ceil(num_nodes / len(_PANEL_NODES)))
    unit = (np.arange(num_panels)[:, None] + (_PANEL_NODES + 1) / 2).ravel() / num_panels
    return low + (high - low) * unit, np.tile(_PANEL_WEIGHTS / 2, num_panels) / num_panels


def angle_rule(
    low: float, high: float, lobes: float, density: float, users: str = "sine"
) -> tuple[FloatArray, FloatArray]:
    """Return spatial angles and weights that average over the users of the cell [low, high]."""
    if users == "sine":
        return panel_rule(low, high, _count(high - low, lobes, density))
    start, stop = math.asin(low), math.asin(high)
    azimuth, weights = panel_rule(start, stop, _count(stop - start, lobes, density))
    return np.sin(azimuth), weights


def band_rule(squint_factor: float, lobes: float, density: float) -> tuple[FloatArray, FloatArray]:
    """Return `f / f_c` and weights that average over the band.

    Here `lobes` counts the beamwidths that pass as `f / f_c` changes by 1.
    """
    if squint_factor < NO_SQUINT:
        return np.ones(1), np.ones(1)
    count = _count(2 * squint_factor, lobes, density)
    return panel_rule(1 - squint_factor, 1 + squint_factor, count)


def uncancelled_delay(positions: FloatArray, delays: FloatArray, low: float, high: float) -> float:
    """Return the `lobes` of `band_rule` for a beam with delays that serves the cell [low, high].

    The gain changes over the band as fast as the spread of delays that the TTDs leave.
    """
    return float(np.ptp(np.outer([low, high], positions) - delays, axis=1).max())


def equivalent_angle_rule(
    low: float, high: float, squint_factor: float, lobes: float, density: float, users: str = "sine"
) -> tuple[FloatArray, FloatArray]:
    """Return equivalent angles `phi f / f_c` and the weight `t` of Yu et al., summing to 1.

    A frequency-flat beam's gain depends on that product alone, so this one-dimensional rule
    averages over both the cell [low, high] and the band.
    """
    if squint_factor < NO_SQUINT:
        return angle_rule(low, high, lobes, density, users)
    angles, weights = [], []
    for piece in smooth_pieces(np.array([low, high]), squint_factor)[1]:
        count = _count(piece[-1] - piece[-2], lobes, density)
        place, weight = panel_rule(0.0, 1.0, count if users == "sine" else count * math.pi / 2)
        angle, t = letter_weight(piece, place, squint_factor, users)
        angles.append(angle)
        weights.append(t * weight)
    weight = np.concatenate(weights)
    return np.concatenate(angles), weight / weight.sum()


def smooth_pieces(edges: FloatArray, squint_factor: float) -> tuple[IntArray, FloatArray]:
    """Cut the cells' equivalent angles at the kinks of `t`; return each piece's cell, and its row.

    A row holds the side of broadside as a sign, and then as distances from broadside the cell's
    inner and outer edge and the piece's two ends.
    """
    low, high = edges[:-1], edges[1:]
    sign = np.repeat([1.0, -1.0], len(low))
    inner, outer = np.maximum(np.append(low, -high), 0.0), np.append(high, -low)
    band = [1 - squint_factor, 1 + squint_factor]
    kinks = np.sort(np.hstack([np.outer(inner, band), np.outer(outer, band)]))
    side, first = np.nonzero((outer > inner)[:, None] & (np.diff(kinks) > 0))
    rows = [sign[side], inner[side], outer[side], kinks[side, first], kinks[side, first + 1]]
    return side % len(low), np.stack(rows, axis=1)


def letter_weight(
    pieces: FloatArray, place: FloatArray, squint_factor: float, users: str
) -> tuple[FloatArray, FloatArray]:
    """Return equivalent angles and `t` for each unit of `place`, which runs from 0 to 1.

    `pieces` is [..., 5], from `smooth_pieces`; `place` and both results are [..., num_nodes].
    """
    sign, inner, outer, start, stop = np.moveaxis(pieces, -1, 0)[..., None]
    stretch = stop - start
    if users == "azimuth":
        # These users give t a square-root edge, which this substitution smooths.
        stretch = stretch * np.pi / 2 * np.sin(np.pi * place)
        place = (1 - np.cos(np.pi * place)) / 2
    angle = np.maximum(start + (stop - start) * place, 1e-30)  # At broadside, t is a limit.
    nearest = np.maximum(inner, angle / (1 + squint_factor))
    farthest = np.minimum(outer, angle / (1 - squint_factor))
    t = np.maximum(_log_measure(farthest, users) - _log_measure(nearest, users), 0.0)
    return sign * angle, t * stretch


def _count(width: float, lobes: float, density: float) -> float:
    # The floor lets a finer rule refine an interval much narrower than a beam, too.
    return density * max(width * lobes, 0.5)


def _log_measure(phi: FloatArray, users: str) -> FloatArray:
    """Return the antiderivative of the users' density divided by `phi`, up to a factor."""
    if users == "sine":
        return np.log(phi)
    return np.log(np.tan(np.arcsin(np.minimum(phi, 1.0)) / 2))

"""Quadrature rules for the mean over one cell's users and the band.

`lobes` is the number of beamwidths in one unit of spatial angle: `num_ant * spacing`.
`density` is the number of nodes for each beamwidth.
"""

import itertools
import math

import numpy as np

from ..validation import FloatArray

_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(8)
# Below this the weight t is a difference of nearly equal logarithms, and squint has no effect.
_NO_SQUINT = 1e-9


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
    if squint_factor < _NO_SQUINT:
        return np.ones(1), np.ones(1)
    count = _count(2 * squint_factor, lobes, density)
    return panel_rule(1 - squint_factor, 1 + squint_factor, count)


def uncancelled_delay(positions: FloatArray, delays: FloatArray, low: float, high: float) -> float:
    """Return the `lobes` of `band_rule` for a beam with delays that serves the cell [low, high].

    The gain changes over the band as fast as the spread of delays that the lines leave.
    """
    return float(np.ptp(np.outer([low, high], positions) - delays, axis=1).max())


def equivalent_angle_rule(
    low: float, high: float, squint_factor: float, lobes: float, density: float, users: str = "sine"
) -> tuple[FloatArray, FloatArray]:
    """Return equivalent angles `phi f / f_c` and the letter's weight `t`, scaled to sum to 1.

    A frequency-flat beam's gain depends on that product alone, so this one-dimensional rule
    averages over both the cell [low, high] and the band.
    """
    if squint_factor < _NO_SQUINT:
        return angle_rule(low, high, lobes, density, users)
    sides = [(1.0, max(low, 0.0), high), (-1.0, max(-high, 0.0), -low)]
    angles, weights = [], []
    for sign, inner, outer in sides:
        if outer <= inner:
            continue
        kinks = np.unique(np.outer([inner, outer], [1 - squint_factor, 1 + squint_factor]))
        for start, stop in itertools.pairwise(kinks):
            angle, width = _between_kinks(start, stop, _count(stop - start, lobes, density), users)
            nearest = np.maximum(inner, angle / (1 + squint_factor))
            farthest = np.minimum(outer, angle / (1 - squint_factor))
            t = np.maximum(_log_measure(farthest, users) - _log_measure(nearest, users), 0.0)
            angles.append(sign * angle)
            weights.append(t * width)
    weight = np.concatenate(weights)
    return np.concatenate(angles), weight / weight.sum()


def _count(width: float, lobes: float, density: float) -> float:
    # The floor lets a finer rule refine an interval much narrower than a beam, too.
    return density * max(width * lobes, 0.5)


def _between_kinks(
    start: float, stop: float, num_nodes: float, users: str
) -> tuple[FloatArray, FloatArray]:
    if users == "sine":
        nodes, weights = panel_rule(start, stop, num_nodes)
        return nodes, weights * (stop - start)
    # Users uniform in azimuth give t a square-root edge, which this substitution smooths.
    turn, weights = panel_rule(0.0, math.pi, num_nodes * math.pi / 2)
    half = (stop - start) / 2
    return start + half * (1 - np.cos(turn)), weights * math.pi * half * np.sin(turn)


def _log_measure(phi: FloatArray, users: str) -> FloatArray:
    """Return the antiderivative of the users' density divided by `phi`, up to a factor."""
    if users == "sine":
        return np.log(phi)
    return np.log(np.tan(np.arcsin(np.minimum(phi, 1.0)) / 2))

"""Fitted rays as the fields of `Rays`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import SPEED_OF_LIGHT
from ..validation import FloatArray
from .algebra import Complex, power
from .aperture import Aperture
from .ray_fit import split
from .sounding import Sounding

Link = tuple[FloatArray, Complex]
"""The `rays` of a `RayFit`, and their gains in the channel's own unit."""


def ray_fields(
    sounding: Sounding,
    links: Sequence[Link],
    num_tx: int,
    end: str,
    carrier: float,
    spacing: float,
) -> tuple[dict[str, Any], FloatArray]:
    """Return the arguments of `Rays`, and the distances in metres, for the links in their order.

    The strongest ray comes first. `end` is the near array's, and `spacing` the subcarriers' in Hz.
    """
    near, far, wavelength = sounding.near, sounding.far, SPEED_OF_LIGHT / carrier
    count = max(1, *(len(rays) for rays, _ in links))
    table = np.zeros((len(links), count, links[0][0].shape[1]))
    gains = np.zeros((len(links), count, links[0][1].shape[1]), complex)
    for row, own, (rays, found) in zip(table, gains, links, strict=True):
        order = np.argsort(-power(found).sum(1))
        row[: len(rays)], own[: len(rays)] = rays[order], found[order]
    delays, at_far, at_near = split(sounding, table.reshape(-1, table.shape[2]))
    gains = gains.reshape(len(delays), len(far.ports), len(near.ports))
    curvatures = np.zeros(len(delays))
    if near.max_curvature:
        curvatures, (advance, amplitude, _) = at_near[:, -1], near.advance(at_near)
        bent = amplitude * np.exp(2j * np.pi * (advance - at_near[:, :-1] @ near.positions.T))
        gains = gains @ near.ports * bent[:, None]
    shape = (-1, num_tx, count)
    gains = gains.reshape(*shape, *gains.shape[1:])
    fields: dict[str, Any] = {
        "gains": gains.transpose((0, 3, 1, 4, 2) if end == "tx" else (0, 4, 1, 3, 2)),
        "delays": sounding.window.unwrapped(delays).reshape(shape) / spacing,
    }
    for name, array, waves in ((end, near, at_near), ("rx" if end == "tx" else "tx", far, at_far)):
        directions = _in_space(array, waves)
        directions[:, 0] = np.sqrt(np.maximum(1 - np.sum(directions**2, 1), 0))
        fields[f"{name}_directions"] = directions.reshape(*shape, 3)
        fields[f"{name}_positions"] = _in_space(array, array.positions) * wavelength
        fields[f"{name}_polarization"] = array.ports.argmax(0)
    with np.errstate(divide="ignore"):
        return fields, wavelength / curvatures.reshape(shape)


def _in_space(array: Aperture, along_axes: FloatArray) -> FloatArray:
    points = np.zeros((len(along_axes), 3))
    points[:, 1 + array.axes] = along_axes[:, : len(array.axes)]
    return points

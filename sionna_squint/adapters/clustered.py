"""The clustered random channel of the papers on hybrid precoding."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..formats.rays.lines import MAX_RAYS
from ..layout import ArrayLayout
from ..validation import (
    FloatArray,
    check_carrier,
    check_decibels,
    check_integer,
    check_reals,
    check_scalar,
    refusal,
)
from .positions import array_elements, local_directions
from .rays import Rays


def clustered_rays(
    num_rx: int,
    carrier_frequency: float,
    *,
    seed: int,
    tx_array: ArrayLayout | ArrayLike | None = None,
    rx_array: ArrayLayout | ArrayLike | None = None,
    num_clusters: int = 8,
    rays_per_cluster: int = 5,
    spread_deg: float = 10.0,
    max_delay: float = 5e-9,
    sector_deg: tuple[float, float] = (-90, 90),
    zenith_deg: tuple[float, float] | None = None,
    xpr_db: float = 0.0,
) -> Rays:
    """Return independent realisations of the clustered (Saleh-Valenzuela) channel, one a receiver.

    A cluster has a uniform delay and, at each end, uniform mean angles. Its rays share that delay,
    and lie about those angles by a Laplace law. Their gains are complex Gaussian and of equal mean
    power, which sums to 1 over the rays and on average over the pairs of polarisations.

    Args:
        num_rx: the number of realisations. More of them leave the first ones as they were.
        carrier_frequency: in Hz.
        seed: fixes them. Their angles and delays do not depend on the arrays.
        tx_array, rx_array: an `ArrayLayout`, or positions in metres, [num_ant, 3]. The elements
            are isotropic. By default one antenna.
        num_clusters, rays_per_cluster: of each realisation.
        spread_deg: the standard deviation of a ray's angle about its cluster's.
        max_delay: in seconds. The clusters' delays lie from 0 to this.
        sector_deg: the range of the clusters' azimuths, at both ends.
        zenith_deg: the range of their zenith angles, from 0 (up) to 180, about which the rays then
            spread too. By default all rays are horizontal, so give it for a planar array.
        xpr_db: each pair of polarisations fades on its own, and unlike ones are weaker by this.

    >>> clustered_rays(100, 28e9, seed=1, tx_array=ArrayLayout.linear(8))
    Rays(num_rx=100, num_rx_ant=1, num_tx=1, num_tx_ant=8, num_rays=40, carrier_frequency=2.8e+10)
    """
    carrier = check_carrier(carrier_frequency)
    counts = {"num_rx": num_rx, "num_clusters": num_clusters, "rays_per_cluster": rays_per_cluster}
    shape = tuple(check_integer(name, count) for name, count in counts.items())
    check_integer(" * ".join(counts), math.prod(shape), 1, MAX_RAYS)
    spread = check_scalar("spread_deg", check_reals("spread_deg", spread_deg, 0, 180))
    in_seconds = f"from 0 to {limits.MAX_DELAY:g}, in seconds"
    longest = check_reals("max_delay", max_delay, 0, limits.MAX_DELAY, in_seconds)
    sector = _checked_range("sector_deg", sector_deg, -180, 180)
    zenith = None if zenith_deg is None else _checked_range("zenith_deg", zenith_deg, 0, 180)
    cross_power = 10 ** (-check_scalar("xpr_db", check_decibels("xpr_db", xpr_db)) / 10)
    # With a generator for each quantity, no setting moves another quantity's draws.
    streams = iter(np.random.default_rng(check_integer("seed", seed, 0)).spawn(10))

    def scattered(low: float, high: float, deviation: float) -> FloatArray:
        centres = next(streams).uniform(low, high, (*shape[:2], 1))
        offsets = next(streams).laplace(0, deviation / math.sqrt(2), shape)
        return np.radians(centres + offsets).reshape(num_rx, 1, -1)

    fields: dict[str, Any] = {}
    ports = {}
    for end, array in (("tx", tx_array), ("rx", rx_array)):
        positions, polarization = array_elements(f"{end}_array", array, carrier)
        across = scattered(*sector, spread)
        down = scattered(90, 90, 0) if zenith is None else scattered(*zenith, spread)
        fields[f"{end}_directions"] = local_directions(end, across, down, np.zeros(3))
        fields |= {f"{end}_positions": positions, f"{end}_polarization": polarization}
        ports[end] = 1 if polarization is None else int(polarization.max()) + 1
    delays = next(streams).uniform(0, check_scalar("max_delay", longest), (num_rx, 1, num_clusters))
    num_rays = num_clusters * rays_per_cluster
    powers = np.where(np.eye(ports["rx"], ports["tx"]), 1.0, cross_power)
    deviations = np.sqrt(powers / powers.mean() / (2 * num_rays))[:, None, :, None]
    parts = next(streams).normal(size=(num_rx, ports["rx"], 1, ports["tx"], num_rays, 2))
    gains = deviations * (parts[..., 0] + 1j * parts[..., 1])
    return Rays(carrier, gains, delays.repeat(rays_per_cluster, 2), **fields)


def _checked_range(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    ends = check_reals(name, value, low, high)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise refusal(name, value, "two angles in degrees, the lower first")
    return float(ends[0]), float(ends[1])

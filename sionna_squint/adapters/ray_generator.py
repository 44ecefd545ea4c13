"""Sionna's TR 38.901 coefficient generator, made to keep each ray.

It computes on one element of each polarisation, at the array's centre and at time 0. That is all
that Sionna need say, since directions and Doppler shifts give every other element and time.
"""

import inspect
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sionna.phy.channel.tr38901 import ChannelCoefficientsGenerator

from ..tensors import backend
from ..tensors.arithmetic import arange, like
from ..tensors.backend import Tensor
from .private import private

STEPS = (
    "_step_11",
    "_step_11_array_offsets",
    "_step_11_doppler_matrix",
    "_step_11_reduce_nlos",
    "_forward_rotation_matrix",
)
# In seconds. So soon after 0, the sine of a ray's Doppler phase is that phase.
_INSTANT = 1e-18
# The two strongest clusters become three paths each.
_SPLIT_PATHS = 4


class _Elements:
    """One element of each polarisation of an array, or every port where each has its own field."""

    def __init__(self, array: Any) -> None:
        self.polarization, self.ant_pol1 = array.polarization, array.ant_pol1
        self.ant_pol2 = array.ant_pol2 if array.polarization == "dual" else None
        self.num_ant, self.ant_ind_pol2 = 1 + (self.ant_pol2 is not None), np.array([1], np.int32)
        self._array = array

    def element_field(self, theta: Tensor, phi: Tensor) -> Tensor:
        return self._array.element_field(theta, phi)


class RayGenerator(ChannelCoefficientsGenerator):
    """Returns a `Draw` where Sionna's generator returns paths."""

    @classmethod
    def like(cls, original: Any) -> "RayGenerator":
        """Return a generator that shares the state of a model's own."""
        if type(original) is not ChannelCoefficientsGenerator:
            raise ValueError(
                "the coefficient generator of channel_model must be Sionna's own, got "
                f"{type(original).__name__}"
            )
        for name in STEPS:
            private(original, name)
        generator = cls.__new__(cls)
        state = generator.__dict__
        state.update(vars(original))
        for end in ("rx", "tx"):
            state[f"_{end}_array"] = _Elements(private(original, f"_{end}_array"))
            state[f"_gather_ind_{end}"] = [0, 1]
        doppler = inspect.signature(private(original, "_step_11_doppler_matrix"))
        state["_doppler_angles"] = tuple(doppler.parameters)[1:-1]
        cdtype = "complex64" if original.precision == "single" else "complex128"
        state["unit"] = backend.constant(1, cdtype, getattr(original, "device", None))
        return generator

    def _step_11(self, *args: Any) -> tuple[Any, None]:
        return Draw(self, *args), None

    def __call__(self, *args: Any, **kwargs: Any) -> "Draw":
        return super().__call__(*args, **kwargs)[0]

    def ray_gains(self, draw: "Draw") -> tuple[Tensor, Tensor]:
        """Return Sionna's gains with each ray as a path, and what `_regroup` returns."""
        at_zero = 0 * draw.times[:1]
        return super()._step_11(
            draw.phases, draw.topology, draw.k_factor, draw.rays, at_zero, draw.cluster_spread
        )

    def doppler(self, topology: Any, angles: dict[str, Tensor]) -> Tensor:
        """Return each ray's shift in Hz. Sionna 1 and 2 take it from different directions."""
        given = [angles[name][..., None] for name in self._doppler_angles]
        turned = self._step_11_doppler_matrix(topology, *given, _INSTANT)
        return backend.convert(backend.imag(turned[..., 0, 0]), "float64") / (
            2 * math.pi * _INSTANT
        )

    def rotation(self, orientations: Tensor) -> Tensor:
        """Return the matrices that turn an array's own frame into the global one."""
        return self._forward_rotation_matrix(backend.convert(orientations, "float64"))

    def _step_11_array_offsets(self, topology: Any, aoa: Tensor, *angles: Tensor) -> Tensor:
        return backend.broadcast_to(self.unit, [*backend.shape(aoa), 1, 1])

    def _step_11_reduce_nlos(
        self, h: Tensor, rays: Any, cluster_spread: Tensor | None
    ) -> tuple[Tensor, Any]:
        *link, num_clusters, num_rays, num_rx_ant, num_tx_ant, _ = backend.shape(h)
        paths = backend.reshape(h, [*link, num_clusters * num_rays, num_rx_ant, num_tx_ant, 1])
        # Sionna adds the line of sight to the first path, so that one is left empty for it.
        paths = backend.concat([0 * paths[:, :, :, :1], paths], 3)
        return paths, self._regroup([*link, num_clusters, num_rays], rays, cluster_spread)

    def _regroup(
        self, shape: list[Any], rays: Any, cluster_spread: Tensor | None
    ) -> tuple[Tensor, Tensor]:
        """Return each ray's delay, the line of sight first, and the rays of each of Sionna's paths.

        Sionna splits the two strongest clusters over three delays. To learn which ray goes where,
        it sums labels: each ray's number from 1, on the antenna axis at its place in the cluster.
        """
        *link, num_clusters, num_rays = shape
        numbers, places = (
            arange(num_clusters * num_rays, rays.delays) + 1,
            arange(num_rays, rays.delays),
        )
        numbers = backend.reshape(numbers, [num_clusters, num_rays])
        labels = numbers[..., None] * like(places[:, None] == places, numbers)
        labels = backend.broadcast_to(labels[..., None, None], [*link, *labels.shape, 1, 1])
        members, path_delays = super()._step_11_reduce_nlos(labels, rays, cluster_spread)
        # Sionna 1 loses the number of paths in a graph whose batch size is open.
        num_paths = members.shape[3] or num_clusters + _SPLIT_PATHS
        members = backend.reshape(members, [*link, num_paths, num_rays])
        path_delays = backend.reshape(path_delays, [*link, num_paths])
        is_member = like(members[:, :, :, :, None] == numbers, path_delays)
        delays = backend.sum(is_member * path_delays[..., None, None], 3)
        delays = backend.reshape(delays, [*link, num_clusters * num_rays])
        # The line of sight, ray 0, has the first path's delay.
        first = 0 * members[..., :1] - like(arange(num_paths, members)[:, None] > 0, members)
        members = backend.concat([first, members - like(members == 0, members)], 4)
        return backend.concat([path_delays[..., :1], delays], 3), like(members, members, "int64")


@dataclass(frozen=True)
class Draw:
    """All random parameters of one call, as Sionna hands them to its step 11."""

    generator: RayGenerator
    phases: Tensor
    topology: Any
    k_factor: Tensor
    rays: Any
    times: Tensor
    cluster_spread: Tensor | None

    def as_sionna_would(self, original: Any) -> tuple[Tensor, Tensor]:
        """Return the paths of the model's own generator."""
        return private(original, "_step_11")(
            self.phases, self.topology, self.k_factor, self.rays, self.times, self.cluster_spread
        )

    def single_rays(self) -> tuple[Tensor, ...]:
        """Return the gains, delays, Doppler shifts, two directions and clusters of a `RayBatch`."""
        gains, (delays, clusters) = backend.call_sionna(self.generator.ray_gains, self)
        angles = {name: self._angles(name) for name in ("aoa", "aod", "zoa", "zod")}
        doppler = backend.call_sionna(self.generator.doppler, self.topology, angles)
        rotation = self.generator.rotation
        arrivals = _in_own_frame(
            angles["zoa"], angles["aoa"], rotation(self.topology.rx_orientations)[:, None]
        )
        departures = _in_own_frame(
            angles["zod"], angles["aod"], rotation(self.topology.tx_orientations)[:, :, None]
        )
        # Sionna's generator has the transmitters first, and its models pass no gradients.
        by_link = (
            backend.transpose(backend.convert(x, "float64"), (0, 2, 1, 3))[:, :, None, :, None]
            for x in (delays, doppler)
        )
        gains = backend.transpose(gains[..., 0], (0, 2, 4, 1, 5, 3))
        directions = (
            backend.transpose(x, (0, 2, 1, 3, 4)) for x in (arrivals, departures, clusters)
        )
        return tuple(backend.stop_gradient(x) for x in (gains, *by_link, *directions))

    def _angles(self, name: str) -> Tensor:
        first, clusters = getattr(self.topology, f"los_{name}"), getattr(self.rays, name)
        *link, num_clusters, num_rays = backend.shape(clusters)
        rest = backend.reshape(clusters, [*link, num_clusters * num_rays])
        return backend.concat([first[..., None], rest], 3)


def _in_own_frame(zenith: Tensor, azimuth: Tensor, rotation: Tensor) -> Tensor:
    theta, phi = backend.convert(zenith, "float64"), backend.convert(azimuth, "float64")
    across = backend.sin(theta)
    parts = (across * backend.cos(phi), across * backend.sin(phi), backend.cos(theta))
    return sum(part[..., None] * rotation[:, :, :, None, i] for i, part in enumerate(parts))

"""The first stage, with one ray between a station's array and each user."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...adapters.source import RaySource
from ...codebook import Codebook
from ...geometry import SPEED_OF_LIGHT
from ...layout import ArrayLayout
from ...tensors import backend, guards, wavefront
from ...tensors.arithmetic import like, scale, turn
from ...tensors.backend import Tensor
from ...tensors.ray_batch import Antennas, RayBatch
from ...validation import refusal
from ..bases.random_users import RandomUsers
from .plan import Plan

Array = Codebook | ArrayLayout
_VISIBLE = "at most 1, as for any direction"


@dataclass(frozen=True)
class Places:
    """Where the users are, as the station sees them. Each is [batch, num_users].

    Attributes:
        distance: in metres, or None for plane waves.
        port: the polarisation of a user that has only one, 0 or 1.
    """

    phi: Tensor
    psi: Tensor
    distance: Tensor | None
    port: Tensor


class LineOfSight(RaySource):
    """Places users, and gives each a ray of unit gain between like polarisations.

    The station transmits, unless several users do or it has no array. A user's own array sees the
    station in a random direction. Without one, a user receives on an antenna for each of the
    station's polarisations, and sends from one for each stream.

    Args:
        tx, rx: each end's codebook or layout, if it has one.
        **fixed: the `phi`, `psi` and `distance` of calls that give none.
    """

    max_doppler = max_delay = spread = 0.0

    def __init__(self, plan: Plan, tx: Array | None, rx: Array | None, **fixed: Any) -> None:
        self.end = "rx" if plan.num_tx > 1 or (tx is None and plan.num_rx == 1) else "tx"
        station, user = (tx, rx) if self.end == "tx" else (rx, tx)
        if min(plan.num_rx, plan.num_tx) > 1:
            raise refusal("channel_model", None, "given for several cells, to say where they lie")
        if station is None:
            name = "codebook" if self.end == "tx" else "combiner"
            raise refusal(name, None, "given on a line of sight, to tell the station's array")
        self._plan, self._fixed, self.carrier_frequency = plan, fixed, plan.carrier
        self._has_rings = isinstance(station, Codebook) and station.rings is not None
        self._users = RandomUsers(station, plan.device)
        self._stations = None if user is None else RandomUsers(user, plan.device)
        self._set_arrays(_layout(station), None if user is None else _layout(user))

    @property
    def source(self) -> RaySource:
        """What tells the arrays."""
        return self

    def layout(self, end: str) -> ArrayLayout:
        """Return the array at "rx" or "tx"."""
        return self._station if end == self.end else self._user

    def place(self, batch_size: Any, **given: Any) -> Places:
        """Return the call's places, or else the link's, or else random ones."""
        shape = [batch_size, self._plan.num_users]
        chosen = {name: self._fixed[name] if x is None else x for name, x in given.items()}
        phi, psi, distance = (self._for_users(name, x, shape) for name, x in chosen.items())
        if phi is None and psi is not None:
            raise refusal("phi", None, "given with psi")
        if phi is None or (self._has_rings and distance is None):
            drawn = self._users(shape)
            phi, psi = drawn[:2] if phi is None else (phi, psi)
            distance = drawn[2] if distance is None else distance
        port = backend.broadcast_to(like(0, phi), shape)
        if self._num_ports == 2:
            port = backend.floor(2 * backend.uniform(shape, self._plan.device))
        return Places(phi, 0 * port if psi is None else psi, distance, port)

    def rays(self, places: Places) -> RayBatch:
        """Return the users' rays."""
        plan, phi, psi = self._plan, places.phi, places.psi
        valid, length = guards.require_angles(phi), phi**2 + psi**2
        valid = valid & guards.require(length <= 1 + 1e-6, "phi^2 + psi^2", length, _VISIBLE)
        station, user = (self.tx, self.rx) if self.end == "tx" else (self.rx, self.tx)
        own = user.polarization + self._turns * like(places.port, user.polarization)[..., None]
        gains = backend.convert(own[..., None] == station.polarization, "float64")
        gains, late = backend.convert(gains, plan.cdtype), 0 * places.port[..., None]
        outward = _direction(phi, psi)
        if places.distance is not None:
            valid = valid & wavefront.require_outside("distance", places.distance, station.reach)
            plane = backend.sum(outward[:, :, None] * station.positions, -1)
            squares = backend.sum(station.positions**2, -1)
            curved, amplitude = wavefront.spherical(plane, squares, places.distance[..., None])
            sooner = (curved - plane) / SPEED_OF_LIGHT
            gains = gains * scale(turn(sooner * plan.carrier, plan.cdtype), amplitude)[:, :, None]
            late = -sooner if plan.squint else late
        inward = 0 * outward
        if self._stations is not None:
            across, up, _ = self._stations(backend.shape(phi))
            inward = _direction(across, 0 * across if up is None else up)
        gains = guards.poison(gains, guards.per_sample(valid))
        paths = [gains[:, :, :, None, :, None], late[:, :, None, None, :, None]]
        directions = [x[:, :, None, None] for x in (inward, outward)]
        if self.end == "rx":
            paths = [backend.transpose(x, (0, 3, 4, 1, 2, 5)) for x in paths]
            directions = [backend.transpose(x, (0, 2, 1, 3, 4)) for x in directions[::-1]]
        return RayBatch(
            paths[0], paths[1], None, directions[0], directions[1], self.rx, self.tx, plan.carrier
        )

    def _set_arrays(self, station: ArrayLayout, user: ArrayLayout | None) -> None:
        plan, self._num_ports = self._plan, station.num_polarizations
        most = min(self._num_ports, 2 if user is None else user.num_polarizations)
        if plan.num_streams_per_user > most:
            allowed = (
                f"at most {most} on a line of sight, which carries one for each polarisation "
                "(a channel_model can carry more)"
            )
            raise refusal("the streams of a user", plan.num_streams_per_user, allowed)
        if user is None:
            count = self._num_ports if self.end == "tx" else plan.num_streams_per_user
            user = ArrayLayout(np.zeros((count, 2)), np.arange(count))
        self._station, self._user = station, user
        self._turns = int(user.num_polarizations < self._num_ports)
        self.rx, self.tx = (_antennas(self.layout(end), plan) for end in ("rx", "tx"))

    def _for_users(self, name: str, value: Any, shape: list[Any]) -> Tensor | None:
        if value is None:
            return None
        if shape[1] == 1:
            return guards.batch_values(name, value, self._plan.device, shape[0])[:, None]
        values = guards.as_real(name, value, self._plan.device)
        rank = len(values.shape)
        if rank > 2 or not guards.fits(values.shape, shape[2 - rank :], broadcast=True):
            allowed = f"[{shape[1]}] or [batch, {shape[1]}], a value for each user"
            raise refusal(f"the shape of {name}", tuple(values.shape), allowed)
        return backend.broadcast_to(values, shape)


def _layout(array: Array) -> ArrayLayout:
    return array.layout if isinstance(array, Codebook) else array


def _antennas(layout: ArrayLayout, plan: Plan) -> Antennas:
    centred = np.pad(layout.positions - layout.positions.mean(axis=0), [(0, 0), (1, 0)])
    return Antennas.at(centred * SPEED_OF_LIGHT / plan.carrier, layout.polarization, plan.device)


def _direction(phi: Tensor, psi: Tensor) -> Tensor:
    """A flat array cannot tell the part along x, whose slope is infinite at endfire."""
    return backend.stack([0 * phi, phi, psi], -1)

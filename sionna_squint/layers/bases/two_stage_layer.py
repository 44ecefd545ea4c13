"""What the layers with an analog and a digital stage share: reading a channel, applying weights."""

from typing import Any, Self

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ... import corrections
from ...adapters.source import RaySource
from ...precoding.setting import Setting
from ...precoding.solve import HybridWeights, digital_stage
from ...tensors import backend, guards
from ...tensors.arithmetic import like, pad_rank, turn
from ...tensors.backend import Tensor
from ...tensors.band import Band, UsedSubcarriers
from ...tensors.sionna_layer import SquintLayer
from ...tensors.streams import stream_association
from ...validation import check_choice, check_flag, refusal
from .noise import checked_noise, under_unit_noise
from .stream_powers import at_power, checked_power, power_when_sent

_ALLOCATIONS = ("equal", "water-filling", "wmmse")
_OBJECTIVES = ("sum-rate", "proportional-fair")
Known = dict[str, Tensor | None]
"""The tensors of a `Problem`, for all arrays."""


class TwoStageLayer(SquintLayer):
    """One end of a link, whose arrays each have a `HybridWeights` for a slot.

    Args:
        arguments: the subclass's further constructor arguments.
        has_delays: whether the analog stage has TTDs.
    """

    _transmits = True

    def __init__(
        self,
        resource_grid: ResourceGrid,
        carrier_frequency: float,
        return_effective_channel: bool,
        stream_management: StreamManagement | None,
        arguments: dict[str, Any],
        has_delays: bool,
        *,
        power_allocation: str,
        objective: str,
        user_weights: Any,
        **kwargs: Any,
    ) -> None:
        band = Band.of(resource_grid, carrier_frequency)
        association = stream_association(
            stream_management, resource_grid.num_tx, resource_grid.num_streams_per_tx
        )
        flag = check_flag("return_effective_channel", return_effective_channel)
        common = {
            "resource_grid": resource_grid,
            "carrier_frequency": band.carrier_frequency,
            "return_effective_channel": flag,
            "stream_management": stream_management,
            "power_allocation": check_choice("power_allocation", power_allocation, _ALLOCATIONS),
            "objective": check_choice("objective", objective, _OBJECTIVES),
            "user_weights": _checked_user_weights(user_weights),
        }
        super().__init__(common | arguments, **kwargs)
        self._band, self._has_delays = band, has_delays
        self._offsets = self._constant(band.offsets(band.fft_size))
        self._used_subcarriers = UsedSubcarriers(resource_grid)
        self._num_rx, self._num_tx, self._num_streams_per_tx = association.shape
        # [array at this end, array at the far end, stream of the transmitter]
        served = association.transpose(1, 0, 2) if self._transmits else association
        self._num_arrays, self._num_streams = len(served), int(served[0].sum())
        self._num_users = int(served[0].any(1).sum())
        self._served_links = self._constant(np.flatnonzero(served.any(2)), "int64")
        order = np.argsort(-served.reshape(len(served), -1), axis=1, kind="stable")
        firsts = np.arange(len(served))[:, None] * order.shape[1]
        self._own_streams_first = self._constant((firsts + order).ravel(), "int64")
        self._user_weights = (
            None if user_weights is None else self._constant(self._arguments.user_weights)
        )
        self._check_rules()
        if self._num_streams > 1:
            corrections.made[corrections.DIGITAL_STAGE] += 1

    def effective_channel(self, h: Tensor, weights: HybridWeights) -> Tensor:
        """Return `h` through weights from `design`, with all of its subcarriers and symbols.

        `h` need not be the channel that the weights were designed for. In the result, the streams
        take the place of this end's antennas. Gradients reach `h`.
        """
        h = self._checked_channel("h", h)
        return self._through(h, self._over_band(self._checked_weights(weights, h)))

    @property
    def stream_management(self) -> StreamManagement | None:
        """The one that the layer was made with."""
        return self._arguments.stream_management

    @property
    def has_delay_lines(self) -> bool:
        """Whether the analog stage has any."""
        return self._has_delays

    def copy_for_link(
        self,
        grid: ResourceGrid,
        carrier: float,
        source: RaySource,
        stream_management: StreamManagement | None = None,
        squint: bool = True,
        **placement: Any,
    ) -> Self:
        """Return a copy for a link's array, users, precision and device, or say what differs."""
        owner = "the precoder's" if self._transmits else "the combiner's"
        ours = _plan(self._arguments.resource_grid, self._band.carrier_frequency)
        for name, value in _plan(grid, carrier).items():
            if value != ours[name]:
                raise refusal(f"{owner} {name}", ours[name], f"the link's, {value}")
        streams = (self._num_tx, self._num_streams_per_tx)
        if streams != (wanted := (grid.num_tx, grid.num_streams_per_tx)):
            raise refusal(f"{owner} transmitters and streams", streams, f"the link's, {wanted}")
        changes = self._for_link(source, squint)
        changes["stream_management"] = stream_management
        return type(self)(**vars(self._arguments) | changes, **placement)

    def _for_link(self, source: RaySource, squint: bool) -> dict[str, Any]:
        """Return the arguments to change for a model's array at this end, or refuse the array."""
        raise NotImplementedError

    def _check_rules(self) -> None:
        given = self._arguments
        if not self._transmits and given.power_allocation != "equal":
            allowed = "'equal', since a receiver sends nothing"
            raise refusal("power_allocation", given.power_allocation, allowed)
        if self._num_users > 1 and given.power_allocation == "water-filling":
            allowed = "'equal' or 'wmmse' for a transmitter that serves several receivers"
            raise refusal("power_allocation", given.power_allocation, allowed)
        if given.objective != "sum-rate":
            self._check_users_can_be_weighed("objective", given.objective)
        if given.user_weights is not None:
            self._check_users_can_be_weighed("user_weights", given.user_weights)

    def _check_users_can_be_weighed(self, name: str, value: Any) -> None:
        given = self._arguments
        if given.power_allocation == "equal" and getattr(given, "method", None) != "joint":
            allowed = "left out, unless method='joint' or power_allocation='wmmse' can act on it"
            raise refusal(name, value, allowed)

    def _set_up(self, stage: str | None = None, **options: Any) -> str:
        """Return a `Setting` as text. Its digital stage is by default the one for this end."""
        is_equal = self._arguments.power_allocation == "equal"
        if self._transmits and self._num_users > 1:
            usual = "zero-forcing" if is_equal else "wmmse"
        else:
            usual = "eigenmodes" if is_equal else "water-filling"
        return Setting(
            self._band.offsets(self._band.fft_size).tolist(),
            self._band.used.tolist(),
            self._num_streams,
            self._num_users,
            stage or usual,
            is_fair=self._arguments.objective == "proportional-fair",
            **options,
        ).to_text()

    def _num_rf_chains(self, num_ant: int) -> int:
        raise NotImplementedError

    def _num_ant(self, h: Tensor) -> int:
        return h.shape[4 if self._transmits else 2]

    def _sees_streams(self, h: Tensor) -> bool:
        """Whether this is a receiver, and `h` the channel from streams rather than antennas."""
        return not self._transmits and h.shape[4] == self._num_streams_per_tx

    def _checked_channel(self, name: str, h: Tensor, like_h: Tensor | None = None) -> Tensor:
        h = self._complex(h)
        if len(h.shape) == 7 and self._arguments.stream_management is None and h.shape[1] != 1:
            allowed = f"given for a channel to {h.shape[1]} receivers"
            raise refusal("stream_management", None, allowed)
        known = [None] * 5 if like_h is None else like_h.shape
        guards.check_shape(
            name,
            h,
            batch=known[0],
            num_rx=self._num_rx,
            num_rx_ant=known[2],
            num_tx=self._num_tx,
            num_tx_ant=known[4],
            num_ofdm_symbols=None,
            fft_size=None,
        )
        self._used_subcarriers(h, name)
        return h

    def _checked_weights(self, weights: HybridWeights, h: Tensor) -> HybridWeights:
        if not isinstance(weights, tuple | list) or len(weights) != 3:
            raise refusal("weights", type(weights), "what design returns")
        analog, digital = self._complex(weights[0]), self._complex(weights[2])
        delays = guards.as_real("weights.delays", weights[1], self.device)
        num_ant = self._num_ant(h)
        first = {"batch": h.shape[0], "num_arrays": self._num_arrays}
        chains = {"num_rf_chains": self._num_rf_chains(num_ant)}
        guards.check_shape("weights.analog", analog, **first, num_ant=num_ant, **chains)
        guards.check_shape("weights.delays", delays, **first, num_ant=num_ant, **chains)
        last = {"num_streams": self._num_streams, "fft_size": self._band.fft_size}
        guards.check_shape("weights.digital", digital, **first, **chains, **last)
        if not self._has_delays:
            allowed = "0 in a layer without TTDs"
            valid = guards.require(~(backend.abs(delays) > 0), "weights.delays", delays, allowed)
            digital = guards.poison(digital, guards.per_sample(valid))
        return HybridWeights(analog, delays, digital)

    def _used(self, tensor: Tensor) -> Tensor:
        return self._used_subcarriers(tensor, "h")

    def _checked_power(self, tx_power: Any, h: Tensor) -> Tensor | None:
        streams = [backend.shape(h)[0], self._num_tx, self._num_streams_per_tx]
        # The signal may have more symbols than the channel that is known of it.
        return checked_power(tx_power, [*streams, None, self._band.fft_size], self.device)

    def _known(
        self, h: Tensor, no: Tensor, name: str, power: Tensor | None, user_weights: Any
    ) -> tuple[Known, Tensor]:
        """Return what `precoding` works on, and which samples are good."""
        rows, noise, valid = self._rows(h, no, name)
        known = {"rows": rows, "noise": noise}
        if power is not None:
            known["powers"], are_valid = self._powers(power, rows)
            valid = valid & are_valid
        if user_weights is not None:
            self._check_users_can_be_weighed("user_weights", user_weights)
        user_weights = self._user_weights if user_weights is None else user_weights
        is_weighed = user_weights is not None or self._arguments.objective != "sum-rate"
        if is_weighed and self._num_users > 1 and not (self._transmits or self._sees_streams(h)):
            allowed = f"{self._num_streams_per_tx}, its streams, for the users to be weighed"
            raise refusal(f"num_tx_ant of {name}", h.shape[4], allowed)
        if user_weights is not None:
            known["user_weights"], are_valid = self._of_own_users(user_weights, backend.shape(h)[0])
            valid = valid & are_valid
        return known, valid

    def _powers(self, power: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        is_good = power >= 0
        if self._arguments.power_allocation != "equal":
            allowed = "the same on all OFDM symbols, unless power_allocation='equal'"
            is_even = ~(backend.abs(power - power[:, :, :, :1]) > 0)
            is_good = is_good & guards.require(is_even, "tx_power", power, allowed)
        level = power_when_sent(backend.where(is_good, power, like(0, power)), (3,))
        level = self._used(level + 0 * self._offsets)
        level = backend.reshape(level, [-1, self._num_streams, rows.shape[1]])
        return backend.transpose(level, (0, 2, 1)), guards.per_sample(is_good)

    def _of_own_users(self, user_weights: Any, batch_size: Any) -> tuple[Tensor, Tensor]:
        weights = guards.as_real("user_weights", user_weights, self.device)
        axis, count = ("num_rx", self._num_rx) if self._transmits else ("num_tx", self._num_tx)
        batch = {"batch": batch_size} if len(weights.shape) == 2 else {}
        guards.check_shape("user_weights", weights, **batch, **{axis: count})
        valid = guards.require_positive("user_weights", weights, "a factor for each user")
        weights, valid = (backend.broadcast_to(x, [batch_size, count]) for x in (weights, valid))
        weights = backend.take(
            backend.where(valid, weights, like(1, weights)), self._served_links % count, 1
        )
        return backend.reshape(weights, [-1, self._num_users]), guards.per_sample(valid)

    def _rows(self, h: Tensor, no: Tensor, name: str) -> tuple[Tensor, Tensor | None, Tensor]:
        far_axis, needed = 2 if self._transmits else 4, self._num_streams // self._num_users
        if h.shape[far_axis] < needed:
            axis = "num_rx_ant" if self._transmits else "num_tx_ant"
            allowed = f"at least {needed}, one for each stream of a link"
            raise refusal(f"{axis} of {name}", h.shape[far_axis], allowed)
        no, valid = checked_noise(no, h, self.device)
        middle = self._used(h[:, :, :, :, :, h.shape[5] // 2])
        rows, noise = under_unit_noise(middle, no, self._transmits)
        noise = None if noise is None else backend.reshape(noise, [-1, h.shape[2]])
        sizes = backend.sum(backend.abs(backend.real(rows) + backend.imag(rows)), (1, 2, 3, 4, 5))
        valid = valid & guards.require_finite(name, sizes)
        # Factorisations raise or hang on NaN.
        rows = backend.where(pad_rank(valid, 6), rows, like(0, rows))
        rows = backend.transpose(
            rows, (0, 3, 1, 2, 4, 5) if self._transmits else (0, 1, 3, 4, 2, 5)
        )
        _, _, _, num_far_ant, num_ant, width = rows.shape
        links = self._num_rx * self._num_tx
        if self._sees_streams(h):
            rows = backend.reshape(rows, [-1, links * num_far_ant, 1, num_ant, width])
            rows = backend.take(rows, self._own_streams_first, 1)
        else:
            rows = backend.reshape(rows, [-1, links, num_far_ant, num_ant, width])
            rows = backend.take(rows, self._served_links, 1)
        num_rows = rows.shape[1] * rows.shape[2] // self._num_arrays
        rows = backend.reshape(rows, [-1, num_rows, num_ant, width])
        return backend.transpose(rows, (0, 3, 1, 2)), noise, valid

    def _completed(
        self, setting: str, known: Known, valid: Tensor, stage: list[Tensor]
    ) -> HybridWeights:
        """Add the digital stage to the analog weights and delays, [batch * num_arrays, ...]."""
        (digital,) = digital_stage(setting, known, *stage[: 1 + self._has_delays])
        return HybridWeights(*[self._by_sample(part, valid) for part in (*stage, digital)])

    def _by_sample(self, tensor: Tensor, valid: Tensor) -> Tensor:
        tensor = backend.reshape(tensor, [-1, self._num_arrays, *tensor.shape[1:]])
        return guards.poison(tensor, valid)

    def _over_band(self, weights: HybridWeights) -> Tensor:
        """Return both stages as one, [batch, num_arrays, num_ant, num_streams, fft_size]."""
        analog, delays, digital = weights
        if not self._has_delays:
            return backend.einsum("bjnr,bjrsm->bjnsm", analog, digital)
        beams = analog[..., None] * turn(-delays[..., None] * self._offsets, self.cdtype)
        return backend.einsum("bjnrm,bjrsm->bjnsm", beams, digital)

    def _through(self, h: Tensor, matrix: Tensor) -> Tensor:
        matrix = matrix if h.shape[6] == self._band.fft_size else self._used(matrix)
        if self._transmits:
            return backend.einsum("bjnsm,biajntm->biajstm", matrix, h)
        return backend.einsum("binsm,binjatm->bisjatm", matrix, h)

    def _checked_inputs(
        self, signal: Tensor, h: Tensor, h_hat: Tensor | None
    ) -> tuple[Tensor, ...]:
        """Return the signal, the channel, and the channel to design for."""
        signal, h = self._complex(signal), self._checked_channel("h", h)
        if self._transmits:
            name, axes = "x", {"num_tx": self._num_tx, "num_streams_per_tx": self._num_streams}
        else:
            name, axes = "y", {"num_rx": self._num_rx, "num_rx_ant": h.shape[2]}
        grid = {"num_ofdm_symbols": None, "fft_size": self._band.fft_size}
        guards.check_shape(name, signal, batch=h.shape[0], **axes, **grid)
        return signal, h, h if h_hat is None else self._checked_channel("h_hat", h_hat, h)

    def _outputs(
        self, signal: Tensor, h: Tensor, weights: HybridWeights, power: Tensor | None
    ) -> Any:
        if power is not None and power.shape[3] != 1:
            for name, count in (("x", signal.shape[3]), ("h", h.shape[5])):
                if count != power.shape[3]:
                    allowed = f"1, or {name}'s {count}"
                    raise refusal("num_ofdm_symbols of tx_power", power.shape[3], allowed)
        matrix, used = self._over_band(weights), self._used_subcarriers
        equation = "bjnsm,bjstm->bjntm" if self._transmits else "binsm,bintm->bistm"
        signal = backend.einsum(equation, matrix, at_power(signal, power, used))
        if self._arguments.return_effective_channel:
            return signal, at_power(self._used(self._through(h, matrix)), power, used)
        return signal


def _checked_user_weights(user_weights: Any) -> list[float] | None:
    if user_weights is None:
        return None
    values = np.asarray(
        backend.to_numpy(user_weights) if backend.is_tensor(user_weights) else user_weights
    )
    if (
        values.ndim != 1
        or values.dtype.kind not in "iuf"
        or not (np.isfinite(values) & (values > 0)).all()
    ):
        raise refusal("user_weights", user_weights, "a list with a number above 0 for each user")
    return values.astype(float).tolist()


def _plan(grid: ResourceGrid, carrier: float) -> dict[str, Any]:
    return {
        "carrier_frequency": carrier,
        "fft_size": int(grid.fft_size),
        "subcarrier_spacing": float(grid.subcarrier_spacing),
        "num_guard_carriers": tuple(map(int, grid.num_guard_carriers)),
        "dc_null": bool(grid.dc_null),
    }

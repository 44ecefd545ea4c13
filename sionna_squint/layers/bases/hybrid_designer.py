"""What the hybrid precoder and combiner share: the hardware, and designing for it."""

from typing import Any

from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ... import corrections, limits
from ...adapters.arrays import check_fit
from ...adapters.source import RaySource
from ...design.delay_lines import DelayLines
from ...design.phase_grid import check_phase_bits
from ...layout import ArrayLayout
from ...precoding.methods import METHODS
from ...precoding.solve import HybridWeights, analog_stage, digital_stage
from ...tensors import backend, guards, linalg
from ...tensors.arithmetic import like
from ...tensors.backend import Tensor
from ...tensors.saving import encode_layout
from ...validation import ANGLE_RULE, check_choice, check_flag, check_integer, refusal
from .two_stage_layer import TwoStageLayer

# A climb may move a TTD past plain steering, to line up the rays that its antennas see.
_SPARE_SAMPLES = 2


class HybridDesigner(TwoStageLayer):
    """One end of a link that designs its analog and digital stages from the channel."""

    def __init__(
        self,
        resource_grid: ResourceGrid,
        num_rf_chains: int,
        carrier_frequency: float,
        *,
        method: str = "joint",
        connection: str = "full",
        phase_bits: int | None = None,
        num_delays: int | None = None,
        max_delay: float | None = None,
        delay_step: float | None = None,
        layout: ArrayLayout | None = None,
        stream_management: StreamManagement | None = None,
        power_allocation: str = "equal",
        objective: str = "sum-rate",
        user_weights: Any = None,
        squint: bool = True,
        num_iterations: int = 60,
        from_baselines: bool | None = None,
        return_effective_channel: bool = False,
        **kwargs: Any,
    ) -> None:
        if layout is not None and not isinstance(layout, ArrayLayout):
            raise refusal("layout", layout, "an ArrayLayout, as array_layout returns, or None")
        options = {
            "method": check_choice("method", method, METHODS),
            "num_rf_chains": check_integer("num_rf_chains", num_rf_chains),
            "phase_bits": check_phase_bits(phase_bits),
            "num_iterations": check_integer("num_iterations", num_iterations, 0),
            "squint": check_flag("squint", squint),
            "from_baselines": from_baselines,
            **_checked_lines(num_delays, max_delay, delay_step),
        }
        subarrays = check_choice("connection", connection, ("full", "subarrays")) == "subarrays"
        if from_baselines is not None:
            options["from_baselines"] = check_flag("from_baselines", from_baselines)
        _check_use(method, "from_baselines", from_baselines, None)
        _check_use(method, "phase_bits", phase_bits, None)
        _check_use(method, "connection", connection, "full")
        _check_use(method, "num_delays", num_delays, None)
        if METHODS[method].needs_delays and num_delays is None:
            raise refusal("num_delays", None, f"given for method={method!r}")
        super().__init__(
            resource_grid,
            carrier_frequency,
            return_effective_channel,
            stream_management,
            options | {"connection": connection, "layout": layout},
            has_delays=num_delays is not None,
            power_allocation=power_allocation,
            objective=objective,
            user_weights=user_weights,
            **kwargs,
        )
        if num_rf_chains < self._num_streams:
            allowed = f"at least {self._num_streams}, one for each stream"
            raise refusal("num_rf_chains", num_rf_chains, allowed)
        options |= {"subarrays": subarrays, **({} if layout is None else encode_layout(layout))}
        self._is_digital = METHODS[method].design is None
        self._steers = "phi" in METHODS[method].takes and (
            self._has_delays or "num_delays" not in METHODS[method].takes
        )
        self._num_elements = None if layout is None else layout.num_ant
        self._setting = self._set_up(**options)
        self._setting_for_streams = self._set_up("lmmse", **options)
        if method == "joint" or (self._steers and not squint):
            corrections.made[corrections.ANALOG_STAGE] += 1

    @property
    def layout(self) -> ArrayLayout | None:
        """The one that the layer was made with."""
        return self._arguments.layout

    def line_lead(self, reach: float) -> float:
        """Return how far a designed delay may lie from its RF chain's mean, in carrier periods.

        The TTDs make up for the array, whose elements lie `reach` wavelengths from its centre.
        """
        if not self._has_delays:
            return 0.0
        usual = reach + _SPARE_SAMPLES / (self._band.step * self._band.fft_size)
        return usual if self._arguments.max_delay is None else min(usual, self._arguments.max_delay)

    def _for_link(self, source: RaySource, squint: bool) -> dict[str, Any]:
        changes = {"squint": squint and self._arguments.squint}
        end, owner = ("tx", "precoder") if self._transmits else ("rx", "combiner")
        if self.layout is None:
            return changes | ({"layout": source.layout(end)} if self._steers else {})
        try:
            check_fit(self.layout, source.layout(end))
        except ValueError:
            allowed = f"that of channel_model's {end}_array, or left out"
            raise refusal(f"the {owner}'s layout", self.layout, allowed) from None
        return changes

    def design(
        self,
        h: Tensor,
        no: Tensor,
        phi: Tensor | None = None,
        psi: Tensor | None = None,
        *,
        tx_power: Tensor | None = None,
        user_weights: Tensor | None = None,
    ) -> HybridWeights:
        """Return the weights that a call would use, as a named tuple. They have no gradient.

        One design serves the slot. It is made for the middle OFDM symbol of `h`.

        Args:
            h: as in a call, with all subcarriers or the used ones, and any number of symbols.
            no: the noise variance, a scalar, [batch], [batch, num_rx] or [batch, num_rx,
                num_rx_ant].
            phi: [batch or 1, num_arrays, num_directions], directions to use in place of those found
                from `h`. "delay-phase" and "joint" take one for each RF chain, and "omp" chooses
                among at least that many.
            psi: the same directions' cosines along z, for a planar array. By default 0.
            tx_power, user_weights: as in a call. The result is for streams of unit power, which a
                call then scales by the root of `tx_power`.

        Returns:
            analog: [batch, num_arrays, num_ant, num_rf_chains], at the carrier. A column has unit
                norm, and one modulus where it is connected.
            delays: the same shape, in carrier periods and none negative. Each gives a factor
                `exp(-j 2 pi delay (f / f_c - 1))`.
            digital: [batch, num_arrays, num_rf_chains, num_streams, fft_size].
        """
        h = self._checked_channel("h", h)
        if tx_power is not None and not self._transmits:
            raise refusal("tx_power", tx_power, "left out in a combiner, whose h includes it")
        power = self._checked_power(tx_power, h)
        weights = self._design(h, no, "h", phi, psi, power, user_weights)
        if not self._is_digital:
            return weights
        zeros = linalg.zeros_like(backend.real(weights.digital[:, :, :, 0, 0]))
        antenna = linalg.cumsum(zeros + 1, 2)
        wires = antenna[..., None] == antenna[:, :, None]
        delays = linalg.zeros_like(like(wires, self._offsets))
        return HybridWeights(self._complex(wires), delays, weights.digital)

    def _call(self, signal: Tensor, h: Tensor, no: Tensor, h_hat: Tensor, *given: Tensor) -> Any:
        signal, h, known = self._checked_inputs(signal, h, h_hat)
        phi, psi, tx_power, user_weights = given
        name, power = "h" if h_hat is None else "h_hat", self._checked_power(tx_power, h)
        weights = self._design(known, no, name, phi, psi, power, user_weights)
        return self._outputs(signal, h, weights, power)

    def _design(
        self, h: Tensor, no: Tensor, name: str, phi: Tensor, psi: Tensor, *demand: Tensor
    ) -> HybridWeights:
        self._check_array(self._num_ant(h), name)
        known, valid = self._known(h, no, name, *demand)
        setting = self._setting_for_streams if self._sees_streams(h) else self._setting
        if phi is not None or psi is not None:
            known["directions"], are_valid = self._directions(phi, psi, backend.shape(h)[0])
            valid = valid & are_valid
        if self._is_digital:
            # A call needs no identity matrix, which would grow with the square of the antennas.
            (digital,) = digital_stage(setting, known)
            return HybridWeights(None, None, self._by_sample(digital, valid))
        return self._completed(setting, known, valid, analog_stage(setting, known))

    def _num_rf_chains(self, num_ant: int) -> int:
        return num_ant if self._is_digital else self._arguments.num_rf_chains

    def _over_band(self, weights: HybridWeights) -> Tensor:
        return weights.digital if self._is_digital else super()._over_band(weights)

    def _check_array(self, num_ant: int, name: str) -> None:
        given = self._arguments
        axis = f"{'num_tx_ant' if self._transmits else 'num_rx_ant'} of {name}"
        if self._num_elements not in (None, num_ant):
            raise refusal(axis, num_ant, f"the layout's num_ant, {self._num_elements}")
        parts = given.num_rf_chains if given.connection == "subarrays" else 1
        least = max(given.num_rf_chains, parts * (given.num_delays or 1))
        if num_ant < least:
            allowed = f"at least {least}, for these num_rf_chains and num_delays"
            raise refusal(axis, num_ant, allowed)

    def _directions(self, phi: Tensor, psi: Tensor, batch_size: Any) -> tuple[Tensor, Tensor]:
        """Return [batch * num_arrays, num_directions, 2], and which samples are good."""
        method, num_rf_chains = self._arguments.method, self._arguments.num_rf_chains
        if phi is None:
            raise refusal("phi", None, "given with psi")
        if "phi" not in METHODS[method].takes:
            raise ValueError(f"phi must be None for method={method!r}, which does not steer")
        phi = guards.as_real("phi", phi, self.device)
        psi = 0 * phi if psi is None else guards.as_real("psi", psi, self.device)
        count = num_rf_chains
        if method == "omp" and len(phi.shape) == 3:
            count = max(count, phi.shape[2])
        cosines, valid = [], like(True, phi, "bool")
        for name, values in (("phi", phi), ("psi", psi)):
            batch = None if values.shape[:1] == (1,) else batch_size
            sizes = {"batch": batch, "num_arrays": self._num_arrays, "num_directions": count}
            guards.check_shape(name, values, **sizes)
            values = backend.broadcast_to(values, [batch_size, self._num_arrays, count])
            is_cosine = guards.require(backend.abs(values) <= 1, name, values, ANGLE_RULE)
            cosines.append(backend.where(is_cosine, values, like(0, values)))
            valid = valid & guards.per_sample(is_cosine)
        return backend.reshape(backend.stack(cosines, 3), [-1, count, 2]), valid


def _checked_lines(num_delays: Any, max_delay: Any, delay_step: Any) -> dict[str, Any]:
    limits_of_lines = {"max_delay": max_delay, "delay_step": delay_step}
    if num_delays is None:
        for name, value in limits_of_lines.items():
            if value is not None:
                raise refusal(name, value, "None without num_delays")
        return {"num_delays": None, **limits_of_lines}
    lines = DelayLines.checked(limits.MAX_ANTENNAS, num_delays, max_delay, delay_step)
    return {"num_delays": lines.count, "max_delay": lines.max_delay, "delay_step": lines.step}


def _check_use(method: str, name: str, value: Any, default: Any) -> None:
    if value != default and name not in METHODS[method].takes:
        able = ", ".join(repr(other) for other, known in METHODS.items() if name in known.takes)
        raise refusal(name, value, f"{default!r} for method={method!r} (it is for {able})")

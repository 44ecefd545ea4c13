"""The channel at every antenna, from pilots through a few RF chains."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sionna.phy.channel import AWGN
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from .. import limits
from ..adapters.rays import Rays
from ..codebook import Codebook
from ..design.phase_grid import check_phase_bits
from ..estimation.found_rays import ray_fields
from ..estimation.methods import METHODS
from ..estimation.methods.lmmse import checked_covariance
from ..estimation.probes import check_hardware, checked_probes, scrambled_probes
from ..formats import as_codebook
from ..layout import ArrayLayout
from ..tensors import backend, guards, linalg
from ..tensors.arithmetic import like
from ..tensors.backend import Shape, Tensor
from ..tensors.band import check_grid
from ..tensors.sionna_layer import register
from ..tensors.streams import stream_association
from ..validation import check_choice, check_flag, check_integer, refusal
from .bases.link_estimator import AXES, LinkEstimator


@register
class HybridChannelEstimator(LinkEstimator):
    r"""Send pilots through probing beams, add noise, and estimate the channel from what arrives.

    .. math::

        \mathbf{y}_a(f) = \mathbf{W}(f) \big(\mathbf{h}_a(f) + \mathbf{n}\big)

    Each antenna `a` at the far end sends in turn, with unit power on every used subcarrier. The
    array listens through `num_rf_chains` rows of the probes `W` in each OFDM symbol, and those
    share its antennas' noise. A transmitter learns its channel so by reciprocity. All pilots meet
    the first OFDM symbol of `h`.

    It runs in NumPy: eagerly, in a `tf.function` and under `torch.compile`, but with no XLA and no
    gradient. Without a layout, the first channel fixes the number of antennas at that end.

    Args:
        resource_grid: gives the subcarriers, and without `stream_management` the transmitters.
        num_rf_chains: of the array.
        carrier_frequency: of the DC subcarrier, in Hz.
        num_probes: the beams to listen through. It may be left out with `probes`.
        method: "pursuit" finds rays, and "sbl" clusters too dense for that. The baselines are
            "gsomp", "bspd", "somp", "lmmse" and "ls".
        probes: a Codebook, with or without TTDs, its name or path, or weights with rows of
            unit norm, [num_probes, num_ant]. By default scrambled DFT beams.
        layout: the array's, from `array_layout`. By default that of `probes`, or else linear with
            half-wavelength spacing.
        far_layout: the far end's, for "pursuit". By default linear with half-wavelength spacing.
        maximum_delay_spread: in seconds from delay 0. "pursuit" looks harder up to there, and
            "lmmse" drops the noise beyond. Both warn of later power, and keep it.
        min_distance: in metres. Gives each ray a spherical wavefront at the array, from a distance
            of at least this. By default waves are plane.
        end: whether the array is at "tx", as for a precoder, or at "rx", as for a combiner. By
            default "tx", and in a link the larger of the arrays that have weights.
        phase_bits, connection: the array's hardware, as for `HybridPrecoder`. With subarrays,
            probe `q` has the antennas of RF chain `q % num_rf_chains`.
        covariance: for "lmmse", `E[h h^H]` over the array's antennas, [num_ant, num_ant] or
            [fft_size, num_ant, num_ant]. By default white, with the power that was received.
        refine: False leaves the rays of "pursuit" on its grid.
        max_rays: of "pursuit", for each link. By default up to 256 over the pairs of polarisations.
        squint: False expects a channel whose arrays' phases are those at the carrier.
        stream_management: tells the numbers of receivers and transmitters. Every link is estimated.
        **kwargs: `precision` and `device` are Sionna's.

    Call arguments:
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], with all
            subcarriers or the used ones.
        no: the pilots' noise variance at each antenna, a scalar, [batch] or [batch, num_rx].

    Returns:
        h_hat: shaped like `h`, with one OFDM symbol. Only "pursuit" fills the nulled subcarriers.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        num_rf_chains: int,
        carrier_frequency: float,
        *,
        num_probes: int | None = None,
        method: str = "pursuit",
        probes: Any = None,
        layout: ArrayLayout | None = None,
        far_layout: ArrayLayout | None = None,
        maximum_delay_spread: float | None = None,
        min_distance: float | None = None,
        end: str | None = None,
        phase_bits: int | None = None,
        connection: str = "full",
        covariance: ArrayLike | None = None,
        refine: bool = True,
        max_rays: int | None = None,
        squint: bool = True,
        stream_management: StreamManagement | None = None,
        **kwargs: Any,
    ) -> None:
        grid, chains = check_grid(resource_grid), check_integer("num_rf_chains", num_rf_chains)
        is_split = check_choice("connection", connection, ("full", "subarrays")) == "subarrays"
        phase_bits, num_parts = check_phase_bits(phase_bits), chains if is_split else 1
        if probes is not None:
            is_array = isinstance(probes, list | tuple | np.ndarray) or backend.is_tensor(probes)
            probes = checked_probes(probes) if is_array else as_codebook(probes)
            check_hardware(probes.weights, phase_bits, num_parts)
            if num_probes not in (None, probes.num_beams):
                raise refusal("num_probes", num_probes, f"that of probes, {probes.num_beams}")
            num_probes = probes.num_beams
            if layout is None and probes.layout != ArrayLayout.linear(probes.num_ant):
                layout = probes.layout
        if covariance is not None:
            covariance = checked_covariance(covariance, int(grid.fft_size))
        arguments = {
            "num_rf_chains": chains,
            "num_probes": check_integer("num_probes", num_probes, 1, limits.MAX_BEAMS),
            "method": method,
            "probes": probes,
            "layout": layout,
            "far_layout": far_layout,
            "maximum_delay_spread": maximum_delay_spread,
            "min_distance": min_distance,
            "end": end,
            "phase_bits": phase_bits,
            "connection": connection,
            "covariance": covariance,
            "refine": refine,
            "max_rays": max_rays,
            "squint": squint,
            "stream_management": stream_management,
        }
        super().__init__(grid, carrier_frequency, METHODS, arguments, **kwargs)
        association = stream_association(stream_management, grid.num_tx, grid.num_streams_per_tx)
        self._num_rx, self._num_tx, _ = association.shape
        self._num_parts, self._awgn = num_parts, AWGN(**self._placement)
        self._observe = linalg.OnHost(self._observed, type(self).__name__)
        sizes = {
            "probes": None if probes is None else probes.num_ant,
            "covariance": None if covariance is None else covariance.shape[-1],
        }
        for name, count in sizes.items():
            if count is not None and self._state.num_ant not in (None, count):
                allowed = f"the array's, {self._state.num_ant}"
                raise refusal(f"the antennas of {name}", count, allowed)
            self._state.num_ant = self._state.num_ant or count

    @property
    def num_pilots(self) -> int:
        """The OFDM symbols of one estimate: `ceil(num_probes / num_rf_chains)` a far antenna.

        Those are the antennas of all arrays at the far end, which take turns.
        """
        given, num_far_ant = self._arguments, self._known("num_far_ant", "far_layout")
        num_arrays = self._num_tx if given.end == "rx" else self._num_rx
        return -(-given.num_probes // given.num_rf_chains) * num_far_ant * num_arrays

    @property
    def probes(self) -> Codebook:
        """The beams in the order of their use, `num_rf_chains` to a symbol."""
        return self._hardware(self._known("num_ant", "layout"))[0]

    def call(self, h: Tensor, no: Tensor) -> Tensor:
        return self.estimate(self.observe(h, no), no)

    def observe(self, h: Tensor, no: Tensor) -> Tensor:
        """Return what the RF chains put out, over the pilots' symbols.

        It is shaped like `h_hat`, with `num_probes` in place of the array's antennas, and is 0 on
        the nulled subcarriers.
        """
        h = self._checked_links("h", h)[:, :, :, :, :, :1]
        self._settle("h", h.shape[self._near_axis], h.shape[self._far_axis])
        no, valid = self._checked_values("h", h, no)
        size = self._with_antennas(h, self._arguments.num_probes)
        noise = self._awgn(backend.broadcast_to(like(0, h), size), like(1, backend.real(h)))
        return guards.poison(self._observe(size, h, noise, no), valid)

    def estimate(self, y: Tensor, no: Tensor) -> Tensor:
        """Return `h_hat` from `observe`'s result, or from your own measurements in that shape.

        Each value is `sum_n h[n] w[n]` for one probe `w`, plus that beam's share of the noise. If
        your probes' noise is independent, make the layer with one RF chain.
        """
        y, no, valid = self._checked_observation(y, no)
        size = self._with_antennas(y, self._state.num_ant)
        return guards.poison(self._estimate(size, y, no), valid)

    def find_rays(self, y: Tensor, no: Tensor, *, return_distances: bool = False) -> Any:
        """Return what "pursuit" finds in `y` as `Rays`, with the batch's receivers in turn.

        This runs eagerly. A link's strongest ray is first. Delays are known up to multiples of one
        over the subcarrier spacing, and a flat array takes every ray to be in front of it. In the
        near field, the gains hold each element's spherical phase at the carrier.

        Args:
            y, no: as for `estimate`.
            return_distances: also return each ray's distance from the array in metres, shaped like
                the delays. A plane wave's is infinite.
        """
        check_flag("return_distances", return_distances)
        if self._arguments.method != "pursuit":
            raise refusal("method", self._arguments.method, "'pursuit' for find_rays")
        y, no = map(backend.to_numpy, self._checked_observation(y, no)[:2])
        if y is None or no is None:
            raise NotImplementedError("find_rays returns NumPy arrays, so call it outside a graph")
        method, links = self._method(self._state.num_ant, y.shape[self._far_axis]), []
        for place, link in self._links(y):
            scaled, level, unit = method.normalized(self._in_use(link), float(no[place[:2]]))
            fit = method.rays(scaled, level)
            links.append((fit.rays, unit * fit.gains.astype(complex)))
        band, end = self._band, self._arguments.end or "tx"
        fields, distances = ray_fields(
            method.sounding,
            links,
            self._num_tx,
            end,
            band.carrier_frequency,
            band.subcarrier_spacing,
        )
        rays = Rays(band.carrier_frequency, **fields)
        return (rays, distances) if return_distances else rays

    def get_config(self) -> dict[str, Any]:
        """Return the constructor's arguments as JSON values."""
        matrix = self._arguments.covariance
        parts = None if matrix is None else [matrix.real.tolist(), matrix.imag.tolist()]
        return super().get_config() | {"covariance": parts}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        """Rebuild a layer from `get_config`."""
        parts = config["covariance"]
        matrix = None if parts is None else np.array(parts[0]) + 1j * np.array(parts[1])
        return super().from_config(config | {"covariance": matrix})

    def arguments(self) -> dict[str, Any]:
        """Return the constructor's arguments, from which a link makes its own copy."""
        return dict(vars(self._arguments))

    def _known(self, size: str, argument: str) -> int:
        if (count := getattr(self._state, size)) is None:
            raise refusal(
                argument, None, "given, or a channel observed first, to tell the antennas"
            )
        return count

    def _settle(self, name: str, num_ant: int, num_far_ant: int) -> None:
        self._check_antennas(name, num_ant, num_far_ant)
        if (chains := self._arguments.num_rf_chains) > num_ant:
            raise refusal("num_rf_chains", chains, f"at most the array's {num_ant} antennas")
        self._state.num_ant, self._state.num_far_ant = int(num_ant), int(num_far_ant)

    def _checked_links(self, name: str, values: Tensor, **sizes: int) -> Tensor:
        values = self._checked_channel(name, values)
        if self._arguments.stream_management is None and values.shape[1] != 1:
            allowed = f"given for a channel to {values.shape[1]} receivers"
            raise refusal("stream_management", None, allowed)
        axes = dict.fromkeys(AXES) | {"num_rx": self._num_rx, "num_tx": self._num_tx} | sizes
        guards.check_shape(name, values, **axes)
        return values

    def _checked_observation(self, y: Tensor, no: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        y = self._checked_links("y", y, num_ofdm_symbols=1)
        if (count := y.shape[self._near_axis]) != self._arguments.num_probes:
            allowed = f"num_probes, {self._arguments.num_probes}"
            raise refusal(f"axis {self._near_axis} of y", count, allowed)
        self._settle("y", self._known("num_ant", "layout"), y.shape[self._far_axis])
        return y, *self._checked_values("y", y, no)

    def _hardware(self, num_ant: int) -> tuple[Codebook, int]:
        given = self._arguments
        if given.probes is not None:
            return given.probes, given.num_rf_chains
        weights = scrambled_probes(given.num_probes, num_ant, given.phase_bits, self._num_parts)
        return Codebook(weights, layout=given.layout), given.num_rf_chains

    def _observed(
        self, size: Shape, h: np.ndarray, noise: np.ndarray, no: np.ndarray
    ) -> np.ndarray:
        sounding = self._sounding(h.shape[self._near_axis], h.shape[self._far_axis])
        y = np.zeros(size, h.dtype)
        links = zip(self._links(h), self._links(noise), self._links(y), strict=True)
        for (place, link), (_, white), (_, result) in links:
            heard = sounding.received(
                self._in_use(link), no[place[:2]] ** 0.5 * self._in_use(white)
            )
            result[:] = heard if len(result) == len(heard) else sounding.on_grid(heard)
        return y

"""Drop-in replacements for Sionna's `GenerateOFDMChannel` and `OFDMChannel`."""

from typing import Any

from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.ofdm import ResourceGrid

from ..tensors import backend
from ..tensors.backend import Tensor
from ..tensors.band import Band
from ..tensors.frequency_domain import Subcarriers
from .stand_in import Applier, Generator, sionna_flag


class GenerateSquintedOFDMChannel(Generator):
    r"""`GenerateOFDMChannel`, with each ray's array phases evaluated on each subcarrier.

    .. math::

        h(t, f) = \sum_p a_p\, e^{j 2 \pi \nu_p t}\, e^{-j 2 \pi (f - f_c) \tau_p}\,
        e^{j 2 \pi f (\mathbf{r}_{\text{rx},p} \cdot \mathbf{d}_\text{rx}
        + \mathbf{r}_{\text{tx},p} \cdot \mathbf{d}_\text{tx}) / c}

    Each ray `p` has a gain, a Doppler shift, a delay and a direction `r` at each end, and `d` are
    the two elements' positions. Sionna has the carrier in place of `f` in the last factor.

    With the same seed it equals Sionna's channel on the DC subcarrier, before normalisation.

    Args:
        channel_model: a TR 38.901 model with angles, a `SquintedModel` or a `RayDataset`. It is
            not changed.
        resource_grid: gives the subcarriers and the times of the OFDM symbols.
        normalize_channel: give each link unit mean power.
        precision: "single" or "double". By default `sionna.phy.config.precision`.
        device: on Sionna 2, where the layer computes.
        squint: False gives Sionna's own channel on every subcarrier.

    Call arguments:
        batch_size: the number of draws. As in Sionna, a system-level model takes its topology's.

    Returns:
        [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
    """

    def __init__(
        self,
        channel_model: Any,
        resource_grid: ResourceGrid,
        normalize_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        *,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        kwargs |= {"precision": precision, "device": device}
        arguments = {"resource_grid": resource_grid}
        super().__init__(channel_model, normalize_channel, squint, arguments, **kwargs)
        band = Band.of(resource_grid, self._source.carrier_frequency)
        self._start_clock(band.num_ofdm_symbols, float(resource_grid.ofdm_symbol_duration))
        self._on_subcarriers = Subcarriers(
            band.subcarrier_spacing,
            band.fft_size,
            self._source.lead,
            squint,
            self._clock.cdtype,
            self.device,
        )

    def call(self, batch_size: Any = None) -> Tensor:
        rays, clock = self._draw(batch_size)
        return self._at_all_times(self._on_subcarriers(rays, clock), rays, clock)


class SquintedOFDMChannel(Applier):
    r"""`OFDMChannel` on a channel from `GenerateSquintedOFDMChannel`.

    .. math::

        \mathbf{y}(t, f) = \mathbf{H}(t, f)\, \mathbf{x}(t, f) + \mathbf{w}(t, f)

    Args:
        channel_model: a TR 38.901 model with angles, a `SquintedModel` or a `RayDataset`.
        resource_grid: gives the subcarriers and the times of the OFDM symbols.
        normalize_channel: give each link unit mean power.
        return_channel: also return the channel.
        precision: "single" or "double". By default `sionna.phy.config.precision`.
        device: on Sionna 2, where the layer computes.
        squint: False gives Sionna's own channel on every subcarrier.

    Call arguments:
        x: [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        no: the noise variance, broadcast from the left as in Sionna. None adds no noise.

    Returns:
        y: [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], with
            `return_channel`.
    """

    def __init__(
        self,
        channel_model: Any,
        resource_grid: ResourceGrid,
        normalize_channel: bool = False,
        return_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        *,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        shared = {
            "channel_model": channel_model,
            "resource_grid": resource_grid,
            "normalize_channel": normalize_channel,
            "squint": squint,
        }
        arguments = shared | {"return_channel": sionna_flag("return_channel", return_channel)}
        super().__init__(arguments, precision=precision, device=device, **kwargs)
        self._generate_channel = GenerateSquintedOFDMChannel(**shared, **self._placement)
        self._hold(_rg=resource_grid, _apply_channel=ApplyOFDMChannel(**self._placement))

    def call(self, x: Tensor, no: Tensor | None = None) -> Tensor | tuple[Tensor, Tensor]:
        x = self._complex(x)
        h = self.generate(backend.shape(x)[0])
        # As in Sionna, a channel of one symbol serves a whole slot.
        num_symbols = None if h.shape[5] == 1 else h.shape[5]
        return self._through(x, h, no, num_ofdm_symbols=num_symbols, fft_size=h.shape[6])

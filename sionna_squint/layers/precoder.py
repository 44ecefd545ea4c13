"""Transmit beams from a codebook."""

from typing import Any

from ..tensors import guards
from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from .bases.stream_powers import at_power
from .bases.transmit_selector import TransmitSelector


@register
class CodebookPrecoder(TransmitSelector):
    r"""Send each stream on its own codebook beam, with the shapes of Sionna's `RZFPrecoder`.

    .. math::

        x_{\text{precoded},n}(f) = \sum_s w_{i_s,n}\, e^{-j 2 \pi d_{i_s,n} (f / f_c - 1)}\,
        \sqrt{p_s}\, x_s(f)

    Stream `s` has the power `p` and the beam `i`, whose weights are `w` and whose delays, if any,
    are `d`. A transmitter's streams choose in order, among the beams that are still free. Once
    all are taken, different users share beams.

    Args:
        resource_grid: gives the subcarriers and the OFDM symbols.
        codebook: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        return_effective_channel: also return the channel through the beams, without the nulled
            subcarriers, as Sionna's equalisers take it.
        stream_management: the streams, and which receiver each is for. By default one receiver
            takes those of `resource_grid`.
        return_beam_index: also return the chosen beams, last.
        sweep: "wideband" judges a beam on all used subcarriers, and "carrier" on the one
            nearest the carrier, as narrowband beam training would.
        selection: how the further streams choose, given `no`. "joint" takes the beam that adds
            most to the SE of the streams so far, among the 12 that give the stream itself most,
            on up to 64 resource elements. It never leaves a stream under half of its best.
            "zero-forcing" judges that SE behind a digital stage. "separate" takes the best beam
            for the stream alone, which is also the rule without `no`.
        **kwargs: `trainable=True` makes the weights Keras variables, under the constraint of
            `architecture`, by default the codebook's. `precision` and `device` are Sionna's.
            `remove_common_delay=True` takes each beam's mean delay out of its TTDs.

    Call arguments:
        x: [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        no: the noise variance, as in `SpectralEfficiency`. With it the sweep over `h`
            picks by SE. Without it the sweep picks by received power, which favours narrow beams.
        phi: [batch, num_tx, num_streams_per_tx], or [batch] for one stream. Picks by angle.
        beam_index: shaped like `phi`, or a scalar for one stream. Fixes the beams.
        tx_power: shaped like `x` or its leading axes, each stream's power; 1 by default. A stream
            is unscheduled where its power is 0, and keeps no beam from those sent there.
        distance: shaped like `phi`, in metres. A near-field codebook needs it beside `phi`.

    Returns:
        x_precoded: [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        h_eff: [batch, num_rx, num_rx_ant, num_tx, num_streams_per_tx, num_ofdm_symbols,
            num_effective_subcarriers], with `return_effective_channel`.
        beam_index: [batch, num_tx, num_streams_per_tx], with `return_beam_index`.
    """

    def call(
        self,
        x: Tensor,
        h: Tensor,
        no: Tensor | None = None,
        phi: Tensor | None = None,
        beam_index: Tensor | None = None,
        training: bool | None = None,
        tx_power: Tensor | None = None,
        distance: Tensor | None = None,
    ) -> Any:
        x, h, training = self._complex(x), self._checked_channel(h), self._is_training(training)
        num_tx, num_streams = self._links.shape
        guards.check_shape(
            "x",
            x,
            batch=h.shape[0],
            num_tx=num_tx,
            num_streams_per_tx=num_streams,
            num_ofdm_symbols=None,
            fft_size=self._band.fft_size,
        )
        power, used = self._checked_power(tx_power, h), self._used_subcarriers
        index = self._choose(h, no, phi, beam_index, distance, power)
        weights = self._weights_over_band(index, self._band.fft_size, training)
        return self._outputs(
            self._weighted("bjsnm,bjstm->bjntm", weights, at_power(x, power, used)),
            lambda: at_power(self._used(self._through_beams(h, index, training)), power, used),
            index,
        )

"""Receive weights designed from the channel."""

from typing import Any

from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from .bases.hybrid_designer import HybridDesigner


@register
class HybridCombiner(HybridDesigner):
    r"""Combine through phase shifters, TTDs and RF chains, into one output for each stream.

    .. math::

        \mathbf{y}_\text{combined}(f) = \big(\mathbf{A}(f)\, \mathbf{D}(f)\big)^T \mathbf{y}(f)

    There is no conjugate. The columns of `A D` are orthonormal, so noise of variance `no` on each
    antenna stays white at that variance. If each antenna has its own `no`, the design heeds that,
    and the noise leaves white at their mean. An equaliser still has to separate the streams.

    If `h` has `num_streams_per_tx` transmit antennas, it is taken as the channel from the streams.
    `D` then spans their LMMSE filters, and the design counts the streams meant for others as
    interference. Otherwise `D` takes the strongest singular vectors of the serving links.

    Args:
        resource_grid: gives the subcarriers, and without `stream_management` the streams.
        num_rf_chains: of each receiver, at least one for each of its streams.
        carrier_frequency: of the DC subcarrier, in Hz.
        method, num_iterations, from_baselines: how the analog stage is found, as for
            `HybridPrecoder`.
        connection, phase_bits, num_delays, max_delay, delay_step, layout: the receive array's
            hardware, as for `HybridPrecoder`.
        stream_management: which receiver each stream is for. By default there is one receiver.
        power_allocation: only "equal", since a receiver sends nothing.
        objective, user_weights, squint: as for `HybridPrecoder`. The users are the transmitters,
            and can be weighed only on the channel from their streams.
        return_effective_channel: also return the channel through both stages, without the
            nulled subcarriers, as Sionna's equalisers take it.
        **kwargs: `precision` and `device` are Sionna's.

    Call arguments:
        y: [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], or a
            precoder's effective channel.
        no: the noise variance, shaped as for `design`.
        phi, psi: a direction for each RF chain, for the methods that steer. By default found in
            `h`.
        h_hat: an estimated or outdated channel to design for. `h_eff` still goes through `h`.
        user_weights: [num_tx] or [batch, num_tx], for this call.

    Returns:
        y_combined: [batch, num_rx, num_streams_per_rx, num_ofdm_symbols, fft_size].
        h_eff: [batch, num_rx, num_streams_per_rx, num_tx, num_tx_ant, num_ofdm_symbols,
            num_effective_subcarriers], with `return_effective_channel`.
    """

    _transmits = False

    def call(
        self,
        y: Tensor,
        h: Tensor,
        no: Tensor,
        h_hat: Tensor | None = None,
        phi: Tensor | None = None,
        psi: Tensor | None = None,
        user_weights: Tensor | None = None,
    ) -> Any:
        return self._call(y, h, no, h_hat, phi, psi, None, user_weights)

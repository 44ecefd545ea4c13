"""Transmit weights designed from the channel."""

from typing import Any

from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from .bases.hybrid_designer import HybridDesigner


@register
class HybridPrecoder(HybridDesigner):
    r"""Precode through RF chains, phase shifters and TTDs, with `RZFPrecoder`'s shapes.

    .. math::

        \mathbf{x}_\text{precoded}(f) = \mathbf{A}(f)\, \mathbf{D}(f)\, \mathbf{x}(f), \qquad
        A_{nk}(f) = a_{nk}\, e^{-j 2 \pi d_{nk} (f / f_c - 1)}

    The phases `a` and the delays `d` come from `method`. `D` takes the strongest singular vectors
    for one receiver, and is regularised zero-forcing for several. Each subcarrier radiates the sum
    of its streams' powers. As in Sionna, each transmitter looks only at the receivers that it
    serves. A stream stays silent if the beams are too alike to carry it, or if its user, one of
    several, has no channel.

    Args:
        resource_grid: gives the subcarriers, and without `stream_management` the streams.
        num_rf_chains: of each array, at least one for each of its streams.
        carrier_frequency: of the DC subcarrier, in Hz.
        method: "joint", "covariance", "sohrabi-yu", "omp", "altmin", "delay-phase", or
            "digital", which has an RF chain for each antenna whatever `num_rf_chains` is.
        connection: "full" feeds every antenna from every RF chain. "subarrays" gives each RF chain
            its own run of the antenna axis.
        phase_bits: 1 to 8 puts every phase on a multiple of `2 pi / 2^phase_bits`.
        num_delays: the true-time delays (TTDs) per RF chain, each feeding a run of its antennas.
        max_delay: the longest delay of a TTD, in carrier periods (seconds times `f_c`).
        delay_step: every delay is a multiple of this, in carrier periods.
        layout: from `array_layout`, for the methods that steer: "omp", "delay-phase", and
            "joint" with TTDs. By default a linear array with half-wavelength spacing.
        stream_management: which receiver each stream is for. By default there is one receiver.
        power_allocation: "equal" keeps each stream's power. "wmmse" shares each subcarrier's
            among the streams, by weighted MMSE in place of zero-forcing. For one receiver that is
            "water-filling".
        objective: what "joint" and "wmmse" maximise: the users' "sum-rate", or for
            "proportional-fair" the sum of the logarithms of their SEs.
        user_weights: a factor above 0 for each receiver's term in that sum; 1 by default.
        squint: False steers for a channel without squint, such as Sionna's own.
        num_iterations: the steps of "joint", "sohrabi-yu" and "altmin".
        from_baselines: "joint" also runs the other methods and builds on the best, so that it
            is below none on any channel. That takes about four times as long. By default it does
            with a `power_allocation` or `phase_bits`.
        return_effective_channel: also return the channel through both stages, without the
            nulled subcarriers, as Sionna's equalisers take it.
        **kwargs: `precision` and `device` are Sionna's.

    Call arguments:
        x: [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        no: the noise variance, shaped as for `design`.
        phi, psi: a direction for each RF chain, for the methods that steer. By default found in
            `h`.
        h_hat: an estimated or outdated channel to design for. `h_eff` still goes through `h`.
        tx_power: shaped like `x` or its leading axes, each stream's power; 1 by default. On a
            subcarrier where it is 0 throughout, the design leaves the stream out. A
            `power_allocation` shares the streams' sum, which must then hold for all symbols.
        user_weights: [num_rx] or [batch, num_rx], for this call.

    Returns:
        x_precoded: [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        h_eff: [batch, num_rx, num_rx_ant, num_tx, num_streams_per_tx, num_ofdm_symbols,
            num_effective_subcarriers], with `return_effective_channel`.
    """

    def call(
        self,
        x: Tensor,
        h: Tensor,
        no: Tensor,
        h_hat: Tensor | None = None,
        phi: Tensor | None = None,
        psi: Tensor | None = None,
        tx_power: Tensor | None = None,
        user_weights: Tensor | None = None,
    ) -> Any:
        return self._call(x, h, no, h_hat, phi, psi, tx_power, user_weights)

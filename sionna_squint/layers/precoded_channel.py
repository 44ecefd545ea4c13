"""The drop-in replacement for `RZFPrecodedChannel` in system-level simulations."""

from typing import Any

from sionna.phy.mimo import StreamManagement, rzf_precoding_matrix
from sionna.phy.ofdm import ResourceGrid

from ..tensors import backend, guards
from ..tensors.arithmetic import arange, like, pad_rank, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.normalizing import normalizing_factor
from ..tensors.sionna_layer import register
from ..validation import check_flag, refusal
from .bases.codebook_layer import CodebookSource
from .bases.stream_powers import at_power
from .bases.transmit_selector import TransmitSelector

# Beside a channel of unit power. It keeps two users on one beam from a singular matrix.
_LEAST_ALPHA = 1e-10


@register
class CodebookPrecodedChannel(TransmitSelector):
    r"""`RZFPrecodedChannel` for a transmitter with a codebook beam for each stream.

    On each resource element, regularised zero-forcing mixes the beams of the streams that are
    scheduled there, and each of them radiates exactly its `tx_power`. Beams are chosen as by
    `CodebookPrecoder`, so there may be more users than beams.

    .. math::

        \mathbf{H}_\text{eff} = \mathbf{H}\, \mathbf{W}\, \mathbf{D}\, \mathbf{P}^{1/2}

    The columns of `W` are the beams, `D` is the zero-forcing stage and `P` holds the streams'
    powers.

    Args:
        resource_grid: gives the subcarriers.
        stream_management: gives the transmitters, the streams and their receivers.
        codebook: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        zero_forcing: False sends each stream on its own beam alone. True needs, as in Sionna, a
            stream for each receive antenna.
        **kwargs: `sweep`, `selection`, `return_beam_index` and the rest, as for
            `CodebookPrecoder`. A joint choice judges the SE behind this layer's zero-forcing.

    Call arguments:
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        tx_power: [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size], or its leading
            axes. It is 0 where a stream is not scheduled.
        h_hat: the channel as the transmitter knows it. By default `h`.
        alpha: the regularisation, [batch, num_tx, num_ofdm_symbols, fft_size] or its leading axes.
        no, phi, beam_index, distance: choose the beams, as for `CodebookPrecoder`.

    Returns:
        h_eff: [batch, num_rx, num_rx_ant, num_tx, num_streams_per_tx, num_ofdm_symbols,
            num_effective_subcarriers].
        beam_index: [batch, num_tx, num_streams_per_tx], with `return_beam_index`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        stream_management: StreamManagement,
        codebook: CodebookSource,
        carrier_frequency: float,
        *,
        zero_forcing: bool = True,
        **kwargs: Any,
    ) -> None:
        array = (resource_grid, codebook, carrier_frequency)
        super().__init__(*array, stream_management=stream_management, **kwargs)
        self._arguments.zero_forcing = check_flag("zero_forcing", zero_forcing)
        self._is_mixed = zero_forcing

    def call(
        self,
        h: Tensor,
        tx_power: Tensor,
        h_hat: Tensor | None = None,
        alpha: Tensor = 0.0,
        no: Tensor | None = None,
        phi: Tensor | None = None,
        beam_index: Tensor | None = None,
        training: bool | None = None,
        distance: Tensor | None = None,
    ) -> Any:
        h, training = self._checked_channel(h), self._is_training(training)
        known = h if h_hat is None else self._checked_channel(h_hat)
        if not guards.fits(known.shape, h.shape):
            raise refusal("the shape of h_hat", tuple(known.shape), f"that of h, {tuple(h.shape)}")
        level = self._checked_power(guards.as_real("tx_power", tx_power, self.device), h)
        index = self._choose(known, no, phi, beam_index, distance, level)
        h_eff = self._through_beams(self._used(h), index, training)
        if self._arguments.zero_forcing:
            seen = (
                h_eff if h_hat is None else self._through_beams(self._used(known), index, training)
            )
            mixing = self._mixing(seen, index, level, alpha, training)
            h_eff = backend.einsum("biajrtm,bjtmrs->biajstm", h_eff, like(mixing, h_eff))
        h_eff = at_power(h_eff, level, self._used_subcarriers)
        return (h_eff, index) if self._arguments.return_beam_index else h_eff

    def _mixing(
        self, h_eff: Tensor, index: Tensor, level: Tensor, alpha: Any, training: bool
    ) -> Tensor:
        """Return [batch, num_tx, num_symbols, num_subcarriers, num_beams, num_streams]."""
        num_tx, num_streams = self._links.shape
        users = self._links.num_links // num_tx
        if users * h_eff.shape[2] != num_streams:
            allowed = f"{num_streams // users}, one for each stream, unless zero_forcing=False"
            raise refusal("num_rx_ant of h", h_eff.shape[2], allowed)
        links = backend.transpose(h_eff, (0, 1, 3, 2, 4, 5, 6))
        links = backend.reshape(links, [-1, self._links.sizes[0] * num_tx, *links.shape[3:]])
        own = backend.take(links, self._links.by_transmitter, 1)
        own = backend.reshape(own, [-1, num_tx, num_streams, *own.shape[3:]])
        own = backend.transpose(backend.convert(own, "complex128"), (0, 1, 4, 5, 2, 3))
        level = level if level.shape[-1] == 1 else self._used(level)
        is_sent = backend.transpose(like(level > 0, level), (0, 1, 3, 4, 2))
        own = scale(own, is_sent[..., :, None] * is_sent[..., None, :])
        factor = backend.stop_gradient(normalizing_factor(own, (4, 5)))
        streams = arange(num_streams, level)
        # An unscheduled stream gets a channel of its own, which touches no other.
        idle = like(streams[:, None] == streams, level) * (1 - is_sent[..., None])
        own = scale(own, factor) + like(idle, own)
        is_finite = backend.is_finite(backend.sum(power(own), (4, 5)))
        own = backend.where(is_finite[..., None, None], own, like(0, own))
        alpha = self._checked_alpha(alpha, own) * factor[..., 0, 0] ** 2 + _LEAST_ALPHA
        mixing = backend.call_sionna(rzf_precoding_matrix, own, alpha, "double")
        beams = like(self._weights_over_band(index, own.shape[3], training), own)
        beams = beams[..., None] if self._delays is None else beams
        overlap = backend.einsum("bjrnm,bjsnm->bjmrs", backend.conj(beams), beams)[:, :, None]
        overlap = backend.broadcast_to(overlap, backend.shape(mixing))
        radiated = backend.sum(backend.real(backend.conj(mixing) * (overlap @ mixing)), 4, True)
        return guards.poison(scale(mixing, backend.sqrt(reciprocal_or_one(radiated))), is_finite)

    def _checked_alpha(self, alpha: Any, own: Tensor) -> Tensor:
        alpha = guards.as_real("alpha", alpha, self.device)
        whole = [*own.shape[:3], self._band.fft_size]
        if not guards.fits(alpha.shape, whole[: len(alpha.shape)], broadcast=True):
            allowed = f"leading axes of [batch, num_tx, num_ofdm_symbols, fft_size] = {whole}"
            raise refusal("the shape of alpha", tuple(alpha.shape), allowed)
        valid = guards.require(alpha >= 0, "alpha", alpha, "at least 0")
        alpha = pad_rank(guards.poison(alpha, valid), 4)
        return alpha if alpha.shape[-1] == 1 else self._used(alpha)

"""Receive beams from a codebook."""

from typing import Any

from ..tensors import backend, guards
from ..tensors.arithmetic import like, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from .bases.beam_selector import BeamSelector
from .bases.stream_links import ReceiveLinks

# A beam with less than this share of its power outside the earlier beams adds only rounding.
_NEW_POWER_FLOOR = 1e-8


@register
class CodebookCombiner(BeamSelector):
    r"""Receive each stream on its own codebook beam.

    .. math::

        y_{\text{combined},s}(f) = \sum_n w_{i_s,n}(f)\, y_n(f)

    There is no conjugate. Overlapping beams would correlate the noise, which Sionna's equalisers
    take to be white. So a receiver's beams are orthonormalised in stream order, as a digital stage
    would do. That loses nothing, and each output keeps the noise variance `no`.

    Args:
        resource_grid: gives the subcarriers and the OFDM symbols.
        codebook: for the receive array: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        return_effective_channel: also return the channel through the beams, without the nulled
            subcarriers.
        stream_management: which receiver each stream is for. By default there is one receiver.
        return_beam_index: also return the chosen beams, last.
        sweep: "wideband" or "carrier", the subcarriers on which a beam is judged.
        **kwargs: `trainable`, `architecture`, `remove_common_delay`, `precision` and `device`, as
            for `CodebookPrecoder`.

    Call arguments:
        y: [batch, num_rx, num_rx_ant, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], or a
            precoder's effective channel.
        no, phi, beam_index, distance: as for `CodebookPrecoder`, for
            [batch, num_rx, num_streams_per_rx].

    Returns:
        y_combined: [batch, num_rx, num_streams_per_rx, num_ofdm_symbols, fft_size].
        h_eff: [batch, num_rx, num_streams_per_rx, num_tx, num_tx_ant, num_ofdm_symbols,
            num_effective_subcarriers], with `return_effective_channel`.
        beam_index: [batch, num_rx, num_streams_per_rx], with `return_beam_index`.
    """

    _links_type = ReceiveLinks

    def call(
        self,
        y: Tensor,
        h: Tensor,
        no: Tensor | None = None,
        phi: Tensor | None = None,
        beam_index: Tensor | None = None,
        training: bool | None = None,
        distance: Tensor | None = None,
    ) -> Any:
        y, h, training = self._complex(y), self._checked_channel(h), self._is_training(training)
        guards.check_shape(
            "y",
            y,
            batch=h.shape[0],
            num_rx=self._links.shape[0],
            num_rx_ant=self.codebook.num_ant,
            num_ofdm_symbols=None,
            fft_size=self._band.fft_size,
        )
        index = self._choose(h, no, phi, beam_index, distance)
        weights = _orthonormal(self._weights_over_band(index, self._band.fft_size, training))
        return self._outputs(
            self._weighted("bisnm,bintm->bistm", weights, y),
            lambda: self._used(self._through_beams(h, index, training)),
            index,
        )

    def _through_beams(self, h: Tensor, index: Tensor, training: bool) -> Tensor:
        weights = _orthonormal(self._weights_over_band(index, h.shape[-1], training))
        return self._weighted("bisnm,binjatm->bisjatm", weights, h)


def _orthonormal(weights: Tensor) -> Tensor:
    """Run Gram-Schmidt over the streams of [batch, num_rx, num_streams, num_ant, ...]."""
    if weights.shape[2] == 1:
        return weights
    basis: list[Tensor] = []
    for stream in range(weights.shape[2]):
        rest = backend.convert(weights[:, :, stream], "complex128")
        for earlier in basis:
            rest = rest - earlier * backend.sum(backend.conj(earlier) * rest, 2, True)
        energy = backend.sum(power(rest), 2, True)
        is_new = like(energy > _NEW_POWER_FLOOR, energy)
        basis.append(scale(rest, is_new * backend.sqrt(reciprocal_or_one(energy))))
    return like(backend.stack(basis, 2), weights)

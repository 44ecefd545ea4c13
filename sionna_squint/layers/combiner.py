"""Receive beams from a codebook."""

from typing import Any

from ..tensors import backend, guards
from ..tensors.arithmetic import like, pad_rank, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from .bases.beam_selector import BeamSelector
from .bases.noise import checked_noise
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
    would do. That loses nothing, and each output keeps the noise variance `no`, or the mean
    over the antennas if each has its own.

    Args:
        resource_grid: gives the subcarriers and the OFDM symbols.
        codebook: for the receive array: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        return_effective_channel: also return the channel through the beams, without the nulled
            subcarriers.
        stream_management: which receiver each stream is for. By default there is one receiver.
        return_beam_index: also return the chosen beams, last.
        sweep: "wideband" or "carrier", the subcarriers on which a beam is judged.
        selection: "joint" or "separate", as for `CodebookPrecoder`.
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
        noise = self._relative_noise(no, h)
        weights = _orthonormal(self._weights_over_band(index, self._band.fft_size, training), noise)
        return self._outputs(
            self._weighted("bisnm,bintm->bistm", weights, y),
            lambda: self._used(self._through_beams(h, index, training, noise)),
            index,
        )

    def effective_channel(
        self,
        h: Tensor,
        beam_index: Tensor,
        training: bool | None = None,
        *,
        no: Tensor | None = None,
    ) -> Tensor:
        """Return `h` through the given beams. `no` matters only if it differs between antennas."""
        h = self._checked_channel(h)
        index, noise = self._choose(h, None, None, beam_index), self._relative_noise(no, h)
        return self._through_beams(h, index, self._is_training(training), noise)

    def _through_beams(
        self, h: Tensor, index: Tensor, training: bool, noise: Tensor | None = None
    ) -> Tensor:
        weights = _orthonormal(self._weights_over_band(index, h.shape[-1], training), noise)
        return self._weighted("bisnm,binjatm->bisjatm", weights, h)

    def _relative_noise(self, no: Tensor | None, h: Tensor) -> Tensor | None:
        """Return each antenna's noise over their mean, or None if `no` does not tell them apart."""
        if no is None or len(guards.as_real("no", no, self.device).shape) < 3:
            return None
        no = guards.poison(*checked_noise(no, h, self.device))
        return no / backend.mean(no, 2, True)


def _orthonormal(weights: Tensor, noise: Tensor | None = None) -> Tensor:
    """Run Gram-Schmidt over the streams of [batch, num_rx, num_streams, num_ant, ...]."""
    if noise is not None:
        root = pad_rank(backend.sqrt(noise)[:, :, None], len(weights.shape))
        white = scale(weights, root)
        white = scale(white, backend.sum(power(white), 3, True) ** -0.5)
        return scale(_orthonormal(white), 1 / root)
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

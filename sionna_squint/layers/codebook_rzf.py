"""Codebook beams with a digital stage before them."""

from typing import Any

from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ..adapters.arrays import check_fit
from ..adapters.source import RaySource
from ..codebook import Codebook
from ..formats import as_codebook
from ..precoding.solve import HybridWeights
from ..tensors import backend
from ..tensors.arithmetic import like
from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from ..validation import refusal
from .bases.codebook_layer import CodebookSource
from .bases.two_stage_layer import TwoStageLayer
from .precoder import CodebookPrecoder


@register
class CodebookRZFPrecoder(TwoStageLayer):
    r"""Give each stream a codebook beam, and mix them by regularised zero-forcing.

    The beams are those that `CodebookPrecoder` picks by SE, and the digital stage is that of
    `HybridPrecoder`. Each stream radiates unit power, however the beams overlap.

    .. math::

        \mathbf{x}_\text{precoded}(f) = \mathbf{W}(f)\, \mathbf{D}(f)\, \mathbf{x}(f)

    The columns of `W` are the beams, and `D` is the digital stage.

    Args:
        resource_grid: gives the subcarriers, and without `stream_management` the streams.
        codebook: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        return_effective_channel: also return the channel through both stages.
        stream_management: which receiver each stream is for. By default there is one receiver.
        **kwargs: `precision` and `device` are Sionna's.

    Call arguments:
        x: [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        no: the noise variance, a scalar, [batch] or [batch, num_rx].
        h_hat: an estimated or outdated channel to design for. `h_eff` still goes through `h`.
        beam_index: [batch, num_tx, num_streams_per_tx]. Fixes the beams.

    Returns:
        x_precoded: [batch, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        h_eff: [batch, num_rx, num_rx_ant, num_tx, num_streams_per_tx, num_ofdm_symbols,
            num_effective_subcarriers], with `return_effective_channel`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: CodebookSource,
        carrier_frequency: float,
        return_effective_channel: bool = False,
        *,
        stream_management: StreamManagement | None = None,
        **kwargs: Any,
    ) -> None:
        codebook = as_codebook(codebook)
        super().__init__(
            resource_grid,
            carrier_frequency,
            return_effective_channel,
            stream_management,
            {"codebook": codebook},
            has_delays=codebook.delays is not None,
            **kwargs,
        )
        self._chooser = CodebookPrecoder(
            resource_grid,
            codebook,
            carrier_frequency,
            stream_management=stream_management,
            name="chooser",
            **self._placement,
        )
        self._beams = self._constant(codebook.weights, self.cdtype)
        self._delays = self._constant(codebook.delays_or_zeros)
        self._setting = self._set_up()

    @property
    def codebook(self) -> Codebook:
        """The codebook that the layer was made with."""
        return self._arguments.codebook

    def call(
        self,
        x: Tensor,
        h: Tensor,
        no: Tensor,
        h_hat: Tensor | None = None,
        beam_index: Tensor | None = None,
    ) -> Any:
        x, h, known = self._checked_inputs(x, h, h_hat)
        weights = self._design(known, no, beam_index, "h" if h_hat is None else "h_hat")
        return self._outputs(x, h, weights)

    def _for_array(self, source: RaySource) -> dict[str, Any]:
        check_fit(self._arguments.codebook.layout, source.layout("tx"))
        return {}

    def design(self, h: Tensor, no: Tensor, beam_index: Tensor | None = None) -> HybridWeights:
        """Return the weights that a call would use, as `HybridPrecoder.design` does.

        There is an RF chain for each stream, and `analog` holds the beams.
        """
        return self._design(self._checked_channel("h", h), no, beam_index, "h")

    def _design(self, h: Tensor, no: Tensor, beam_index: Tensor | None, name: str) -> HybridWeights:
        num_ant = self._beams.shape[1]
        if h.shape[4] != num_ant:
            raise refusal(f"num_tx_ant of {name}", h.shape[4], f"the codebook's num_ant, {num_ant}")
        rows, valid = self._rows(h, no, name)
        index = self._chooser.select_beams(h, no, beam_index=beam_index)
        valid = valid & backend.all(index >= 0, (1, 2))
        index = backend.where(index >= 0, index, like(0, index))
        index = backend.reshape(index, [-1, self._num_streams])
        stage = [backend.take(table, index) for table in (self._beams, self._delays)]
        stage = [backend.transpose(part, (0, 2, 1)) for part in stage]
        return self._completed(self._setting, rows, valid, stage)

    def _num_rf_chains(self, num_ant: int) -> int:
        return self._num_streams

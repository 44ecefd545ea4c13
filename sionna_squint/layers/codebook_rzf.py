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
from ..validation import check_choice, check_integer, refusal
from .bases.codebook_layer import CodebookSource
from .bases.stream_powers import power_when_sent
from .bases.two_stage_layer import TwoStageLayer
from .precoder import CodebookPrecoder


@register
class CodebookRZFPrecoder(TwoStageLayer):
    r"""Give each stream a codebook beam, and mix them by regularised zero-forcing.

    The beams are those that `CodebookPrecoder` picks with `selection="zero-forcing"`, and the
    digital stage is that of `HybridPrecoder`. Each stream radiates its power, however they overlap.

    .. math::

        \mathbf{x}_\text{precoded}(f) = \mathbf{W}(f)\, \mathbf{D}(f)\, \mathbf{x}(f)

    The columns of `W` are the beams, and `D` is the digital stage.

    Args:
        resource_grid: gives the subcarriers, and without `stream_management` the streams.
        codebook: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        return_effective_channel: also return the channel through both stages.
        stream_management: which receiver each stream is for. By default there is one receiver.
        num_rf_chains: by default one for each stream. Each further RF chain takes the beam that
            adds most to the sum SE.
        selection: "joint", or "separate" for the best free beam for each stream alone.
        power_allocation, objective, user_weights: of the digital stage, as for `HybridPrecoder`.
        **kwargs: `precision` and `device` are Sionna's.

    Call arguments:
        x: [batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        no: the noise variance, as in `SpectralEfficiency`.
        h_hat: an estimated or outdated channel to design for. `h_eff` still goes through `h`.
        beam_index: [batch, num_tx, num_streams_per_tx]. Fixes the streams' own beams.
        tx_power, user_weights: as for `HybridPrecoder`.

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
        num_rf_chains: int | None = None,
        selection: str = "joint",
        power_allocation: str = "equal",
        objective: str = "sum-rate",
        user_weights: Any = None,
        **kwargs: Any,
    ) -> None:
        codebook = as_codebook(codebook)
        super().__init__(
            resource_grid,
            carrier_frequency,
            return_effective_channel,
            stream_management,
            {"codebook": codebook, "num_rf_chains": num_rf_chains, "selection": selection},
            has_delays=codebook.delays is not None,
            power_allocation=power_allocation,
            objective=objective,
            user_weights=user_weights,
            **kwargs,
        )
        is_joint = check_choice("selection", selection, ("joint", "separate")) == "joint"
        self.num_rf_chains, most = self._num_streams, max(codebook.num_beams, self._num_streams)
        if num_rf_chains is not None:
            self.num_rf_chains = check_integer(
                "num_rf_chains", num_rf_chains, self._num_streams, most
            )
        self._chooser = CodebookPrecoder(
            resource_grid,
            codebook,
            carrier_frequency,
            stream_management=stream_management,
            selection="zero-forcing" if is_joint else "separate",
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

    @property
    def chooser(self) -> CodebookPrecoder:
        """The layer that picks the streams' beams."""
        return self._chooser

    def call(
        self,
        x: Tensor,
        h: Tensor,
        no: Tensor,
        h_hat: Tensor | None = None,
        beam_index: Tensor | None = None,
        tx_power: Tensor | None = None,
        user_weights: Tensor | None = None,
    ) -> Any:
        x, h, known = self._checked_inputs(x, h, h_hat)
        name, power = "h" if h_hat is None else "h_hat", self._checked_power(tx_power, h)
        weights = self._design(known, no, name, beam_index, power, user_weights)
        return self._outputs(x, h, weights, power)

    def _for_link(self, source: RaySource, squint: bool) -> dict[str, Any]:
        check_fit(self._arguments.codebook.layout, source.layout("tx"))
        return {}

    def design(
        self,
        h: Tensor,
        no: Tensor,
        beam_index: Tensor | None = None,
        *,
        tx_power: Tensor | None = None,
        user_weights: Tensor | None = None,
    ) -> HybridWeights:
        """Return the weights that a call would use, as `HybridPrecoder.design` does.

        `analog` holds the beams, the streams' own first.
        """
        h = self._checked_channel("h", h)
        return self._design(h, no, "h", beam_index, self._checked_power(tx_power, h), user_weights)

    def _design(
        self, h: Tensor, no: Tensor, name: str, beam_index: Any, power: Any, user_weights: Any
    ) -> HybridWeights:
        num_ant = self._beams.shape[1]
        if h.shape[4] != num_ant:
            raise refusal(f"num_tx_ant of {name}", h.shape[4], f"the codebook's num_ant, {num_ant}")
        known, valid = self._known(h, no, name, power, user_weights)
        # The digital stage serves the slot, so the beams are judged for all who are in it.
        level = None if power is None else power_when_sent(power, (3,))[:, :, :, None]
        index = self._beam_of_each_chain(h, no, beam_index, level)
        valid = valid & backend.all(index >= 0, (1, 2))
        index = backend.where(index >= 0, index, like(0, index))
        index = backend.reshape(index, [-1, self.num_rf_chains])
        stage = [backend.take(table, index) for table in (self._beams, self._delays)]
        stage = [backend.transpose(part, (0, 2, 1)) for part in stage]
        return self._completed(self._setting, known, valid, stage)

    def _beam_of_each_chain(self, h: Tensor, no: Tensor, beam_index: Any, power: Any) -> Tensor:
        chooser, count = self._chooser, self.num_rf_chains
        if count == self._num_streams:
            return chooser.select_beams(h, no, beam_index=beam_index, tx_power=power)
        if beam_index is None:
            beam_index = chooser.select_beams(h, no, tx_power=power)
        return chooser.add_beams(h, no, beam_index, count, power)

    def _num_rf_chains(self, num_ant: int) -> int:
        return self.num_rf_chains

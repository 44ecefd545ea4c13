"""The transmitter's side of `BeamSelector`: its streams' powers, and pairs of beams."""

from typing import Any

from ...tensors import backend, guards
from ...tensors.arithmetic import arange, like, pad_rank, reciprocal_or_one, scale
from ...tensors.backend import Tensor
from ...validation import refusal
from ..combiner import CodebookCombiner
from .beam_selector import BeamSelector
from .stream_links import TransmitLinks


class TransmitSelector(BeamSelector):
    """Gives each stream a transmit beam, judged on the channel to the stream's own receiver."""

    _links_type = TransmitLinks

    def select_beams(
        self,
        h: Tensor,
        no: Tensor | None = None,
        phi: Tensor | None = None,
        beam_index: Tensor | None = None,
        tx_power: Tensor | None = None,
        *,
        distance: Tensor | None = None,
    ) -> Tensor:
        """Return the beams that a call would choose, [batch, num_tx, num_streams], as int64."""
        h = self._checked_channel(h)
        power = None if tx_power is None else self._checked_power(tx_power, h)
        return self._choose_under(power, h, no, phi, beam_index, distance)

    def pair_scores(
        self, h: Tensor, combiner: CodebookCombiner, no: Tensor | None = None
    ) -> Tensor:
        """Return `beam_scores` behind each beam of `combiner`.

        The result is [batch, num_tx, num_streams_per_tx, num_tx_beams, num_rx_beams].
        """
        h = self._checked_channel(h)
        if not isinstance(combiner, CodebookCombiner):
            raise refusal("combiner", combiner, "a CodebookCombiner")
        num_beams, num_ant = combiner.codebook.num_beams, combiner.codebook.num_ant
        if h.shape[2] != num_ant:
            raise refusal("num_rx_ant of h", h.shape[2], f"that of combiner's codebook, {num_ant}")
        weights = self._over_band(*combiner.beam(arange(num_beams, h, "int64")), h.shape[-1])
        behind = self._weighted("lam,biajntm->blijntm", like(weights, h), h)
        if no is not None:
            # Each receive beam becomes a sample of its own.
            no = guards.poison(*guards.noise_variance(no, backend.shape(h)[:3], self.device))
            no = backend.mean(no, 2)[:, None] + 0 * arange(num_beams, no)[:, None]
            no = backend.reshape(no, [-1, h.shape[1]])
        scores = self.beam_scores(backend.reshape(behind, [-1, h.shape[1], 1, *h.shape[3:]]), no)
        by_beam = backend.reshape(scores, [-1, num_beams, *scores.shape[1:]])
        return backend.transpose(by_beam, (0, 2, 3, 4, 1))

    def select_pair(
        self, h: Tensor, combiner: CodebookCombiner, no: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the best pair of beams for each stream, as `beam_index` for the two layers.

        The streams choose in order, each the best pair whose two beams are still free.
        """
        return self._links.best_pairs(self.pair_scores(h, combiner, no))

    def _through_beams(self, h: Tensor, index: Tensor, training: bool) -> Tensor:
        weights = self._weights_over_band(index, h.shape[-1], training)
        return self._weighted("bjsnm,biajntm->biajstm", weights, h)

    def _checked_power(self, tx_power: Any, h: Tensor) -> Tensor:
        """Return [batch, num_tx, num_streams_per_tx, 1 or num_ofdm_symbols, 1 or fft_size]."""
        power = guards.as_real("tx_power", tx_power, self.device)
        streams = [backend.shape(h)[0], *self._links.shape]
        whole = [*streams, h.shape[5], self._band.fft_size]
        if not guards.fits(power.shape, whole[: len(power.shape)], broadcast=True):
            axes = "[batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size]"
            allowed = f"leading axes of {axes} = {whole}"
            raise refusal("the shape of tx_power", tuple(power.shape), allowed)
        allowed = "finite and at least 0 (linear, not dB)"
        valid = guards.require((power >= 0) & backend.is_finite(power), "tx_power", power, allowed)
        power = pad_rank(guards.poison(power, valid), 5)
        return backend.broadcast_to(power, [*streams, *power.shape[3:]])

    def _choose_under(
        self,
        power: Tensor | None,
        h: Tensor,
        no: Any,
        phi: Any,
        beam_index: Any,
        distance: Any = None,
    ) -> Tensor:
        """Choose at the streams' powers. Streams that are never sent together may share a beam."""
        if power is None:
            return self._choose(h, no, phi, beam_index, distance)
        is_sent = like(power > 0, power)
        together = backend.einsum("bjstm,bjrtm->bjsr", is_sent, is_sent) > 0
        if no is not None:
            level = backend.sum(power, (3, 4)) * reciprocal_or_one(backend.sum(is_sent, (3, 4)))
            at_receiver = backend.einsum("ijs,bjs->bi", self._links.shares, level)
            no = guards.poison(*guards.noise_variance(no, backend.shape(h)[:3], self.device))
            no = no * reciprocal_or_one(backend.stop_gradient(at_receiver))[..., None]
        return self._choose(h, no, phi, beam_index, distance, together)

    def _at_power(self, tensor: Tensor, power: Tensor) -> Tensor:
        """Scale a tensor whose last axes are those of `power`, but for nulled subcarriers."""
        if power.shape[-1] not in (1, tensor.shape[-1]):
            power = self._used(power)
        # The root's gradient at 0 would be infinite.
        root = backend.sqrt(backend.where(power == 0, like(1, power), power))
        amplitude = backend.where(power == 0, like(0, power), root)
        return scale(tensor, amplitude[:, None, None] if len(tensor.shape) == 7 else amplitude)

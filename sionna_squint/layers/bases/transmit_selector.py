"""The transmitter's side of `BeamSelector`: its streams' powers, and pairs of beams."""

from typing import Any

from ...tensors import backend, guards
from ...tensors.arithmetic import arange, like, power
from ...tensors.backend import Tensor
from ...validation import check_integer, refusal
from ..combiner import CodebookCombiner
from .beam_selector import BeamSelector
from .noise import checked_noise
from .rates import stream_se
from .stream_links import TransmitLinks
from .stream_powers import checked_power


class TransmitSelector(BeamSelector):
    """Gives each stream a transmit beam, judged on the channel to the stream's own receiver."""

    _links_type = TransmitLinks
    _selections = ("joint", "zero-forcing", "separate")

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
        return self._choose(h, no, phi, beam_index, distance, self._checked_power(tx_power, h))

    def add_beams(
        self,
        h: Tensor,
        no: Tensor,
        beam_index: Tensor,
        num_rf_chains: int,
        tx_power: Tensor | None = None,
    ) -> Tensor:
        """Return the streams' beams and then one for each spare chain, [batch, num_tx, chains].

        Each adds most to the SE behind zero-forcing, as in `CodebookRZFPrecoder`.
        """
        h, (_, num_streams) = self._checked_channel(h), self._links.shape
        most = max(self.codebook.num_beams, num_streams)
        check_integer("num_rf_chains", num_rf_chains, num_streams, most)
        first = self._choose(h, None, None, beam_index)
        if num_rf_chains == num_streams:
            return first
        valid = backend.all(first >= 0, (1, 2))[:, None, None]
        first = backend.where(valid, first, like(0, first))
        no_scores = 0 * like(first, self._offsets)[..., None]
        ones = 1 + 0 * arange(num_rf_chains, no_scores)
        given = (first, no_scores, ones[:, None] * ones)
        index = self._further_beams(h, no, self._checked_power(tx_power, h), given, is_mixed=True)
        return backend.where(valid, index, like(-1, index))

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
        numbers = arange(num_beams, h, "int64")
        weights = self._over_band(*combiner.beam(numbers), h.shape[-1])
        behind = self._weighted("lam,biajntm->blijntm", like(weights, h), h)
        if no is not None:
            # Each receive beam becomes a sample of its own.
            no = guards.poison(*checked_noise(no, h, self.device))
            shares = like(power(combiner.beam(numbers)[0]), no)
            no = backend.sum(no[:, None] * shares[:, None], 3)
            no = backend.reshape(no, [-1, h.shape[1]])
        scores = self.beam_scores(backend.reshape(behind, [-1, h.shape[1], 1, *h.shape[3:]]), no)
        by_beam = backend.reshape(scores, [-1, num_beams, *scores.shape[1:]])
        return backend.transpose(by_beam, (0, 2, 3, 4, 1))

    def select_pair(
        self, h: Tensor, combiner: CodebookCombiner, no: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the best pair of beams for each stream, as `beam_index` for the two layers.

        The streams choose in order, each the best pair whose two beams are still free. Several
        streams may then all take one ray. So with `no` and a joint `selection`, the two ends also
        choose in turn, and the beams with the higher SE are returned.
        """
        pairs = self._links.best_pairs(self.pair_scores(h, combiner, no))
        _, num_tx, num_streams = self.stream_counts
        is_joint = no is not None and self._arguments.selection != "separate"
        if (
            not is_joint
            or num_tx * num_streams == 1
            or combiner.stream_counts != self.stream_counts
        ):
            return pairs
        h = self._checked_channel(h)
        at_tx = self.select_beams(h, no)
        in_turn = at_tx, combiner.select_beams(self._through_beams(h, at_tx, False), no)
        se = [self._se_between(h, no, combiner, *beams) for beams in (pairs, in_turn)]
        is_better = (se[1] > se[0])[:, None, None]
        at_tx, at_rx = (backend.where(is_better, *x) for x in zip(in_turn, pairs, strict=True))
        return at_tx, at_rx

    def _se_between(
        self, h: Tensor, no: Tensor, combiner: CodebookCombiner, at_tx: Tensor, at_rx: Tensor
    ) -> Tensor:
        sent = self._through_beams(self._used(h), at_tx, False)
        h_eff = combiner.effective_channel(sent, at_rx, no=no)
        mean_noise = backend.mean(checked_noise(no, h, self.device)[0], 2)
        return backend.sum(stream_se(h_eff, mean_noise, self._links.shares > 0), 1)

    def _through_beams(self, h: Tensor, index: Tensor, training: bool) -> Tensor:
        weights = self._weights_over_band(index, h.shape[-1], training)
        return self._weighted("bjsnm,biajntm->biajstm", weights, h)

    def _checked_power(self, tx_power: Any, h: Tensor) -> Tensor | None:
        whole = [backend.shape(h)[0], *self._links.shape, h.shape[5], self._band.fft_size]
        return checked_power(tx_power, whole, self.device)

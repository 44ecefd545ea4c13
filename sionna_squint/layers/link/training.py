"""Knowledge from beam training, on subcarriers or in samples."""

from typing import Any

import numpy as np

from ...codebook import Codebook
from ...geometry import subcarrier_indices
from ...tensors import backend
from ...tensors.arithmetic import arange, like, turn
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers
from ...theory.prefix import longest_lead, time_lags
from ...training.trainer import Trainer
from ...validation import refusal
from ..bases.scores import distinct_best
from ..bases.stream_links import ReceiveLinks, TransmitLinks
from .air import pilot_response
from .channel import Channel, Draw
from .ends import End
from .knowledge import BeamIndices, Knowledge, Known
from .plan import Plan


class Training(Knowledge):
    """Picks the streams' beams from pilots that are OFDM symbols of the link's own grid.

    They meet the channel at the start of the draw. In the time domain the probes' TTDs are
    true delays, which the grid's prefix may fail to hold. The taps of a probe then follow from its
    response at as many frequencies.

    Args:
        spread: from the first ray to the last, in seconds.

    Attributes:
        size, spacing: it needs the channel at this many frequencies, this many Hz apart.
    """

    def __init__(
        self,
        plan: Plan,
        channel: Channel,
        tx: End,
        rx: End,
        spread: float,
        method: str,
        probes: Codebook | None,
        num_repetitions: int,
        detector: str,
    ) -> None:
        self._transmits = tx.beams is not None
        near, far = (tx, rx) if self._transmits else (rx, tx)
        _check_ends(plan, near, far, method)
        codebook, self._far_beams = near.beams.codebook, far.beams
        options = (method, probes, num_repetitions, detector)
        trainer = Trainer(codebook, plan.band, *options, **plan.placement)
        kind = TransmitLinks if self._transmits else ReceiveLinks
        self._links: Any = kind(plan.grid, plan.streams, codebook, plan.device)
        self._trainer, self.probes = trainer, trainer.probes
        is_shared = self._transmits and not trainer.is_adaptive
        self.num_pilots = trainer.num_pilots * (plan.num_tx if is_shared else self._links.num_links)
        self.num_pilots *= 1 if far.beams is None else far.beams.codebook.num_beams
        self._used = UsedSubcarriers(plan.grid)
        self.size, self._to_subcarriers = plan.band.fft_size, None
        if plan.in_time:
            lead = longest_lead(trainer.probes) / plan.carrier + far.lead
            self._plan_taps(plan, *time_lags(plan.bandwidth, lead, spread))
        self.spacing = plan.bandwidth / self.size
        offsets = subcarrier_indices(self.size) * self.spacing / plan.carrier
        self._offsets = backend.constant(offsets, "float64", plan.device)
        self._start = channel.clock(1, 0.0)
        self._on_frequencies = channel.subcarriers(self.spacing, self.size)

    def __call__(self, places: Any, draw: Draw, no: Tensor) -> Known:
        h, envelope = self._on_frequencies(draw.rays, self._start), draw.rays.envelope
        h = draw.normalized(h if envelope is None else h * envelope[..., :1, None])
        return Known(draw, self.beams(h, no))

    def beams(self, h: Tensor, no: Tensor) -> BeamIndices:
        """Return the beams for a channel at one time and `size` frequencies, and `no`, [batch]."""
        offsets = self._offsets
        if self._to_subcarriers is None:
            h, offsets = self._used(h, "h"), self._used(offsets, "h")
        links = self._links(h, None)[0][:, :, :, :, 0]
        if self._far_beams is not None:
            return self._links.best_pairs(self._pair_scores(links, no, offsets))
        scores = self._links.by_stream(self._scores(links, no, offsets))
        index = distinct_best(scores, self._links.rivalry)
        return (index, None) if self._transmits else (None, index)

    def _scores(self, links: Tensor, no: Tensor, offsets: Tensor) -> Tensor:
        batch_size, num_links, _, num_far_ant, _ = backend.shape(links)
        no = like(no, offsets)[:, None, None]
        no = backend.broadcast_to(no, [batch_size, num_links, num_far_ant])
        return self._trainer.scores(links, no, offsets, self._to_subcarriers)

    def _pair_scores(self, links: Tensor, no: Tensor, offsets: Tensor) -> Tensor:
        """Send every probe once for each receive beam."""
        count, (_, num_links, num_ant, _, width) = self._far_beams.codebook.num_beams, links.shape
        weights, delays = self._far_beams.beam(arange(count, links, "int64"))
        cycles = 0 * offsets if delays is None else -delays[..., None] * offsets
        weights = weights[..., None] * turn(cycles, backend.dtype_of(weights))
        behind = backend.einsum("kam,blnam->blknm", weights, links)
        behind = backend.reshape(behind, [-1, num_links * count, num_ant, 1, width])
        scores = self._scores(behind, no, offsets)
        scores = backend.reshape(scores, [-1, num_links, count, scores.shape[2]])
        return self._links.by_stream(backend.transpose(scores, (0, 1, 3, 2)))

    def _plan_taps(self, plan: Plan, l_min: int, l_max: int) -> None:
        # An odd number of frequencies lies evenly about the carrier.
        lags = np.arange(l_min, l_max + 1 + (l_max - l_min) % 2)
        self.size = len(lags)
        cycles = np.outer(subcarrier_indices(self.size), lags) / self.size
        response = np.exp(2j * np.pi * cycles) / self.size @ pilot_response(plan.grid, lags)
        self._to_subcarriers = backend.constant(response, plan.cdtype, plan.device)


def _check_ends(plan: Plan, near: End, far: End, method: str) -> None:
    for end in (near, far):
        if end.designs and end.beams is None:
            allowed = f"None with a {end.name}, which needs the channel at each antenna"
            raise refusal("beam_training", method, allowed + ", and not a beam's energy")
        if end.has_spare_chains:
            allowed = "None with more RF chains than streams, whose further beams no pilot picks"
            raise refusal("beam_training", method, allowed)
    if near.beams is None:
        raise refusal("beam_training", method, "None without a codebook, whose beams it picks")
    if far.beams is not None and method != "exhaustive":
        allowed = (
            "'exhaustive' with codebooks at both ends: the other searches need a receiver that "
            "hears every direction at once"
        )
        raise refusal("beam_training", method, allowed)
    if method == "rainbow" and not plan.squint:
        allowed = 'True with beam_training="rainbow", which expects the spectra of a real array'
        raise refusal("squint", plan.squint, allowed)

"""The beam training that comes before a link's data, on subcarriers or in samples."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from sionna.phy.ofdm import ResourceGrid

from ...codebook import Codebook
from ...geometry import subcarrier_indices
from ...tensors import backend
from ...tensors.arithmetic import like
from ...tensors.backend import Tensor
from ...tensors.band import Band, UsedSubcarriers
from ...tensors.sionna_layer import DTYPES
from ...theory.prefix import longest_lead, time_lags
from ...training.trainer import Trainer
from ...validation import refusal
from ..bases.scores import distinct_best
from .air import pilot_response
from .draws import Draw, Draws


def trainer_for(link: SimpleNamespace, **placement: Any) -> Trainer | None:
    """Return the trainer that a `SquintLink`'s arguments ask for, if any."""
    method = link.beam_training
    if method is None:
        for name, default in (("probes", None), ("num_repetitions", 1)):
            if (value := getattr(link, name)) != default:
                raise refusal(
                    name, value, "left out with beam_training=None, which sends no pilots"
                )
        return None
    if not isinstance(link.codebook, Codebook):
        allowed = f"None with a {type(link.codebook).__name__}, which designs from the true channel"
        raise refusal("beam_training", method, allowed)
    if method == "rainbow" and not link.squint:
        allowed = 'True with beam_training="rainbow", which expects the spectra of a real array'
        raise refusal("squint", link.squint, allowed)
    band = Band.of(link.resource_grid, link.carrier_frequency)
    return Trainer(link.codebook, band, method, link.probes, link.num_repetitions, **placement)


class LinkTraining:
    """Picks the streams' beams from pilots that are OFDM symbols of the link's own grid.

    In the time domain the probes' delay lines are true delays, which the grid's prefix may fail
    to hold. The taps of a probe then follow from its response at as many frequencies.

    Args:
        in_time: whether the link runs in the time domain.
        far_end: the seconds by which the other array can make a ray early or late.
        spread: from the first ray to the last, in seconds.

    Attributes:
        size, spacing: it needs the channel at this many frequencies, this many Hz apart.
    """

    def __init__(
        self,
        trainer: Trainer,
        grid: ResourceGrid,
        carrier_frequency: float,
        in_time: bool,
        far_end: float = 0.0,
        spread: float = 0.0,
        **placement: Any,
    ) -> None:
        band, bandwidth = Band.of(grid, carrier_frequency), float(grid.bandwidth)
        cdtype, device = DTYPES[placement["precision"]][1], placement.get("device")
        self._trainer, self._used = trainer, UsedSubcarriers(grid)
        self.size, self._to_subcarriers = band.fft_size, None
        if in_time:
            lead = longest_lead(trainer.probes) / carrier_frequency + far_end
            l_min, l_max = time_lags(bandwidth, lead, spread)
            # An odd number of frequencies lies evenly about the carrier.
            lags = np.arange(l_min, l_max + 1 + (l_max - l_min) % 2)
            self.size = len(lags)
            cycles = np.outer(subcarrier_indices(self.size), lags) / self.size
            response = np.exp(2j * np.pi * cycles) / self.size @ pilot_response(grid, lags)
            self._to_subcarriers = backend.constant(response, cdtype, device)
        self.spacing = bandwidth / self.size
        offsets = subcarrier_indices(self.size) * self.spacing / carrier_frequency
        self._offsets = backend.constant(offsets, "float64", device)
        streams = int(grid.num_streams_per_tx)
        self._rivalry = backend.constant(np.ones((1, streams, streams)), "float64", device)

    def __call__(self, h: Tensor, no: Tensor) -> Tensor:
        """Return [batch, 1, num_streams] for `h`, [batch, num_ant, num_far_ant, size], and `no`."""
        offsets = self._offsets
        if self._to_subcarriers is None:
            h, offsets = self._used(h, "h"), self._used(offsets, "h")
        batch_size = backend.shape(h)[0]
        no = backend.broadcast_to(like(no, offsets)[:, None], [batch_size, h.shape[2]])
        scores = self._trainer.scores(h, no, offsets, self._to_subcarriers)
        shape = [batch_size, *self._rivalry.shape[:2], scores.shape[1]]
        return distinct_best(backend.broadcast_to(scores[:, None, None], shape), self._rivalry)


class DrawTraining:
    """`LinkTraining` at the start of a model's draw, for the array that transmits or `receives`."""

    def __init__(self, training: LinkTraining, draws: Draws, receives: bool = False) -> None:
        self._training, self._start = training, draws.clock(1, 0.0)
        self._on_frequencies = draws.subcarriers(training.spacing, training.size)
        self._axes = (0, 1, 2, 3) if receives else (0, 2, 1, 3)

    def __call__(self, draw: Draw, no: Tensor) -> Tensor:
        """Return the beams, [batch, 1, num_streams]."""
        h, envelope = self._on_frequencies(draw.rays, self._start), draw.rays.envelope
        h = draw.normalized(h if envelope is None else h * envelope[..., :1, None])
        return self._training(backend.transpose(h[:, 0, :, 0, :, 0], self._axes), no)

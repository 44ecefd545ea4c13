"""The choice of transmit beams from noisy pilots."""

from typing import Any

from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ..codebook import Codebook
from ..formats import as_codebook
from ..tensors import backend, guards
from ..tensors.arithmetic import like
from ..tensors.backend import Tensor
from ..tensors.band import Band, UsedSubcarriers
from ..tensors.sionna_layer import SquintLayer, register
from ..training.trainer import Trainer
from ..validation import refusal
from .bases.codebook_layer import CodebookSource
from .bases.scores import distinct_best
from .bases.stream_links import TransmitLinks


@register
class BeamTraining(SquintLayer):
    r"""Send pilots through the channel, and pick each stream's beam from what arrives.

    A pilot is one OFDM symbol with unit power on every used subcarrier. All pilots meet the
    channel of the first OFDM symbol of `h`, and the receiver's reports arrive without error. On
    subcarrier :math:`m`, receive antenna :math:`a` gets of probe :math:`w`, after :math:`R`
    repetitions:

    .. math::
        y_{a,m} = h_{a,m}^T w_m + n_{a,m}, \quad n_{a,m} \sim \mathcal{CN}(0, N_0 / R)

    Args:
        resource_grid: gives the subcarriers.
        codebook: the beams to choose from: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        method: "exhaustive" sends every beam. "hierarchical" halves the sector with wide beams
            from `optimal_codebook`. "rainbow" sends `probes`, and finds the angle, and in the
            near field the distance, whose spectra fit the received ones. The last two need a linear
            array, and "hierarchical" the far field.
        probes: for "rainbow", any beams of the same array. By default `rainbow_codebook`, on the
            codebook's TTDs or, if it has none, with a TTD for each antenna.
        num_repetitions: each pilot is sent this often, and averaged coherently.
        detector: "energy" sees only :math:`\sum_a |y_{a,m}|^2 / N_0`. "coherent" adds the
            subcarriers in phase, and searches for the delays, which it is not told. With "rainbow"
            it also adds the probes in phase. Both meet the same noise for one seed.
        stream_management: as in `CodebookPrecoder`.

    Call arguments:
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size].
        no: the noise variance, a scalar, [batch], [batch, num_rx] or [batch, num_rx, num_rx_ant].

    Returns:
        beam_index: [batch, num_tx, num_streams_per_tx], int64, as `CodebookPrecoder` takes it.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: CodebookSource,
        carrier_frequency: float,
        *,
        method: str = "exhaustive",
        probes: CodebookSource | None = None,
        num_repetitions: int = 1,
        detector: str = "energy",
        stream_management: StreamManagement | None = None,
        **kwargs: Any,
    ) -> None:
        band, codebook = Band.of(resource_grid, carrier_frequency), as_codebook(codebook)
        probes = None if probes is None else as_codebook(probes)
        arguments = {
            "resource_grid": resource_grid,
            "codebook": codebook,
            "carrier_frequency": band.carrier_frequency,
            "method": method,
            "probes": probes,
            "num_repetitions": num_repetitions,
            "detector": detector,
            "stream_management": stream_management,
        }
        super().__init__(arguments, **kwargs)
        options = (method, probes, num_repetitions, detector)
        self._trainer = Trainer(codebook, band, *options, **self._placement)
        self._links = TransmitLinks(resource_grid, stream_management, codebook, self.device)
        self._used = UsedSubcarriers(resource_grid)
        self._offsets = self._constant(band.offsets(len(band.used)))

    @property
    def num_pilots(self) -> int:
        """The OFDM symbols that one training takes, with their repetitions.

        Transmitters take turns. Their receivers share the pilots, except in a hierarchical search.
        """
        num_turns = self._links.num_links if self._trainer.is_adaptive else self._links.shape[0]
        return num_turns * self._trainer.num_pilots

    @property
    def probes(self) -> Codebook:
        """Every beam that may carry a pilot. `cyclic_prefix_length` tells the prefix they need."""
        return self._trainer.probes

    def call(self, h: Tensor, no: Tensor) -> Tensor:
        if no is None:
            raise refusal("no", no, "the noise variance of the pilots")
        h = self._complex(h)
        self._links.check_channel(h)
        no, noise_is_valid = guards.noise_variance(no, backend.shape(h)[:3], self.device)
        links, no = self._links(self._used(h[..., :1, :], "h"), no)
        total = backend.abs(backend.sum(links, (2, 3, 4, 5)))
        valid = guards.per_sample(guards.require_finite("h", total))
        valid = valid & guards.per_sample(noise_is_valid)
        scores = self._trainer.scores(links[:, :, :, :, 0], no, self._offsets)
        index = distinct_best(self._links.by_stream(scores), self._links.rivalry)
        return backend.where(valid[:, None, None], index, like(-1, index))

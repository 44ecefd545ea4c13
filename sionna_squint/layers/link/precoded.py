"""The channel that a link's streams see through a precoder."""

from typing import Any

from sionna.phy.ofdm import ResourceGrid

from ...adapters.arrays import check_fit
from ...codebook import Codebook
from ...tensors.backend import Tensor
from ...training.trainer import Trainer
from ...validation import refusal
from ..bases.two_stage_layer import TwoStageLayer
from ..precoder import CodebookPrecoder
from .draws import Draws
from .training import DrawTraining, LinkTraining


class Precoded:
    """A draw of a model, through one design of a precoder or through a beam for each stream."""

    lags = None

    def __init__(
        self,
        grid: ResourceGrid,
        beams: Codebook | TwoStageLayer,
        carrier: float,
        model: Any,
        *,
        squint: bool,
        normalize: bool,
        is_timed: bool,
        trainer: Trainer | None = None,
        **placement: Any,
    ) -> None:
        self._draws = Draws(grid, carrier, model, squint, normalize, **placement)
        source = self._draws.source
        if grid.num_streams_per_tx > (most := min(source.rx.num_ant, source.tx.num_ant)):
            allowed = f"at most {most}, the antennas of channel_model's smaller array"
            raise refusal("num_streams_per_tx of resource_grid", grid.num_streams_per_tx, allowed)
        self._designs = isinstance(beams, TwoStageLayer)
        self._precoder: Any
        if isinstance(beams, TwoStageLayer):
            # Its digital stage keeps each stream in phase over the band, which undoes any delay.
            self._precoder = beams.copy_for_link(grid, carrier, source, **placement)
        else:
            check_fit(beams.layout, source.layout("tx"))
            self._precoder = CodebookPrecoder(
                grid, beams, carrier, remove_common_delay=is_timed, **placement
            )
        self._training = None
        if trainer is not None:
            training = LinkTraining(trainer, grid, carrier, False, **placement)
            self._training = DrawTraining(training, self._draws)

    def __call__(self, batch_size: Any, no: Tensor) -> tuple[Tensor, None]:
        """Return [batch, 1, num_rx_ant, 1, num_streams, num_ofdm_symbols, fft_size], no taps."""
        draw = self._draws(batch_size)
        is_static = draw.h.shape[5] == 1 and draw.rays.envelope is None
        h = draw.h if is_static else draw.clock.spread(draw.h, draw.rays.envelope)
        choose = self._precoder.design if self._designs else self._precoder.select_beams
        chosen = choose(h, no) if self._training is None else self._training(draw, no)
        h = self._precoder.effective_channel(h, chosen)
        return draw.clock.spread(h) if is_static else h, None

"""The fourth stage: from what is known to the weights at both ends."""

from dataclasses import dataclass
from typing import Any

from ...precoding.solve import HybridWeights
from ...tensors import backend
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers
from .channel import Draw
from .ends import End
from .knowledge import BeamIndices, Known
from .plan import Plan
from .screening import screened_beam


@dataclass(frozen=True)
class SlotWeights:
    """What the two ends have chosen for one slot."""

    tx: End
    rx: End
    at_tx: Any
    at_rx: Any

    def __call__(self, h: Tensor) -> Tensor:
        """Return a channel through both ends."""
        return self.rx.through(self.tx.through(h, self.at_tx), self.at_rx)

    def hardware(self) -> tuple[HybridWeights, HybridWeights]:
        """Return the transmitters' and the receivers' weights for the time domain."""
        return self.tx.hardware(self.at_tx), self.rx.hardware(self.at_rx)


class Weights:
    """Picks the beams first. Each design then sees the channel through all that is fixed."""

    def __init__(self, plan: Plan, tx: End, rx: End) -> None:
        self._plan, self._tx, self._rx = plan, tx, rx
        self._used = UsedSubcarriers(plan.grid)

    def __call__(self, known: Known, no: Tensor) -> SlotWeights:
        tx, rx = self._tx, self._rx
        at_tx, at_rx = known.beams or self._best_beams(known.channel, no)
        h = known.channel.h if tx.designs or rx.designs else None
        if tx.designs:
            at_tx = tx.choose(h if rx.designs else rx.through(h, at_rx), no, at_tx)
        if rx.designs:
            at_rx = rx.choose(tx.through(h, at_tx), no, at_rx)
        return SlotWeights(tx, rx, at_tx, at_rx)

    def _best_beams(self, draw: Draw, no: Tensor) -> BeamIndices:
        """Return the beams, or the pairs of beams, that give each stream alone the best SE."""
        sending, receiving = self._tx.beams, self._rx.beams
        if sending is None and receiving is None:
            return None, None
        terms, no = draw.at_snr(no)
        if sending is not None and receiving is not None:
            return sending.select_pair(draw.on_symbols(terms), receiving, no)
        beams = receiving if sending is None else sending
        if sending is None and self._tx.designs and terms.shape[4] == self._plan.num_streams_per_tx:
            # A combiner would take as many antennas as streams to be those streams.
            terms = backend.concat([terms, 0 * terms[:, :, :, :, :1]], 4)
        if self._plan.num_streams == 1 and draw.clock is not None:
            index = screened_beam(beams, terms, draw.clock, no, self._used)
        else:
            index = beams.select_beams(draw.on_symbols(terms), no)
        return (None, index) if sending is None else (index, None)

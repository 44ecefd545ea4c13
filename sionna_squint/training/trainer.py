"""A checked training method, ready to run on channels."""

from typing import Any

import numpy as np
from sionna.phy.channel import AWGN

from ..adapters.arrays import POSITION_TOLERANCE
from ..codebook import Codebook
from ..tensors import backend
from ..tensors.backend import Tensor
from ..tensors.band import Band
from ..tensors.sionna_layer import DTYPES
from ..validation import check_choice, check_integer, refusal
from .detectors import DETECTORS
from .methods import METHODS
from .pilots import Pilots
from .search import Task

_MAX_REPETITIONS = 2**30


class Trainer:
    """Scores a codebook's beams from pilots. The arguments are those of `BeamTraining`.

    Attributes:
        probes: every beam that may be sent.
        num_pilots: the OFDM symbols that one link takes.
        is_adaptive: whether each link needs pilots of its own.
    """

    def __init__(
        self,
        codebook: Codebook,
        band: Band,
        method: str,
        probes: Codebook | None,
        num_repetitions: int,
        detector: str,
        **placement: Any,
    ) -> None:
        self.num_repetitions = check_integer(
            "num_repetitions", num_repetitions, 1, _MAX_REPETITIONS
        )
        if check_choice("method", method, METHODS) not in (able := _methods_for(codebook)):
            kind = "planar" if codebook.rings is None else "near-field"
            allowed = f"{' or '.join(map(repr, able))} for a {kind} codebook"
            raise refusal("the training method", method, allowed)
        if probes is not None:
            _check_probes(probes, codebook, method)
        cdtype, device = DTYPES[placement["precision"]][1], placement.get("device")
        kind_of_detector = DETECTORS[check_choice("detector", detector, DETECTORS)]
        reader = kind_of_detector(band, self.num_repetitions, device)
        task = Task(codebook, band, probes, reader, cdtype, device)
        self._search = search = METHODS[method](task)
        self.probes, self.is_adaptive = search.probes, search.is_adaptive
        self.num_pilots = search.num_probes * self.num_repetitions
        self._awgn = AWGN(**placement)

    def scores(
        self, h: Tensor, no: Tensor, offsets: Tensor, to_subcarriers: Tensor | None = None
    ) -> Tensor:
        """Return [batch, num_links, num_beams], none of a sample's below 0.

        The arguments are those of `Pilots`, with a batch axis before that of the links.
        """
        num_links = h.shape[1]
        h, no = (backend.reshape(backend.stop_gradient(x), [-1, *x.shape[2:]]) for x in (h, no))
        pilots = Pilots(h, offsets, no, self.num_repetitions, self._awgn, to_subcarriers)
        scores = self._search.scores(pilots)
        scores = backend.reshape(scores, [-1, num_links, scores.shape[1]])
        return scores - backend.min(scores, (1, 2), True)


def _methods_for(codebook: Codebook) -> list[str]:
    """Halves tell one angle alone, and a spectrum also the distance, but neither a second angle."""
    if codebook.is_linear:
        return list(METHODS)
    return ["exhaustive"] if codebook.rings is None else ["exhaustive", "rainbow"]


def _check_probes(probes: Codebook, codebook: Codebook, method: str) -> None:
    if method != "rainbow":
        allowed = 'left out unless the method is "rainbow", which matches any probes\' spectra'
        raise refusal("probes", probes, allowed)
    spacing = probes.spacing or np.nan
    shift = (spacing - (codebook.spacing or np.nan)) * codebook.num_ant
    if probes.num_ant != codebook.num_ant or not abs(shift) <= POSITION_TOLERANCE:
        wanted = f"the codebook's, {(codebook.num_ant, codebook.spacing)}"
        raise refusal("num_ant and spacing of probes", (probes.num_ant, probes.spacing), wanted)

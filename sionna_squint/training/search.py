"""What a training method is given, and what it must offer."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..codebook import Codebook
from ..tensors import backend
from ..tensors.backend import Tensor
from ..tensors.band import Band
from ..theory.prefix import centred_delays
from ..validation import FloatArray, IntArray
from .detectors import Detector


class Beams:
    """A codebook's weights at the carrier and its delays in periods, or None, as tensors.

    Both are [num_beams, num_ant]. The delays are less each beam's common one, as a receiver's
    timing leaves them.
    """

    def __init__(self, codebook: Codebook, cdtype: str, device: str | None) -> None:
        self.weights = backend.constant(codebook.weights, cdtype, device)
        has_delays = codebook.delays is not None and codebook.delays.any()
        self.delays = (
            backend.constant(centred_delays(codebook), "float64", device) if has_delays else None
        )


class Listener(Protocol):
    """Sends pilots, and tells what arrives."""

    def __call__(self, beams: Beams, chosen: Tensor | None = None) -> Tensor:
        """Return what arrives, [num_links, num_probes, num_far_ant, num_used], in complex128.

        The probes are all of `beams`, or each link's own `chosen` ones, [num_links, num_probes].
        The unit is the noise's standard deviation before repetitions, and the noise is still in it.
        """


@dataclass(frozen=True)
class Task:
    """The codebook to choose from, the band, the user's own choices, and where tensors live."""

    codebook: Codebook
    band: Band
    probes: Codebook | None
    detector: Detector
    cdtype: str
    device: str | None

    @property
    def offsets(self) -> FloatArray:
        """`f / f_c - 1` of the subcarriers that carry pilots."""
        return self.band.f_over_fc[self.band.used] - 1

    def beams(self, codebook: Codebook) -> Beams:
        """Return a codebook ready to be sent."""
        return Beams(codebook, self.cdtype, self.device)


class Search(Protocol):
    """A method, made ready for one `Task`.

    Attributes:
        probes: every beam that it may send.
        num_probes: how many it sends to one receiver.
        is_adaptive: whether those depend on what the receiver reports, so that none are shared.
    """

    probes: Codebook
    num_probes: int
    is_adaptive: bool

    def __init__(self, task: Task) -> None: ...

    def scores(self, listen: Listener) -> Tensor:
        """Return a score for each beam, [num_links, num_beams], in float64. The highest wins."""


def members(owners: IntArray, num_beams: int, filler: int) -> IntArray:
    """Return the places in `owners` of each beam, [num_beams, most], padded with `filler`."""
    counts = np.bincount(owners, minlength=num_beams)
    table = np.full((num_beams, counts.max()), filler)
    table[np.arange(counts.max()) < counts[:, None]] = np.argsort(owners, kind="stable")
    return table

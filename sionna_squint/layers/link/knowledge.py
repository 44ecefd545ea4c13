"""The third stage: what the radios know when they set their weights."""

from dataclasses import dataclass
from typing import Any

from ...codebook import Codebook
from ...tensors.backend import Tensor
from .channel import Draw

BeamIndices = tuple[Tensor | None, Tensor | None]
"""The transmitters' and the receivers' beams, [batch, num_arrays, num_streams], or None."""


@dataclass(frozen=True)
class Known:
    """The channel to design for, and the beams if they were found another way than from it."""

    channel: Draw
    beams: BeamIndices | None = None


class Knowledge:
    """The true channel, for free. Each other kind of knowledge is a subclass.

    Attributes:
        num_pilots: the OFDM symbols that it costs.
        probes: the beams that may carry those.
    """

    num_pilots = 0
    probes: Codebook | None = None

    def __call__(self, places: Any, draw: Draw, no: Tensor) -> Known:
        """Return what is learned of a draw at the noise `no`, [batch]. `places` are the users'."""
        return Known(draw)

"""TTDs that feed any groups of antennas, and not only even runs."""

from dataclasses import dataclass

import numpy as np

from ..validation import FloatArray, IntArray
from .delay_lines import DelayLines


@dataclass(frozen=True)
class WiredLines(DelayLines):
    """TTDs with a given `wiring`: each antenna's TTD, from 0 to `count - 1`."""

    wiring: tuple[int, ...]

    @classmethod
    def grouped(
        cls, labels: FloatArray | IntArray, max_delay: float | None, delay_step: float | None
    ) -> "WiredLines":
        """Return a TTD for each distinct row of `labels`, [num_ant, ...], in rising order."""
        wiring = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
        even = DelayLines.checked(len(wiring), int(wiring.max()) + 1, max_delay, delay_step)
        return cls(even.num_ant, even.count, even.max_delay, even.step, tuple(wiring.tolist()))

    @property
    def line_of(self) -> IntArray:
        return np.array(self.wiring)

    def of(self, delays: FloatArray) -> FloatArray:
        return delays[np.unique(self.line_of, return_index=True)[1]]

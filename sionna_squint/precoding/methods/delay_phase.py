"""Delay-phase precoding (Dai, Tan, Chen and Poor, 2022).

Each chain is steered one way, and each of its TTDs makes up the lead of its antennas' centre.
Without given directions, each chain takes the one whose squinted response adds the most SE.
"""

import numpy as np

from ...tensors import backend
from ...tensors.backend import Tensor
from ..directions import DirectionSearch, pursue
from ..hardware import Analog
from ..problem import Problem

_SEARCHED_SUBCARRIERS = 16


def design(problem: Problem) -> Analog:
    """Return the analog stage. Without TTDs, that is plain steering."""
    width = len(problem.offsets)
    count = min(_SEARCHED_SUBCARRIERS, width)
    kept = (2 * np.arange(count) + 1) * width // (2 * count)
    hardware, squint = problem.hardware, problem.setting.squint
    offsets = problem.offsets[kept] * squint
    search = DirectionSearch(hardware, 1 + offsets)

    def choose(chain: int, rest: Tensor) -> Tensor:
        if problem.directions is None:
            return search.strongest(rest, merit=backend.log1p)
        return problem.directions[:, chain]

    rows = backend.take(problem.served_rows, kept, 1)
    phases, delays = pursue(hardware, rows, offsets, choose, by_rate=True)
    return hardware.nearest(Analog(phases, delays * float(squint)))

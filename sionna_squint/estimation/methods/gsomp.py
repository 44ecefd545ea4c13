"""Simultaneous OMP with each subcarrier's own dictionary (Dovelos et al., JSAC 39(6), 2021)."""

from ..greedy import Greedy
from ..sounding import Sounding


class SquintedSOMP(Greedy):
    def __init__(self, sounding: Sounding) -> None:
        super().__init__(sounding, sounding.near.grid(2))

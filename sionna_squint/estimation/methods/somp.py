"""Simultaneous OMP with one dictionary for the whole band, which is blind to squint."""

from ..greedy import Greedy
from ..sounding import Sounding


class SOMP(Greedy):
    def __init__(self, sounding: Sounding) -> None:
        super().__init__(sounding.without_squint(), sounding.near.grid(2))

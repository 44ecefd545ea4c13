"""Simultaneous OMP with one dictionary for the whole band, which is blind to squint."""

from ..greedy import Greedy
from ..sounding import Sounding


class SOMP(Greedy):
    # Its directions hold on a part of the band only, so chance fools it more often.
    deviations = 3

    def __init__(self, sounding: Sounding) -> None:
        super().__init__(sounding.without_squint(), sounding.near.grid(2))

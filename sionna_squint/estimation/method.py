"""The interface of the estimation methods."""

import numpy as np

from .algebra import Complex, power
from .sounding import Sounding

# Single precision cannot tell a smaller residual, relative to the signal, from its own rounding.
_LEAST_NOISE = 1e-8


class Method:
    """Estimates one link's channel at a time. A subclass implements `estimate`.

    Attributes:
        takes: the keyword arguments of its constructor.
    """

    takes: tuple[str, ...] = ()

    def __init__(self, sounding: Sounding) -> None:
        self.sounding = sounding

    def __call__(self, y: Complex, no: float) -> Complex:
        """Return the channel on all subcarriers, from what the RF chains put out."""
        y, no, unit = self.normalized(y, no)
        return unit * self.estimate(y, no).astype(complex)

    def normalized(self, y: Complex, no: float) -> tuple[Complex, float, float]:
        """Return `y` with white noise and about unit power, its noise, and the unit of both."""
        y = self.sounding.whitened(y.astype(complex))
        level = max(float(power(y).mean()), no)
        scaled = np.ascontiguousarray(y / level**0.5, np.complex64)
        return scaled, max(no / level, _LEAST_NOISE), level**0.5

    def estimate(self, y: Complex, no: float) -> Complex:
        """Return the channel on all subcarriers, from what `normalized` returns."""
        raise NotImplementedError

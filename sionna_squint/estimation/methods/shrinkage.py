"""Denoising of a whole channel, by shrinking the weak cells of its angles and delays."""

import numpy as np
from scipy import fft, ndimage

from ..algebra import Complex, power
from ..method import Method
from .pursuit import Pursuit

_AVERAGED, _LEAST_BINS = 20, 5
_OVERSUBTRACTION = 1.5
_DEVIATIONS = 4


class Shrinkage(Method):
    def estimate(self, y: Complex, no: float) -> Complex:
        return self.sounding.on_grid(shrunk(y, no))


class PursuitAndShrinkage(Pursuit):
    """The rays, and what is left of a channel too rich for them."""

    def estimate(self, y: Complex, no: float) -> Complex:
        fit = self.rays(y, no)
        if fit.misfit < no * (1 + _DEVIATIONS / y.size**0.5):
            return fit.channel()
        return fit.channel() + self.sounding.on_grid(shrunk(fit.residual, no))


def shrunk(y: Complex, no: float) -> Complex:
    """Scale each cell by the share of signal around it, over the far antennas and a few angles."""
    cells, bins = fft.fft2(y, axes=(0, 2), norm="ortho"), max(_LEAST_BINS, _AVERAGED // y.shape[1])
    around = ndimage.uniform_filter1d(power(cells).mean(1, keepdims=True), bins | 1, mode="wrap")
    floor = _OVERSUBTRACTION * no
    return fft.ifft2(cells * (1 - floor / np.maximum(around, floor)), axes=(0, 2), norm="ortho")

"""The mean over a planar codebook without cells, whose users each take the strongest beam.

The gain steps where the beam changes. A spiral of directions lines up with no such border.
"""

import math

import numpy as np

from ..codebook import Codebook
from ..progress import in_steps
from .adaptive import Estimate, Integrand
from .planar import Patch, band_nodes, served_gain, spreads

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_ARMS = 16
_FIRST_DENSITY, _GROWTH = 6.0, 1.5
_CHUNK = 2**17
_MAX_NODES = 2**23


def spiral_mean(codebook: Codebook, squint: float, integrand: Integrand) -> Estimate:
    """Return the mean on ever more directions, until it is as near as promised or too costly.

    Interleaved arms of the spiral each give a mean. Their scatter shows the error even where two
    spirals agree by chance.
    """
    density = _FIRST_DENSITY
    previous = _arm_means(codebook, squint, integrand, density)[0].mean()
    while True:
        density *= _GROWTH
        arms, num_nodes = _arm_means(codebook, squint, integrand, density)
        mean = arms.mean()
        doubt = max(2 * abs(mean - previous), 1.5 * arms.std() / math.sqrt(_ARMS))
        if doubt <= integrand.promise(mean) or num_nodes > _MAX_NODES:
            return Estimate(mean, doubt)
        previous = mean


def _arm_means(
    codebook: Codebook, squint: float, integrand: Integrand, density: float
) -> tuple[np.ndarray, int]:
    across, up, band = (density * max(lobes, 0.5) for lobes in spreads(codebook, Patch(), squint))
    count = _ARMS * math.ceil(max(across * up, 256 * density**2) / _ARMS)
    # The mean over the whole disc is smooth in frequency.
    ratio, band_weight = band_nodes(squint, math.sqrt(band) + band / 8)
    ports, step = codebook.layout.num_polarizations, _ARMS * max(1, _CHUNK // (_ARMS * len(ratio)))
    sums = np.zeros(_ARMS)
    for start in in_steps(range(0, count, step), 0.4):
        index = np.arange(start, min(start + step, count))
        spiral = np.sqrt((index + 0.5) / count) * np.exp(1j * _GOLDEN_ANGLE * index)
        for port in range(ports):
            gain = served_gain(codebook, port, spiral.real, spiral.imag, ratio[:, None])
            sums += (band_weight @ integrand.function(gain)).reshape(-1, _ARMS).sum(axis=0)
    return sums * _ARMS / (count * ports), count * len(ratio)

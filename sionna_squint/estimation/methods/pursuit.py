"""Rays in angle and delay, found greedily and refined off the grid.

The idea is that of Newtonized OMP (Mamandipoor et al., arXiv 1509.01942), and under squint that of
Wang, Jian, Gao, Li and Lin (IEEE Trans. Signal Process.).
"""

import numpy as np

from ..algebra import Complex
from ..method import Method
from ..ray_fit import RayFit, resolution
from ..ray_search import RaySearch
from ..sounding import Sounding

_MOST_ROUNDS, _NEW_RAYS, _STEPS = 24, 8, 2
_MOST_GAINS, _VALUES_FOR_A_GAIN = 256, 8
# A ray stays while it has this share of the evidence that a new one needs.
_KEPT = 0.8


class Pursuit(Method):
    """Adds the peaks of the residual, fits all rays together, drops the weak ones, and repeats.

    Args:
        refine: False leaves the rays on the grid.
        max_rays: by default as many as the received values can bear, up to 256 gains.
    """

    takes = ("refine", "max_rays")

    def __init__(
        self, sounding: Sounding, refine: bool = True, max_rays: int | None = None
    ) -> None:
        super().__init__(sounding)
        self._refine, self._search = refine, RaySearch(sounding)
        values = len(sounding.used) * sounding.far.num_ant * sounding.num_probes
        gains = min(_MOST_GAINS, values // _VALUES_FOR_A_GAIN)
        self._max_rays = max_rays or max(1, gains // self._search.num_pairs)

    def estimate(self, y: Complex, no: float) -> Complex:
        return self.rays(y, no).channel()

    def rays(self, y: Complex, no: float) -> RayFit:
        """Return the rays in what `normalized` returns."""
        sounding, search = self.sounding, self._search
        sounding.window.smoothed(y, no)  # For its warning. Late rays are searched for all the same.
        none = (np.zeros((0, size)) for size in (len(resolution(sounding)), search.num_pairs))
        fit = RayFit(sounding, y, no, *none)
        for _ in range(_MOST_ROUNDS):
            # The rays still missing count as noise.
            before, level, count = fit.misfit, max(no, fit.misfit), len(fit.rays)
            if room := min(self._max_rays - count, max(_NEW_RAYS, count // 2)):
                rays, powers = search(fit.residual, level, room, count)
                if len(rays):
                    more = np.vstack([fit.rays, rays]), np.vstack([fit.variances, powers])
                    fit = RayFit(sounding, y, level, *more)
            fit = self._settled(fit, no)
            if (before - fit.misfit) * y.size < _KEPT * search.threshold * fit.level:
                break
        return fit

    def _settled(self, fit: RayFit, no: float) -> RayFit:
        if self._refine:
            for _ in range(_STEPS):
                fit = fit.refined()
            fit = fit.unaliased()
        level = max(no, fit.misfit)
        least = _KEPT * self._search.thresholds(fit.rays[:, 0], len(fit.rays)) * level
        return fit.pruned(level, least)

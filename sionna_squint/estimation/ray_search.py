"""Where in angle, distance and delay a residual shows further rays."""

import numpy as np
from scipy import special

from ..validation import FloatArray
from .algebra import Complex, adjoint, phasors, power
from .beamspace import Beamspace
from .ray_fit import resolution
from .sounding import Sounding

_OVERSAMPLING = 2
# Noise alone shows a ray about once in `exp` of this many searches.
_MARGIN = 6.0
_CROWDING = 1.7
# A peak this far below the highest may be its sidelobe.
_SIDELOBE = 0.25
# Directions that the probes hardly hear would otherwise take huge gains.
_DEAF = 0.05
_NORM_SUBCARRIERS = 32


class RaySearch:
    """Correlates on a grid twice as fine as the resolution.

    Attributes:
        threshold: the energy, in units of the noise, that no cell of noise alone is likely to pass.
    """

    def __init__(self, sounding: Sounding) -> None:
        self._sounding, near = sounding, sounding.near
        self._directions, self._bends = near.directions(_OVERSAMPLING), near.bends()
        self._beamspaces = self._beamspaces_at(slice(None))
        self._far_waves = sounding.far.visible(sounding.far.directions(_OVERSAMPLING))
        far = sounding.far.response(self._far_waves, sounding.offsets)[:, 0].swapaxes(1, 2)
        self._far = far.conj().reshape(-1, len(self._far_waves))
        norms = self._norms()
        self._weights, self._usual_norm = 1 / norms, norms.mean()
        cells = self._weights[:, 0].size * sounding.num_delays * len(self._far_waves)
        self.num_pairs = len(near.ports) * len(sounding.far.ports)
        self.threshold = float(special.gammainccinv(self.num_pairs, np.exp(-_MARGIN) / cells))

    def __call__(
        self, residual: Complex, level: float, count: int, found: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return up to `count` more rays that stand out from noise of `level`, and their powers."""
        sounding = self._sounding
        delays, waves = self._peaks(residual, 2 * count)
        near = sounding.through_beams(waves)[:, 0]
        norms = power(near).sum((0, 3))
        norms += _DEAF * self._usual_norm
        heard = near.reshape(len(near), -1, near.shape[3]) @ adjoint(residual)
        heard = heard.conj().reshape(*near.shape[:3], -1)
        heard *= phasors(np.outer(sounding.indices, delays))[:, :, None, None]
        # [peak, far polarisation, near polarisation, far direction]
        ports = sounding.far.ports
        rows = heard.transpose(1, 2, 0, 3)[:, None] * ports[:, None, None]
        correlation = rows.reshape(*rows.shape[:3], -1) @ self._far
        norms = (norms[:, None] * ports.sum(1)[:, None])[..., None]
        energies = power(correlation) / norms
        best = energies.sum((1, 2)).argmax(1)
        energies = energies[np.arange(len(best)), :, :, best]
        totals = energies.sum((1, 2))
        order = np.argsort(-totals)[:count]
        least = np.maximum(self.thresholds(delays, found) * level, _SIDELOBE * totals.max())
        order = order[totals[order] > least[order]]
        rays = np.column_stack([delays, self._far_waves[best], waves])
        return rays[order], ((energies + level) / norms[..., 0]).reshape(len(best), -1)[order]

    def thresholds(self, delays: FloatArray, found: int) -> FloatArray:
        """Return `threshold`, less in a short window of delays and among many rays.

        A false ray matters less the more true ones were `found`, and a weak true one is likelier.
        """
        window = self._sounding.window
        fewer_cells = np.where(window.holds(delays), np.log(window.width), 0)
        return self.threshold + fewer_cells - min(_CROWDING * np.log1p(found), _MARGIN)

    def _peaks(self, residual: Complex, count: int) -> tuple[FloatArray, FloatArray]:
        """Return the delays and near waves of separate peaks in the far antennas' summed power."""
        sounding, field = self._sounding, self._sounding.at_elements(residual)
        shape = (sounding.num_delays, len(self._directions))
        highest, rings = np.zeros(shape, np.float32), np.zeros(shape, int)
        for ring, bend in enumerate(self._bends):
            total = np.zeros(shape, np.float32)
            for beamspace, weights in zip(self._beamspaces, self._weights[ring], strict=True):
                for row in beamspace(field, bend):
                    total += power(sounding.to_delays(row)) * weights
            if ring:
                rings[total > highest] = ring
            highest = np.maximum(highest, total)
        most = min(highest.size, 16 * count)
        cells = np.argpartition(-highest.ravel(), most - 1)[:most]
        cells = cells[np.argsort(-highest.ravel()[cells])]
        lags, columns = np.unravel_index(cells, shape)
        points = np.column_stack([lags / sounding.num_delays, self._directions[columns]])
        widths = np.append(resolution(sounding)[0], sounding.near.beamwidths)
        chosen: list[int] = []
        is_free = np.ones(most, bool)
        while is_free.any() and len(chosen) < count:
            chosen.append(int(is_free.argmax()))
            apart = np.abs(points - points[chosen[-1]])
            apart[:, 0] = np.minimum(apart[:, 0], 1 - apart[:, 0])
            is_free &= (apart > 0.75 * widths).any(1)
        bends = self._bends[rings.ravel()[cells[chosen]]]
        waves = sounding.near.visible(sounding.near.focused(points[chosen, 1:], bends))
        return points[chosen, 0], waves

    def _beamspaces_at(self, subcarriers: slice) -> list[Beamspace]:
        near, offsets = self._sounding.near, self._sounding.offsets[subcarriers]
        return [Beamspace(near, port, self._directions, offsets) for port in range(len(near.ports))]

    def _norms(self) -> FloatArray:
        """Return a cell's energy at one far antenna, [rings, polarisations, directions]."""
        sounding, size = self._sounding, len(self._sounding.offsets)
        if sounding.beams is None:
            shape = (len(self._bends), len(sounding.near.ports), len(self._directions))
            return np.broadcast_to(size * sounding.near.ports.sum(1)[:, None], shape).astype("f")
        some = slice(None, None, -(-size // _NORM_SUBCARRIERS))
        beams = np.broadcast_to(sounding.beams, (size, *sounding.beams.shape[1:]))[some].conj()
        spaces = self._beamspaces_at(some)
        norms = size * np.array(
            [[power(own(beams, bend)).sum(0).mean(0) for own in spaces] for bend in self._bends]
        )
        return norms + _DEAF * norms.mean()

"""Sparse Bayesian learning of clusters, for channels with more rays than the probes resolve.

The channel is taken to be Gaussian, with a variance in each cell of angle and delay. Those are
learned by expectation maximisation and smoothed over neighbouring angles. The estimate is the
LMMSE one for them.
"""

import numpy as np
from scipy import fft
from scipy.spatial.distance import cdist

from ...validation import FloatArray
from ..algebra import Complex, conjugate_gradients, power
from ..method import Method
from ..sounding import Sounding

_OVERSAMPLING = 1.25
_ROUNDS, _STEPS, _LAST_STEPS = 20, 4, 20
# The smoothing, in direction cosine and at least in beamwidths. 0.027 is 1.5 degrees at broadside.
_SPREAD, _LEAST_SPREAD = 0.027, 0.7
_DEAF, _SLACK = 0.05, 1.2
# The least noise, as a share of the power. While learning, so few steps would not converge at less.
_LEAST_NOISE, _LEARNING_NOISE = 1e-4, 0.06
_DEVIATIONS = 2
_TINY = 1e-12


class SparseBayesian(Method):
    """Cells are [num_delays, far antennas or 1, waves * polarisations]."""

    def __init__(self, sounding: Sounding) -> None:
        super().__init__(sounding)
        near, directions = sounding.near, sounding.near.directions(_OVERSAMPLING)
        self._waves, size = near.grid(_OVERSAMPLING), len(sounding.used)
        heard = sounding.through_beams(self._waves)
        self._dictionary = heard.reshape(size, -1, sounding.num_probes)
        places = directions / np.maximum(_SPREAD, _LEAST_SPREAD * near.beamwidths)
        self._neighbours = np.exp(-cdist(places, places, "sqeuclidean") / 2).round(6).astype("f")
        # Squint spreads a cell's energy over the delays of what is received.
        spread = power(sounding.to_delays(self._dictionary)).sum(2) / sounding.num_delays
        self._spread, self._energies = fft.rfft(spread, axis=0), spread.sum(0)
        self._num_values = size * sounding.num_probes
        self._unheard = max(1 - sounding.num_probes / near.num_ant, 0.0)

    def estimate(self, y: Complex, no: float) -> Complex:
        sounding, last_noise = self.sounding, max(no, _LEAST_NOISE, _LEARNING_NOISE * self._unheard)
        no = max(no, _LEARNING_NOISE)
        signal = max(float(power(y).mean()) - no * (1 + _DEVIATIONS / y.size**0.5), no / 1000)
        signal *= self._num_values
        shape = (sounding.num_delays, len(self._energies))
        variances = np.full(shape, signal / shape[0] / self._energies.sum(), np.float32)
        cells = np.zeros((shape[0], y.shape[1], shape[1]), np.complex64)
        precisions = np.zeros_like(variances)
        for _ in range(_ROUNDS):
            cells = self._solved(y, no, variances, cells, _STEPS)
            precisions = self._precisions(no, variances, precisions)
            seen = variances * precisions / (1 + variances * precisions)
            new = self._smoothed(power(cells).mean(1)) / (self._smoothed(seen) + _TINY) + _TINY
            # The cells may not hold much more than was received, even where the probes are deaf.
            held = float(new.sum(0) @ (self._energies + _DEAF * self._energies.mean()))
            new *= min(1.0, _SLACK * signal / held)
            # What the probes do not hear follows the variances, and the solver is slow to see that.
            cells *= (new / variances)[:, None]
            variances = new
        gains = sounding.from_delays(self._solved(y, last_noise, variances, cells, _LAST_STEPS))
        gains, ports = gains.reshape(*y.shape[:2], len(self._waves), -1), sounding.near.ports
        h = [
            own.transpose(2, 0, 1) @ sounding.near.response(self._waves, offset)[0, 0]
            for own, offset in zip(gains, sounding.offsets[:, None], strict=True)
        ]
        return sounding.on_grid(np.sum(np.array(h) * ports[:, None], 1))

    def _to_cells(self, y: Complex) -> Complex:
        return self.sounding.to_delays((y.conj() @ self._dictionary.swapaxes(1, 2)).conj())

    def _received(self, variances: FloatArray) -> FloatArray:
        """Return the power of one received value at each delay."""
        count = len(variances)
        profile = fft.irfft(np.sum(fft.rfft(variances, axis=0) * self._spread, 1), count)
        return np.maximum(profile, 0) * (count / self._num_values)

    def _precisions(self, no: float, variances: FloatArray, before: FloatArray) -> FloatArray:
        """Return how well each cell is heard, if the other cells' errors count as noise."""
        quiet = 1 / (no + self._unheard * self._received(variances / (1 + variances * before)))
        overlaps = fft.irfft(fft.rfft(quiet)[:, None] * self._spread.conj(), len(quiet), 0)
        return np.maximum(overlaps, 0)

    def _smoothed(self, values: FloatArray) -> FloatArray:
        ports, count = len(self.sounding.near.ports), len(self._neighbours)
        by_port = values.reshape(-1, count, ports).swapaxes(1, 2).reshape(-1, count)
        return (
            (by_port @ self._neighbours)
            .reshape(-1, ports, count)
            .swapaxes(1, 2)
            .reshape(values.shape)
        )

    def _solved(
        self, y: Complex, no: float, variances: FloatArray, cells: Complex, count: int
    ) -> Complex:
        """Move the cells' gains towards their LMMSE estimate, by conjugate gradients."""
        scales = variances[:, None]
        ridge = no / scales

        def heard(cells: Complex) -> Complex:
            return self.sounding.from_delays(cells) @ self._dictionary

        rest = self._to_cells(y - heard(cells)) - ridge * cells
        return cells + conjugate_gradients(
            lambda x: self._to_cells(heard(x)) + ridge * x, lambda x: scales * x, rest, count
        )

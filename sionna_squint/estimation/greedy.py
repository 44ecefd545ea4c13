"""Simultaneous orthogonal matching pursuit on any dictionary, stopped by cross-validation.

With few probes a wrong direction fits what was received as well as a right one, so a pursuit that
runs down to the noise does worse than guessing zero. Probes that were left out tell the two apart.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.stats import unitary_group

from ..validation import FloatArray, IntArray
from .algebra import Complex, adjoint, phasors, power
from .method import Method
from .sounding import Sounding

_FOLDS = 4
_PATIENCE = 3
_MOST_COLUMNS = 64
_TINY = 1e-12


class Greedy(Method):
    """Adds one direction a step, with free gains on each subcarrier and far antenna.

    Args:
        waves: the dictionary's.
        patterns: [num_used or 1, num_candidates], the wave that a candidate is on each subcarrier.
            By default each wave is a candidate.
        windows: sets of numbers to add to a chosen wave's, which then join it. The best is used.

    Attributes:
        deviations: by which a step must beat chance on the probes that were left out.
    """

    deviations = 2

    def __init__(
        self,
        sounding: Sounding,
        waves: FloatArray,
        patterns: IntArray | None = None,
        windows: tuple[IntArray, ...] = (np.zeros(1, int),),
    ) -> None:
        super().__init__(sounding)
        count, ports = sounding.num_probes, len(sounding.near.ports)
        # Mixtures of the probes are left out, since no other probe hears what a narrow one does.
        mixing = unitary_group.rvs(count, random_state=0) if count > 1 else np.eye(1)
        self._waves, self._mixing = waves, mixing.astype(np.complex64)
        heard = sounding.through_beams(waves)
        self._dictionary = heard.reshape(len(heard), -1, count) @ self._mixing
        if patterns is not None:
            patterns = (patterns[..., None] * ports + np.arange(ports)).reshape(len(patterns), -1)
        self._patterns, self._windows = patterns, [window * ports for window in windows]
        # The last row leaves nothing out.
        self._kept = np.arange(count) % _FOLDS != np.arange(_FOLDS + 1)[:, None]
        norms = power(self._dictionary) @ self._kept.T.astype(np.float32)
        self._weights = np.moveaxis(1 / (norms + 1e-2 * norms.mean((0, 1)) + _TINY), 2, 0).copy()

    def estimate(self, y: Complex, no: float) -> Complex:
        sounding, y = self.sounding, y @ self._mixing
        trials = [(*self._validated(y, no, window), window) for window in self._windows]
        _, count, shrinkage, window = max(trials, key=lambda trial: trial[0])
        if not count:
            return sounding.on_grid(np.zeros((*y.shape[:2], sounding.near.num_ant), complex))
        *_, (columns, gains, _) = itertools.islice(self._path(y, no, window, _FOLDS), count)
        waves, ports = np.divmod(columns, len(sounding.near.ports))
        chosen, places = np.unique(waves, return_inverse=True)
        advance, amplitude, _ = sounding.near.advance(self._waves[chosen])
        places, ratios = places.reshape(waves.shape), 1 + sounding.offsets[:, None, None]
        amplitude = np.broadcast_to(amplitude, advance.shape)[places] * sounding.near.ports[ports]
        return sounding.on_grid(shrinkage * gains @ (phasors(ratios * advance[places]) * amplitude))

    def _validated(self, y: Complex, no: float, window: IntArray) -> tuple[float, int, float]:
        """Return the most energy foreseen in left-out probes, and the steps and scale for that."""
        paths = [self._path(y, no, window, fold) for fold in range(_FOLDS)]
        best = (0.0, 0, 0.0)
        for count, steps in enumerate(zip(*paths, strict=False), 1):
            foreseen = sum(step[2] * ~kept for step, kept in zip(steps, self._kept, strict=False))
            overlap, energy = np.vdot(foreseen, y).real, np.vdot(foreseen, foreseen).real + _TINY
            # The best of many steps foresees a little by chance.
            missed = max(power(y).mean() - overlap**2 / energy / y.size, 0)
            overlap -= self.deviations * np.sqrt(energy * missed / 2)
            shrinkage = float(np.clip(overlap / energy, 0, 1))
            if (gain := shrinkage * (2 * overlap - shrinkage * energy)) > best[0]:
                best = (gain, count, shrinkage)
            if count >= best[1] + _PATIENCE:
                break
        return best

    def _path(
        self, y: Complex, no: float, window: IntArray, fold: int
    ) -> Iterator[tuple[IntArray, Complex, Complex]]:
        """Yield the columns so far on each subcarrier, their gains, and the `y` that they give."""
        kept, rows = self._kept[fold], np.arange(len(y))[:, None]
        columns, residual = np.zeros((len(y), 0), int), y * kept
        for _ in range(min(kept.sum(), _MOST_COLUMNS) // len(window)):
            correlation = residual.conj() @ self._dictionary.swapaxes(1, 2)
            scores = power(correlation).sum(1) * self._weights[fold]
            scores[rows, columns] = 0
            if self._patterns is None:
                centre = np.full_like(rows, scores.sum(0).argmax())
            else:
                centre = self._patterns[:, [scores[rows, self._patterns].sum(0).argmax()]]
            columns = np.hstack([columns, centre + window])
            heard = self._dictionary[rows, columns]
            gains = _wiener_gains(heard[..., kept].astype(complex), y[..., kept], no)
            fitted = gains.astype(np.complex64) @ heard
            residual = (y - fitted) * kept
            yield columns, gains, fitted


def _wiener_gains(heard: Complex, y: Complex, no: float) -> Complex:
    """Return least-squares gains, shrunk by what the noise and the missing rays would add."""
    gram, correlation = heard @ adjoint(heard), y @ adjoint(heard)
    (_, count, size), eye = heard.shape, np.eye(heard.shape[1])
    inverse = np.linalg.inv(gram + eye * (1e-3 * power(heard).mean() * size + _TINY))
    gains = correlation @ inverse
    level = max(no, power(y - gains @ heard).mean() * size / max(size - count, 1))
    powers = power(gains).mean((0, 1))
    variances = np.maximum(powers - level * np.einsum("mii->i", inverse).real / len(y), powers / 10)
    return correlation @ np.linalg.inv(gram + eye * level / (variances + _TINY))

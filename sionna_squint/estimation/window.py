"""The delays that a channel is expected to have."""

import warnings
from functools import cached_property

import numpy as np

from ..validation import FloatArray
from .algebra import Complex

_TOLERANCE = 1e-4
_DEVIATIONS = 5
_LATE_SHARE = 1e-3


def delay_basis(frequencies: FloatArray, reach: float, tolerance: float) -> FloatArray:
    """Return orthonormal real columns that span `exp(j 2 pi frequencies t)` for `|t| <= reach`."""
    count = int(4 * reach * np.ptp(frequencies)) + 16
    delays = reach * np.cos(np.pi / 2 * np.arange(count) / count)
    angles = 2 * np.pi * np.outer(frequencies, delays)
    vectors, sizes, _ = np.linalg.svd(np.hstack([np.cos(angles), np.sin(angles)]), False)
    return vectors[:, sizes > tolerance * sizes[0]]


class Window:
    """Delays from 0 to `max_delay`, which the arrays widen by `lead`. By default any.

    Attributes:
        width: as a share of the delays that the subcarriers tell apart.
    """

    def __init__(self, indices: FloatArray, max_delay: float | None, lead: float) -> None:
        self._indices = indices
        # A ray on an edge may be found a sample beyond it.
        self.width = 1.0 if max_delay is None else min(1.0, max_delay + 2 * lead + 2 / len(indices))
        self._centre = 3 / 8 if max_delay is None or self.width == 1 else max_delay / 2

    def unwrapped(self, delays: FloatArray) -> FloatArray:
        """Return the delays nearest to the window that the subcarriers cannot tell from these."""
        return delays - np.rint(delays - self._centre)

    def holds(self, delays: FloatArray) -> np.ndarray:
        """Return which delays lie inside."""
        return np.abs(self.unwrapped(delays) - self._centre) <= self.width / 2

    def smoothed(self, y: Complex, no: float) -> tuple[Complex, float]:
        """Return the part of `y` inside the window, and the noise variance that is left in it.

        If more than noise lies outside, this warns and returns all.
        """
        if self.width == 1:
            return y, no
        size, count = self._basis.shape
        inside = self._basis @ (self._basis.conj().T @ y.reshape(size, -1))
        inside, entries = inside.reshape(y.shape), y[0].size * (size - count)
        late = np.linalg.norm(y - inside) ** 2 - no * (entries + _DEVIATIONS * entries**0.5)
        if late <= _LATE_SHARE * np.linalg.norm(y) ** 2:
            return inside, no * count / size
        warnings.warn(
            "a channel has power at delays outside 0 to maximum_delay_spread, so all delays were "
            "estimated. Raise maximum_delay_spread, or leave it out",
            stacklevel=1,
        )
        return y, no

    @cached_property
    def _basis(self) -> Complex:
        centring: Complex = np.exp(-2j * np.pi * self._indices * self._centre)[:, None]
        return centring * delay_basis(self._indices, self.width / 2, _TOLERANCE)

"""The linear estimate of least mean squared error, for a covariance between the antennas."""

import numpy as np
from numpy.typing import ArrayLike

from ...validation import refusal
from ..algebra import Complex, adjoint, power
from ..method import Method
from ..sounding import Sounding


class LMMSE(Method):
    """Keeps the window of delays, and then filters each subcarrier.

    Args:
        covariance: [fft_size or 1, num_ant, num_ant], `E[h h^H]`. By default the antennas are
            uncorrelated, as for uniform `phi`, with the power that was received.
    """

    takes = ("covariance",)

    def __init__(self, sounding: Sounding, covariance: Complex | None = None) -> None:
        super().__init__(sounding)
        beams, self._is_given = np.array(sounding.beams, complex), covariance is not None
        if covariance is not None and len(covariance) > 1:
            covariance = covariance[sounding.used]
        cross = adjoint(beams) if covariance is None else covariance @ adjoint(beams)
        values, vectors = np.linalg.eigh(beams @ cross)
        is_heard = values > 1e-6 * values.max(1, keepdims=True)
        self._values, self._to_modes = (values * is_heard)[:, None], vectors.conj()
        self._to_elements = (cross @ vectors * is_heard[:, None]).swapaxes(1, 2)

    def __call__(self, y: Complex, no: float) -> Complex:
        # A given covariance has the channel's own unit, so nothing is normalised.
        y, no = self.sounding.window.smoothed(self.sounding.whitened(y.astype(complex)), no)
        level = 1.0 if self._is_given else max(power(y).mean() - no, 0) / self._values.mean()
        modes = y @ self._to_modes * (level / (level * self._values + no))
        return self.sounding.on_grid(modes @ self._to_elements)


def checked_covariance(value: ArrayLike, fft_size: int) -> Complex:
    """Return a covariance as [fft_size or 1, num_ant, num_ant]."""
    given = np.asarray(value)
    if given.dtype.kind not in "iufc" or not np.isfinite(given).all():
        raise refusal("covariance", value, "an array of finite numbers")
    square = given.shape[-1:] * 2
    if (
        not given.size
        or given.shape not in (square, (1, *square), (fft_size, *square))
        or given.ndim < 2
    ):
        allowed = f"[num_ant, num_ant] or [{fft_size}, num_ant, num_ant]"
        raise refusal("the shape of covariance", given.shape, allowed)
    matrices, slack = given.reshape(-1, *square).astype(complex), 1e-4 * np.abs(given).max()
    is_hermitian = np.abs(matrices - adjoint(matrices)).max() <= slack
    if not is_hermitian or np.linalg.eigvalsh(matrices).min() < -slack * square[0]:
        raise refusal("covariance", value, "Hermitian and positive semidefinite")
    return matrices

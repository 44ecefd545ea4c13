"""Least squares on each subcarrier. With fewer probes than antennas, the least norm."""

import numpy as np

from ..algebra import Complex
from ..method import Method
from ..sounding import Sounding


class LeastSquares(Method):
    def __init__(self, sounding: Sounding) -> None:
        super().__init__(sounding)
        self._inverse = np.linalg.pinv(np.array(sounding.beams, complex).swapaxes(1, 2), 1e-5)

    def estimate(self, y: Complex, no: float) -> Complex:
        return self.sounding.on_grid(y @ self._inverse)

"""What a receiver makes of its pilots. Every method works with every detector."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..tensors import backend, linalg
from ..tensors.arithmetic import map_chunks, power, scale
from ..tensors.backend import Tensor
from ..tensors.band import Band
from ..validation import ComplexArray

_DELAYS_A_SAMPLE = 2
# Complex numbers in one chunk of work.
_CHUNK_SIZE = 2**18
_FALSE_TAPS = 0.02
"""The taps of one probe that noise alone lifts over the threshold, on average."""


class Detector(Protocol):
    """Reads pilots `y`, [num_links, num_probes, num_far_ant, num_used], as a `Listener` gives them.

    Attributes:
        max_table: the most entries that `fits` takes in its spectra.
    """

    max_table: int

    def __init__(self, band: Band, num_repetitions: int, device: str | None) -> None: ...

    def rates(self, y: Tensor) -> Tensor:
        """Return the SE in nats that each probe seems to give, [num_links, num_probes].

        Its energy would favour a beam that is strong on a part of the band only.
        """

    def spectrum(self, response: ComplexArray) -> NDArray[Any]:
        """Return what `fits` multiplies the pilots by, to find a noiseless response."""

    def fits(self, y: Tensor, spectra: Tensor) -> Tensor:
        """Return how well each user's ray explains `y`, [num_links, num_users].

        `spectra` is [num_probes, num_used, num_users], of unit norm for each user.
        """


class Energy:
    """Sees each subcarrier's energy, summed over the far end's antennas, and no phase."""

    max_table = 2**26

    def __init__(self, band: Band, num_repetitions: int, device: str | None) -> None:
        self._num_repetitions = num_repetitions

    def rates(self, y: Tensor) -> Tensor:
        return _rates(y)

    def spectrum(self, response: ComplexArray) -> NDArray[Any]:
        return response.real**2 + response.imag**2

    def fits(self, y: Tensor, spectra: Tensor) -> Tensor:
        energy = backend.sum(power(y), 2) - y.shape[2] / self._num_repetitions
        return backend.einsum("gpm,pmu->gu", energy, spectra)


class Coherent:
    """Adds the subcarriers in phase, for every delay within an OFDM symbol.

    A ray then stands in a tap or two, and the noise spreads over all. The far end's antennas add by
    their energies, since their phases are unknown too.
    """

    max_table = 2**24

    def __init__(self, band: Band, num_repetitions: int, device: str | None) -> None:
        used = band.used - band.used[0]
        span = int(used[-1]) + 1
        self._num_taps, self._tap_noise = _DELAYS_A_SAMPLE * span, len(used) / num_repetitions
        is_used = np.isin(np.arange(span), used)
        self._used = backend.constant(used, "int64", device)
        self._places = backend.constant(np.cumsum(is_used) - 1, "int64", device)
        self._mask = None if is_used.all() else backend.constant(is_used, "complex128", device)
        self._log_odds = math.log(self._num_taps / _FALSE_TAPS)

    def rates(self, y: Tensor) -> Tensor:
        """Weigh each tap by the chance that it holds a ray, and judge the channel that is left.

        The strongest tap alone would miss a beam's other rays, and its squint.
        """
        # Each further antenna adds to the mean and the spread of a tap's noise energy.
        further = y.shape[2] - 1
        threshold = self._log_odds + further + (2 * further * self._log_odds) ** 0.5

        def of_links(y: Tensor) -> Tensor:
            taps = self._taps(y)
            energy = backend.sum(power(taps), 2, True) / self._tap_noise
            chance = 1 / (1 + math.e ** (threshold - energy))
            # Up to a conjugate, which no energy sees, this is the inverse transform.
            left = backend.conj(scale(taps, chance / self._num_taps))
            return _rates(backend.take(linalg.padded_fft(left, self._num_taps), self._used, 3))

        return self._in_chunks(of_links, y, y.shape[1])

    def spectrum(self, response: ComplexArray) -> NDArray[Any]:
        return response.conj()

    def fits(self, y: Tensor, spectra: Tensor) -> Tensor:
        def of_links(y: Tensor) -> Tensor:
            taps = self._taps(backend.einsum("gpam,pmu->guam", y, spectra))
            return backend.max(backend.sum(power(taps), 2), 2)

        return self._in_chunks(of_links, y, spectra.shape[2])

    def _taps(self, y: Tensor) -> Tensor:
        if self._mask is not None:
            y = backend.take(y, self._places, 3) * self._mask
        return linalg.padded_fft(y, self._num_taps)

    def _in_chunks(self, function: Callable[[Tensor], Tensor], y: Tensor, rows: int) -> Tensor:
        limit = math.ceil(_CHUNK_SIZE / (rows * y.shape[2] * self._num_taps))
        return map_chunks(function, [y], limit, "float64")


DETECTORS: dict[str, type[Detector]] = {"energy": Energy, "coherent": Coherent}


def _rates(y: Tensor) -> Tensor:
    return backend.mean(backend.log1p(backend.sum(power(y), 2)), 2)

"""From the elements to directions by FFT, following each direction's squint over the band."""

import numpy as np
from scipy import fft

from ..validation import FloatArray
from .algebra import Complex, phasors
from .aperture import Aperture

# Reading the nearest bin of an FFT this much finer than a beam loses at most 0.2 dB an axis.
_PADDING = 4


class Beamspace:
    """Correlates one polarisation's elements with plane waves from `directions`, at `offsets`."""

    def __init__(
        self, aperture: Aperture, port: int, directions: FloatArray, offsets: FloatArray
    ) -> None:
        self._elements = np.flatnonzero(aperture.ports[port])
        positions, corner = aperture.positions[self._elements], aperture.positions.min(0)
        self._halves, self._ratios = np.sum(positions**2, 1) / 2, 1 + offsets
        places = np.rint((positions - corner) / aperture.steps).astype(int)
        self._counts = (places.max(0) + 1).tolist()
        self._sizes = [fft.next_fast_len(_PADDING * count) for count in self._counts]
        self._places = _flat(places, self._counts)
        lengths = aperture.steps * self._sizes
        bins = np.rint(self._ratios[:, None, None] * directions * lengths)
        rows = np.arange(len(offsets))[:, None] * int(np.prod(self._sizes))
        self._bins = _flat(bins.astype(int), self._sizes) + rows
        self._centring = phasors(-(bins / lengths) @ corner)

    def __call__(self, field: Complex, bend: float = 0.0) -> Complex:
        """Turn [len(offsets), rows, num_ant] into [rows, len(offsets), num_directions].

        The waves are bent by `bend |position|^2 / 2`, as a near source's nearly are.
        """
        field = field[..., self._elements].swapaxes(0, 1)
        if bend:
            field = field * phasors(bend * np.outer(self._ratios, self._halves))
        placed = np.zeros((*field.shape[:2], int(np.prod(self._counts))), np.complex64)
        placed[..., self._places] = field
        spectrum = placed.reshape(*field.shape[:2], *self._counts)
        for axis, size in enumerate(self._sizes, 2):
            spectrum = fft.fft(spectrum, size, axis)
        return np.take(spectrum.reshape(len(field), -1), self._bins, 1) * self._centring


def _flat(points: np.ndarray, sizes: list[int]) -> np.ndarray:
    """Return the places of points, [..., len(sizes)], in a flattened array that wraps around."""
    strides = np.cumprod([1, *sizes[:0:-1]])[::-1][: len(sizes)]
    return (points % np.array(sizes, int)) @ strides

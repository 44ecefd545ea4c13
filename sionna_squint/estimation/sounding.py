"""What an estimator knows beforehand: the subcarriers, both arrays and the probing beams."""

import copy
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.linalg import qr

from ..codebook import Codebook
from ..geometry import subcarrier_indices
from ..validation import FloatArray, IntArray
from .algebra import Complex, adjoint
from .aperture import Aperture
from .window import Window, delay_basis

_RANK_TOLERANCE = 1e-6
# Complex numbers in one chunk of work.
_CHUNK_SIZE = 2**21


class Sounding:
    """An array that listens through `num_rf_chains` probes at a time to one far antenna at a time.

    Beams of one symbol share the antennas' noise. The methods see them made orthonormal, after
    which the noise is white.

    Args:
        step: the subcarrier spacing over the carrier frequency.
        probes: None stands for a chain at each antenna.
        squint: False takes the arrays' phases at the carrier on all subcarriers.
        max_delay: what the delays are expected to stay below, if that is known.

    Attributes:
        indices: each used subcarrier's, from DC.
        offsets: the `f / f_c - 1` at which the arrays respond on each.
        num_delays: of a grid twice as fine as the band resolves, which the subcarriers repeat.
        beams: the orthonormal probes, [num_used or 1, num_probes, num_ant].
    """

    def __init__(
        self,
        near: Aperture,
        far: Aperture,
        fft_size: int,
        used: IntArray,
        step: float,
        probes: Codebook | None = None,
        num_rf_chains: int = 1,
        squint: bool = True,
        max_delay: float | None = None,
    ) -> None:
        self.near, self.far, self.fft_size, self.used = near, far, fft_size, used
        self.indices, self.squint_step = subcarrier_indices(fft_size)[used], step * squint
        self.offsets, self._places = self.indices * self.squint_step, used - used[0]
        self.num_delays = fft.next_fast_len(2 * int(self._places[-1] + 1))
        self.num_probes = near.num_ant if probes is None else probes.num_beams
        self.beams, lead = None, (near.reach + far.reach) * self.squint_step
        if probes is not None:
            longest_line = probes.delays_or_zeros.max()
            self._probes = probes.weights_at(1 + self.indices * step if longest_line else 1.0)
            self._colouring, self._whitening = _roots(self._probes, num_rf_chains)
            self.beams = (self._whitening @ self._probes).astype(np.complex64)
            lead += longest_line * step
        self.window = Window(self.indices, max_delay, lead)

    def received(self, h: Complex, noise: Complex) -> Complex:
        """Return what the RF chains put out. `noise` is white, and shaped like that."""
        return h @ self._probes.swapaxes(1, 2) + noise @ self._colouring.swapaxes(1, 2)

    def whitened(self, y: Complex) -> Complex:
        """Return what `beams` would have received."""
        return y if self.beams is None else y @ self._whitening.swapaxes(1, 2)

    def at_elements(self, y: Complex) -> Complex:
        """Send whitened values back through the beams, [num_used, rows, num_ant]."""
        return y if self.beams is None else y @ self.beams.conj()

    def to_delays(self, values: Complex) -> Complex:
        """Correlate the first axis, of the used subcarriers, with each of `num_delays` delays."""
        placed = np.zeros((self.num_delays, *values.shape[1:]), values.dtype)
        placed[self._places] = values
        return fft.ifft(placed, axis=0, norm="forward", overwrite_x=True)

    def from_delays(self, values: Complex) -> Complex:
        """The adjoint of `to_delays`."""
        return fft.fft(values, axis=0)[self._places]

    def without_squint(self) -> "Sounding":
        """Return what a method takes this to be if it is blind to squint."""
        blind = copy.copy(self)
        blind.offsets, blind.squint_step = 0 * self.offsets, 0.0
        vars(blind).pop("_nodes", None)
        return blind

    def on_grid(self, h: Complex) -> Complex:
        """Return a channel of the used subcarriers on all of them, with 0 on the others."""
        whole = np.zeros((self.fft_size, *h.shape[1:]), h.dtype)
        whole[self.used] = h
        return whole

    def through_beams(self, waves: FloatArray, slopes: bool = False) -> Complex:
        """Return `Aperture.response` for each polarisation of the array, through the beams.

        It is [num_used, 1 or more, num_waves, num_polarizations, num_probes].
        """
        nodes, interpolation = self._nodes
        count = max(1, _CHUNK_SIZE // (len(nodes) * self.near.num_ant))
        parts = []
        for first in range(0, max(len(waves), 1), count):
            field = self.near.response(waves[first : first + count], nodes, slopes)
            if self.beams is None:
                parts.append(field[..., None, :] * self.near.ports)
                continue
            rows = field.reshape(len(self.beams), -1, self.near.num_ant) @ self._by_port
            parts.append(rows.reshape(*field.shape[:3], len(self.near.ports), self.num_probes))
        heard = np.concatenate(parts, 2) if len(parts) > 1 else parts[0]
        if interpolation is None:
            return heard
        spread = interpolation @ heard.reshape(len(nodes), -1).view(np.float32)
        return spread.view(np.complex64).reshape(len(spread), *heard.shape[1:])

    @cached_property
    def _by_port(self) -> Complex:
        assert self.beams is not None
        masked = self.beams[:, None] * self.near.ports[:, None]
        return masked.reshape(len(masked), -1, self.near.num_ant).swapaxes(1, 2)

    @cached_property
    def _nodes(self) -> tuple[FloatArray, FloatArray | None]:
        """Without TTDs the response is smooth over the band, so a few subcarriers give all."""
        if self.beams is None or len(self.beams) > 1:
            return self.offsets, None
        basis = delay_basis(self.offsets, self.near.reach, _RANK_TOLERANCE)
        nodes = qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
        if len(nodes) == len(basis):
            return self.offsets, None
        return self.offsets[nodes], (basis @ np.linalg.inv(basis[nodes])).astype(np.float32)


def _roots(probes: Complex, num_rf_chains: int) -> tuple[Complex, Complex]:
    """Return the root of the noise's covariance between the probes, and its pseudo-inverse."""
    count = probes.shape[1]
    root, inverse = np.zeros((2, len(probes), count, count), complex)
    for own in (slice(first, first + num_rf_chains) for first in range(0, count, num_rf_chains)):
        values, vectors = np.linalg.eigh(probes[:, own] @ adjoint(probes[:, own]))
        sizes = np.sqrt(np.where(values > _RANK_TOLERANCE, values, 0))[:, None]
        root[:, own, own] = vectors * sizes @ adjoint(vectors)
        inverse[:, own, own] = vectors / np.where(sizes > 0, sizes, np.inf) @ adjoint(vectors)
    return root, inverse

"""The fifth stage: from the sent resource grid to the received one, in either domain."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sionna.phy.channel import AWGN, ApplyOFDMChannel, ApplyTimeChannel
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator, ResourceGrid

from ...geometry import subcarrier_indices
from ...precoding.solve import HybridWeights
from ...tensors import backend
from ...tensors.backend import Tensor
from ...tensors.sionna_layer import DTYPES
from ...validation import ComplexArray, IntArray
from .channel import Draw
from .weights import SlotWeights

_PILOT_SEED = 1


@dataclass(frozen=True)
class Path:
    """What lies between the streams and the equaliser.

    Attributes:
        h: the effective channel on the grid, through all weights.
        taps: in the time domain, those between the RF chains.
        precoder, combiner: the digital stages around the taps, where there are any.
    """

    h: Tensor
    taps: Tensor | None = None
    precoder: Tensor | None = None
    combiner: Tensor | None = None


class OnSubcarriers:
    """Each subcarrier on its own, as if the prefix were long enough."""

    lags = None

    def __init__(self, **placement: Any) -> None:
        self._apply_channel = ApplyOFDMChannel(**placement)

    def path(self, draw: Draw, weights: SlotWeights) -> Path:
        """Return a draw through the weights."""
        return Path(draw.through(weights))

    def __call__(self, x: Tensor, path: Path, no: Tensor) -> tuple[Tensor, Tensor]:
        """Return the received grid, and the channel that a perfect receiver would know."""
        return self._apply_channel(x, path.h, no), path.h


class InSamples:
    """Sionna's OFDM modulator, time channel and demodulator, for taps from `l_min` to `l_max`."""

    def __init__(
        self,
        grid: ResourceGrid,
        l_min: int,
        l_max: int,
        chain_taps: Callable[[Draw, HybridWeights, HybridWeights], Tensor],
        **placement: Any,
    ) -> None:
        self.lags, self._chain_taps, self._awgn = (l_min, l_max), chain_taps, AWGN(**placement)
        prefix, fft_size = int(grid.cyclic_prefix_length), int(grid.fft_size)
        self._num_samples, self._num_symbols = (
            int(grid.num_time_samples),
            int(grid.num_ofdm_symbols),
        )
        start = _first_lag(l_min, prefix)
        self._skipped = start - l_min
        self._modulator = OFDMModulator(prefix, **placement)
        self._apply_channel = ApplyTimeChannel(self._num_samples, l_max - l_min + 1, **placement)
        self._demodulator = OFDMDemodulator(fft_size, start, prefix, **placement)
        self._stride = fft_size + prefix
        self._first_middle = self._skipped + prefix + fft_size // 2
        # A tap outside the prefix brings only a part of its symbol into the FFT window.
        lags = np.arange(l_min, l_max + 1)[:, None]
        outside = np.maximum(np.maximum(start - lags, lags - start - prefix), 0)
        turns = np.exp(-2j * math.pi * lags * subcarrier_indices(fft_size) / fft_size)
        self._to_subcarriers = backend.constant(
            np.maximum(1 - outside / fft_size, 0) * turns,
            DTYPES[placement["precision"]][1],
            placement.get("device"),
        )

    def path(self, draw: Draw, weights: SlotWeights) -> Path:
        """Return a draw through the weights."""
        tx, rx = weights.hardware()
        return Path(draw.through(weights), self._chain_taps(draw, tx, rx), tx.digital, rx.digital)

    def __call__(self, x: Tensor, path: Path, no: Tensor) -> tuple[Tensor, Tensor]:
        """Return the received grid, and what each subcarrier keeps of its own symbol."""
        h = self._on_own_subcarrier(path.taps)
        if path.precoder is not None:
            x = backend.einsum("bjcsm,bjstm->bjctm", path.precoder, x)
            h = backend.einsum("bjcsm,bidjctm->bidjstm", path.precoder, h)
        y = self._apply_channel(
            self._modulator(x), path.taps, no if path.combiner is None else None
        )
        y = self._demodulator(y[..., self._skipped : self._skipped + self._num_samples])
        if path.combiner is not None:
            # The chains share their antennas' noise, which the digital stage makes white again.
            y = self._awgn(backend.einsum("bidrm,bidtm->birtm", path.combiner, y), no)
            h = backend.einsum("bidrm,bidjstm->birjstm", path.combiner, h)
        return y, h

    def _on_own_subcarrier(self, taps: Tensor) -> Tensor:
        if taps.shape[5] > 1:
            taps = taps[..., self._first_middle :: self._stride, :][..., : self._num_symbols, :]
        *links, num_times, num_taps = backend.shape(taps)
        h = backend.matmul(backend.reshape(taps, [-1, num_taps]), self._to_subcarriers)
        fft_size = self._to_subcarriers.shape[1]
        h = backend.reshape(h, [*links, num_times, fft_size])
        return backend.broadcast_to(h, [*links, self._num_symbols, fft_size])


def pilot_symbol(grid: ResourceGrid) -> ComplexArray:
    """Return the pilot of beam training, [fft_size]: fixed random QPSK on the used subcarriers."""
    # Unlike `default_rng`, this generator promises the same numbers in every release of NumPy.
    quarters = np.random.RandomState(_PILOT_SEED).randint(4, size=int(grid.fft_size))
    is_used = np.isin(np.arange(len(quarters)), grid.effective_subcarrier_ind)
    return np.where(is_used, np.exp(0.5j * math.pi * (quarters + 0.5)), 0)


def pilot_response(grid: ResourceGrid, lags: IntArray) -> ComplexArray:
    """Return what `InSamples` receives of a lone pilot through each tap, [num_lags, num_used].

    It is divided by the pilot. A tap outside the prefix loses a part of the symbol, and the rest
    leaks between the subcarriers.
    """
    prefix, fft_size = int(grid.cyclic_prefix_length), int(grid.fft_size)
    pilot, used = pilot_symbol(grid), np.asarray(grid.effective_subcarrier_ind)
    start, samples = _first_lag(int(lags[0]), prefix), np.fft.ifft(np.fft.ifftshift(pilot))
    sent = start + np.arange(fft_size) - lags[:, None]
    window = np.where((sent >= -prefix) & (sent < fft_size), samples[sent % fft_size], 0)
    received = np.fft.fftshift(np.fft.fft(np.roll(window, start, 1)), 1)
    return received[:, used] / pilot[used]


def _first_lag(l_min: int, prefix: int) -> int:
    """A prefix too short for all taps is centred on the first ray, and not on its faint tail."""
    return max(l_min, -(prefix // 2))

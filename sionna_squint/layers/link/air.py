"""From the sent resource grid to the received one, in the frequency or the time domain."""

import math
from typing import Any

import numpy as np
from sionna.phy.channel import ApplyOFDMChannel, ApplyTimeChannel
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator, ResourceGrid

from ...geometry import subcarrier_indices
from ...tensors import backend
from ...tensors.backend import Tensor
from ...tensors.sionna_layer import DTYPES
from ...validation import ComplexArray, IntArray

_PILOT_SEED = 1


class OnSubcarriers:
    """Each subcarrier on its own, as if the prefix were long enough."""

    def __init__(self, **placement: Any) -> None:
        self._apply_channel = ApplyOFDMChannel(**placement)

    def __call__(self, x: Tensor, h: Tensor, no: Tensor) -> tuple[Tensor, Tensor]:
        """Return the received grid, and the channel that a perfect receiver would know."""
        return self._apply_channel(x, h, no), h


class InSamples:
    """Sionna's OFDM modulator, time channel and demodulator, for taps from `l_min` to `l_max`."""

    def __init__(self, grid: ResourceGrid, l_min: int, l_max: int, **placement: Any) -> None:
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

    def __call__(self, x: Tensor, taps: Tensor, no: Tensor) -> tuple[Tensor, Tensor]:
        """Return the received grid, and what each subcarrier keeps of its own symbol.

        `taps` is [batch, 1, num_rx_ant, 1, 1, 1 or all samples, num_taps].
        """
        y = self._apply_channel(self._modulator(x), taps, no)
        y = self._demodulator(y[..., self._skipped : self._skipped + self._num_samples])
        if taps.shape[5] > 1:
            taps = taps[..., self._first_middle :: self._stride, :][..., : self._num_symbols, :]
        *links, num_times, num_taps = backend.shape(taps)
        h = backend.matmul(backend.reshape(taps, [-1, num_taps]), self._to_subcarriers)
        h = backend.reshape(h, [*links, num_times, y.shape[-1]])
        return y, backend.broadcast_to(h, [*links, self._num_symbols, y.shape[-1]])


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

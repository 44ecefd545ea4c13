"""A resource grid's subcarriers around a carrier."""

from dataclasses import dataclass

import numpy as np
from sionna.phy.ofdm import ResourceGrid

from ..geometry import relative_frequencies
from ..validation import FloatArray, IntArray, check_carrier, refusal
from . import backend
from .backend import Tensor


def check_grid(resource_grid: ResourceGrid) -> ResourceGrid:
    """Refuse anything but a Sionna ResourceGrid."""
    if not isinstance(resource_grid, ResourceGrid):
        raise refusal("resource_grid", resource_grid, "a sionna.phy.ofdm.ResourceGrid")
    return resource_grid


class UsedSubcarriers:
    """Drops a grid's guard carriers and a nulled DC from a last axis that still has them."""

    def __init__(self, resource_grid: ResourceGrid) -> None:
        used = _used_indices(check_grid(resource_grid))
        self.fft_size, self.count = int(resource_grid.fft_size), len(used)
        runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
        self._runs = tuple((int(run[0]), int(run[-1]) + 1) for run in runs)

    def __call__(self, tensor: Tensor, name: str) -> Tensor:
        if tensor.shape[-1] == self.count:
            return tensor
        if tensor.shape[-1] != self.fft_size:
            allowed = f"the grid's {self.fft_size} subcarriers, or the {self.count} in use"
            raise refusal(f"the last axis of {name}", tensor.shape[-1], allowed)
        return backend.concat([tensor[..., first:stop] for first, stop in self._runs], -1)


@dataclass(frozen=True)
class Band:
    """The checked numbers that a layer needs of a grid and a carrier. Frequencies are in Hz."""

    carrier_frequency: float
    subcarrier_spacing: float
    num_ofdm_symbols: int
    fft_size: int
    f_over_fc: FloatArray
    used: IntArray

    @classmethod
    def of(cls, resource_grid: ResourceGrid, carrier_frequency: float) -> "Band":
        """Return the band of a grid whose DC subcarrier lies at `carrier_frequency`."""
        grid = check_grid(resource_grid)
        ratio = relative_frequencies(grid.fft_size, grid.subcarrier_spacing, carrier_frequency)
        spacing, num_symbols = float(grid.subcarrier_spacing), int(grid.num_ofdm_symbols)
        used = _used_indices(grid)
        return cls(check_carrier(carrier_frequency), spacing, num_symbols, len(ratio), ratio, used)

    @property
    def step(self) -> float:
        """The subcarrier spacing over the carrier frequency."""
        return self.subcarrier_spacing / self.carrier_frequency

    def offsets(self, width: int) -> FloatArray:
        """Return `f / f_c - 1` for an axis that holds all subcarriers, or only the used ones."""
        return (self.f_over_fc if width == self.fft_size else self.f_over_fc[self.used]) - 1


def _used_indices(resource_grid: ResourceGrid) -> IntArray:
    return np.asarray(resource_grid.effective_subcarrier_ind, np.int64)

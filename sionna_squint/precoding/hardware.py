"""How phase shifters and TTDs are wired, and which values they can take."""

import math
from typing import NamedTuple

import numpy as np

from ..design.delay_lines import DelayLines
from ..layout import ArrayLayout
from ..tensors import backend, linalg
from ..tensors.arithmetic import like, scale
from ..tensors.backend import Tensor
from .setting import Setting


class Analog(NamedTuple):
    """An analog stage, in float64. Entries that `Hardware` does not connect mean nothing."""

    phases: Tensor
    """[batch, num_rf_chains, num_ant], in radians at the carrier."""
    delays: Tensor
    """[batch, num_rf_chains, num_groups], in carrier periods."""


class Hardware:
    """The wiring of an array. Subarrays and TTDs take runs of the antenna axis.

    Attributes:
        connected: [num_rf_chains, num_ant], whether a chain feeds an antenna.
        modulus: the same shape, the size of each weight. A chain's weights have unit norm.
        group_of: [num_ant]. A group holds the antennas that share their TTDs.
        members: [num_groups, num_ant], whether an antenna is in a group.
        feeds: [num_rf_chains, num_groups], whether a chain has a TTD to a group.
    """

    def __init__(self, setting: Setting, num_ant: int) -> None:
        self.layout = (
            ArrayLayout.linear(num_ant)
            if setting.positions is None
            else ArrayLayout(setting.positions, setting.polarization)
        )
        self.num_rf_chains, self.phase_bits = setting.num_rf_chains, setting.phase_bits
        self.has_delays = setting.num_delays is not None
        num_parts = self.num_rf_chains if setting.subarrays else 1
        num_groups = num_parts * setting.num_delays if setting.num_delays else 1
        self.lines = DelayLines(num_ant, num_groups, setting.max_delay, setting.delay_step)
        part_of = np.arange(num_ant) * num_parts // num_ant
        self.connected = part_of == np.arange(self.num_rf_chains)[:, None] % num_parts
        self.modulus = self.connected / np.sqrt(self.connected.sum(1, keepdims=True))
        self.group_of = self.lines.line_of
        self.members = self.group_of == np.arange(num_groups)[:, None]
        self.feeds = self.connected @ self.members.T

    def undelayed(self, weights: Tensor) -> Analog:
        """Return the stage with the phases of `weights`, [batch, num_rf_chains, num_ant]."""
        phases = backend.convert(linalg.angle(weights), "float64")
        return Analog(phases, linalg.zeros_like(phases[..., : self.lines.count]))

    def weights(self, phases: Tensor, cdtype: str) -> Tensor:
        """Return the weights at the carrier, in the shape of `phases`."""
        return backend.convert(scale(backend.phasor(phases), like(self.modulus, phases)), cdtype)

    def nearest(self, analog: Analog) -> Analog:
        """Return the possible stage that is nearest to `analog`."""
        return Analog(self.nearest_phases(analog.phases), self.nearest_delays(analog.delays))

    def nearest_phases(self, phases: Tensor) -> Tensor:
        """Round phases to the shifters' resolution."""
        if self.phase_bits is None:
            return phases
        return _rounded(phases, 2 * math.pi / 2**self.phase_bits)

    def nearest_delays(self, delays: Tensor) -> Tensor:
        """Fit each chain's delays to the TTDs, up to a common delay. The shortest becomes 0."""
        feeds = like(self.feeds, delays, "bool")
        shortest = -backend.max(backend.where(feeds, -delays, like(-math.inf, delays)), -1, True)
        delays = backend.where(feeds, delays - shortest, like(0, delays))
        longest = self.lines.longest
        if math.isfinite(longest):
            excess = backend.clip(backend.max(delays, -1, True) - longest, 0.0, math.inf)
            delays = delays - excess / 2
        if self.lines.step is not None:
            delays = _rounded(delays, self.lines.step)
        return backend.clip(delays, 0.0, longest)


def _rounded(values: Tensor, step: float) -> Tensor:
    return backend.floor(values / step + 0.5) * step

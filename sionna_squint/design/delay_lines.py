"""True-time delays (TTDs), or lines: the antennas that each feeds, and the delays it can take."""

import math
from dataclasses import dataclass

import numpy as np

from ..validation import (
    FloatArray,
    IntArray,
    check_integer,
    check_reals,
    check_scalar,
    refusal,
)

_OFFSETS = 16
# In carrier periods. A smaller number is nearly always seconds by mistake.
_SHORTEST, _LONGEST = 1e-4, 1e9


@dataclass(frozen=True)
class DelayLines:
    """TTDs that each feed a run of neighbouring antennas. Delays are in carrier periods."""

    num_ant: int
    count: int
    max_delay: float | None
    step: float | None

    @classmethod
    def checked(
        cls, num_ant: int, num_delays: int, max_delay: float | None, delay_step: float | None
    ) -> "DelayLines":
        """Return the TTDs for a user's arguments, or refuse them."""
        count = check_integer("num_delays", num_delays, 1, num_ant)
        if max_delay is not None:
            max_delay = _checked_periods("max_delay", max_delay, zero_allowed=True)
        if delay_step is not None:
            delay_step = _checked_periods("delay_step", delay_step, zero_allowed=False)
        return cls(num_ant, count, max_delay, delay_step)

    @classmethod
    def optional(
        cls, num_ant: int, num_delays: int | None, max_delay: float | None, delay_step: float | None
    ) -> "DelayLines":
        """Return `checked`, or without `num_delays` one TTD, which is as good as none."""
        for name, value in (("max_delay", max_delay), ("delay_step", delay_step)):
            if value is not None and num_delays is None:
                raise refusal(name, value, "left out when num_delays is")
        return cls.checked(num_ant, 1 if num_delays is None else num_delays, max_delay, delay_step)

    @property
    def line_of(self) -> IntArray:
        """Each antenna's TTD, [num_ant]. The runs differ in length by one at most."""
        return np.arange(self.num_ant) * self.count // self.num_ant

    @property
    def longest(self) -> float:
        """The longest delay that a TTD can take."""
        if self.max_delay is None:
            return math.inf
        if self.step is None:
            return self.max_delay
        return min(self.max_delay, math.floor(self.max_delay / self.step + 1e-9) * self.step)

    def of(self, delays: FloatArray) -> FloatArray:
        """Return each TTD's delay, [count], from each antenna's, [num_ant]."""
        return delays[np.searchsorted(self.line_of, np.arange(self.count))]

    def centres(self, positions: FloatArray) -> FloatArray:
        """Return the mean position of each TTD's antennas, [count]."""
        return np.bincount(self.line_of, positions) / np.bincount(self.line_of)

    def nearest(self, wanted: FloatArray) -> FloatArray:
        """Return the possible delays nearest to `wanted`, [count], up to a common delay."""
        delays = wanted - wanted.min()
        delays = np.clip(delays - max(delays.max() - self.longest, 0.0) / 2, 0.0, self.longest)
        if self.step is None:
            return delays
        shifts = (np.arange(_OFFSETS)[:, None] / _OFFSETS - 0.5) * self.step
        options = self._on_steps(delays + shifts)
        best = options[np.var(options - wanted, axis=1).argmin()]
        return self._on_steps(best - best.min())

    def mirrored(self, delays: FloatArray) -> FloatArray:
        """Return the delays, [..., count], that serve the opposite angles."""
        return self._on_steps(delays.max(axis=-1, keepdims=True) - delays)

    def _on_steps(self, delays: FloatArray) -> FloatArray:
        if self.step is not None:
            delays = np.rint(delays / self.step) * self.step
        return np.clip(delays, 0.0, self.longest)


def _checked_periods(name: str, value: float, zero_allowed: bool) -> float:
    allowed = (
        f"{'0 or ' if zero_allowed else ''}from {_SHORTEST:g} to {_LONGEST:g} carrier periods "
        "(seconds times the carrier frequency, not seconds)"
    )
    periods = check_scalar(name, check_reals(name, value, 0.0, _LONGEST, allowed))
    if periods < _SHORTEST and not (zero_allowed and periods == 0):
        raise refusal(name, value, allowed)
    return periods

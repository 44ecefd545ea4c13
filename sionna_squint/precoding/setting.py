"""Everything about a design that is fixed before the channel is known."""

import json
from dataclasses import asdict, dataclass


@dataclass(frozen=True)
class Setting:
    """A layer's checked arguments as plain values. Delays are in carrier periods.

    Attributes:
        offsets: `f / f_c - 1` of all subcarriers.
        used: the subcarriers that `rows` holds.
        num_streams: at this array.
        num_users: the arrays at the far end that it serves. Their rows come first, user by user.
        stage: a key of `stages.STAGES`.
        is_fair: as in `Demand`.
        squint: False for a channel whose array has the carrier's phases on all subcarriers.
        from_baselines: as in `HybridPrecoder`.
        positions, polarization: as in `ArrayLayout`, or None for a half-wavelength linear array.
    """

    offsets: list[float]
    used: list[int]
    num_streams: int
    num_users: int
    stage: str
    is_fair: bool = False
    squint: bool = True
    from_baselines: bool | None = None
    method: str = "joint"
    num_rf_chains: int = 1
    subarrays: bool = False
    phase_bits: int | None = None
    num_delays: int | None = None
    max_delay: float | None = None
    delay_step: float | None = None
    num_iterations: int = 0
    positions: list[list[float]] | None = None
    polarization: list[int] | None = None

    def to_text(self) -> str:
        """Return the form that `linalg.opaque` passes on."""
        return json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "Setting":
        """Undo `to_text`."""
        return cls(**json.loads(text))

"""Everything that decides a sweep's counts, checked before any work starts."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import squint_factor
from ..theory.overhead import check_coherence_length
from ..validation import (
    FloatArray,
    check_carrier,
    check_choice,
    check_decibels,
    check_flag,
    check_integer,
    check_reals,
    check_scalar,
    refusal,
)
from .standard import StandardLink

_MIN_BANDWIDTH = 1e3
_ADDED_SINCE_VERSION_1 = {
    "rays_sha256": None,
    "beam_training": None,
    "num_repetitions": 1,
    "coherence_length": None,
    "detector": "energy",
}


@dataclass(frozen=True)
class RunSettings:
    """How any link is run. The fields are arguments of `sweep`."""

    carrier_frequency: float
    snr_db: float | None
    precision: str
    jit_compile: bool
    batch_size: int
    seed: int

    def __post_init__(self) -> None:
        # Plain Python values compare equal to their stored form.
        self.__dict__.update(
            carrier_frequency=check_carrier(self.carrier_frequency),
            snr_db=None
            if self.snr_db is None
            else check_scalar("snr_db", check_decibels("snr_db", self.snr_db)),
            precision=check_choice("precision", self.precision, ("single", "double")),
            jit_compile=check_flag("jit_compile", self.jit_compile),
            batch_size=check_integer("batch_size", self.batch_size),
            seed=check_integer("seed", self.seed, 0, 2**63 - 1),
        )


@dataclass(frozen=True)
class Budget:
    """How a point is cut into units, and when it stops. The fields are arguments of `sweep`."""

    target_block_errors: int | None
    min_draws: int
    max_draws: int
    draws_per_unit: int

    def __post_init__(self) -> None:
        for name, value in list(vars(self).items()):
            if value is not None or name != "target_block_errors":
                self.__dict__[name] = check_integer(name, value)

    @property
    def max_units(self) -> int:
        """The units of a point that runs to the cap."""
        return -(-self.max_draws // self.draws_per_unit)

    def draws_in(self, unit: int) -> int:
        """Return the size of a point's unit. The last is cut short at the cap."""
        return min(self.draws_per_unit, self.max_draws - unit * self.draws_per_unit)

    def takes(self, unit: int, draws: int) -> bool:
        """Return whether a unit of this size can count. One that another cap cut short cannot."""
        return draws == self.draws_in(unit)

    def status(self, draws: int, block_errors: int) -> str:
        """Return "target" or "cap" for a point that has stopped, and else "unfinished"."""
        target = self.target_block_errors
        if target is not None and block_errors >= target and draws >= self.min_draws:
            return "target"
        return "cap" if draws >= self.max_draws else "unfinished"


@dataclass(frozen=True, unsafe_hash=True)
class Point:
    """One row of the results. `digest` identifies the content of its codebook or other case.

    Points are equal by their `identity`, in which 0.1 + 0.2 dB is 0.3 dB.
    """

    codebook: str = field(compare=False)
    bandwidth: float = field(compare=False)
    ebno_db: float = field(compare=False)
    digest: str = field(default="", compare=False)
    identity: tuple[str, float, float] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        values = rounded_bandwidth(self.bandwidth), rounded_level(self.ebno_db)
        self.__dict__["identity"] = (self.codebook, *values)

    @property
    def stream(self) -> int:
        """The number of the point's random stream. A digest can change with the processor."""
        return int.from_bytes(hashlib.sha256(json.dumps(self.identity).encode()).digest()[:16])


@dataclass(frozen=True)
class Settings:
    """One call of `sweep`.

    Attributes:
        codebooks: maps each name to the digest of its case at each bandwidth.
        standard: the link, or None if a function of the user's builds it.
        coherence_length: for the net SE. It changes no count, so each call may have its own.
    """

    codebooks: dict[str, list[str]]
    bandwidths: list[float]
    ebno_db: list[float]
    standard: StandardLink | None
    run: RunSettings
    budget: Budget
    coherence_length: int | None = None

    @cached_property
    def points(self) -> list[Point]:
        """The grid, with Eb/N0 changing fastest and the codebook slowest."""
        return [
            Point(name, bandwidth, ebno_db, digest)
            for name, digests in self.codebooks.items()
            for digest, bandwidth in zip(digests, self.bandwidths, strict=True)
            for ebno_db in self.ebno_db
        ]

    def shared(self) -> dict[str, Any]:
        """Return the settings that decide what a unit counts, which a folder's calls all share."""
        link = {"link": "function"}
        if self.standard is not None:
            link = {"link": "standard"} | vars(self.standard)
        return link | vars(self.run) | {"draws_per_unit": self.budget.draws_per_unit}

    def to_json(self) -> dict[str, Any]:
        """Return the settings as one flat mapping of JSON values."""
        grid = {
            "codebooks": [{"name": name, "sha256": ids} for name, ids in self.codebooks.items()],
            "bandwidths": self.bandwidths,
            "ebno_db": self.ebno_db,
        }
        return (
            grid | self.shared() | vars(self.budget) | {"coherence_length": self.coherence_length}
        )

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Settings":
        """Undo `to_json`."""
        values = _ADDED_SINCE_VERSION_1 | values

        def part(kind: Any) -> Any:
            return kind(**{name: values[name] for name in kind.__annotations__})

        run = part(RunSettings)
        link = check_choice("link", values["link"], ("standard", "function"))
        settings = cls(
            {entry["name"]: entry["sha256"] for entry in values["codebooks"]},
            check_bandwidths(values["bandwidths"], run.carrier_frequency),
            check_ebno(values["ebno_db"]),
            part(StandardLink) if link == "standard" else None,
            run,
            part(Budget),
            check_coherence_length(values["coherence_length"]),
        )
        check_integer("the number of points", len(settings.points))
        return settings


def rounded_bandwidth(bandwidth: float) -> float:
    """Return a bandwidth without the last digits, which depend on how it was computed."""
    return float(f"{bandwidth:.12g}")


def rounded_level(ebno_db: float) -> float:
    """Return an Eb/N0 without the last digits, and without the sign of a zero."""
    return round(ebno_db, 9) + 0.0


def check_bandwidths(bandwidths: ArrayLike, carrier_frequency: float) -> list[float]:
    """Return the bandwidths of a grid, in Hz."""
    allowed = f"at least {_MIN_BANDWIDTH:g} and in Hz, not GHz or MHz (400 MHz is 400e6)"
    values = check_reals("bandwidth", bandwidths, _MIN_BANDWIDTH, allowed=allowed)
    squint_factor(values, carrier_frequency)
    return _axis("bandwidths", values, rounded_bandwidth)


def check_ebno(ebno_db: ArrayLike) -> list[float]:
    """Return the Eb/N0 values of a grid, in dB."""
    return _axis("ebno_db", check_decibels("ebno_db", ebno_db), rounded_level)


def _axis(name: str, values: FloatArray, rounded: Callable[[float], float]) -> list[float]:
    flat = np.ravel(values).tolist()
    if values.ndim > 1 or not flat or len(set(map(rounded, flat))) < len(flat):
        raise refusal(name, values.tolist(), "one number, or a flat list without repeats")
    return flat

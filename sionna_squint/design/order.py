"""A search that keeps hardware in order: a design contains those for more constrained hardware.

Each kind of hardware has its own random stream. Its beam is therefore the same whether a user asks
for it or a freer design does, and the freer design keeps that beam unless it finds a better one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..validation import ComplexArray, FloatArray
from .ascent import SampledBeam
from .phase_grid import MAX_BITS, ROUGH_BITS, best_on_grid


@dataclass(frozen=True)
class Hardware:
    """What a beam may use. One TTD is as good as none. Delays are in carrier periods."""

    architecture: str
    phase_bits: int | None = None
    num_lines: int = 1
    max_delay: float = math.inf

    @property
    def is_analog(self) -> bool:
        return self.architecture == "analog"

    def plainer(self) -> Iterator["Hardware"]:
        """Yield the hardware with equal amplitudes or TTDs that nest, on the same phase grid."""
        for count in range(self.num_lines, 0, -1):
            for architecture in dict.fromkeys([self.architecture, "analog"]):
                other = replace(self, architecture=architecture, num_lines=count)
                if self.num_lines % count == 0 and other != self:
                    yield other

    def on_each_grid(self) -> Iterator["Hardware"]:
        """Yield this hardware, and then the same on each coarser phase grid."""
        yield self
        for bits in range((self.phase_bits or MAX_BITS + 1) - 1, 0, -1):
            yield replace(self, phase_bits=bits)


class Beam(NamedTuple):
    """Unit weights and delays in carrier periods, [num_ant] each, and the objective they reach."""

    weights: ComplexArray
    delays: FloatArray
    value: float


def best_of(beams: Iterable[Beam]) -> Beam:
    """Return the beam of the highest value."""
    return max(beams, key=lambda beam: beam.value)


class OrderedSearch(ABC):
    """One cell's beams for any hardware. A subclass supplies the channel and the local search."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._entropy = int(rng.integers(2**63))
        self._found: dict[Hardware, Beam] = {}
        self._optima: dict[Hardware, list[Beam]] = {}
        self._released: dict[Hardware, Beam] = {}

    @abstractmethod
    def search(self, hardware: Hardware, rng: np.random.Generator) -> list[Beam]:
        """Return local optima with continuous phases, from starts of its own."""

    @abstractmethod
    def climbed(self, start: Beam, hardware: Hardware) -> Beam:
        """Return the local optimum with continuous phases above a more constrained beam."""

    @abstractmethod
    def sampled(self, delays: FloatArray) -> SampledBeam:
        """Return the cell's channel behind these delays."""

    @abstractmethod
    def judged(self, weights: ComplexArray, delays: FloatArray) -> Beam:
        """Return the beam with its value, found apart from the search's own rule."""

    def given(self, hardware: Hardware) -> list[Beam]:
        """Return beams for this hardware that need no search, and that a design must not trail."""
        return []

    def tuned(self, beam: Beam, hardware: Hardware) -> Beam:
        """Return the beam with the delays that best suit its weights."""
        return beam

    def is_solved(self, hardware: Hardware) -> bool:
        """Return whether `search` needs no help from more constrained designs."""
        return False

    def may_beat(self, hardware: Hardware, value: float) -> bool:
        """Return False if no design for this hardware can pass the value."""
        return True

    def best(self, hardware: Hardware) -> Beam:
        """Return the best beam found for this hardware or for any that it contains."""
        found = self.own(hardware)
        if not self.is_solved(hardware):
            for plainer in hardware.plainer():
                if self.may_beat(plainer, found.value):
                    found = best_of([found, self.own(plainer)])
        return found

    def optima(self, hardware: Hardware) -> list[Beam]:
        """Return the local optima with continuous phases, which the grids start from."""
        hardware = replace(hardware, phase_bits=None)
        if hardware not in self._optima:
            found = self.search(hardware, self._rng(hardware))
            for plainer in (
                Hardware(hardware.architecture),
                replace(hardware, architecture="analog"),
            ):
                is_open = plainer != hardware and not self.is_solved(hardware)
                if is_open and self.may_beat(plainer, best_of(found).value):
                    found.append(self.climbed(best_of(self.optima(plainer)), hardware))
            self._optima[hardware] = found
        return self._optima[hardware]

    def starts(self, hardware: Hardware) -> list[Beam]:
        """Return the beams with continuous phases that this hardware's grid starts from."""
        return self.optima(hardware) + self._rough_optima(hardware)

    def on_grid(
        self, hardware: Hardware, bits: int, starts: list[Beam], others: Iterable[Beam] = ()
    ) -> Beam:
        """Return the beam that a search of the grid finds behind the best start's delays."""
        delays = best_of(starts).delays
        weights = best_on_grid(
            self.sampled(delays),
            [beam.weights for beam in (*starts, *others)],
            bits,
            hardware.is_analog,
            self._rng(hardware),
        )
        return self.judged(weights, delays)

    def own(self, hardware: Hardware) -> Beam:
        """Return the best beam for these amplitudes and TTDs, on this grid or a coarser one."""
        if hardware not in self._found:
            starts, bits = self.starts(hardware), hardware.phase_bits
            if bits is not None:
                coarser = [self.own(replace(hardware, phase_bits=bits - 1))] if bits > 1 else []
                equal = replace(hardware, architecture="analog")
                analog = [] if hardware.is_analog else self.optima(equal)
                beam = self.on_grid(hardware, bits, starts, analog + coarser)
                found = [self.tuned(beam, hardware), *coarser]
            elif self.is_solved(hardware):
                found = starts
            else:
                found = [*starts, self.own(replace(hardware, phase_bits=MAX_BITS))]
            self._found[hardware] = best_of(found + self.given(hardware))
        return self._found[hardware]

    def _rough_optima(self, hardware: Hardware) -> list[Beam]:
        """Return the continuous optima above the analog designs on coarser grids."""
        count = min((hardware.phase_bits or MAX_BITS) - 1, ROUGH_BITS) * hardware.is_analog
        grids = [replace(hardware, phase_bits=bits + 1) for bits in range(count)]
        for grid in grids:
            if grid not in self._released:
                self._released[grid] = self.climbed(self.own(grid), grid)
        return [self._released[grid] for grid in grids]

    def _rng(self, hardware: Hardware) -> np.random.Generator:
        kind = [hardware.is_analog, hardware.phase_bits or 0, hardware.num_lines]
        return np.random.default_rng([self._entropy, *kind])

"""The frequencies that a beam serves: parts about carriers of their own, each with a share.

A squint factor is one part about the carrier. A rule or a judge for one band serves each part.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..bands import Bands
from ..codebook import Codebook
from ..validation import FloatArray, check_scalar, check_squint, refusal

MAX_BEAMWIDTHS = 2**14
"""That a judge follows along one axis. Delays add one for each cycle across the band."""


class Part(NamedTuple):
    """One band: its centre as `f / f_c`, its squint factor about that, and its share of all."""

    centre: float
    squint: float
    share: float

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest `f / f_c`."""
        return self.centre * (1 - self.squint), self.centre * (1 + self.squint)


@dataclass(frozen=True)
class Spectrum:
    """Parts in rising order, and the `Bands` that they came from, if any."""

    parts: tuple[Part, ...]
    bands: Bands | None = None

    @classmethod
    def of(cls, band: "ArrayLike | Bands | Spectrum") -> "Spectrum":
        """Return it for `Bands` or one squint factor, and refuse anything else."""
        if isinstance(band, Spectrum):
            return band
        if not isinstance(band, Bands):
            return cls((Part(1.0, check_scalar("squint_factor", check_squint(band)), 1.0),))
        parts = (
            Part(centre / band.carrier_frequency, width / (2 * centre), width / sum(band.widths))
            for centre, width in zip(band.centres, band.widths, strict=True)
        )
        return cls(tuple(parts), band)

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest `f / f_c`."""
        return self.parts[0].ends[0], self.parts[-1].ends[1]

    @property
    def reach(self) -> float:
        """The greatest `|f / f_c - 1|`: the squint factor of a band that holds all the parts."""
        return max(abs(part.centre - 1) + part.centre * part.squint for part in self.parts)

    @property
    def record(self) -> dict[str, Any]:
        """Its entries in `Codebook.design`."""
        if self.bands is None:
            return {"squint_factor": self.reach}
        return {
            "band_centres": self.bands.centres,
            "band_widths": self.bands.widths,
            "own_carrier": self.bands.carrier_frequency,
        }

    def rule(
        self, rule_of: Callable[[Part], tuple[FloatArray, FloatArray]]
    ) -> tuple[FloatArray, FloatArray]:
        """Join each part's nodes and weights. Nodes are proportional to `f` over its centre."""
        rules = [(part, *rule_of(part)) for part in self.parts]
        nodes = np.concatenate([part.centre * own for part, own, _ in rules])
        return nodes, np.concatenate([part.share * own for part, _, own in rules])

    def check_suits(self, codebook: Codebook) -> None:
        """Refuse bands with a codebook that cannot take them, or is for another carrier."""
        if self.bands is None:
            return
        if not codebook.is_linear:
            kind = "planar" if codebook.rings is None else "near-field"
            allowed = f"a number for a {kind} codebook (judge each band with its at_carrier)"
            raise refusal("squint_factor", "Bands", allowed)
        codebook.check_own_carrier(self.bands.carrier_frequency, "the carrier_frequency of Bands")

    def check_delays(self, codebook: Codebook) -> None:
        """Refuse delays that turn too often across the band for a judge to finish."""
        if codebook.delays is None:
            return
        width = sum(2 * part.squint * part.centre for part in self.parts)
        if (cycles := width * np.ptp(codebook.delays, axis=1).max()) > MAX_BEAMWIDTHS:
            name = "the spread of a beam's delays times the bandwidth"
            raise refusal(name, round(cycles), f"at most {MAX_BEAMWIDTHS}")

    def forms(self, codebook: Codebook) -> Iterator[tuple[Codebook, Part]]:
        """Yield each part with the codebook's form at its centre."""
        self.check_suits(codebook)
        self.check_delays(codebook)
        if self.bands is None:
            yield codebook, self.parts[0]
            return
        for centre, part in zip(self.bands.centres, self.parts, strict=True):
            yield codebook.at_carrier(centre, self.bands.carrier_frequency), part


def spectra(
    squint_factor: ArrayLike | Bands | Spectrum, level: ArrayLike = 0.0
) -> tuple[FloatArray, list[tuple[Spectrum, NDArray[np.bool_]]]]:
    """Return SNRs in the result's shape, and each distinct spectrum with its places there."""
    level = np.asarray(level, np.float64)
    if isinstance(squint_factor, Bands | Spectrum):
        return level, [(Spectrum.of(squint_factor), np.ones(level.shape, bool))]
    squint = check_squint(squint_factor)
    try:
        squint, level = np.broadcast_arrays(squint, level)
    except ValueError:
        allowed = f"one that broadcasts against the SNR's, {level.shape}"
        raise refusal("the shape of squint_factor", squint.shape, allowed) from None
    return level, [(Spectrum.of(value), squint == value) for value in np.unique(squint)]

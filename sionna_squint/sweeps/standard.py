"""The link that a sweep runs unless it is given a function: a `SquintLink` on a plain grid."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from .. import limits
from ..codebook import Codebook
from ..theory.ber import check_bits_per_symbol
from ..validation import (
    check_choice,
    check_coderate,
    check_flag,
    check_integer,
    check_positive,
    check_reals,
    check_scalar,
    refusal,
)
from .channel import CHANNELS, RAYS

TRAININGS = ("exhaustive", "hierarchical", "rainbow")
DETECTORS = ("energy", "coherent")
"""The methods and detectors of `BeamTraining`, known here without loading a framework."""
_MAX_DELAY_SPREAD = 1e-3
_MAX_BATCH_SYMBOLS = 2**26


@dataclass(frozen=True)
class StandardLink:
    """A link function like any other, but one that a folder can store.

    The fields are arguments of `sweep`, with its defaults. Stored rays have the channel `RAYS`,
    and are known by their digest.
    """

    carrier_frequency: float
    fft_size: int = 256
    num_ofdm_symbols: int = 2
    num_bits_per_symbol: int = 2
    coderate: float | None = 0.5
    perfect_csi: bool = True
    squint: bool = True
    channel: str = "los"
    delay_spread: float = 30e-9
    azimuth_deg: float = 45.0
    rays_sha256: str | None = None
    beam_training: str | None = None
    num_repetitions: int = 1
    detector: str = "energy"

    def __post_init__(self) -> None:
        # Plain Python values compare equal to their stored form.
        perfect_csi = check_flag("perfect_csi", self.perfect_csi)
        seconds = f"in seconds, at most {_MAX_DELAY_SPREAD:g} (30 ns is 30e-9)"
        delay_spread = check_positive("delay_spread", self.delay_spread)
        if delay_spread > _MAX_DELAY_SPREAD:
            raise refusal("delay_spread", delay_spread, seconds)
        self.__dict__.update(
            fft_size=check_integer("fft_size", self.fft_size, 1, limits.MAX_SUBCARRIERS),
            num_ofdm_symbols=check_integer(
                "num_ofdm_symbols", self.num_ofdm_symbols, 1 if perfect_csi else 2
            ),
            num_bits_per_symbol=check_bits_per_symbol(self.num_bits_per_symbol),
            coderate=check_coderate(self.coderate),
            perfect_csi=perfect_csi,
            squint=check_flag("squint", self.squint),
            channel=check_choice("channel", self.channel, (*CHANNELS, RAYS)),
            delay_spread=delay_spread,
            azimuth_deg=check_scalar(
                "azimuth_deg", check_reals("azimuth_deg", self.azimuth_deg, -90, 90)
            ),
            beam_training=check_choice("beam_training", self.beam_training, (None, *TRAININGS)),
            num_repetitions=check_integer("num_repetitions", self.num_repetitions),
            detector=check_choice("detector", self.detector, DETECTORS),
        )
        if self.beam_training is None:
            reason = "beam_training=None, which sends no pilots"
            self._check_defaults(("num_repetitions", "detector"), reason)
        if self.channel == RAYS:
            self._check_defaults(
                ("delay_spread", "azimuth_deg"), "stored rays, which have their own"
            )

    def check_batch_size(self, batch_size: int) -> None:
        """Refuse a batch that no memory would hold."""
        symbols = batch_size * self.fft_size * self.num_ofdm_symbols
        if symbols > _MAX_BATCH_SYMBOLS:
            name = "batch_size * fft_size * num_ofdm_symbols"
            raise refusal(name, symbols, f"at most {_MAX_BATCH_SYMBOLS}")

    def check_unused(self) -> None:
        """Refuse a setting that a function of the user's would silently ignore."""
        self._check_defaults([field.name for field in fields(self)[1:]], "link=, which sets it")

    def _check_defaults(self, names: Sequence[str], reason: str) -> None:
        for name in names:
            if (value := getattr(self, name)) != getattr(StandardLink, name):
                raise refusal(name, value, f"left out with {reason}")

    def __call__(self, codebook: Codebook, bandwidth: float, precision: str, rays: Any) -> Any:
        from sionna.phy.ofdm import ResourceGrid

        from ..layers.link import SquintLink

        pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
        grid = ResourceGrid(
            self.num_ofdm_symbols,
            self.fft_size,
            bandwidth / self.fft_size,
            precision=precision,
            **({} if self.perfect_csi else pilots),
        )
        return SquintLink(
            grid,
            codebook,
            self.carrier_frequency,
            num_bits_per_symbol=self.num_bits_per_symbol,
            coderate=self.coderate,
            perfect_csi=self.perfect_csi,
            squint=self.squint,
            channel_model=self._channel_model(codebook, rays),
            beam_training=self.beam_training,
            num_repetitions=self.num_repetitions,
            detector=self.detector,
            precision=precision,
        )

    def _channel_model(self, codebook: Codebook, rays: Any) -> Any:
        if self.channel == RAYS:
            from ..adapters.ray_dataset import RayDataset

            return RayDataset(rays)
        if self.channel == "los":
            return None
        from ..adapters.scenarios import cdl_model

        return cdl_model(
            self.channel[-1],
            codebook,
            self.carrier_frequency,
            delay_spread=self.delay_spread,
            azimuth_deg=self.azimuth_deg,
        )

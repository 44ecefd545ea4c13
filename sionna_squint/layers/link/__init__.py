"""An end-to-end OFDM link through a squinted array."""

from typing import Any

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import ebnodb2no

from ... import limits
from ...codebook import Codebook
from ...formats import as_codebook
from ...geometry import SPEED_OF_LIGHT
from ...rings import check_distances
from ...tensors import backend, guards
from ...tensors.arithmetic import like
from ...tensors.backend import Tensor
from ...tensors.band import Band
from ...tensors.saving import grid_for
from ...tensors.sionna_layer import SquintLayer, register
from ...theory.overhead import data_share
from ...training.methods import METHODS
from ...validation import (
    BITS_PER_SYMBOL,
    check_angles,
    check_choice,
    check_coderate,
    check_flag,
    check_integer,
    check_reals,
    check_scalar,
    refusal,
)
from ..bases.codebook_layer import CodebookSource
from ..codebook_rzf import CodebookRZFPrecoder
from ..hybrid_precoder import HybridPrecoder
from ..metrics import SpectralEfficiency
from .channels import LineOfSight, Multipath, Setup
from .precoded import Precoded
from .training import trainer_for
from .transceiver import Transceiver

_INTERPOLATIONS = ("nn", "lin", "lin_time_avg")


@register
class SquintLink(SquintLayer):
    r"""From random bits to their estimates, for `sim_ber` and `PlotBER.simulate`.

    .. math::

        \mathbf{y}(t, f) = \mathbf{H}(t, f)\, \mathbf{W}(f)\, \mathbf{x}(t, f) + \mathbf{n}(t, f)

    Each sample is one user: a line of sight served by its cell's beam `W`, or a draw of
    `channel_model` served by the beams with the best SE or by a precoder. Eb/N0 is before array
    gain and, as in Sionna's `ebnodb2no`, pays for the grid's pilots and cyclic prefix. Each stream
    has unit power. The receiver's timing removes the first ray's delay and a beam's common delay.

    Several streams, and precoders, need a `channel_model` and the frequency domain.

    Args:
        resource_grid: for one transmitter. Every codeword is spread over all of its streams.
        codebook: a Codebook, the name of a shipped one, or a path. Or a `HybridPrecoder` or
            `CodebookRZFPrecoder` for the same subcarriers and streams, which designs once a slot
            from the true channel. The link runs a copy, at its own precision and with the layout
            of the model's transmit array.
        carrier_frequency: of the DC subcarrier, in Hz.
        num_bits_per_symbol: 2, 4, 6 or 8, for Gray-coded QAM.
        coderate: of the 5G LDPC code, or None for no code. A grid too large for one codeword
            holds several equal ones, interleaved over all of it.
        perfect_csi: False estimates the channel from the grid's pilots by least squares.
        squint: False computes the array's phases at the carrier alone, as Sionna does.
        phi: one fixed spatial angle. By default angles are drawn as the codebook's cells say.
        distance: one fixed distance, in metres. By default distances are drawn as a near-field
            codebook's rings say, and any other codebook meets plane waves.
        channel_model: a TR 38.901 model or a `RayDataset` of one link, in place of the line of
            sight. The codebook's array transmits, or receives from a single antenna.
        normalize_channel: give each draw of `channel_model` unit mean power an antenna pair.
        interpolation_type: between pilots, as in `LSChannelEstimator`: "nn", "lin" or
            "lin_time_avg".
        domain: "time" sends samples through Sionna's OFDM modulator and demodulator, with delay
            lines as true delays. A cyclic prefix that is too short then causes errors.
        maximum_delay_spread: in seconds, how far the taps of the time domain reach. By default to
            the last ray, or for a system-level model Sionna's 3e-6. Later power is refused.
        beam_training: a method of `BeamTraining`. A codebook's beams are then chosen from pilots
            at the link's own noise, which in the time domain have the grid's prefix. Eb/N0 does
            not pay for them, and `net_se` does. By default the choice is perfect and free.
        probes, num_repetitions: as in `BeamTraining`.

    Call arguments:
        batch_size: the number of users.
        ebno_db: a scalar or [batch].
        phi, distance: a scalar or [batch] each, for this call.

    Returns:
        b, b_hat: [batch, num_codewords, k]. Without a code the whole grid is one block.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: CodebookSource | HybridPrecoder | CodebookRZFPrecoder,
        carrier_frequency: float,
        *,
        num_bits_per_symbol: int = 2,
        coderate: float | None = 0.5,
        perfect_csi: bool = True,
        squint: bool = True,
        phi: float | None = None,
        distance: float | None = None,
        channel_model: Any = None,
        normalize_channel: bool = True,
        interpolation_type: str = "nn",
        domain: str = "frequency",
        maximum_delay_spread: float | None = None,
        beam_training: str | None = None,
        probes: CodebookSource | None = None,
        num_repetitions: int = 1,
        **kwargs: Any,
    ) -> None:
        carrier_frequency = Band.of(resource_grid, carrier_frequency).carrier_frequency
        if resource_grid.num_tx != 1:
            name = "the link's receivers and resource_grid's num_tx"
            raise refusal(name, (1, resource_grid.num_tx), "(1, 1), a single link")
        num_streams, beams = int(resource_grid.num_streams_per_tx), _checked_beams(codebook)
        bits = int(check_choice("num_bits_per_symbol", num_bits_per_symbol, BITS_PER_SYMBOL))
        arguments = {
            "resource_grid": resource_grid,
            "codebook": beams,
            "carrier_frequency": carrier_frequency,
            "num_bits_per_symbol": bits,
            "coderate": check_coderate(coderate),
            "perfect_csi": check_flag("perfect_csi", perfect_csi),
            "squint": check_flag("squint", squint),
            "phi": None if phi is None else check_scalar("phi", check_angles(phi)),
            "distance": _checked_distance(distance, beams, carrier_frequency),
            "channel_model": channel_model,
            "normalize_channel": check_flag("normalize_channel", normalize_channel),
            "interpolation_type": check_choice(
                "interpolation_type", interpolation_type, _INTERPOLATIONS
            ),
            "domain": check_choice("domain", domain, ("frequency", "time")),
            "maximum_delay_spread": maximum_delay_spread,
            "beam_training": check_choice("beam_training", beam_training, (None, *METHODS)),
            "probes": None if probes is None else as_codebook(probes),
            "num_repetitions": check_integer("num_repetitions", num_repetitions),
        }
        super().__init__(arguments, **kwargs)
        self._has_rings = isinstance(beams, Codebook) and beams.rings is not None
        self._check_place(phi, distance)
        if maximum_delay_spread is not None and (domain != "time" or channel_model is None):
            allowed = 'left out unless there is a channel_model and domain="time"'
            raise refusal("maximum_delay_spread", maximum_delay_spread, allowed)
        self._trainer = trainer_for(self._arguments, **self._placement)
        self._channel = self._make_channel()
        streams = StreamManagement(np.ones((1, 1), int), num_streams)
        self._spectral_efficiency = SpectralEfficiency(resource_grid, streams, **self._placement)
        self._transceiver = Transceiver(
            grid_for(resource_grid, **self._placement),
            bits,
            coderate,
            perfect_csi,
            interpolation_type,
            self._channel.lags,
            **self._placement,
        )
        # `ebnodb2no` takes the streams to share unit power, where each of these has it.
        self._noise_at_0_db = self._constant(
            num_streams
            * backend.to_numpy(
                ebnodb2no(0.0, bits, self.coderate, resource_grid, precision="double")
            ),
            self.rdtype,
        )

    @property
    def channel_model(self) -> Any:
        """The link's channel model, or None on a line of sight."""
        return self._arguments.channel_model

    @property
    def coderate(self) -> float:
        """Information bits over sent bits, after rounding to whole codewords; 1 if uncoded."""
        return self._transceiver.coderate

    @property
    def num_pilots(self) -> int:
        """The OFDM symbols that one beam training takes, and 0 without one."""
        return 0 if self._trainer is None else self._trainer.num_pilots

    @property
    def probes(self) -> Codebook | None:
        """The beams that may carry those pilots. `cyclic_prefix_length` tells their prefix."""
        return None if self._trainer is None else self._trainer.probes

    def net_se(self, se: Tensor, coherence_length: int) -> Tensor:
        """Return what is left of `measure`'s SE if every `coherence_length` OFDM symbols train."""
        return se * data_share(self.num_pilots, coherence_length)

    def noise_variance(self, ebno_db: Tensor) -> Tensor:
        """Return the noise variance at each receive antenna, in the shape of `ebno_db`."""
        ebno_db = backend.convert(ebno_db, self.rdtype, self.device)
        return self._noise_at_0_db * 10 ** (-ebno_db / 10)

    def call(
        self,
        batch_size: Any,
        ebno_db: Tensor,
        phi: Tensor | None = None,
        distance: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        return self._run(batch_size, ebno_db, phi, distance)[:2]

    def measure(
        self,
        batch_size: Any,
        ebno_db: Tensor,
        phi: Tensor | None = None,
        snr_db: Tensor | None = None,
        distance: Tensor | None = None,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return `b`, `b_hat` and the SE of the same users, [batch], in bit/s/Hz.

        The SE assumes perfect CSI and, in either domain, a long enough prefix. It is at the link's
        own noise, or at `snr_db` for each stream before array gain. It sums the streams. Beams and
        precoders are always chosen for the link's own noise.
        """
        b, b_hat, h, no = self._run(batch_size, ebno_db, phi, distance)
        if snr_db is not None:
            snr_db, valid = self._decibels("snr_db", snr_db, backend.shape(no)[0])
            no = guards.poison(10 ** (-snr_db / 10), valid)
        return b, b_hat, self._spectral_efficiency(h, no)

    def _make_channel(self) -> Any:
        given = self._arguments
        grid, beams, model = given.resource_grid, given.codebook, given.channel_model
        carrier, in_time = given.carrier_frequency, given.domain == "time"
        # On subcarriers and with perfect CSI, a common delay would only turn the noise.
        is_timed = in_time or not given.perfect_csi
        if isinstance(beams, Codebook) and grid.num_streams_per_tx == 1:
            setup = Setup(
                grid,
                beams,
                carrier,
                given.squint,
                in_time,
                is_timed,
                self._placement,
                self._trainer,
            )
            if model is None:
                return LineOfSight(setup)
            return Multipath(setup, model, given.normalize_channel, given.maximum_delay_spread)
        case = "several streams" if isinstance(beams, Codebook) else f"a {type(beams).__name__}"
        if model is None:
            raise refusal("channel_model", None, f"given for {case}, to give the two arrays")
        if in_time:
            raise refusal("domain", given.domain, f"'frequency' for {case}")
        options = {"squint": given.squint, "normalize": given.normalize_channel} | self._placement
        return Precoded(
            grid, beams, carrier, model, is_timed=is_timed, trainer=self._trainer, **options
        )

    def _run(
        self, batch_size: Any, ebno_db: Tensor, phi: Tensor | None, distance: Tensor | None
    ) -> tuple[Tensor, ...]:
        batch_size = guards.checked_count("batch_size", batch_size)
        ebno_db, valid = self._decibels("ebno_db", ebno_db, batch_size)
        no = self.noise_variance(ebno_db)
        self._check_place(phi, distance)
        if self._arguments.channel_model is None:
            h, taps = self._channel(*self._users(batch_size, phi, distance), no)
        else:
            h, taps = self._channel(batch_size, no)
        channel = h if taps is None else taps
        # Hard decisions would turn a NaN channel into plausible bits.
        valid = valid & backend.is_finite(backend.real(channel[:, 0, 0, 0, 0, 0, 0]))
        b, b_hat = self._transceiver(batch_size, channel, no)
        return b, guards.poison(b_hat, valid), h, guards.poison(no, valid)

    def _decibels(self, name: str, value: Any, batch_size: Any) -> tuple[Tensor, Tensor]:
        level = self._for_batch(name, value, batch_size)
        valid = backend.abs(level) <= limits.MAX_DECIBELS
        guards.require(valid, name, level, f"finite and within {limits.MAX_DECIBELS:g} dB of 0")
        return backend.where(valid, level, like(0, level)), valid

    def _users(self, batch_size: Any, phi: Any, distance: Any) -> tuple[Tensor, Tensor | None]:
        """Return the call's angles and distances, or else the link's, or else random ones."""
        phi = self._arguments.phi if phi is None else phi
        distance = self._arguments.distance if distance is None else distance
        is_open = phi is None or (self._has_rings and distance is None)
        drawn = self._channel.random_users(batch_size) if is_open else (None, None)
        return (
            drawn[0] if phi is None else self._for_batch("phi", phi, batch_size),
            drawn[1] if distance is None else self._for_batch("distance", distance, batch_size),
        )

    def _for_batch(self, name: str, value: Any, batch_size: Any) -> Tensor:
        return guards.batch_values(name, value, self.device, batch_size)

    def _check_place(self, phi: Any, distance: Any) -> None:
        for name, value in (("phi", phi), ("distance", distance)):
            if value is not None and self._arguments.channel_model is not None:
                raise refusal(name, value, "left out with a channel_model, which has its own users")
        if distance is not None and not self._has_rings and self._arguments.domain == "time":
            allowed = "left out in the time domain, whose taps follow a codebook's rings, if any"
            raise refusal("distance", distance, f"{allowed}; replace(rings=...) gives it some")


def _checked_distance(distance: Any, beams: Any, carrier_frequency: float) -> float | None:
    if distance is None or not isinstance(beams, Codebook):
        return distance
    reach = beams.layout.reach * SPEED_OF_LIGHT / carrier_frequency
    finite = check_reals("distance", distance)
    return check_scalar("distance", check_distances(finite, "distance", float(reach)))


def _checked_beams(codebook: Any) -> Codebook | HybridPrecoder | CodebookRZFPrecoder:
    if isinstance(codebook, HybridPrecoder | CodebookRZFPrecoder):
        return codebook
    if isinstance(codebook, SquintLayer):
        allowed = "a Codebook, its name or path, a HybridPrecoder or a CodebookRZFPrecoder"
        raise refusal("codebook", type(codebook).__name__, allowed)
    return as_codebook(codebook)

"""An end-to-end OFDM link through a squinted array."""

from typing import Any

from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid
from sionna.phy.utils import ebnodb2no

from ... import limits
from ...codebook import Codebook
from ...formats import as_codebook
from ...tensors import backend, guards
from ...tensors.arithmetic import like
from ...tensors.backend import Tensor
from ...tensors.band import Band
from ...tensors.sionna_layer import SquintLayer, register
from ...theory.overhead import data_share
from ...training.detectors import DETECTORS
from ...training.methods import METHODS
from ...validation import (
    BITS_PER_SYMBOL,
    check_choice,
    check_coderate,
    check_flag,
    check_integer,
)
from ..channel_estimator import HybridChannelEstimator
from ..metrics import SpectralEfficiency
from .arguments import TrainedBeams, checked_end, checked_normalization, checked_places
from .assembly import Stages
from .estimation import checked_estimator
from .model_users import Topology
from .transceiver import Transceiver

_INTERPOLATIONS = ("nn", "lin", "lin_time_avg")


@register
class SquintLink(SquintLayer):
    r"""From random bits to their estimates, for `sim_ber` and `PlotBER.simulate`.

    .. math::

        \mathbf{y}(t, f) = \mathbf{C}(f)^T \big(\mathbf{H}(t, f)\, \mathbf{W}(f)\,
        \mathbf{x}(t, f) + \mathbf{n}(t, f)\big)

    Each sample is one drop of users, on a line of sight or from `channel_model`. `W` and `C` are
    the two ends' weights, set once a slot. A lone stream on a line of sight gets its cell's beam,
    and any other the beam, or pair of beams, with the best SE. Each stream has unit power, so
    Eb/N0 is each user's own. It is before array gain and, as in Sionna's `ebnodb2no`, pays for the
    grid's pilots and cyclic prefix. Timing removes each user's first delay and a beam's common one.

    Args:
        resource_grid: gives the transmitters and their streams. Each of a user's codewords is
            spread over all of its streams.
        codebook: the transmitters' weights. A Codebook, the name of a shipped one, or a path; a
            `CodebookPrecoder`, `CodebookRZFPrecoder` or `HybridPrecoder`; or None, to send each
            stream from its own antenna. The link runs a copy of a layer, at its own precision and
            with the layout of the model's array.
        carrier_frequency: of the DC subcarrier, in Hz.
        combiner: the receivers' weights: a codebook, a `CodebookCombiner` or a `HybridCombiner`.
            By default each antenna has an RF chain. But if the model's transmitters have one
            antenna, `codebook` receives.
        stream_management: which receiver each stream is for. By default that of the layers, or
            else one receiver takes all.
        num_bits_per_symbol: 2, 4, 6 or 8, for Gray-coded QAM.
        coderate: of the 5G LDPC code, or None for no code. A grid too large for one codeword
            holds several equal ones, interleaved over all of it.
        perfect_csi: False estimates the channel from the grid's pilots by least squares.
        squint: False computes the array's phases at the carrier alone, as Sionna does. Hybrid
            layers design for that. A codebook's TTDs still act, with a warning.
        phi, psi: fixed direction cosines along y and z, one or one for each user. By default they
            are drawn as the codebook's cells say. With `phi` alone, `psi` is 0.
        distance: likewise, in metres. By default distances are drawn as a near-field codebook's
            rings say, and any other array meets plane waves.
        channel_model: a TR 38.901 model or a `RayDataset`, in place of the line of sight.
        topology: a function from the batch size to the arguments of the model's `set_topology`,
            which then gets new users in each call.
        normalize_channel: True gives each link of `channel_model` unit mean power an antenna
            pair. "drop" gives that to the mean over a sample's users, who stay unequal.
        interpolation_type: between pilots, as in `LSChannelEstimator`: "nn", "lin" or
            "lin_time_avg".
        domain: "time" sends samples through Sionna's OFDM modulator and demodulator, and the TTDs.
            A cyclic prefix that is too short then causes errors.
        maximum_delay_spread: in seconds, how far the taps of the time domain reach. By default to
            the last ray, or for a system-level model Sionna's 3e-6. Later power is refused.
        beam_training: a method of `BeamTraining`. A codebook's beams are then chosen from pilots
            at the link's own noise, which in the time domain have the grid's prefix. Eb/N0 does
            not pay for them, and `net_se` does. By default the choice is perfect and free.
            After training, each stream takes the best free beam for itself alone.
        probes, num_repetitions, detector: as in `BeamTraining`.
        estimator: a `HybridChannelEstimator`. All weights are then chosen from its estimate, whose
            pilots `net_se` pays for. The link runs a copy, which it tells the arrays, the users and
            a hybrid layer's hardware. Such a link cannot run under XLA.
        pilot_snr_db: of the estimator's pilots, before array gain and for a channel of unit power.
            By default they meet the link's own noise.

    Call arguments:
        batch_size: the number of drops.
        ebno_db: a scalar or [batch].
        phi, psi, distance: for this call. A scalar or [batch] for one user, and for several
            [num_users] or [batch, num_users].

    Returns:
        b, b_hat: [batch, num_codewords, k], or with several users [batch, num_users,
            num_codewords, k]. Without a code a user's whole grid is one block.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: Any,
        carrier_frequency: float,
        *,
        combiner: Any = None,
        stream_management: StreamManagement | None = None,
        num_bits_per_symbol: int = 2,
        coderate: float | None = 0.5,
        perfect_csi: bool = True,
        squint: bool = True,
        phi: Any = None,
        psi: Any = None,
        distance: Any = None,
        channel_model: Any = None,
        topology: Topology | None = None,
        normalize_channel: bool | str = True,
        interpolation_type: str = "nn",
        domain: str = "frequency",
        maximum_delay_spread: float | None = None,
        beam_training: str | None = None,
        probes: Any = None,
        num_repetitions: int = 1,
        detector: str = "energy",
        estimator: HybridChannelEstimator | None = None,
        pilot_snr_db: float | None = None,
        **kwargs: Any,
    ) -> None:
        carrier = Band.of(resource_grid, carrier_frequency).carrier_frequency
        bits = int(check_choice("num_bits_per_symbol", num_bits_per_symbol, BITS_PER_SYMBOL))
        arguments = {
            "resource_grid": resource_grid,
            "codebook": checked_end("codebook", codebook, resource_grid, carrier),
            "carrier_frequency": carrier,
            "combiner": checked_end("combiner", combiner, resource_grid, carrier),
            "stream_management": stream_management,
            "num_bits_per_symbol": bits,
            "coderate": check_coderate(coderate),
            "perfect_csi": check_flag("perfect_csi", perfect_csi),
            "squint": check_flag("squint", squint),
            **checked_places(phi, psi, distance),
            "channel_model": channel_model,
            "topology": topology,
            "normalize_channel": checked_normalization(normalize_channel),
            "interpolation_type": check_choice(
                "interpolation_type", interpolation_type, _INTERPOLATIONS
            ),
            "domain": check_choice("domain", domain, ("frequency", "time")),
            "maximum_delay_spread": maximum_delay_spread,
            "beam_training": check_choice("beam_training", beam_training, (None, *METHODS)),
            "probes": None if probes is None else as_codebook(probes),
            "num_repetitions": check_integer("num_repetitions", num_repetitions),
            "detector": check_choice("detector", detector, DETECTORS),
            **checked_estimator(estimator, pilot_snr_db),
        }
        super().__init__(arguments, **kwargs)
        self._stages = Stages(self._arguments, self._placement)
        self._trained = TrainedBeams(codebook, combiner)
        plan = self._stages.plan
        self._transceiver = Transceiver(plan, bits, coderate, perfect_csi, interpolation_type)
        self._spectral_efficiency = SpectralEfficiency(
            resource_grid, plan.streams, per_stream=True, **self._placement
        )
        # `ebnodb2no` takes the streams to share unit power, where each of these has it.
        shared = ebnodb2no(0.0, bits, self.coderate, resource_grid, precision="double")
        noise = plan.num_streams_per_tx * backend.to_numpy(shared)
        self._noise_at_0_db = self._constant(noise, self.rdtype)

    @property
    def channel_model(self) -> Any:
        """The link's channel model, or None on a line of sight."""
        return self._arguments.channel_model

    @property
    def topology(self) -> Topology | None:
        """The function that drops new users in each call, if any."""
        return self._arguments.topology

    @property
    def estimator(self) -> HybridChannelEstimator | None:
        """The one that the link was made with, if any."""
        return self._arguments.estimator

    @property
    def num_users(self) -> int:
        """The users in one drop, numbered as their streams are."""
        return self._stages.plan.num_users

    @property
    def coderate(self) -> float:
        """Information bits over sent bits, after rounding to whole codewords; 1 if uncoded."""
        return self._transceiver.coderate

    @property
    def num_pilots(self) -> int:
        """The OFDM symbols that one beam training or one estimate takes, and 0 without either."""
        return self._stages.knowledge.num_pilots

    @property
    def probes(self) -> Codebook | None:
        """The beams that may carry those pilots. `cyclic_prefix_length` tells their prefix."""
        return self._stages.knowledge.probes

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
        psi: Tensor | None = None,
    ) -> tuple[Tensor, Tensor]:
        b, b_hat, _, _ = self._run(batch_size, ebno_db, phi=phi, psi=psi, distance=distance)
        return (b[:, 0], b_hat[:, 0]) if self.num_users == 1 else (b, b_hat)

    def measure(
        self,
        batch_size: Any,
        ebno_db: Tensor,
        phi: Tensor | None = None,
        snr_db: Tensor | None = None,
        distance: Tensor | None = None,
        psi: Tensor | None = None,
        *,
        per_user: bool = False,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return `b`, `b_hat` and the SE of the same drops, [batch], in bit/s/Hz.

        The SE assumes perfect CSI and, in either domain, a long enough prefix. It is at the link's
        own noise, or at `snr_db` for each stream before array gain. It sums the streams of all
        users. Beams and precoders are always chosen for the link's own noise.

        With `per_user` the SE is [batch, num_users], and the bits have that axis for one user too.
        """
        check_flag("per_user", per_user)
        b, b_hat, h, no = self._run(batch_size, ebno_db, phi=phi, psi=psi, distance=distance)
        if snr_db is not None:
            snr_db, valid = self._decibels("snr_db", snr_db, backend.shape(no)[0])
            no = guards.poison(10 ** (-snr_db / 10), valid)
        by_user = [-1, self.num_users, self._stages.plan.num_streams_per_user]
        se = backend.sum(backend.reshape(self._spectral_efficiency(h, no), by_user), 2)
        if per_user:
            return b, b_hat, se
        bits = (b[:, 0], b_hat[:, 0]) if self.num_users == 1 else (b, b_hat)
        return *bits, backend.sum(se, 1)

    def _run(self, batch_size: Any, ebno_db: Tensor, **given: Any) -> tuple[Tensor, ...]:
        """Return the bits, their estimates, the effective channel and the noise variance."""
        stages, batch_size = self._stages, guards.checked_count("batch_size", batch_size)
        ebno_db, valid = self._decibels("ebno_db", ebno_db, batch_size)
        no = self.noise_variance(ebno_db)

        places = stages.users.place(batch_size, **given)
        if stages.shortcut is None:
            draw = stages.channel(stages.users.rays(places))
            known = stages.knowledge(places, draw, no)
            weights = stages.weights(known, no)
            path = stages.air.path(draw, weights)
        else:
            path = stages.shortcut(places, no, stages.air.lags)
        b, x = self._transceiver.send(batch_size)
        y, h = stages.air(x, path, no)
        b_hat = self._transceiver.receive(y, h, no)

        # Hard decisions would turn a NaN channel into plausible bits.
        valid = valid & guards.per_sample(backend.is_finite(backend.real(h[..., 0, 0])))
        valid = self._trained.still_the_same(valid)
        return b, guards.poison(b_hat, valid), path.h, guards.poison(no, valid)

    def _decibels(self, name: str, value: Any, batch_size: Any) -> tuple[Tensor, Tensor]:
        level = guards.batch_values(name, value, self.device, batch_size)
        valid = backend.abs(level) <= limits.MAX_DECIBELS
        guards.require(valid, name, level, f"finite and within {limits.MAX_DECIBELS:g} dB of 0")
        return backend.where(valid, level, like(0, level)), valid

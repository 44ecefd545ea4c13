"""Each public layer, with inputs, in a scene of any size. Tests of shared habits run over these."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from sionna.phy.channel import GenerateOFDMChannel, gen_single_sector_topology, tr38901
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from tests.adapters.test_rays import tables
from tests.frameworks import CARRIER, grid, random_complex

TWO_BITS = {"architecture": "analog", "phase_bits": 2}
SYSTEM_LEVEL = {"one": tr38901.RMa, "small": tr38901.UMi, "large": tr38901.UMa}
# Antennas and OFDM symbols. The large one sums by cluster, works in chunks and interpolates time.
SIZES = {"one": (1, 1), "small": (4, 2), "large": (32, 14)}
FFT_SIZE = 16


@dataclass(frozen=True)
class Scene:
    """What layers are made from. `source` is "CDL", "system level" or "rays"."""

    source: str = "rays"
    size: str = "small"
    los: bool = True
    moving: bool = True
    direction: str = "downlink"
    learns: bool = True

    @property
    def num_ant(self):
        return SIZES[self.size][0]

    @cached_property
    def grid(self):
        return self.grid_of()

    @cached_property
    def two_streams(self):
        return self.grid_of(num_streams_per_tx=2)

    @cached_property
    def two_senders(self):
        return self.grid_of(num_tx=2)

    def grid_of(self, **streams):
        nulls = {"num_guard_carriers": (1, 2), "dc_null": True}
        # A system-level model's microseconds would take thousands of taps on the wide band.
        squint_factor = 1e-4 if self.source == "system level" else 0.05
        return grid(
            FFT_SIZE,
            squint_factor,
            SIZES[self.size][1],
            cyclic_prefix_length=16,
            **nulls,
            **streams,
        )

    @cached_property
    def codebook(self):
        steps, eye = np.arange(self.num_ant), np.eye(self.num_ant)
        return sq.Codebook(1j ** np.outer(steps[:4], steps), delays=eye[:4], design=TWO_BITS)

    @cached_property
    def beams(self):
        return self.grid, self.codebook, CARRIER

    @cached_property
    def dft_beams(self):
        return self.grid, sq.dft_codebook(self.num_ant, max(self.num_ant, 2)), CARRIER

    @cached_property
    def station_beams(self):
        end = "tx" if self.direction == "downlink" else "rx"
        model = self.model if self.source == "rays" else sq.SquintedModel(self.model)
        layout, weights = model.ray_source.layout(end), self.codebook.weights
        return self.grid, sq.Codebook(weights, delays=self.codebook.delays, layout=layout), CARRIER

    @cached_property
    def one_stream(self):
        return StreamManagement(np.ones((1, 1)), 1)

    @cached_property
    def two_users_and_beams(self):
        return StreamManagement(np.ones((2, 1)), 2), sq.dft_codebook(self.num_ant + 3, 5)

    @cached_property
    def rays(self):
        return self.rays_of(self.num_ant)

    @cached_property
    def rays_for_two(self):
        return self.rays_of(max(self.num_ant, 2))

    @cached_property
    def handset_and_panel(self):
        layout = sq.ArrayLayout(np.mgrid[: self.num_ant, :2].reshape(2, -1).T / 2)
        return sq.dft_codebook(2, 2), sq.planar_dft_codebook(layout, (2, 2))

    def rays_of(self, num_ant):
        table = tables(3) | ({} if self.moving else {"doppler": None})
        array = sq.ArrayLayout.linear(num_ant)
        return sq.Rays.from_angles(CARRIER, **table, tx_array=array, normalize_delays=True)

    @cached_property
    def model(self):
        if self.source == "rays":
            return sq.RayDataset(self.rays, direction=self.direction)
        user = tr38901.Antenna("single", "V", "omni", CARRIER)
        ports = (2, "dual", "cross") if self.size == "small" else (self.num_ant, "single", "V")
        ends = user, tr38901.AntennaArray(1, *ports, "38.901", CARRIER), self.direction
        if self.source == "system level":
            indoor_loss = () if self.size == "one" else ("low",)
            return SYSTEM_LEVEL[self.size](CARRIER, *indoor_loss, *ends)
        speed = {"min_speed": 30.0, "max_speed": 30.0} if self.moving else {}
        return tr38901.CDL("D" if self.los else "B", 1e-9, CARRIER, *ends, **speed)

    def drop_users(self, batch_size):
        """Give a system-level model a new topology."""
        if self.source == "system level":
            name, speed = type(self.model).__name__.lower(), 30.0 * self.moving
            speeds = {"min_ut_velocity": speed, "max_ut_velocity": speed}
            users = gen_single_sector_topology(batch_size, 1, name, **speeds)
            self.model.set_topology(*users, los=self.los)

    def on_grid(self, *shape, seed=0):
        return random_complex(*shape, SIZES[self.size][1], FFT_SIZE, seed=seed)

    def x(self, batch):
        return self.on_grid(batch, 1, 1)

    def y(self, batch):
        return self.on_grid(batch, 1, self.num_ant)

    def sent(self, batch):
        return self.y(batch) if self.direction == "downlink" else self.x(batch)

    def h(self, batch):
        return self.on_grid(batch, 1, 1, 1, self.num_ant, seed=1)

    def h_up(self, batch):
        return self.h(batch).transpose(0, 3, 4, 1, 2, 5, 6)


class Batch(int):
    """Marks the input that is the batch size."""


def phi(batch):
    return np.linspace(-0.3, 0.8, batch)


def given_rays(scene, batch):
    tau = np.full((batch, 1, 1, 3), 1e-9)
    directions = np.broadcast_to(np.eye(3), (batch, 1, 1, 3, 3))
    return tau * 1e9, tau, directions, None, tau * 1e15


def draws(scene, batch):
    return (Batch(batch),)


def link_inputs(scene, batch):
    return Batch(batch), 0.0


def training(method):
    return (
        lambda s: sq.BeamTraining(*s.dft_beams, method=method),
        lambda s, batch: (s.h(batch) + 3 * (-1j) ** np.arange(s.num_ant)[:, None, None], 1e-9),
    )


def noisy_ray(scene, batch):
    return scene.h(batch) + 9 * (-1j) ** np.arange(scene.num_ant)[:, None, None], 2.0


def estimator(scene):
    return sq.HybridChannelEstimator(scene.grid, min(scene.num_ant, 2), CARRIER, num_probes=4)


def model_link(scene, **options):
    if options and scene.source == "system level":
        options["maximum_delay_spread"] = 2e-5
    return sq.SquintLink(*scene.station_beams, coderate=None, channel_model=scene.model, **options)


def downlink_of_two(scene):
    rg, streams = scene.two_streams, StreamManagement(np.ones((2, 1)), 2)
    precoder = sq.HybridPrecoder(rg, 2, CARRIER, method="delay-phase", num_delays=2)
    options = {"stream_management": streams, "normalize_channel": "drop", "domain": "time"}
    model = sq.RayDataset(scene.rays_for_two, num_users=2)
    return sq.SquintLink(rg, precoder, CARRIER, coderate=None, channel_model=model, **options)


def fair_beams_for_two(scene):
    streams, codebook = scene.two_users_and_beams
    options = {"power_allocation": "wmmse", "objective": "proportional-fair", "num_rf_chains": 3}
    rg = scene.two_streams
    return sq.CodebookRZFPrecoder(rg, codebook, CARRIER, True, stream_management=streams, **options)


def inputs_for_two(scene, batch):
    h = scene.on_grid(batch, 2, 1, 1, scene.num_ant + 3, seed=1)
    return scene.on_grid(batch, 1, 2), h, 0.5, None, None, 2 + phi(batch), np.array([1.0, 2.0])


def link_with_a_topology(scene):
    model = Scene("system level", scene.size)
    topology = partial(gen_single_sector_topology, num_ut=1, scenario="umi")
    options = {"channel_model": model.model, "topology": topology, "coderate": None}
    return sq.SquintLink(*model.station_beams, **options)


def uplink_of_two(scene):
    handset, panel = scene.handset_and_panel
    return sq.SquintLink(scene.two_senders, handset, CARRIER, combiner=panel, coderate=None)


def squinted_model(scene):
    if scene.source == "rays":
        return sq.RayDataset(scene.rays, direction=scene.direction)
    return sq.SquintedModel(scene.model)


# Each name has a function of the scene that makes the layer, and one that gives a batch of inputs.
WITHOUT_A_MODEL = {
    "SquintedULAChannel": (
        lambda s: sq.SquintedULAChannel(s.grid, s.num_ant, CARRIER),
        lambda s, batch: (phi(batch), 3.0),
    ),
    "BeamformedChannel": (
        lambda s: sq.BeamformedChannel(*s.beams, trainable=s.learns),
        lambda s, batch: (phi(batch),),
    ),
    "CodebookPrecoder": (
        lambda s: sq.CodebookPrecoder(*s.beams, True, trainable=s.learns),
        lambda s, batch: (s.x(batch), s.h(batch), 0.5),
    ),
    "CodebookCombiner": (
        lambda s: sq.CodebookCombiner(*s.beams, True, trainable=s.learns),
        lambda s, batch: (s.y(batch), s.h_up(batch)),
    ),
    "CodebookPrecodedChannel": (
        lambda s: sq.CodebookPrecodedChannel(
            s.grid, s.one_stream, s.codebook, CARRIER, trainable=s.learns
        ),
        lambda s, batch: (s.h(batch), 2.0),
    ),
    "CodebookRZFPrecoder": (
        lambda s: sq.CodebookRZFPrecoder(*s.beams, True),
        lambda s, batch: (s.x(batch), s.h(batch), 0.5),
    ),
    "CodebookRZFPrecoder, fair to two users": (fair_beams_for_two, inputs_for_two),
    "BeamTraining": training("exhaustive"),
    "BeamTraining, hierarchical": training("hierarchical"),
    "BeamTraining, rainbow": training("rainbow"),
    "HybridPrecoder": (
        lambda s: sq.HybridPrecoder(
            s.grid, min(s.num_ant, 2), CARRIER, num_delays=min(s.num_ant, 2), num_iterations=2
        ),
        lambda s, batch: (s.x(batch), s.h(batch), 0.5),
    ),
    "HybridCombiner": (
        lambda s: sq.HybridCombiner(s.grid, 1, CARRIER, method="covariance"),
        lambda s, batch: (s.y(batch), s.h_up(batch), 0.5),
    ),
    "HybridChannelEstimator": (estimator, noisy_ray),
    "ChannelDenoiser": (lambda s: sq.ChannelDenoiser(s.grid, CARRIER), noisy_ray),
    "SpectralEfficiency": (
        lambda s: sq.SpectralEfficiency(s.grid),
        lambda s, batch: (s.h_up(batch), 0.5),
    ),
    "SquintedRayChannel": (
        lambda s: sq.SquintedRayChannel(s.grid, CARRIER, random_complex(s.num_ant, 3).real / 50),
        given_rays,
    ),
    # Under XLA Sionna's interleaver has another order, and so would other errors.
    "SquintLink": (
        lambda s: sq.SquintLink(*s.dft_beams, beam_training="rainbow"),
        lambda s, batch: (Batch(batch), 20.0),
    ),
    "SquintLink, two users down": (downlink_of_two, link_inputs),
    "SquintLink, two users up": (uplink_of_two, link_inputs),
}
WITHOUT_XLA = ("HybridChannelEstimator", "ChannelDenoiser")
WITH_A_MODEL = {
    "GenerateSquintedOFDMChannel": (
        lambda s: sq.GenerateSquintedOFDMChannel(s.model, s.grid),
        draws,
    ),
    "SquintedOFDMChannel": (
        lambda s: sq.SquintedOFDMChannel(s.model, s.grid, True, True),
        lambda s, batch: (s.sent(batch),),
    ),
    "GenerateSquintedTimeChannel": (
        lambda s: sq.GenerateSquintedTimeChannel(s.model, 1e9, 4, -6, 20),
        draws,
    ),
    "SquintedTimeChannel": (
        lambda s: sq.SquintedTimeChannel(s.model, 1e9, FFT_SIZE, 2e-8),
        lambda s, batch: (s.sent(batch)[..., 0, :],),
    ),
    "SquintLink on a model": (model_link, link_inputs),
    "SquintLink on a model, in time": (lambda s: model_link(s, domain="time"), link_inputs),
}
LAYERS = WITHOUT_A_MODEL | WITH_A_MODEL
IN_SIONNAS_BLOCK = {
    "SquintedModel or RayDataset": (
        lambda s: GenerateOFDMChannel(squinted_model(s), s.grid),
        draws,
    )
}
WITH_A_TOPOLOGY = {"SquintLink with a topology": (link_with_a_topology, link_inputs)}

"""Small simulations in the shapes of Sionna's tutorials, with the changes of docs/tutorials.md."""

import re
from pathlib import Path

import numpy as np
import pytest
from sionna.phy import channel, nr, ofdm
from sionna.phy.channel import tr38901
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.mimo import StreamManagement
from sionna.sys import PFSchedulerSUMIMO, gen_hexgrid_topology
from sionna.sys.utils import spread_across_subcarriers

import sionna_squint as sq
from sionna_squint.tensors import backend
from sionna_squint.tensors.arithmetic import power
from tests.adapters.test_deepmimo import dataset, panel
from tests.adapters.test_rays import tables
from tests.frameworks import (
    CARRIER,
    gradient,
    numpy,
    relative_error,
    run,
    seed,
    tensor,
    torch_only,
)
from tests.ray_tracing import sionna_rt

# isort: split
import keras

QUIET = 1e-5
PILOTS = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
GRAPH = "graph" if backend.IS_TENSORFLOW else "eager"


def antennas(count, spacing=20.0):
    """Far apart, so that a few of them squint on a narrow band."""
    return tr38901.AntennaArray(1, count, "single", "V", "omni", CARRIER, 0.5, spacing)


def cdl(direction, delay_spread=1e-9):
    return tr38901.CDL(
        "B",
        delay_spread,
        CARRIER,
        antennas(1),
        antennas(4),
        direction,
        min_speed=3.0,
        max_speed=3.0,
    )


def umi(direction="uplink", num_ut=2, batch_size=2):
    model = tr38901.UMi(CARRIER, "low", antennas(1), antennas(4), direction)
    seed(0)
    return model, channel.gen_single_sector_topology(batch_size, num_ut, "umi")


def send(rg):
    seed(1)
    bits = BinarySource()([2, rg.num_tx, rg.num_streams_per_tx, 2 * int(rg.num_data_symbols)])
    return bits, ofdm.ResourceGridMapper(rg)(Mapper("qam", 2)(bits))


def errors(bits, rg, streams, y, h):
    x_hat, no_eff = ofdm.LMMSEEqualizer(rg, streams)(
        y, h, tensor(0, "float32"), tensor(QUIET, "float32")
    )
    return np.mean(numpy(Demapper("app", "qam", 2, hard_out=True)(x_hat, no_eff)) != numpy(bits))


def only_dc_is_kept(ours, stock):
    dc = ours.shape[-1] // 2
    return relative_error(ours[..., dc], stock[..., dc]) < 1e-3 < 0.02 < relative_error(ours, stock)


def test_every_tutorial_of_the_page_has_a_test():
    page = (Path(__file__).parents[1] / "docs" / "tutorials.md").read_text()
    named = set(re.findall(r"`(test_\w+)`", page))
    assert len(named) == 12
    assert named <= set(globals())


def test_cdl_in_frequency():
    rg, streams, model = (
        ofdm.ResourceGrid(2, 16, 1e7),
        StreamManagement(np.ones((1, 1)), 1),
        cdl("downlink"),
    )
    frequencies, (bits, x) = channel.subcarrier_frequencies(16, 1e7), send(rg)
    cir = model(batch_size=2, num_time_steps=2, sampling_frequency=1 / rg.ofdm_symbol_duration)
    channels = [channel.cir_to_ofdm_channel(frequencies, *cir)]
    send(rg)
    channels.append(sq.GenerateSquintedOFDMChannel(model, rg)(2))
    assert only_dc_is_kept(channels[1], channels[0])
    x, h_eff = ofdm.RZFPrecoder(rg, streams, return_effective_channel=True)(x, channels[1])
    assert errors(bits, rg, streams, channel.ApplyOFDMChannel()(x, channels[1], QUIET), h_eff) == 0


def test_cdl_in_time():
    rg = ofdm.ResourceGrid(2, 32, 3e7, cyclic_prefix_length=24, num_guard_carriers=(4, 4))
    model = cdl("uplink")
    l_min, l_max = sq.SquintedModel(model).time_lags(rg.bandwidth, 5e-9)
    l_tot, (bits, x) = l_max - l_min + 1, send(rg)
    taps = sq.GenerateSquintedTimeChannel(model, rg.bandwidth, rg.num_time_samples, l_min, l_max)(2)
    y = channel.ApplyTimeChannel(rg.num_time_samples, l_tot)(ofdm.OFDMModulator(24)(x), taps, QUIET)
    y = ofdm.OFDMDemodulator(32, l_min, 24)(y)
    h = channel.time_to_ofdm_channel(taps, rg, l_min)
    assert relative_error(y[..., 4:-4], channel.ApplyOFDMChannel()(x, h)[..., 4:-4]) < 0.1
    assert errors(bits, rg, StreamManagement(np.ones((1, 1)), 1), y, h[..., 4:-4]) == 0


def test_multiuser():
    (model, topology), rg = umi(), ofdm.ResourceGrid(2, 16, 1e7, num_tx=2)
    block = sq.SquintedOFDMChannel(
        model, rg, add_awgn=True, normalize_channel=True, return_channel=True
    )
    model.set_topology(*topology)
    bits, x = send(rg)
    model.set_topology(*channel.gen_single_sector_topology(2, 2, "umi"))
    y, h = block(x, QUIET)
    assert errors(bits, rg, StreamManagement(np.ones((1, 2)), 1), y, h) < 0.01


def pusch(domain):
    config = nr.PUSCHConfig()
    config.carrier.subcarrier_spacing, config.carrier.n_size_grid = 120, 16
    return nr.PUSCHTransmitter(config, output_domain=domain)


def decodes(transmitter, block, **options):
    seed(2)
    x, bits = transmitter(2)
    return np.array_equal(
        numpy(nr.PUSCHReceiver(transmitter, **options)(block(x, QUIET), tensor(QUIET, "float32"))),
        numpy(bits),
    )


def test_pusch_in_frequency():
    transmitter, model = pusch("freq"), cdl("uplink")
    for block, source in (
        (sq.SquintedOFDMChannel, model),
        (channel.OFDMChannel, sq.SquintedModel(model)),
    ):
        assert decodes(
            transmitter, block(source, transmitter.resource_grid, normalize_channel=True)
        )


def test_pusch_in_time():
    transmitter = pusch("time")
    rg = transmitter.resource_grid
    model = cdl("uplink")
    l_min, l_max = sq.SquintedModel(model).time_lags(rg.bandwidth, 1e-7)
    block = sq.SquintedTimeChannel(
        model, rg.bandwidth, rg.num_time_samples, l_min=l_min, l_max=l_max, normalize_channel=True
    )
    assert decodes(transmitter, block, input_domain="time", l_min=l_min)


def test_detection():
    (model, topology), rg = umi(), ofdm.ResourceGrid(2, 16, 1e7, num_tx=2)
    model.set_topology(*topology)
    channels = []
    for generate in (channel.GenerateOFDMChannel, sq.GenerateSquintedOFDMChannel):
        bits, x = send(rg)
        channels.append(generate(model, rg)(2))
    assert only_dc_is_kept(channels[1], channels[0])
    y, h = sq.SquintedOFDMChannel(model, rg, normalize_channel=True, return_channel=True)(x, QUIET)
    detector = ofdm.KBestDetector(
        "bit", 2, 8, rg, StreamManagement(np.ones((1, 2)), 1), "qam", 2, hard_out=True
    )
    assert np.array_equal(
        numpy(detector(y, h, 0 * power(h), tensor(QUIET, "float32"))), numpy(bits)
    )


def test_neural_receiver():
    rg = ofdm.ResourceGrid(2, 16, 1e7, **PILOTS)
    block, (_, x) = sq.SquintedOFDMChannel(cdl("uplink"), rg, normalize_channel=True), send(rg)
    network, no = keras.layers.Dense(2), tensor(np.full((2, 1, 1, 1, 1), 0.1), "float32")
    network.build((None, 16))

    def loss(gain):
        seed(3)
        return network(backend.real(block(x * backend.complex(gain, 0 * gain), no))) ** 2

    above, below = (numpy(loss(tensor(1 + step, "float32"))).sum() for step in (0.1, -0.1))
    assert numpy(gradient(loss, tensor(1, "float32"))) == pytest.approx(
        (above - below) / 0.2, rel=1e-3
    )


def scene_with_users(rt, *heights):
    scene = rt.load_scene(rt.scene.simple_reflector)
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(
        num_rows=1, num_cols=4, horizontal_spacing=20, pattern="iso", polarization="V"
    )
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("station", [0, 0, 50]))
    for number, height in enumerate(heights):
        scene.add(rt.Receiver(f"user{number}", [0.3 * height, 0.7 * height, height]))
    return scene, rt.PathSolver()(scene, max_depth=0)


def test_link_level_with_ray_tracing():
    traces = [scene_with_users(sionna_rt(), *heights) for heights in ((10, -0.1), (30,))]
    rays = sq.Rays.concatenate(sq.Rays.from_paths(paths, scene) for scene, paths in traces)
    model, transmitter = sq.RayDataset(rays[rays.has_rays], direction="uplink"), pusch("freq")
    assert len(model.rays) == 2
    assert decodes(
        transmitter, channel.OFDMChannel(model, transmitter.resource_grid, normalize_channel=True)
    )


def test_cir_dataset(tmp_path):
    sq.Rays.from_angles(CARRIER, **tables(), tx_array=sq.ArrayLayout.linear(8)).save(
        tmp_path / "rays.npz"
    )
    model, rg = sq.RayDataset(sq.load_rays(tmp_path / "rays.npz"), 3), ofdm.ResourceGrid(2, 16, 1e7)
    channels = []
    for generate in (
        channel.GenerateOFDMChannel(model, rg),
        sq.GenerateSquintedOFDMChannel(model, rg),
    ):
        seed(4)
        channels.append(run(GRAPH, lambda generate=generate: generate()))
    assert tuple(channels[0].shape) == (3, 1, 1, 1, 8, 2, 16)
    assert relative_error(*channels) < 1e-4


def test_deepmimo():
    data = dataset(params={"bs_antenna": panel((16, 1))})
    rays = sq.Rays.from_deepmimo(data, normalize_delays=True)
    model = sq.RayDataset(rays[rays.has_rays], 2, num_users=2)
    rg, streams = (
        ofdm.ResourceGrid(2, 16, 1e8, num_streams_per_tx=2),
        StreamManagement(np.ones((2, 1)), 2),
    )
    bits, x = send(rg)
    h = channel.GenerateOFDMChannel(model, rg, normalize_channel=True)()
    x, h_eff = ofdm.RZFPrecoder(rg, streams, return_effective_channel=True)(x, h)
    assert errors(bits, rg, streams, channel.ApplyOFDMChannel()(x, h, QUIET), h_eff) == 0


def test_system_level_with_ray_tracing():
    rt = sionna_rt()
    (scene, paths), rg = scene_with_users(rt, 10, 20, 30), ofdm.ResourceGrid(2, 8, 1e7, num_tx=3)
    streams, codebook = StreamManagement(np.ones((3, 1)), 3), sq.Codebook(np.eye(4)[:2] + 0.5)
    timing = {"sampling_frequency": 1 / rg.ofdm_symbol_duration, "num_time_steps": 2}
    h = sq.squinted_cfr(paths, scene, rt.subcarrier_frequencies(8, 1e7), **timing, out_type="numpy")
    rates = tensor(np.random.default_rng(0).uniform(size=(2, 8, 3)), "float32")
    is_scheduled = PFSchedulerSUMIMO(3, 8, 2)(tensor(np.ones(3), "int32"), rates)
    tx_power = spread_across_subcarriers(
        tensor(np.ones((1, 3)), "float32"), is_scheduled, num_tx=1
    )[None]
    precoded = sq.CodebookPrecodedChannel(rg, streams, codebook, CARRIER, return_beam_index=True)
    h_eff, index = precoded(h[None], tx_power=tx_power, alpha=1e-12)
    sinr = ofdm.LMMSEPostEqualizationSINR(rg, streams)(h_eff, no=1e-12, interference_whitening=True)
    gain = (
        np.abs(np.einsum("in,intm->itm", codebook.weights[numpy(index).ravel()], h[:, 0, 0])) ** 2
    )
    assert (
        relative_error(sinr[0, ..., 0], (gain * numpy(tx_power)[0, 0] / 1e-12).transpose(1, 2, 0))
        < 1e-3
    )


def test_end_to_end():
    model = tr38901.UMi(CARRIER, "low", antennas(1), antennas(4), "downlink")
    seed(5)
    model.set_topology(*gen_hexgrid_topology(1, 1, 1, "umi"))
    rg, streams = ofdm.ResourceGrid(1, 4, 1e7), StreamManagement(np.eye(21), 1)
    codebook = sq.Codebook(np.eye(4))

    def slot(tx_power):
        h = sq.GenerateSquintedOFDMChannel(model, rg)(1)
        return h, sq.CodebookPrecodedChannel(rg, streams, codebook, CARRIER)(
            h, tx_power=tx_power, alpha=1e-13
        )

    h, h_eff = map(numpy, slot(tensor(np.full((1, 21, 1, 1, 4), 4), "float32")))
    own = np.abs(h[0, np.arange(21), 0, np.arange(21), :, 0].astype(complex))
    best = own[np.arange(21), np.mean(own**2, -1).argmax(1)]
    assert np.abs(h_eff[0, np.arange(21), 0, np.arange(21), 0, 0]) == pytest.approx(
        2 * best, rel=1e-3, abs=0
    )


@torch_only
@pytest.mark.parametrize("kind", ["InH", "InF", "blockage", "spatial consistency", "handheld"])
def test_sionna_2s_further_models(kind):
    from sionna import sys

    if not hasattr(tr38901, "InF"):
        pytest.skip("needs Sionna 2.2")
    arrays, topology = (antennas(1), antennas(4)), umi()[1]
    if kind == "InH":
        model, topology = (
            tr38901.InH(CARRIER, *arrays, "uplink"),
            sys.gen_tr38901_indoor_office_topology(1, 1),
        )
    elif kind == "InF":
        model, topology = (
            tr38901.InF(CARRIER, *arrays, "downlink"),
            sys.gen_tr38901_indoor_factory_topology("SH", 1, 2),
        )
    else:
        user = (
            tr38901.HandheldUTArray(carrier_frequency=CARRIER) if kind == "handheld" else arrays[0]
        )
        options = {
            "enable_blockage": kind == "blockage",
            "enable_spatial_consistency": "spatial" in kind,
        }
        options |= {"blockage_self_blocking": "portrait"} if kind == "blockage" else {}
        model = tr38901.UMi(CARRIER, "low", user, arrays[1], "uplink", **options)
    model.set_topology(*topology)
    rg, channels = ofdm.ResourceGrid(2, 8, 2e7), []
    for generate in (
        channel.GenerateOFDMChannel(model, rg),
        sq.GenerateSquintedOFDMChannel(model, rg),
        channel.GenerateOFDMChannel(sq.SquintedModel(model), rg),
    ):
        seed(6)
        channels.append(generate(1))
    assert only_dc_is_kept(channels[1], channels[0])
    assert relative_error(channels[2], channels[1]) < 1e-3

import numpy as np
import pytest
from sionna.phy.channel.tr38901 import CDL, Antenna, AntennaArray, UMi

import sionna_squint as sq
from sionna_squint.adapters.scenarios import cdl_model
from sionna_squint.tensors import backend
from tests.adapters.test_ofdm_channel import system_level
from tests.frameworks import CARRIER, grid, numpy, seed

DFT = sq.dft_codebook(16, 16)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_the_link_measures_the_best_beams_se_on_a_cdl(direction):
    element, rg = ("single", "V", "omni", CARRIER), grid()
    model = CDL("C", 30e-9, CARRIER, Antenna(*element), AntennaArray(1, 16, *element), direction)
    link = sq.SquintLink(rg, DFT, CARRIER, coderate=None, channel_model=model)
    seed(3)
    b, b_hat, se = map(numpy, link.measure(6, 30.0))
    seed(3)
    h = numpy(sq.GenerateSquintedOFDMChannel(model, rg, True)(6)).reshape(6, 16, -1)
    expected = np.log2(1 + 2000 * np.abs(DFT.weights @ h) ** 2).mean(-1).max(-1)
    assert se == pytest.approx(expected, rel=1e-4)
    assert np.mean(b != b_hat) < 1e-3


def moving_users(rng, num_far_ant, top_doppler, amplitude):
    """Return rays whose beams are close rivals, and which fade within a slot."""
    size = (6, 1, 30)
    angles = rng.uniform(-1.4, 1.4, (2, *size))
    directions = np.stack([np.cos(angles), np.sin(angles), 0 * angles], -1)
    half_waves = [
        np.outer(np.arange(n), [0, 299792458 / CARRIER / 2, 0]) for n in (16, num_far_ant)
    ]
    return sq.Rays(
        CARRIER,
        amplitude * np.exp(2j * np.pi * rng.random((6, 1, 1, 1, 30))),
        np.sort(rng.uniform(0, 1e-9, size)) * (np.arange(30) > 0),
        doppler=rng.uniform(-top_doppler, top_doppler, size),
        tx_directions=directions[0],
        rx_directions=directions[1],
        tx_positions=half_waves[0] - half_waves[0].mean(0),
        rx_positions=half_waves[1],
    )


@pytest.mark.parametrize(
    ("direction", "num_far_ant", "is_compiled"),
    [("downlink", 1, True), ("downlink", 2, False), ("uplink", 1, False)],
)
def test_screening_the_beams_of_a_moving_user_keeps_the_best(direction, num_far_ant, is_compiled):
    rng, rg = np.random.default_rng(num_far_ant), grid(16, num_symbols=14)
    cases = [(0.2, 1e-25), (1e-3, 1.0), (0.05, 1e20), (0.5, 1e-6)]
    for cycles, amplitude in cases[: 1 if is_compiled else None]:
        rays = moving_users(rng, num_far_ant, cycles / (14 * rg.ofdm_symbol_duration), amplitude)
        model = sq.RayDataset(rays, direction=direction)
        link = sq.SquintLink(rg, DFT, CARRIER, coderate=None, channel_model=model)

        def measured(link=link):
            return link.measure(12, 10.0)[2]

        def drawn(generate=sq.GenerateSquintedOFDMChannel(model, rg, True)):  # noqa: B008
            return generate(12)

        outputs = []
        for function in (measured, drawn):
            seed(3)
            outputs.append(numpy((backend.compiled(function) if is_compiled else function)()))
        h = outputs[1].reshape(12, num_far_ant, 16, -1)
        gain = (np.abs(DFT.weights @ h) ** 2).sum(1)
        assert outputs[0] == pytest.approx(np.log2(1 + 20 * gain).mean(-1).max(-1), rel=1e-4)


def test_the_link_runs_on_a_cdl():
    link = sq.SquintLink(
        grid(), DFT, CARRIER, coderate=None, channel_model=cdl_model("D", DFT, CARRIER)
    )
    noisy, clean = (np.not_equal(*map(numpy, link(8, e))).mean() for e in (-20, 15))
    assert noisy > 0.2
    assert clean < 1e-3


def test_the_link_runs_on_one_umi_link_and_refuses_more_than_it_was_told_of():
    model = system_level(UMi, "downlink", num_ut=1)
    layout = sq.array_layout(sq.adapters.tr38901.model_arrays(model)[0])
    codebook = sq.Codebook(np.eye(8), layout=layout)
    link = sq.SquintLink(grid(), codebook, CARRIER, coderate=None, channel_model=model)
    assert np.array_equal(*map(numpy, link(2, 40.0)))
    with pytest.raises(ValueError, match="topology, 2, got 3"):
        link(3, 0.0)
    crowded = system_level(UMi, "downlink")
    with pytest.raises(
        ValueError, match=r"must be \(1, 1\), as stream_management and resource_grid say"
    ):
        sq.SquintLink(grid(), codebook, CARRIER, coderate=None, channel_model=crowded)(2, 0.0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"carrier_frequency": 140e9}, "carrier_frequency must be channel_model's, 2.8e"),
        ({"codebook": sq.dft_codebook(8, 8)}, "transmit array, 16, got 8"),
        ({"codebook": sq.dft_codebook(16, 16, spacing=0.6)}, "differs in position"),
        ({"phi": 0.1}, "its own users"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(change, message):
    settings = {"codebook": DFT, "carrier_frequency": CARRIER} | change
    with pytest.raises(ValueError, match=message):
        sq.SquintLink(grid(), channel_model=cdl_model("A", DFT, CARRIER), **settings)


def test_an_array_made_for_another_carrier_is_refused():
    user, station = (
        Antenna("single", "V", "omni", 39e9),
        AntennaArray(1, 16, "single", "V", "omni", 28e9),
    )
    model = CDL("A", 1e-8, 39e9, user, station, "downlink")
    with pytest.raises(ValueError, match=r"differs in position.*the model's own carrier"):
        sq.SquintLink(grid(), DFT, 39e9, channel_model=model)
    sq.SquintLink(
        grid(), sq.dft_codebook(16, 16, spacing=39 / 56), 39e9, coderate=None, channel_model=model
    )


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("speed", [3.0, 100.0, 600.0])
def test_screening_the_beams_of_a_moving_channel_is_exact(direction, speed):
    element, rg = ("single", "V", "omni", CARRIER), grid(4, 1e-4, 14)
    arrays = (Antenna(*element), AntennaArray(1, 16, *element))
    model = CDL("B", 30e-9, CARRIER, *arrays, direction, min_speed=speed, max_speed=speed)
    codebook = sq.dft_codebook(16, 64)
    link = sq.SquintLink(rg, codebook, CARRIER, coderate=None, channel_model=model)
    seed(3)
    se = numpy(link.measure(40, 20.0)[2])
    seed(3)
    h = numpy(sq.GenerateSquintedOFDMChannel(model, rg, True)(40)).reshape(40, 16, -1)
    best = np.log2(1 + 200 * np.abs(codebook.weights @ h) ** 2).mean(-1).max(-1)
    assert se == pytest.approx(best, rel=1e-5)

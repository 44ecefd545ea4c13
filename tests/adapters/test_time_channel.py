import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sionna.phy.channel import (
    GenerateTimeChannel,
    TimeChannel,
    time_lag_discrete_time_channel,
)

import sionna_squint as sq
from tests.adapters.test_ofdm_channel import MODELS, draw, worst_link_error
from tests.adapters.test_rays import LIGHT
from tests.frameworks import (
    CARRIER,
    TOLERANCE,
    numpy,
    random_complex,
    relative_error,
    seed,
    tensor,
)

BANDWIDTH = 2.8e9


def endfire(num_ant):
    array = sq.ArrayLayout.linear(num_ant)
    return sq.RayDataset(
        sq.Rays.from_angles(CARRIER, delay=[0], gain=[1], aod_deg=[90], tx_array=array)
    )


@given(st.integers(0, 999), st.sampled_from([0, 1e3, 1e6, 1e9]), st.sampled_from(list(TOLERANCE)))
def test_equals_a_plain_sum_of_pulses(seed, top_doppler, precision):
    rng = np.random.default_rng(seed)
    positions, gain = rng.uniform(-0.3, 0.3, (3, 3)), random_complex(4, seed=seed)
    delay, doppler = rng.integers(0, 20, 4) / 2 / BANDWIDTH, rng.uniform(-1, 1, 4) * top_doppler
    rays = sq.Rays.from_angles(
        CARRIER,
        delay=delay,
        gain=gain,
        doppler=doppler,
        aod_deg=rng.uniform(-180, 180, 4),
        tx_array=positions,
    )
    model = sq.RayDataset(rays, precision=precision)
    h = sq.GenerateSquintedTimeChannel(model, BANDWIDTH, 20, -9, 14, precision=precision)(1)
    advance = positions @ rays.tx_directions[0, 0].T / LIGHT
    expected = np.einsum(
        "np,pt,npl->ntl",
        gain * np.exp(2j * np.pi * CARRIER * advance),
        np.exp(2j * np.pi * doppler[:, None] * np.arange(20 + 23) / BANDWIDTH),
        np.sinc(np.arange(-9, 15) - BANDWIDTH * (delay - advance)[..., None]),
    )
    assert relative_error(h[0, 0, 0, 0], expected) < TOLERANCE[precision]


@pytest.mark.filterwarnings("ignore:The taps")
@pytest.mark.parametrize("name", ["D down", "UMa up"])
def test_equals_sionna_without_squint_and_sionna_on_the_wrapper_with_it(name):
    model, taps = MODELS[name](), (1e9, 5, -8, 30)
    stock = draw(GenerateTimeChannel(model, *taps, True))
    flat = draw(sq.GenerateSquintedTimeChannel(model, *taps, True, squint=False))
    assert worst_link_error(flat, stock) < 1e-4
    squinted = draw(sq.GenerateSquintedTimeChannel(model, *taps, True))
    assert (
        worst_link_error(squinted, draw(GenerateTimeChannel(sq.SquintedModel(model), *taps, True)))
        < 1e-3
    )
    assert relative_error(squinted, stock) > 0.05


def test_the_channel_block_stands_in_for_sionnas():
    model, x, results = MODELS["A up"](), random_complex(2, 1, 4, 9).astype(np.complex64), []
    options = {"normalize_channel": True, "return_channel": 1, "add_awgn": True}
    for block in (
        TimeChannel(model, 3e7, 9, 5e-7, **options),
        sq.SquintedTimeChannel(model, 3e7, 9, 5e-7, **options, squint=False),
    ):
        seed(2)
        results.append(block(tensor(x), 0.1))
    for theirs, ours in zip(*results, strict=True):
        assert relative_error(ours, theirs) < 1e-3


@given(st.integers(1, 1024))
def test_default_taps_hold_every_antennas_pulse(num_ant):
    block = sq.SquintedTimeChannel(endfire(num_ant), BANDWIDTH, 1, 0.0, return_channel=True)
    h = numpy(block(np.ones((1, 1, num_ant, 1)))[1])[0, 0, 0, 0, :, 0]
    # Six taps on each side hold this much of a pulse, as in Sionna.
    assert np.sum(np.abs(h) ** 2, axis=-1).min() > 0.96
    assert h.shape[-1] == block.l_tot == block.l_max - block.l_min + 1


def test_a_small_array_keeps_sionnas_taps():
    lags = time_lag_discrete_time_channel(3e7)
    for given_lags in ({}, dict(zip(("l_min", "l_max"), lags, strict=True))):
        block = sq.SquintedTimeChannel(endfire(8), 3e7, 4, **given_lags)
        assert (block.l_min, block.l_max) == tuple(map(int, lags))


def test_taps_that_cut_the_array_off_are_refused():
    with pytest.raises(
        ValueError, match=r"l_min must be at most -7, .* 6\.4 samples.*-13 .* got -6"
    ):
        sq.GenerateSquintedTimeChannel(endfire(256), BANDWIDTH, 4, -6, 20)
    with pytest.raises(ValueError, match="l_max must be at least 7"):
        sq.SquintedTimeChannel(endfire(256), BANDWIDTH, 4, l_max=6)
    sq.GenerateSquintedTimeChannel(endfire(256), BANDWIDTH, 4, -6, 6, squint=False)


def test_a_signal_of_another_length_is_refused():
    with pytest.raises(ValueError, match="num_time_samples=4"):
        sq.SquintedTimeChannel(endfire(2), 1e6, 4)(np.ones((1, 1, 2, 5)))


def late_rays(delay, gain=(1, 0.5), **options):
    return sq.RayDataset(sq.Rays.from_angles(CARRIER, delay=delay, gain=gain, **options))


@pytest.mark.parametrize(
    ("delay", "share"), [([200e-9, 230e-9], "100%"), ([0, 70e-9], "20%"), ([-20e-9, 0], "80%")]
)
def test_rays_outside_the_taps_give_a_warning(delay, share):
    with pytest.warns(UserWarning, match=f"loses {share} .*normalize_delays.*maximum_delay_spread"):
        sq.SquintedTimeChannel(late_rays(delay), 8e8, 4, maximum_delay_spread=50e-9)


@pytest.mark.filterwarnings("error:The taps")
def test_what_the_warning_advises_keeps_the_energy_and_faint_rays_need_no_taps():
    for model, spread in (
        (late_rays([200e-9, 230e-9], normalize_delays=True), 50e-9),
        (late_rays([200e-9, 230e-9]), 230e-9),
        (late_rays([0, 30e-9, 1e-6], [1, 0.5, 1e-3]), 50e-9),
    ):
        h = numpy(sq.SquintedTimeChannel(model, 8e8, 4, spread).generate(1))
        assert np.sum(np.abs(h[..., 0, :]) ** 2) == pytest.approx(1.25, rel=1e-3)


def test_taps_that_end_before_a_cdl_does_give_a_warning():
    with pytest.warns(UserWarning, match="leaves out the model's last rays"):
        sq.SquintedTimeChannel(MODELS["A up"](), 8e8, 4, maximum_delay_spread=0)

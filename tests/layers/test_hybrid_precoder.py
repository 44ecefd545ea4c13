import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sionna_squint as sq
from tests.frameworks import (
    CARRIER,
    gradient,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
    tensor,
)
from tests.precoding.channels import beams, best_se, clustered, lmmse_se, matrices

# isort: split
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import RZFPrecoder

from sionna_squint.tensors import backend

METHODS = ["joint", "digital", "covariance", "sohrabi-yu", "omp", "altmin", "delay-phase"]
TWO_STREAMS = grid(8, num_symbols=1, num_streams_per_tx=2)
H = clustered(range(3), num_ant=16, num_rx_ant=3, fft_size=8)[0]
X = random_complex(3, 1, 2, 1, 8)


def precoder(method="joint", rg=TWO_STREAMS, num_rf_chains=3, **options):
    defaults = {"num_iterations": 2, "num_delays": 2 if method == "delay-phase" else None}
    return sq.HybridPrecoder(rg, num_rf_chains, CARRIER, method=method, **defaults | options)


def designed(layer, h, no=1.0, **directions):
    return [numpy(part) for part in layer.design(h, no, **directions)]


def users(num_users, num_ant, seed=0):
    h = clustered(range(seed, seed + 3 * num_users), (2, 2, 5.0), 16, num_ant, 8)[0]
    return h.reshape(3, num_users, *h.shape[2:])


# Eager TensorFlow takes ten times as long over the same code.
@settings(max_examples=4 if backend.IS_TENSORFLOW else 50)
@given(st.integers(0, 2**32))
@pytest.mark.compiles
def test_the_weights_obey_the_hardware_and_joint_is_never_below_its_starts(seed):
    rng = np.random.default_rng(seed)
    num_users, per_user, spare, num_delays = rng.integers([1, 1, 0, 0], [3, 3, 2, 4])
    num_streams, no = num_users * per_user, 10 ** rng.uniform(-2, 1)
    num_chains, num_ant = num_streams + spare, rng.integers(15, 20)
    bits, subarrays = rng.choice([None, 1, 3]), rng.choice([False, True])
    step, longest = rng.choice([None, 0.4]), rng.choice([None, 1.5])
    shifters = {"phase_bits": bits, "connection": "subarrays" if subarrays else "full"}
    lines = (
        {"num_delays": num_delays, "delay_step": step, "max_delay": longest} if num_delays else {}
    )
    streams = StreamManagement(np.ones((num_users, 1), int), num_streams)
    rg = grid(6, 0.2, 1, num_guard_carriers=(1, 0))
    h = random_complex(2, num_users, per_user + rng.integers(2), 1, num_ant, 1, 6, seed=seed)
    joint = lines | ({"from_baselines": False} if backend.IS_TENSORFLOW else {})
    options = {"joint": joint, "covariance": {}} | ({"delay-phase": lines} if lines else {})
    se = {}
    for method, more in options.items():
        layer = precoder(method, rg, num_chains, stream_management=streams, **shifters, **more)
        analog, delays, _ = weights = designed(layer, h, no)
        for chain in range(num_chains):
            own = np.arange(num_ant) * num_chains // num_ant == chain
            own |= not subarrays
            size = np.broadcast_to(own / np.sqrt(own.sum()), (2, 1, num_ant))
            np.testing.assert_allclose(np.abs(analog[..., chain]), size, atol=1e-6)
            runs = 1 + np.count_nonzero(np.diff(delays[:, 0, own, chain]), axis=1)
            assert runs.max() <= more.get("num_delays", 1)
        assert 0 <= delays.min() <= delays.max() <= (longest or np.inf)
        if step:
            np.testing.assert_allclose(delays / step, np.rint(delays / step), atol=1e-12)
        if bits:
            np.testing.assert_allclose(np.angle(analog[analog != 0] ** 2**bits), 0, atol=1e-5)
        sent = matrices(weights, ratios(rg))
        np.testing.assert_allclose(np.linalg.norm(sent, axis=3), 1, atol=1e-5)
        h_eff = np.einsum("biajntm,bjmns->biajstm", h, sent)[..., 1:]
        se[method] = lmmse_se(h_eff, streams.stream_association, no)
    assert all((se["joint"] >= start - 1e-4).all() for start in se.values())


@pytest.mark.parametrize("method", METHODS)
def test_each_method_sends_its_best_modes_on_any_channel(method):
    """The samples: multipath, the same 150 dB down with and without the noise, rank one, zero."""
    loss = 10**-7.5
    h = np.stack([H[0], loss * H[0], loss * H[0], np.ones_like(H[0]), 0 * H[0]])
    no, x = np.array([1, loss**2, 1, 1e-6, 1]), random_complex(5, 1, 2, 1, 8)
    layer = precoder(method, return_effective_channel=True)
    x_precoded, h_eff = layer(x, h, no)
    analog, delays, _ = weights = designed(layer, h, no)
    sent = matrices(weights, ratios(TWO_STREAMS))
    np.testing.assert_allclose(np.linalg.norm(sent, axis=3), 1, atol=1e-4)
    assert relative_error(x_precoded, np.einsum("bjmns,bjstm->bjntm", sent, x)) < 1e-5
    y = ApplyOFDMChannel()(x_precoded, tensor(h, "complex64"))
    assert relative_error(y, np.einsum("biajstm,bjstm->biatm", numpy(h_eff), x)) < 1e-5
    se = numpy(sq.SpectralEfficiency(stream_management=StreamManagement([[1]], 2))(h_eff, no))
    best = best_se(h, beams(analog, delays, ratios(TWO_STREAMS)), 2, no[:, None, None])
    np.testing.assert_allclose(se, best, rtol=1e-4, atol=1e-6)
    assert se[1] == pytest.approx(se[0], rel=1e-3)
    assert se[3] > 0.99 * np.log2(3 * 16 / 1e-6)


def test_water_filling_gives_the_capacity():
    layer = precoder("digital", power_allocation="water-filling", precision="double")
    no = np.array([0.1, 30.0, 1e15])
    sent = matrices(designed(layer, H, no), ratios(TWO_STREAMS))[:, 0]
    gains = np.linalg.svd(H[:, 0, :, 0, :, 0].transpose(0, 3, 1, 2))[1] ** 2 / no[:, None, None]
    first = np.minimum(1 + (1 / gains[..., 1] - 1 / gains[..., 0]) / 2, 2)
    assert first.min() < 1.01 < 2 == first.max()
    powers = np.linalg.norm(sent, axis=2) ** 2
    np.testing.assert_allclose(powers, np.stack([first, 2 - first], 2), atol=1e-9)


def test_digital_zero_forcing_is_sionnas_in_two_cells():
    streams = StreamManagement(np.array([[0, 1], [1, 0], [1, 0], [0, 1]]), 2)
    # As in Sionna's system-level code, this grid counts the users.
    rg = grid(8, num_symbols=1, num_tx=4, num_guard_carriers=(1, 1), dc_null=True)
    h, x = random_complex(2, 4, 1, 2, 6, 1, 8), random_complex(2, 2, 2, 1, 8)
    options = {
        "stream_management": streams,
        "return_effective_channel": True,
        "precision": "double",
    }
    ours = precoder("digital", rg, **options)(x, h, 0.75)
    theirs = RZFPrecoder(rg, **options)(tensor(x), tensor(h), alpha=tensor(0.75))
    used = np.asarray(rg.effective_subcarrier_ind)
    # Sionna 1 computes this in single precision, whatever it is asked.
    assert relative_error(numpy(ours[0])[..., used], numpy(theirs[0])[..., used]) < 1e-6
    assert relative_error(ours[1], theirs[1]) < 1e-6


@pytest.mark.parametrize("num_ant", [1, 2])
def test_joint_gains_on_every_baseline_with_several_users(num_ant):
    streams, h = StreamManagement(np.ones((3, 1), int), 3), users(3, num_ant)
    se = {}
    for method in [*METHODS[:3], "omp"]:
        layer = precoder(method, stream_management=streams, num_iterations=15)
        h_eff = numpy(layer.effective_channel(h, layer.design(h, 0.5)))
        se[method] = lmmse_se(h_eff, streams.stream_association, 0.5).mean()
    assert 1.03 * max(se["covariance"], se["omp"]) < se["joint"] < se["digital"]


def test_a_far_user_keeps_a_chain_of_its_own():
    streams, h = StreamManagement(np.ones((2, 1), int), 2), users(2, 1)
    layer = precoder("covariance", num_rf_chains=2, stream_management=streams)
    alike, apart = (designed(layer, h, no)[0] for no in (1.0, np.tile([1e-4, 1.0], (3, 1))))
    assert relative_error(apart, alike) < 1e-3


def test_a_stream_that_the_beams_cannot_separate_is_silent():
    layer = precoder("delay-phase", num_rf_chains=2)
    sent = matrices(designed(layer, H, phi=[[[0.3, 0.3]]]), ratios(TWO_STREAMS))
    np.testing.assert_allclose(np.linalg.norm(sent, axis=3) - [1, 0], 0, atol=1e-5)


def test_the_effective_channel_is_smooth_enough_to_interpolate():
    rg = grid(64, 0.01, 1, num_streams_per_tx=2)
    ends = random_complex(2, 1, 1, 3, 1, 8, 1, 1)
    h = ends[0] + 0.5 * ends[1] * np.exp(2j * np.pi * np.arange(64) / 64)
    layer = precoder("covariance", rg)
    h_eff = numpy(layer.effective_channel(h, layer.design(h, 1.0)))
    assert relative_error((h_eff[..., 2:] + h_eff[..., :-2]) / 2, h_eff[..., 1:-1]) < 0.02
    steps = np.sum(h_eff[..., 1:] * h_eff[..., :-1].conj(), 2)
    np.testing.assert_allclose(np.angle(steps), 0, atol=1e-5)


def test_the_design_reads_the_middle_symbol_and_used_subcarriers_of_the_estimate():
    rg = grid(8, num_symbols=3, num_streams_per_tx=2, num_guard_carriers=(1, 2))
    h, h_hat = (random_complex(2, 1, 2, 1, 6, 3, 8, seed=seed) for seed in (1, 2))
    layer = precoder("delay-phase", rg, return_effective_channel=True, precision="double")
    weights = layer.design(h_hat[..., 1:2, 1:6], 1.0)
    expected = np.einsum("biajntm,bjmns->biajstm", h, matrices(map(numpy, weights), ratios(rg)))
    assert relative_error(layer.effective_channel(h, weights), expected) < 1e-12
    assert relative_error(layer.effective_channel(h[..., 1:6], weights), expected[..., 1:6]) < 1e-12
    _, h_eff = layer(np.ones((2, 1, 2, 3, 8)), h, 1.0, h_hat=h_hat)
    assert relative_error(h_eff, expected[..., 1:6]) < 1e-9


def test_gradients_reach_x_and_h_with_the_weights_held():
    layer = precoder(return_effective_channel=True, precision="double")
    sent = matrices(designed(layer, H), ratios(TWO_STREAMS))
    by_x = gradient(lambda x: backend.real(layer(x, H, 1.0)[0]), tensor(X))
    assert relative_error(by_x, np.einsum("bjmns->bjsm", sent.conj())[:, :, :, None]) < 1e-9
    by_h = gradient(lambda h: backend.real(layer(X, h, 1.0)[1]), tensor(H))
    expected = np.einsum("bjmns->bjnm", sent.conj())[:, None, None, :, :, None]
    assert relative_error(by_h, np.broadcast_to(expected, H.shape)) < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_rf_chains": 1}, "num_rf_chains must be at least 2"),
        ({"method": "svd"}, "method must be one of"),
        (
            {"method": "omp", "connection": "subarrays"},
            "connection must be 'full' for method='omp'",
        ),
        (
            {"method": "altmin", "num_delays": 2},
            "num_delays must be None .* 'joint', 'delay-phase'",
        ),
        ({"method": "digital", "phase_bits": 2}, "phase_bits must be None"),
        ({"method": "delay-phase", "num_delays": None}, "num_delays must be given"),
        ({"max_delay": 3.0}, "max_delay must be None without num_delays"),
        ({"num_delays": 2, "max_delay": 1e-9}, "not seconds"),
        ({"phase_bits": 0}, "phase_bits must be an integer"),
        ({"num_iterations": -1}, "num_iterations must be an integer"),
        ({"layout": np.zeros((4, 2))}, "layout must be an ArrayLayout"),
        ({"power_allocation": "waterfilling"}, "power_allocation must be one of"),
        (
            {
                "power_allocation": "water-filling",
                "stream_management": StreamManagement([[1], [1]], 2),
            },
            "power_allocation must be 'equal'",
        ),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        precoder(**options)


@pytest.mark.parametrize(
    ("options", "inputs", "message"),
    [
        ({}, {"x": X[:, :, :1]}, "shape of x"),
        ({}, {"h": H[..., :5]}, "last axis of h"),
        ({}, {"h": H[:, :, :1]}, "num_rx_ant of h must be at least 2"),
        ({}, {"h": H[:, [0, 0]]}, "stream_management must be given"),
        ({}, {"h": np.nan * H}, "h must be finite"),
        ({}, {"h_hat": np.nan * H}, "h_hat must be finite"),
        ({}, {"h_hat": H[:2]}, "shape of h_hat"),
        ({}, {"h_hat": H[..., :5]}, "last axis of h_hat"),
        ({}, {"no": -3.0}, "no must be finite and above 0"),
        ({}, {"phi": [[[0.1, 0.2]]]}, "num_directions=3"),
        ({}, {"phi": [[[0, 30, 60]]]}, "not degrees"),
        ({}, {"psi": [[[0, 0, 0]]]}, "phi must be given"),
        ({"method": "altmin"}, {"phi": [[[0, 0, 0]]]}, "does not steer"),
        ({"layout": sq.ArrayLayout.linear(8)}, {}, "the layout's num_ant, 8"),
        ({"num_delays": 6, "connection": "subarrays"}, {}, "num_tx_ant of h must be at least 18"),
    ],
)
def test_bad_inputs_are_refused(options, inputs, message):
    inputs = {"x": X, "h": H, "no": 1.0} | inputs
    with pytest.raises(ValueError, match=message):
        precoder(**options)(inputs.pop("x"), inputs.pop("h"), **inputs)


def test_weights_for_other_hardware_are_refused():
    weights = precoder("delay-phase").design(H, 1.0)
    with pytest.raises(ValueError, match="0 in a layer without TTDs"):
        precoder().effective_channel(H, weights)
    with pytest.raises(ValueError, match="num_rf_chains=2"):
        precoder("delay-phase", num_rf_chains=2).effective_channel(H, weights)
    with pytest.raises(ValueError, match="what design returns"):
        precoder().effective_channel(H, weights.analog)


def test_a_user_without_a_channel_gets_no_power():
    layer = precoder("covariance", stream_management=StreamManagement([[1], [1]], 2))
    h = users(2, 1) * np.reshape([1, 0], (2, 1, 1, 1, 1, 1))
    sent = matrices(designed(layer, h), ratios(TWO_STREAMS))
    np.testing.assert_allclose(np.linalg.norm(sent, axis=3) - [1, 0], 0, atol=1e-5)

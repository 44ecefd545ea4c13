"""Streams' powers, power allocation, and how the users count."""

import numpy as np
import pytest
from scipy.optimize import minimize

import sionna_squint as sq
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
)
from tests.pairwise import cover, label
from tests.precoding.channels import clustered, matrices

# isort: split
from sionna.phy.mimo import StreamManagement

GRID = grid(4, 0.1, 1)


def users(num_users, num_streams=None):
    return StreamManagement(np.ones((num_users, 1), int), num_streams or num_users)


def channels(num_users, num_rx_ant=1, count=3, num_ant=8):
    h = clustered(range(count * num_users), (2, 2, 5.0), num_ant, num_rx_ant, 4, 0.1)[0]
    return h.reshape(count, num_users, *h.shape[2:])


def precoder(method, streams, rg=GRID, **options):
    options |= {"stream_management": streams, "return_effective_channel": True}
    if method == "codebook":
        return sq.CodebookRZFPrecoder(rg, sq.dft_codebook(8, 12), CARRIER, **options)
    options = {"num_iterations": 9, "num_delays": 2 if method == "delay-phase" else None} | options
    return sq.HybridPrecoder(rg, streams.num_streams_per_tx, CARRIER, method=method, **options)


def rates(layer, h, no, **demand):
    """Each user's SE, [batch, num_users]."""
    h_eff = layer.effective_channel(h, layer.design(h, no, **demand))
    metric = sq.SpectralEfficiency(None, layer.stream_management, per_stream=True)
    return numpy(metric(h_eff, no)).reshape(len(h), h.shape[1], -1).sum(2)


@pytest.mark.parametrize(
    ("objective", "weights"),
    [("sum-rate", [1, 1]), ("sum-rate", [1, 3]), ("proportional-fair", [2, 1])],
)
@pytest.mark.slow
def test_wmmse_reaches_what_a_general_optimiser_reaches(objective, weights):
    h = random_complex(1, 2, 1, 1, 2, 1, 2, seed=4) * np.reshape([1, 0.5], (2, 1, 1, 1, 1, 1))
    merit = np.log if objective == "proportional-fair" else np.positive

    def loss(point):
        sent = (point[:8] + 1j * point[8:]).reshape(2, 2, 2)
        sent *= np.sqrt(2) / np.linalg.norm(sent, axis=(1, 2), keepdims=True)
        gains = np.abs(np.einsum("knm,mns->mks", h[0, :, 0, 0, :, 0], sent)) ** 2
        own = np.diagonal(gains, axis1=1, axis2=2)
        return -np.dot(weights, merit(np.log2(1 + own / (1 + gains.sum(2) - own)).mean(0)))

    starts = np.random.default_rng(0).normal(size=(3, 16))
    best = -min(minimize(loss, start).fun for start in starts)
    rule = {"power_allocation": "wmmse", "objective": objective, "user_weights": weights}
    ours = rates(precoder("digital", users(2), grid(2, 0.1, 1), **rule), h, 1.0)[0]
    assert np.dot(weights, merit(ours)) == pytest.approx(best, abs=0.01)


METHODS = ["digital", "covariance", "sohrabi-yu", "omp", "altmin", "delay-phase", "codebook"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_wmmse_keeps_the_total_power_and_gains_at_low_snr(method):
    per_user = 1 + METHODS.index(method) % 2
    streams, h = users(2, 2 * per_user), channels(2, 2)
    h[2, 1] = 0
    layer = precoder(method, streams, power_allocation="wmmse")
    sent = matrices(map(numpy, layer.design(h, 30.0)), ratios(GRID))
    np.testing.assert_allclose(np.sum(np.abs(sent) ** 2, (3, 4)), 2 * per_user, rtol=1e-4)
    assert all(rates(layer, h, 30.0).sum(1) > rates(precoder(method, streams), h, 30.0).sum(1))


HARDWARE = {
    "plain": {},
    "bits": {"phase_bits": 2},
    "lines": {"num_delays": 2},
    "subarrays": {"connection": "subarrays"},
}
RULES = {
    "users": [1, 3],
    "allocation": ["equal", "wmmse"],
    "hardware": list(HARDWARE),
    "no": [0.05, 20.0],
}


@pytest.mark.slow
@pytest.mark.parametrize("case", cover(RULES), ids=label)
def test_joint_is_below_no_baseline_under_the_same_rule(case):
    streams, no, hardware = users(case["users"], 3), case["no"], HARDWARE[case["hardware"]]
    h = channels(case["users"], 3 if case["users"] == 1 else 1, count=8, num_ant=12)
    rule = {"power_allocation": case["allocation"]}
    is_default = case["allocation"] == "wmmse" or "phase_bits" in hardware
    options = hardware | ({} if is_default else {"from_baselines": True})
    joint = rates(precoder("joint", streams, **rule, **options), h, no).sum(1)
    shifters = {name: value for name, value in hardware.items() if name != "num_delays"}
    rivals = [
        precoder(name, streams, **rule, **shifters)
        for name in ("covariance", "sohrabi-yu", "altmin")
    ]
    rivals.append(precoder("joint", streams, **options))
    if "connection" not in hardware:
        rivals.append(precoder("omp", streams, **rule, **shifters))
    if "num_delays" in hardware:
        rivals.append(precoder("delay-phase", streams, **rule, **hardware))
    for rival in rivals:
        assert all(joint >= rates(rival, h, no).sum(1) * (1 - 1e-4))


@pytest.mark.slow
def test_joint_climbs_from_a_start_that_begins_lower():
    rg = grid(64, 0.05, 1)
    h = sq.SquintedULAChannel(rg, 256, CARRIER)([0.7], 2.0)
    layer = precoder("joint", users(1), rg, num_delays=16, num_iterations=20)
    assert rates(layer, numpy(h), 1.0).item() == pytest.approx(7.73, abs=0.01)


@pytest.mark.parametrize(("method", "allocation"), [("joint", "equal"), ("codebook", "wmmse")])
@pytest.mark.slow
def test_fairness_and_weights_lift_the_weak_user(method, allocation):
    h = channels(2) * np.reshape([3, 0.1], (2, 1, 1, 1, 1, 1))
    rule = {"power_allocation": allocation}
    layer = precoder(method, users(2), **rule)
    plain, weighed = rates(layer, h, 1.0), rates(layer, h, 1.0, user_weights=[1.0, 300.0])
    fair = rates(precoder(method, users(2), objective="proportional-fair", **rule), h, 1.0)
    assert fair[:, 1].mean() > plain[:, 1].mean() < weighed[:, 1].mean()
    assert all(np.log(fair + 1e-9).sum(1) > np.log(plain + 1e-9).sum(1))
    fixed = precoder(method, users(2), user_weights=[1, 300], **rule)
    np.testing.assert_allclose(rates(fixed, h, 1.0), weighed, rtol=1e-5)


@pytest.mark.slow
def test_each_cell_weighs_its_own_users():
    streams = StreamManagement(np.array([[0, 1], [1, 0], [1, 0], [0, 1]]), 2)
    h, weights = random_complex(2, 4, 1, 2, 3, 1, 4), np.array([[9, 1, 9, 1], [1, 9, 1, 9]])
    both = precoder("digital", streams, power_allocation="wmmse").design(
        h, 2.0, user_weights=weights
    )
    for cell, own in enumerate(([1, 2], [0, 3])):
        alone = precoder("digital", users(2), power_allocation="wmmse")
        expected = alone.design(h[:, own][:, :, :, [cell]], 2.0, user_weights=weights[:, own])
        assert relative_error(both.digital[:, cell], expected.digital[:, 0]) < 1e-5


POWERS = {
    "method": ["digital", "covariance", "codebook"],
    "users": [1, 2],
    "allocation": ["equal", "wmmse"],
}


@pytest.mark.parametrize("case", cover(POWERS), ids=label)
@pytest.mark.slow
def test_streams_radiate_their_tx_power(case):
    rg, streams = grid(4, 0.1, 2, dc_null=True), users(case["users"], 2)
    h = np.tile(channels(case["users"], 2, count=2), (1, 1, 1, 1, 1, 2, 1))
    power = np.broadcast_to([[[0, 0.5, 1, 3]], [[2, 0, 1, 1]]], (2, 1, 2, 2, 4)).copy()
    is_equal = case["allocation"] == "equal"
    power[1, 0, 0, 1] *= 4 if is_equal else 1
    layer = precoder(case["method"], streams, rg, power_allocation=case["allocation"])
    x = np.eye(2)[:, None, None, :, None, None] + np.zeros(power.shape)
    results = [layer(alone, h, 0.5, tx_power=power) for alone in x]
    radiated = np.stack([np.sum(np.abs(numpy(sent)) ** 2, 2) for sent, _ in results], 2)
    used = [0, 1, 3]
    over_streams = (lambda p: p) if is_equal else (lambda p: p.sum(2))
    np.testing.assert_allclose(*(over_streams(p[..., used]) for p in (radiated, power)), atol=1e-4)
    assert not radiated[power == 0].any()
    sent, h_eff = map(numpy, results[1])
    assert (
        relative_error(h_eff[:, :, :, 0, 1], np.einsum("biajntm,bjntm->biatm", h, sent)[..., used])
        < 1e-5
    )


@pytest.mark.parametrize("num_users", [1, 2])
def test_a_lone_scheduled_stream_gets_the_whole_array_gain(num_users):
    h = channels(num_users, 2)
    _, h_eff = precoder("digital", users(num_users, 2))(
        np.ones((3, 1, 2, 1, 4)), h, 1e-3, tx_power=[[[0, 2]]]
    )
    best = np.linalg.svd(h[:, -1, :, 0, :, 0].transpose(0, 3, 1, 2))[1][..., 0] ** 2
    np.testing.assert_allclose(
        np.sum(np.abs(numpy(h_eff)[:, -1, :, 0, 1, 0]) ** 2, 1), 2 * best, rtol=1e-3
    )


def test_more_power_is_less_noise():
    h, x = channels(2), np.ones((3, 1, 2, 1, 4))
    layer = precoder("codebook", users(2), power_allocation="wmmse", num_rf_chains=3)
    _, h_eff = layer(x, h, 4.0, tx_power=np.full(3, 16.0))
    assert relative_error(h_eff, 4 * numpy(layer(x, h, 0.25)[1])) < 1e-4


def test_steering_without_squint_is_no_worse():
    se = []
    for squint in (True, False):
        rg, layout = grid(16, 0.05, 1), sq.ArrayLayout.linear(128)
        layer = sq.HybridPrecoder(
            rg, 1, CARRIER, method="delay-phase", num_delays=16, layout=layout
        )
        link = sq.SquintLink(rg, layer, CARRIER, squint=squint, phi=0.8, coderate=None)
        se.append(numpy(link.measure(1, 0.0, snr_db=0.0)[2]).item())
    assert se[0] < se[1] == pytest.approx(np.log2(129), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "inputs", "message"),
    [
        ({"objective": "fair"}, {}, "objective must be one of"),
        ({"objective": "proportional-fair"}, {}, "objective must be left out, unless"),
        ({"user_weights": [1, 2]}, {}, "user_weights must be left out, unless"),
        ({}, {"user_weights": [1, 2]}, "user_weights must be left out, unless"),
        ({"power_allocation": "wmmse", "user_weights": [1, 0]}, {}, "a number above 0 for each"),
        ({"power_allocation": "wmmse", "user_weights": [1, 2, 3]}, {}, "num_rx=2"),
        ({"power_allocation": "wmmse"}, {"user_weights": [1, -2]}, "user_weights must be finite"),
        ({"power_allocation": "wmmse"}, {"tx_power": [[[[1, 2]]]]}, "the same on all OFDM symbols"),
        ({}, {"tx_power": [[[[1, 2]]]]}, "num_ofdm_symbols of tx_power"),
        ({}, {"tx_power": -3.0}, "linear, not dB"),
        ({"from_baselines": True}, {}, "from_baselines must be None for method='digital'"),
    ],
)
def test_bad_rules_are_refused(options, inputs, message):
    with pytest.raises(ValueError, match=message):
        precoder("digital", users(2), **options)(
            np.ones((3, 1, 2, 1, 4)), channels(2), 1.0, **inputs
        )


def test_a_combiner_weighs_its_users_and_sends_nothing():
    rg, streams = grid(4, 0.1, 1, num_tx=2), StreamManagement(np.ones((1, 2)), 1)
    h, metric = (
        random_complex(3, 1, 8, 2, 1, 1, 4),
        sq.SpectralEfficiency(rg, streams, per_stream=True),
    )
    se = []
    for weights in ([9, 1], [1, 9]):
        layer = sq.HybridCombiner(rg, 2, CARRIER, user_weights=weights)
        se.append(
            numpy(metric(layer.effective_channel(h, layer.design(h, 1.0)), 1.0)).mean(0).ravel()
        )
    assert se[0][0] > se[1][0]
    assert se[1][1] > se[0][1]
    with pytest.raises(ValueError, match="tx_power must be left out in a combiner"):
        layer.design(h, 1.0, tx_power=2.0)

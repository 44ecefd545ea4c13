"""The estimator and the denoiser, on channels that the package's ray kernels make."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.estimation.methods import METHODS
from sionna_squint.estimation.probes import scrambled_probes
from sionna_squint.tensors import backend
from tests.estimation.scenes import nmse_db, received, reference_probes
from tests.frameworks import (
    CARRIER,
    gradient,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
    run,
    seed,
    tensor,
    tensorflow_only,
    torch_only,
    ula,
)
from tests.pairwise import cover, label

# isort: split
import keras
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import CDL, AntennaArray, UMi
from sionna.phy.mimo import StreamManagement

GRID = grid(32, 0.1, 1)
NULLS = {"num_guard_carriers": (3, 2), "dc_null": True}
PANEL = np.mgrid[:8, :4].reshape(2, -1).T / 2
LAYOUTS = {
    "one": sq.ArrayLayout.linear(1),
    "short": sq.ArrayLayout.linear(3),
    "cross": sq.ArrayLayout(np.zeros((2, 2)), [0, 1]),
    "square": sq.ArrayLayout(np.mgrid[:2, :2].reshape(2, -1).T / 2),
    "linear": sq.ArrayLayout.linear(32),
    "wide": sq.ArrayLayout.linear(32, 0.8),
    "planar": sq.ArrayLayout(PANEL - PANEL.mean(0)),
    "dual": sq.ArrayLayout(
        np.tile(sq.ArrayLayout.linear(16).positions, (2, 1)), np.arange(32) // 16
    ),
    "irregular": sq.ArrayLayout(np.random.default_rng(0).uniform(-2, 2, (32, 2))),
}
FACTORS = {
    "near": ["linear", "wide", "planar", "dual", "irregular"],
    "far": ["one", "short", "cross", "square"],
    "end": ["tx", "rx"],
    "nulls": [False, True],
    "users": [1, 2],
    "probes": ["default", "one bit", "subarrays", "delays"],
    "loss": [1.0, 1e-15],
}


def estimator_of(rg=GRID, num_rf_chains=4, **options):
    options = options if "probes" in options else {"num_probes": 12} | options
    return sq.HybridChannelEstimator(rg, num_rf_chains, CARRIER, **options)


def one_ray(phi=0.37, delay=3.3, num_ant=32, rg=GRID):
    """`delay` is in samples."""
    index = np.arange(rg.fft_size) - rg.fft_size // 2
    h = ula(np.atleast_1d(phi), num_ant, ratios(rg))
    return (h * np.exp(-2j * np.pi * index * delay / rg.fft_size))[:, None, None, None, :, None]


def channel_of(rays, rg):
    """One sample for each receiver."""
    parts = (
        sq.GenerateSquintedOFDMChannel(sq.RayDataset(rays[i]), rg)(1) for i in range(len(rays))
    )
    return np.concatenate([numpy(part) for part in parts])


def scene(near, far, end, nulls, users, probes, loss, number=0):
    """Return a grid, a channel of three rays a link, and the estimator's arguments."""
    ends = {"tx_array": LAYOUTS[near], "rx_array": LAYOUTS[far]}
    shape = {"num_clusters": 3, "rays_per_cluster": 1, "max_delay": 3e-9, "zenith_deg": (50, 130)}
    rg = grid(32, 0.1, 1, num_tx=users if end == "rx" else 1, **NULLS if nulls else {})
    h = channel_of(sq.clustered_rays(users, CARRIER, seed=number, **ends, **shape), rg).swapaxes(
        0, 1
    )
    options = {"layout": LAYOUTS[near], "far_layout": LAYOUTS[far], "end": end}
    if end == "tx":
        options["stream_management"] = StreamManagement(np.ones((users, 1), int), users)
    lines = np.random.default_rng(0).uniform(0, 20, (16, 4)).repeat(8, 1)
    options |= {
        "default": {},
        "one bit": {"phase_bits": 1},
        "subarrays": {"connection": "subarrays"},
        "delays": {"probes": sq.Codebook(reference_probes(16, 32), delays=lines)},
    }[probes]
    h = h if end == "tx" else h.transpose(0, 3, 4, 1, 2, 5, 6)
    return rg, loss * h, options | {"num_probes": 16}


@pytest.mark.parametrize(
    ("number", "case"),
    list(enumerate(cover(FACTORS))),
    ids=lambda x: label(x) if isinstance(x, dict) else "",
)
def test_pursuit_finds_the_rays_of_any_array(number, case):
    seed(number)
    rg, h, options = scene(**case, number=number)
    estimator, no = estimator_of(rg, **options), 0.01 * case["loss"] ** 2
    assert estimator.num_pilots == 4 * LAYOUTS[case["far"]].num_ant * case["users"]
    y = estimator.observe(h, no)
    h_hat = numpy(estimator.estimate(y, no))
    assert h_hat.shape == h.shape
    assert nmse_db(h_hat, h) < -28
    if case["users"] == 1 or case["end"] == "tx":
        assert nmse_db(channel_of(estimator.find_rays(y, no), rg), h_hat[0, :, None]) < -70


@pytest.mark.parametrize("near", ["linear", "planar", "dual"])
@pytest.mark.parametrize("method", sorted({*METHODS} - {"pursuit"}))
def test_every_method_serves_every_array(method, near):
    seed(1)
    probes = {"linear": "delays", "planar": "default", "dual": "subarrays"}[near]
    rg, h, options = scene(near, "short", "rx", True, 1, probes, 1e-15)
    used = np.asarray(rg.effective_subcarrier_ind)
    h_hat = estimator_of(rg, method=method, **options)(h[..., used], 1e-32)
    assert nmse_db(h_hat, h[..., used]) < (-2 if method in ("ls", "lmmse", "somp") else -4)


@pytest.mark.parametrize("method", METHODS)
def test_zeros_and_noise_give_next_to_nothing_and_any_scale_the_same(method):
    seed(1)
    estimator = estimator_of(method=method, layout=LAYOUTS["linear"])
    y = received(np.concatenate([0 * one_ray(), one_ray()]), estimator.probes.weights, 0.1)
    h_hat = numpy(estimator.estimate(y, 0.1))
    assert np.mean(np.abs(h_hat[0]) ** 2) < (0.1 if method == "ls" else 0.005)
    assert not numpy(estimator.estimate(0 * y, 0.1)).any()
    for size in (1e-25, 1e25):
        assert relative_error(estimator.estimate(size * y, 0.1 * size**2), size * h_hat) < 0.05
    assert nmse_db(estimator(one_ray(), 1e-40), one_ray()) < (-60 if method == "pursuit" else 0)


@pytest.mark.parametrize("method", METHODS)
def test_the_smallest_sizes_work(method):
    rg, h = grid(1, num_symbols=1), np.full((1, 1, 1, 1, 1, 1, 1), 2 - 1j)
    assert nmse_db(estimator_of(rg, 1, num_probes=8, method=method)(h, 1e-4), h) < -20
    assert np.isfinite(
        numpy(estimator_of(GRID, 1, num_probes=1, method=method)(one_ray(), 1))
    ).all()


def test_beams_of_one_symbol_share_their_noise():
    seed(1)
    probes = sq.Codebook(1 + 0.7 * random_complex(5, 8)).weights
    h = np.repeat(one_ray(num_ant=8), 300, 0)
    estimator = estimator_of(num_rf_chains=2, probes=probes)
    noise = numpy(estimator.observe(h, 0.5)) - received(h, probes, 0)
    noise = np.moveaxis(noise, 4, 0).reshape(5, -1)
    same_symbol = np.arange(5)[:, None] // 2 == np.arange(5) // 2
    expected = 0.5 * probes @ probes.conj().T * same_symbol
    assert noise @ noise.conj().T / noise.shape[1] == pytest.approx(expected, abs=0.02)
    assert estimator.num_pilots == 3


@pytest.mark.parametrize("per_subcarrier", [False, True])
def test_the_linear_methods_are_their_closed_forms(per_subcarrier):
    probes, y = sq.Codebook(1 + random_complex(5, 8)).weights, random_complex(1, 1, 1, 1, 5, 1, 32)
    roots = random_complex(32 if per_subcarrier else 1, 8, 3, seed=1)
    covariance = roots @ roots.conj().swapaxes(1, 2)
    noise = 0.3 * probes @ probes.conj().T * (np.arange(5)[:, None] // 2 == np.arange(5) // 2)
    cross = covariance @ probes.conj().T
    filters = {"ls": np.linalg.pinv(probes), "lmmse": cross @ np.linalg.inv(probes @ cross + noise)}
    for method, matrix in filters.items():
        options = {"covariance": covariance.squeeze()} if method == "lmmse" else {}
        estimator = estimator_of(num_rf_chains=2, probes=probes, method=method, **options)
        expected = (matrix @ y.squeeze().T[..., None]).squeeze().T
        assert relative_error(numpy(estimator.estimate(y, 0.3)).squeeze(), expected) < 1e-5


def test_uniform_lmmse_has_the_error_of_a_wiener_filter():
    seed(1)
    h = random_complex(4, 1, 2, 1, 16, 1, 32)
    assert nmse_db(estimator_of(num_probes=16, method="lmmse")(h, 2.0), h) == pytest.approx(
        -3, abs=0.2
    )


@given(st.integers(1, 40), st.integers(4, 20), st.sampled_from([None, 1, 3]), st.integers(1, 4))
def test_default_probes_obey_the_hardware(count, num_ant, bits, parts):
    probes = scrambled_probes(count, num_ant, bits, parts)
    assert np.array_equal(probes, scrambled_probes(count + 7, num_ant, bits, parts)[:count])
    is_on = np.arange(num_ant) * parts // num_ant == np.arange(count)[:, None] % parts
    assert np.abs(probes) == pytest.approx(is_on / np.sqrt(is_on.sum(1, keepdims=True)))
    if bits:
        assert np.exp(1j * np.angle(probes[is_on]) * 2**bits) == pytest.approx(1)
    else:
        first = probes[: num_ant // parts * parts]
        assert first @ first.conj().T == pytest.approx(np.eye(len(first)))


@pytest.mark.parametrize("method", ["pursuit", "gsomp", "bspd", "sbl"])
def test_narrow_probes_work_too(method):
    seed(1)
    estimator = estimator_of(probes=sq.dft_codebook(32, 32).weights[16:28], method=method)
    assert nmse_db(estimator(one_ray(), 0.01), one_ray()) < -10


@pytest.mark.parametrize("num_probes", [12, 32])
def test_learning_clusters_stays_stable_without_noise(num_probes):
    seed(1)
    h = one_ray([0.37, -0.8])
    assert nmse_db(estimator_of(num_probes=num_probes, method="sbl")(h, 1e-9), h) < -12


def test_squint_tells_endfire_from_its_grating_lobe_at_both_ends():
    seed(1)
    phi = np.array([0.99, -0.99, 0.93, -0.93, 1.0])
    h = one_ray(phi) * ula(phi[::-1], 4, ratios(GRID))[:, None, :, None, None, None]
    estimator = estimator_of()
    rays = estimator.find_rays(estimator.observe(h, 0.01), 0.01)
    assert rays.tx_directions[:, 0, 0, 1] == pytest.approx(phi, abs=1e-3)
    assert rays.rx_directions[:, 0, 0, 1] == pytest.approx(phi[::-1], abs=5e-3)
    assert rays.delays[:, 0, 0] * GRID.bandwidth == pytest.approx(3.3, abs=0.01)


def test_a_ray_that_shows_as_two_peaks_is_not_dropped():
    seed(1)
    rg = grid(32, 0.05, 1)
    h = one_ray(np.linspace(-1, 1, 150), 0.2, rg=rg)
    errors = np.abs(numpy(estimator_of(rg, 2, num_probes=8)(h, 2.0)) - h) ** 2
    assert errors.mean((4, 6)).max() < 0.3


def test_only_the_methods_that_follow_squint_survive_it():
    rg, errors = grid(32, 0.2, 1), {}
    h = one_ray(0.8, num_ant=64, rg=rg)
    flat = one_ray(0.8, num_ant=64, rg=grid(32, 1e-9, 1))
    for method in ("somp", "gsomp"):
        seed(1)
        errors[method] = nmse_db(estimator_of(rg, method=method)(h, 0.01), h)
        assert nmse_db(estimator_of(rg, method=method, squint=False)(flat, 0.01), flat) < -10
    assert errors["gsomp"] < -10 < -4 < errors["somp"] < 0.05


def test_each_ray_gets_its_own_distance():
    seed(1)
    rg, phi, distance = grid(32, 0.05, 1), np.array([-0.55, 0.2]), np.array([1.1, 4.0])
    h = numpy(sq.SquintedULAChannel(rg, 128, CARRIER)(phi, distance))
    h = h[:1] + 0.5 * h[1:] * one_ray(0, 5, 1, rg)
    estimator = estimator_of(rg, num_probes=16, min_distance=0.8)
    y = estimator.observe(h, 0.01)
    rays, found = estimator.find_rays(y, 0.01, return_distances=True)
    assert found[0, 0, :2] == pytest.approx(distance, rel=0.01)
    assert rays.tx_directions[0, 0, :2, 1] == pytest.approx(phi, abs=1e-3)
    assert nmse_db(channel_of(rays, rg)[..., 16], h[..., 16]) < -35
    assert nmse_db(estimator.estimate(y, 0.01), h) < -35
    plane, curved = (
        nmse_db(estimator_of(rg, num_probes=16, method="gsomp", **options)(h, 0.01), h)
        for options in ({}, {"min_distance": 0.8})
    )
    assert curved < plane - 3


@pytest.mark.parametrize("method", ["pursuit", "lmmse"])
def test_late_rays_are_kept_with_a_warning(method, recwarn):
    seed(1)
    rg = grid(128, 0.02, 1)
    early, late = (one_ray(0.3, delay, 8, rg) for delay in (2, 70))
    options = {"method": method, "maximum_delay_spread": 4 / rg.bandwidth, "num_probes": 8}
    estimator = estimator_of(rg, **options)
    assert nmse_db(estimator(early, 0.1), early) < -17
    assert not [w for w in recwarn if "maximum_delay_spread" in str(w.message)]
    with pytest.warns(UserWarning, match="outside 0 to maximum_delay_spread"):
        assert nmse_db(estimator(early + late, 0.1), early + late) < -12


def test_refine_and_max_rays_limit_the_pursuit():
    h, layout = one_ray() + one_ray(-0.5, 9) / 2, LAYOUTS["linear"]
    y = received(h, estimator_of(layout=layout).probes.weights, 0.01)
    on_grid = estimator_of(layout=layout, refine=False).find_rays(y, 0.01)
    for steps in (32 * on_grid.tx_directions[..., 1], 2 * on_grid.delays * GRID.bandwidth):
        assert steps == pytest.approx(np.rint(steps))
    assert estimator_of(layout=layout, max_rays=1).find_rays(y, 0.01).num_rays == 1


def test_several_transmitters_rays_keep_their_links():
    seed(1)
    h = (
        one_ray([-0.6, 0.1, 0.4, 0.8])
        .reshape(2, 2, 32, 32)
        .swapaxes(1, 2)[:, None, :, :, None, None]
    )
    estimator = estimator_of(grid(32, 0.1, 1, num_tx=2), end="rx")
    rays = estimator.find_rays(estimator.observe(h, [0.01, 0.02]), [0.01, 0.02])
    assert rays.rx_directions[:, :, 0, 1].ravel() == pytest.approx([-0.6, 0.1, 0.4, 0.8], abs=1e-3)


@pytest.mark.parametrize("name", ["CDL", "UMi"])
def test_sionnas_models_with_a_dual_polarised_panel(name):
    seed(1)
    user = AntennaArray(1, 1, "dual", "cross", "omni", CARRIER)
    panel, rg = AntennaArray(2, 8, "dual", "cross", "38.901", CARRIER), grid(32, 0.002, 2)
    model = CDL("D", 10e-9, CARRIER, user, panel, "downlink", min_speed=3.0)
    if name == "UMi":
        model = UMi(CARRIER, "low", user, panel, "downlink")
        model.set_topology(
            *gen_single_sector_topology(2, 1, "umi", indoor_probability=0.0), los=True
        )
    h = numpy(sq.GenerateSquintedOFDMChannel(model, rg)(2))
    no = 0.1 * np.mean(np.abs(h.astype(complex)) ** 2, (1, 2, 3, 4, 5, 6))
    layouts = {"layout": sq.array_layout(panel), "far_layout": sq.array_layout(user)}
    for method, most in (("pursuit", -10), ("sbl", -6)):
        h_hat = estimator_of(rg, num_probes=16, method=method, **layouts)(h, no)
        assert nmse_db(h_hat, h[..., :1, :]) < most


@pytest.mark.parametrize("method", ["pursuit", "shrinkage"])
def test_the_denoiser_helps_a_sparse_channel_and_spares_a_rich_one(method):
    rg = grid(32, 0.1, 2, **NULLS)
    used, denoiser = (
        np.asarray(rg.effective_subcarrier_ind),
        sq.ChannelDenoiser(rg, CARRIER, method=method),
    )
    sparse = np.concatenate([one_ray(0.1), one_ray(-0.2, 7)], 5)
    h = np.concatenate([sparse, random_complex(*sparse.shape, seed=1) / 2**0.5])
    no = np.array([1.0, 0.01])
    noisy = h + np.sqrt(no / 2).reshape(2, *[1] * 6) * random_complex(*h.shape)
    clean = numpy(denoiser(noisy, no))[..., used]
    assert nmse_db(clean[:1], h[:1][..., used]) < (-20 if method == "pursuit" else -7)
    assert nmse_db(clean[1:], h[1:][..., used]) < -19.5


def test_the_denoiser_takes_a_combiners_dual_polarised_channel():
    rg, h, options = scene("dual", "cross", "rx", False, 2, "default", 1e-10)
    del options["num_probes"]
    noisy = h + 1e-10 * random_complex(*h.shape) / 2**0.5
    assert nmse_db(sq.ChannelDenoiser(rg, CARRIER, **options)(noisy, 1e-20), h) < -15


def test_both_layers_keep_their_settings_in_a_saved_model(tmp_path):
    roots, layouts = (
        random_complex(32, 32),
        {"layout": LAYOUTS["planar"], "far_layout": LAYOUTS["one"]},
    )
    options = {"method": "lmmse", "covariance": roots @ roots.conj().T, "phase_bits": 2}
    estimator = estimator_of(probes=reference_probes(8, 32), **options, **layouts)
    h = keras.Input((1, 1, 1, 32, 1, 32), dtype="complex64")
    model = keras.Model(h, sq.ChannelDenoiser(GRID, CARRIER, **layouts)(estimator(h, 0.1), 0.01))
    model.save(tmp_path / "model.keras")
    results = []
    for each in (model, keras.models.load_model(tmp_path / "model.keras")):
        seed(1)
        results.append(each(one_ray().astype(np.complex64)))
    assert relative_error(*results) == 0


def test_a_gradient_is_refused_unless_the_estimate_is_held():
    estimator, h = estimator_of(), tensor(one_ray(), "complex64")
    with pytest.raises(NotImplementedError, match=r"HybridChannelEstimator .* has no gradient"):
        gradient(lambda h: backend.abs(estimator(h, 0.1)), h)
    precoder, x = (
        sq.HybridPrecoder(GRID, 1, CARRIER, method="covariance", return_effective_channel=True),
        np.ones((1, 1, 1, 1, 32)),
    )
    slope = gradient(lambda h: backend.abs(precoder(x, h, 0.1, h_hat=estimator(h, 0.1))[1]), h)
    assert np.abs(numpy(slope)) == pytest.approx(32**-0.5, rel=0.01)


@tensorflow_only
def test_a_graph_runs_it_and_xla_is_refused():
    estimator, h = estimator_of(), one_ray([0.1, 0.5])
    assert nmse_db(run("graph", lambda h: estimator(h, 0.01), h), h) < -30
    with pytest.raises(NotImplementedError, match="XLA cannot compile"):
        run("xla", lambda h: estimator(h, 0.01), h)


@torch_only
@pytest.mark.compiles
def test_compiled_code_calls_it_as_one_operation_and_bad_samples_become_nan():
    import torch

    estimator, h = estimator_of(), one_ray([0.1, 0.5])
    h[1, ..., 3] = np.nan
    torch.compiler.reset()
    h_hat = numpy(torch.compile(estimator, fullgraph=True)(tensor(h, "complex64"), 0.01))
    assert nmse_db(h_hat[:1], h[:1]) < -30
    assert np.isnan(h_hat[1]).all()
    assert estimator.num_pilots == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_probes": None}, "num_probes must be an integer"),
        ({"method": "omp"}, "method must be one of"),
        ({"probes": np.ones((2, 32))}, r"norm of probes\[0\] must be 1"),
        ({"probes": reference_probes(4, 32), "num_probes": 3}, "that of probes, 4"),
        ({"probes": reference_probes(4, 32), "phase_bits": 1}, "phases of probes"),
        ({"probes": reference_probes(4, 32), "connection": "subarrays"}, "0 with subarrays"),
        ({"probes": reference_probes(4, 8)}, "num_tx_ant of h must be 8"),
        ({"probes": reference_probes(4, 8), "layout": LAYOUTS["dual"]}, "antennas of probes"),
        ({"far_layout": LAYOUTS["short"]}, "num_rx_ant of h must be 3, as in far_layout"),
        ({"layout": PANEL}, "layout must be an ArrayLayout"),
        ({"covariance": np.eye(32)}, "it is for 'lmmse'"),
        ({"covariance": -np.eye(32), "method": "lmmse"}, "positive semidefinite"),
        ({"covariance": np.ones((3, 32, 32)), "method": "lmmse"}, "shape of covariance"),
        ({"refine": False, "method": "gsomp"}, "it is for 'pursuit'"),
        ({"maximum_delay_spread": 30}, "in seconds"),
        ({"min_distance": 0.01}, "at least the array's length"),
        ({"num_rf_chains": 33}, "at most the array's 32"),
        ({"end": "uplink"}, "end must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        estimator_of(**options)(one_ray(), 0.1)


def test_bad_calls_are_refused():
    estimator, h = estimator_of(), one_ray()
    with pytest.raises(ValueError, match="far_layout must be given, or a channel observed"):
        _ = estimator.num_pilots
    with pytest.raises(ValueError, match="layout must be given, or a channel observed"):
        estimator.estimate(h[:, :, :, :, :12], 0.1)
    y = estimator.observe(h, 0.1)
    for function, inputs, message in [
        (estimator, (h * np.nan, 0.1), "h must be finite"),
        (estimator, (h, 0.0), "no must be finite and above 0"),
        (estimator, (h, np.ones((1, 1, 1))), "one variance for each link"),
        (estimator, (h[:, :, :, :, :8], 0.1), "32, as in the probes or the first channel"),
        (estimator, (np.repeat(h, 2, 1), 0.1), "stream_management must be given"),
        (estimator, (h[..., :5], 0.1), "32 subcarriers"),
        (estimator.estimate, (h, 0.1), "must be num_probes, 12"),
        (estimator_of(method="ls").find_rays, (y, 0.1), "'pursuit' for find_rays"),
    ]:
        with pytest.raises(ValueError, match=message):
            function(*inputs)

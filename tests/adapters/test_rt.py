import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.tensors import backend
from tests.frameworks import CARRIER, grid, numpy, relative_error
from tests.ray_tracing import sionna_rt

rt = sionna_rt()
mitsuba = pytest.importorskip("mitsuba")
FREQUENCIES = (np.arange(16) - 8) * 2.8e9 / 16


@pytest.fixture(scope="module")
def scene():
    """A line of sight and a ground bounce over 60 m, between two turned arrays."""
    scene = rt.load_scene(rt.scene.simple_reflector, merge_shapes=False)
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(num_rows=2, num_cols=16, pattern="iso", polarization="cross")
    scene.rx_array = rt.PlanarArray(num_rows=2, num_cols=3, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [-22, 0, 20], orientation=[0.9, 0.2, 0.3], velocity=[9, 0, 0]))
    scene.add(rt.Receiver("rx", [22, 0, 20], orientation=[2.2, -0.3, 0.5]))
    return scene


def trace(scene, synthetic_array=True, **options):
    settings = {"max_depth": 1, "samples_per_src": 200_000, "refraction": False} | options
    return rt.PathSolver()(scene, synthetic_array=synthetic_array, **settings)


@pytest.fixture(scope="module")
def paths(scene):
    return trace(scene)


@pytest.fixture(scope="module")
def per_antenna(scene):
    return trace(scene, synthetic_array=False, samples_per_src=400_000)


def correlation(a, b):
    a, b = a.reshape(-1, a.shape[-1]), b.reshape(-1, b.shape[-1])
    return np.abs(np.sum(a * b.conj(), 0)) / np.linalg.norm(a, axis=0) / np.linalg.norm(b, axis=0)


def test_one_synthetic_trace_matches_a_trace_per_antenna(scene, paths, per_antenna):
    assert paths.tau.shape[-1] == 2
    assert np.array(per_antenna.valid).all()
    options = {"normalize_delays": False, "out_type": "numpy"}
    truth = per_antenna.cfr(FREQUENCIES, **options)
    assert correlation(sq.squinted_cfr(paths, scene, FREQUENCIES, **options), truth).min() >= 0.999
    assert correlation(paths.cfr(FREQUENCIES, **options), truth).min() < 0.9


def summed(paths, frequencies, **timing):
    """Sionna's paths of each antenna, summed in double precision."""
    a, tau = paths.cir(**timing, out_type="numpy")
    turn = np.exp(-2j * np.pi * tau.astype(float)[..., None] * frequencies)
    return np.swapaxes(a, -1, -2) @ turn


def test_paths_traced_per_antenna_are_not_squinted_twice(scene, per_antenna):
    h = sq.squinted_cfr(per_antenna, scene, FREQUENCIES, out_type="numpy")
    assert relative_error(h, summed(per_antenna, FREQUENCIES)) < 1e-6
    # Sionna's own sum rounds each phase to single precision.
    assert relative_error(h, per_antenna.cfr(FREQUENCIES, out_type="numpy")) < 1e-4


def test_keywords_and_shapes_are_those_of_paths_cfr(scene, paths):
    timing = {"sampling_frequency": 1e4, "num_time_steps": 3, "out_type": "numpy"}
    for options in (timing, timing | {"normalize": True}):
        h = sq.squinted_cfr(paths, scene, [0.0], **options)
        assert relative_error(h, paths.cfr([0.0], **options)) < 1e-4
    forward = sq.squinted_cfr(paths, scene, FREQUENCIES, out_type="numpy")
    reverse = sq.squinted_cfr(paths, scene, FREQUENCIES, reverse_direction=True, out_type="numpy")
    stock = paths.cfr(FREQUENCIES, reverse_direction=True, out_type="numpy")
    assert relative_error(reverse[..., 8], stock[..., 8]) < 1e-4
    real, imag = sq.squinted_cfr(paths, scene, rt.subcarrier_frequencies(16, 2.8e9 / 16))
    assert relative_error(real.numpy() + 1j * imag.numpy(), forward) < 1e-4
    native = "tf" if backend.IS_TENSORFLOW else "torch"
    assert (
        relative_error(numpy(sq.squinted_cfr(paths, scene, FREQUENCIES, out_type=native)), forward)
        < 1e-6
    )
    uneven = [0, 1, 5, 6, 7, 15, 3]
    h = sq.squinted_cfr(paths, scene, FREQUENCIES[uneven], out_type="numpy")
    assert relative_error(h, forward[..., uneven]) < 1e-5


def test_sionna_rts_own_numbers_are_taken(scene, paths):
    timing = {"sampling_frequency": mitsuba.Float(1e4), "num_time_steps": 3, "out_type": "numpy"}
    h = sq.squinted_cfr(paths, scene, mitsuba.Float(0), **timing)
    assert relative_error(h, paths.cfr(mitsuba.Float(0), **timing)) < 1e-4
    codebook = sq.dft_codebook(4, 4)
    ours, plain = (
        sq.BeamformedChannel(grid(), codebook, carrier)([0.7])
        for carrier in (scene.frequency, CARRIER)
    )
    assert relative_error(ours, plain) < 1e-5
    rays = sq.clustered_rays(1, scene.frequency, seed=0, tx_array=codebook.layout)
    steps = (sq.RayDataset(rays)(1, 2, rate)[0] for rate in (mitsuba.Float(1e4), 1e4))
    assert relative_error(*steps) < 1e-6
    assert sq.cyclic_prefix_length(codebook, scene.bandwidth, scene.frequency) == 12
    with pytest.raises(ValueError, match="sampling_frequency must be a single number"):
        sq.squinted_cfr(paths, scene, [0.0], mitsuba.Float(1, 2), 3)


def test_no_paths_give_a_zero_channel(scene):
    h = sq.squinted_cfr(trace(scene, los=False, max_depth=0), scene, FREQUENCIES, out_type="numpy")
    assert h.shape == (1, 6, 1, 64, 1, 16)
    assert not h.any()


def test_a_scene_changed_after_the_trace_is_refused(scene, paths, monkeypatch):
    monkeypatch.setattr(scene.transmitters["tx"], "orientation", [0.5, 0.2, 0.3])
    with pytest.raises(ValueError, match="Trace the paths again"):
        sq.squinted_cfr(paths, scene, FREQUENCIES)


@pytest.mark.parametrize("shift", [CARRIER, 0.9 * CARRIER])
def test_absolute_frequencies_are_refused(scene, paths, shift):
    with pytest.raises(ValueError, match="offsets in Hz from the carrier"):
        sq.squinted_cfr(paths, scene, FREQUENCIES + shift)


@pytest.mark.parametrize("polarization", ["V", "VH"])
def test_a_planar_codebook_points_through_a_ray_traced_array(polarization):
    scene, phi, psi = rt.load_scene(), 0.375, -0.25
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(
        num_rows=4, num_cols=8, pattern="iso", polarization=polarization
    )
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [0, 0, 0]))
    scene.add(rt.Receiver("rx", [100 * float(np.sqrt(1 - phi**2 - psi**2)), 100 * phi, 100 * psi]))
    h = sq.squinted_cfr(trace(scene, max_depth=0), scene, [0.0], out_type="numpy").ravel()
    codebook = sq.planar_dft_codebook(sq.array_layout(scene.tx_array), (8, 4))
    gain = np.abs(codebook.weights @ h / h[0]) ** 2
    assert gain.argmax() == codebook.beam_index(phi, psi) == 5 * 4 + 1
    assert gain.max() == pytest.approx(32, rel=1e-4)


def open_air(*receivers, num_ant=128, velocity=(0, 0, 0)):
    """A linear array at 45 degrees to receivers along +x. The last one moves."""
    scene = rt.load_scene()
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=num_ant, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=2, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [0, 0, 0], orientation=[-np.pi / 4, 0, 0]))
    for number, distance in enumerate(receivers):
        scene.add(rt.Receiver(f"rx{number}", [distance, 0, 0]))
    scene.receivers[f"rx{number}"].velocity = velocity
    return scene


def test_the_carrier_is_the_traces_own():
    scene = open_air(300)
    paths = trace(scene, max_depth=0)
    before = sq.squinted_cfr(paths, scene, FREQUENCIES, normalize=True, out_type="numpy")
    scene.frequency = 140e9
    h = sq.squinted_cfr(paths, scene, FREQUENCIES, normalize=True, out_type="numpy")
    assert np.array_equal(h, before)
    expected = sq.array_response(128, np.sqrt(0.5) * (1 + FREQUENCIES / CARRIER)).T
    assert correlation(h[0, 0, 0, :, 0], expected).min() > 0.9999


def test_a_weak_receiver_that_turned_is_refused_unless_the_rays_were_taken_before():
    scene = open_air(10, 4240)
    paths = trace(scene, max_depth=0)
    rays = sq.Rays.from_paths(paths, scene)
    before = sq.squinted_cfr(paths, scene, FREQUENCIES, out_type="numpy")
    scene.receivers["rx1"].orientation = [0.3, 0, 0]
    with pytest.raises(ValueError, match="'tx' or 'rx1' has turned"):
        sq.squinted_cfr(paths, scene, FREQUENCIES)
    model = sq.RayDataset(rays, num_users=2)
    h = sq.GenerateSquintedOFDMChannel(model, grid(16, num_symbols=1))(1)
    assert relative_error(h[0, 1], before[1]) < 1e-5


@pytest.mark.parametrize("synthetic_array", [True, False])
def test_the_reverse_direction_is_the_forward_channel_transposed(synthetic_array):
    scene = open_air(10, 20, num_ant=3, velocity=[30, 0, 0])
    paths = trace(scene, synthetic_array, max_depth=0, samples_per_src=100)
    timing = {"sampling_frequency": 1e4, "num_time_steps": 3, "out_type": "numpy"}
    forward = sq.squinted_cfr(paths, scene, FREQUENCIES, **timing)
    reverse = sq.squinted_cfr(paths, scene, FREQUENCIES, **timing, reverse_direction=True)
    assert relative_error(reverse, forward.transpose(2, 3, 0, 1, 4, 5)) < 1e-6
    assert relative_error(forward[0, ..., 2, :], forward[0, ..., 0, :]) < 1e-6
    flat = sq.squinted_cfr(paths, scene, FREQUENCIES, **timing, squint=False)
    assert relative_error(flat, paths.cfr(FREQUENCIES, **timing)) < 1e-4


@pytest.mark.parametrize("synthetic_array", [True, False])
def test_a_receiver_without_paths_stays_zero_when_normalised(synthetic_array):
    scene = rt.load_scene(rt.scene.simple_reflector)
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=2, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("tx", [0, 0, 5]))
    scene.add(rt.Receiver("above", [3, 0, 5]))
    scene.add(rt.Receiver("hidden", [0, 0, -5]))
    paths = trace(scene, synthetic_array, samples_per_src=1000)
    h = sq.squinted_cfr(paths, scene, FREQUENCIES / 10, normalize=True, out_type="numpy")
    assert np.mean(np.abs(h) ** 2, axis=(1, 2, 3, 4, 5)) == pytest.approx([1, 0], abs=1e-5)
    assert sq.Rays.from_paths(paths, scene).has_rays.tolist() == [True, False]
    nothing = sq.Rays.from_paths(trace(scene, synthetic_array, los=False, max_depth=0), scene)
    assert len(sq.Rays.concatenate([nothing, sq.Rays.from_paths(paths, scene)])) == 4


def test_many_paths_for_each_antenna_pass_the_size_that_dr_jit_can_sum():
    scene = rt.load_scene(rt.scene.simple_reflector)
    next(iter(scene.radio_materials.values())).scattering_coefficient = 0.7
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=16, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [0, 0, 1]))
    scene.add(rt.Receiver("rx", [1, 0, 1], velocity=[3, 0, 0]))
    paths = trace(scene, False, diffuse_reflection=True, samples_per_src=75_000)
    assert 16 * paths.tau.shape[-1] * 112 * 1024 > 2**32
    frequencies, timing = (np.arange(1024) - 512) * 1e5, {"sampling_frequency": 1e4}
    h = sq.squinted_cfr(paths, scene, frequencies, **timing, num_time_steps=112, out_type="numpy")
    expected = summed(paths, frequencies[::200], sampling_frequency=1e4 / 111, num_time_steps=2)
    assert relative_error(h[..., ::111, ::200], expected) < 1e-5


def test_a_codebook_beam_steers_a_radio_map_at_the_carrier():
    scene, codebook = open_air(1, num_ant=16), sq.dft_codebook(16, 16)
    plane = {
        "center": [50, 0, 0],
        "orientation": [0, np.pi / 2, 0],
        "size": [2, 2],
        "cell_size": [2, 2],
    }
    beam = int(codebook.beam_index(np.sqrt(0.5)))
    gains = []
    for weights in (codebook.weights[beam], np.eye(16)[0] + 0j):
        vector = tuple(
            mitsuba.TensorXf(np.array(part, np.float32)) for part in (weights.real, weights.imag)
        )
        solved = rt.RadioMapSolver()(scene, **plane, precoding_vec=vector, max_depth=0)
        gains.append(np.array(solved.path_gain).item())
    assert gains[0] / gains[1] == pytest.approx(codebook.gain(beam, np.sqrt(0.5)).item(), rel=0.05)

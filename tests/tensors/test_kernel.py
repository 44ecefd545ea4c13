import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.tensors import backend, kernel, normalizing
from sionna_squint.tensors.arithmetic import power
from sionna_squint.tensors.clock import Clock
from sionna_squint.tensors.cluster_kernel import ClusterSum
from sionna_squint.tensors.frequency_domain import Subcarriers
from sionna_squint.tensors.ray_batch import Antennas, RayBatch
from sionna_squint.tensors.sionna_layer import DTYPES
from tests.frameworks import (
    MODES,
    TOLERANCE,
    gradient,
    grid,
    numpy,
    random_complex,
    relative_error,
    run,
    seed,
    tensor,
)


def plain_sum(gain, slope, fft_size):
    return gain @ np.exp(2j * np.pi * slope[..., None] * (np.arange(fft_size) - fft_size // 2))


@given(st.integers(1, 300), st.integers(1, 4), st.integers(1, 9), st.integers(0, 99))
def test_equals_the_plain_sum_on_any_grid(fft_size, num_times, num_rays, seed):
    gain = random_complex(3, num_times, num_rays, seed=seed)
    slope = np.random.default_rng(seed).uniform(-2, 2, (3, num_rays))
    h = kernel.sum_rays(tensor(gain), tensor(slope), fft_size)
    assert relative_error(h, plain_sum(gain, slope, fft_size)) < 1e-11


@pytest.mark.parametrize("mode", MODES)
def test_uneven_chunks_keep_values_and_gradients(mode, monkeypatch):
    monkeypatch.setattr(kernel, "_CHUNK_SIZE", 400)
    gain, slope = random_complex(7, 2, 3), np.random.default_rng(1).uniform(-0.1, 0.1, (7, 3))

    def with_gradient(gain, slope):
        def energy(slope):
            return power(kernel.sum_rays(gain, slope, 20))

        return kernel.sum_rays(gain, slope, 20), gradient(energy, slope)

    h, slope_gradient = run(mode, with_gradient, gain, slope)
    assert relative_error(h, plain_sum(gain, slope, 20)) < 1e-12
    step = np.array([1e-7, 0, 0])
    above, below = (np.abs(plain_sum(gain, slope + s, 20)) ** 2 for s in (step, -step))
    assert relative_error(slope_gradient[:, 0], (above - below).sum((1, 2)) / 2e-7) < 1e-6


@pytest.mark.parametrize("mode", MODES)
def test_clusters_keep_values_and_gradients(mode):
    rng, lead, frequencies = np.random.default_rng(2), 1e-10, (np.arange(9) - 4) * 1e8
    gains, delays = random_complex(2, 3, 2, 1, 4), rng.uniform(0, 1e-8, (2, 2))
    advance = rng.uniform(-lead, lead, (2, 3, 2, 4))
    sum_clusters = ClusterSum(1e8, 9, lead, "complex128", None)

    def plain(advance):
        turns = np.exp(2j * np.pi * (advance - delays[:, None, :, None])[..., None] * frequencies)
        return np.einsum("lrctp,lrcpf->lptf", gains, turns)

    def with_gradient(parts, advance, delays):
        energy = gradient(lambda x: power(sum_clusters(parts, x, delays)), advance)
        return sum_clusters(parts, advance, delays), energy

    parts = np.concatenate([gains.real, gains.imag], 3)
    h, slope = run(mode, with_gradient, parts, advance, delays)
    assert relative_error(h, plain(advance)) < 1e-12
    step = np.zeros_like(advance)
    step[:, 1, 0] = 1e-14
    above, below = (np.abs(plain(advance + s)) ** 2 for s in (step, -step))
    assert relative_error(slope[:, 1, 0], (above - below).sum((2, 3)) / 2e-14) < 1e-6


def test_long_delays_keep_their_phase_in_single_precision():
    gain, slope = random_complex(2, 1, 5), np.linspace(3.1, 977.7, 10).reshape(2, 5)
    h = kernel.sum_rays(tensor(gain, "complex64"), tensor(slope), 4096)
    assert backend.dtype_of(h) == "complex64"
    assert relative_error(h, plain_sum(gain, slope, 4096)) < TOLERANCE["single"]


@pytest.mark.parametrize("amplitude", [1e-25, 1.0, 1e20])
def test_normalising_survives_any_path_loss(amplitude):
    h = random_complex(2, 50) * [[amplitude], [0]]
    unit = h * numpy(normalizing.normalizing_factor(tensor(h, "complex64"), (1,)))
    assert np.mean(np.abs(unit) ** 2, axis=1) == pytest.approx([1, 0], abs=1e-5)


def clustered_rays(rng, num_ant, cdtype, top_doppler):
    """Two links of two clusters, of three rays and of one, between arrays anywhere in space."""
    ends = [
        Antennas.at(rng.uniform(-0.3, 0.3, (n, 3)), np.arange(n) % 2, None) for n in (2, num_ant)
    ]
    directions = [
        x / np.linalg.norm(x, axis=-1, keepdims=True) for x in rng.normal(size=(2, 1, 2, 1, 4, 3))
    ]
    delays = rng.uniform(0, 1e-6, (1, 2, 1, 1, 1, 2))[..., [0, 1, 0, 0]]
    doppler = rng.uniform(-1, 1, delays.shape) * top_doppler
    gains = tensor(random_complex(1, 2, 2, 1, 2, 4), cdtype)
    members = tensor(np.broadcast_to([[3, 0, 2], [-1, 1, -1]], (1, 2, 1, 2, 3)))
    tables = map(tensor, (delays, doppler, *directions))
    return RayBatch(gains, *tables, *ends, 28e9, None, members)


@given(
    st.integers(1, 70),
    st.sampled_from([0, 1e6, 1e8, 2e9]),
    st.sampled_from([0, 1e3, 1e5, 1e7]),
    st.sampled_from(["single", "double"]),
    st.booleans(),
)
def test_both_kernels_equal_the_plain_sum_at_any_squint_and_speed(
    fft_size, bandwidth, top_doppler, precision, by_cluster
):
    cdtype, spacing = DTYPES[precision][1], bandwidth / fft_size
    rays = clustered_rays(np.random.default_rng(fft_size), 5, cdtype, top_doppler)
    clock = Clock(14, 1e-6, top_doppler, cdtype, None)
    lead = (rays.rx.reach + rays.tx.reach) / 299792458
    on_subcarriers = Subcarriers(spacing, fft_size, lead, True, cdtype, None, 1e7)
    on_subcarriers._clusters_are_faster = lambda *_: by_cluster
    h = on_subcarriers(rays, clock)
    frequencies = 1e7 + spacing * (np.arange(fft_size) - fft_size // 2)
    advance = (
        sum(
            np.einsum(f"bijpx,{axis}x->bij{axis}p", numpy(directions), numpy(end.positions)[0])[
                :, :, :, *index
            ]
            for axis, directions, end, index in (
                ("a", rays.rx_directions, rays.rx, (slice(None), None)),
                ("n", rays.tx_directions, rays.tx, (None, slice(None))),
            )
        ).transpose(0, 1, 3, 2, 4, 5)
        / 299792458
    )
    gains = numpy(rays.gains)[:, :, :, :, np.arange(5) % 2] * np.exp(2j * np.pi * 28e9 * advance)
    over_time = gains[..., None, :] * np.exp(
        2j * np.pi * numpy(rays.doppler)[..., None, :] * np.arange(14)[:, None] * 1e-6
    )
    expected = over_time @ np.exp(
        2j * np.pi * (advance - numpy(rays.delays))[..., None] * frequencies
    )
    assert relative_error(clock.spread(h), expected) < {"single": 1e-5, "double": 1e-10}[precision]
    rms = np.sqrt(np.mean(np.abs(expected) ** 2, axis=(2, 4, 5, 6), keepdims=True))
    assert relative_error(clock.normalizing_factor(h), 1 / rms) < 1e-5


@given(st.integers(2, 60), st.floats(-6, 1.5), st.sampled_from(["complex64", "complex128"]))
def test_a_clocks_strong_terms_hold_the_power_of_all_steps(count, log_phase, cdtype):
    top_doppler = 10**log_phase / (np.pi * (count - 1))
    clock = Clock(count, 1.0, top_doppler, cdtype, None)
    terms = numpy(clock.phasors(tensor(np.linspace(-1, 1, 21) * top_doppler)))
    held = np.sum(np.abs(terms[: clock.num_strong]) ** 2, 0) / clock.num_nodes
    assert np.abs(held - 1).max() < {"complex64": 3e-6, "complex128": 1e-13}[cdtype]


def test_a_slow_user_has_fewer_strong_terms_than_nodes():
    clock = Clock(14, 4e-7, 1e3, "complex64", None)
    assert (clock.num_strong, clock.num_nodes) == (2, 3)


def test_products_keep_single_precision_where_a_gpu_would_round_them(monkeypatch):
    def as_tf32(x):
        x = numpy(x)
        parts = np.ascontiguousarray(x).view(np.float32)
        return tensor(((parts.view(np.int32) + 2**12) & -(2**13)).view(np.float32).view(x.dtype))

    def rounding(product):
        def rounded(*args):
            is_single = backend.dtype_of(args[-1]) in ("float32", "complex64")
            return product(*args[:-2], *map(as_tf32, args[-2:])) if is_single else product(*args)

        return rounded

    codebook = sq.dft_codebook(16, 16)
    generate = sq.GenerateSquintedOFDMChannel(sq.cdl_model("C", codebook, 28e9), grid(512))
    precoder, beamformed = (
        kind(grid(512), codebook, 28e9) for kind in (sq.CodebookPrecoder, sq.BeamformedChannel)
    )

    def results():
        seed(0)
        h = generate(2)
        return (
            h,
            precoder.effective_channel(h, 3),
            precoder.beam_scores(h, 1.0),
            beamformed([0.1, 0.8]),
        )

    exact = results()
    for name in ("_matmul", "_matmul_transposed", "_einsum"):
        monkeypatch.setattr(backend, name, rounding(getattr(backend, name)))
    assert min(map(relative_error, results(), exact)) > 2e-5
    monkeypatch.setattr(backend, "_rounds_products", lambda _: True)
    assert max(map(relative_error, results(), exact)) < 2e-6

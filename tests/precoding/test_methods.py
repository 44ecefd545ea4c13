"""Each method beside its paper's own steps, written out plainly."""

import itertools

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, random_complex, ratios
from tests.precoding.channels import beams, best_se, clustered, matrices

# isort: split
from sionna.phy.channel.tr38901 import PanelArray

H, PHI = clustered([3], (3, 2, 10.0), num_ant=24, num_rx_ant=2, fft_size=8)
LINK = H[0, 0, :, 0, :, 0].transpose(2, 0, 1)
COVARIANCE = np.mean(LINK.conj().swapaxes(1, 2) @ LINK, 0)
TARGET = np.hstack(np.linalg.svd(LINK)[2][:, :2].conj().swapaxes(1, 2))


def analog_of(method, num_rf_chains=2, phi=None, **options):
    rg = grid(8, num_streams_per_tx=2)
    layer = sq.HybridPrecoder(
        rg, num_rf_chains, CARRIER, method=method, precision="double", **options
    )
    return numpy(layer.design(H, 1.0, phi).analog)[0, 0]


def assert_same_beams(actual, expected):
    overlap = np.abs(np.sum(actual.conj() * expected, 0)) / np.linalg.norm(expected, axis=0)
    np.testing.assert_allclose(overlap, 1, atol=1e-4)


def test_covariance_takes_the_phases_of_the_eigenvectors():
    vectors = np.linalg.eigh(COVARIANCE)[1][:, ::-1]
    assert_same_beams(analog_of("covariance", 3), np.exp(1j * np.angle(vectors[:, :3])))
    expected = np.zeros((24, 2), complex)
    for chain, own in enumerate((slice(12), slice(12, 24))):
        expected[own, chain] = np.exp(1j * np.angle(np.linalg.eigh(COVARIANCE[own, own])[1][:, -1]))
    assert_same_beams(analog_of("covariance", connection="subarrays"), expected)


def test_sohrabi_and_yus_update_of_one_phase_changes_nothing_more():
    analog = analog_of("sohrabi-yu", num_iterations=30)
    for own, other in (analog.T, analog.T[::-1]):
        leak = COVARIANCE @ other
        left = COVARIANCE - np.outer(leak, leak.conj()) / (1 + other.conj() @ leak)
        assert_same_beams(own, np.exp(1j * np.angle(left @ own - np.diag(left) * own)))


def test_altmin_ends_where_no_phase_lowers_the_error():
    analog = analog_of("altmin", num_iterations=40)
    digital = np.linalg.pinv(analog) @ TARGET
    slope = ((TARGET - analog @ digital) @ digital.conj().T * analog.conj()).imag
    assert np.abs(slope).max() < 1e-3


def test_omp_picks_what_the_textbook_loop_picks():
    dictionary = sq.array_response(24, PHI[0, 0]).conj().T
    chosen, rest = [], TARGET
    for _ in range(3):
        chosen.append(np.linalg.norm(dictionary.conj().T @ rest, axis=1).argmax())
        atoms = dictionary[:, chosen]
        rest = TARGET - atoms @ np.linalg.pinv(atoms) @ TARGET
    assert_same_beams(analog_of("omp", 3, PHI), atoms)


@pytest.mark.slow
def test_joint_comes_near_the_best_of_all_one_bit_beams():
    h = random_complex(8, 1, 1, 1, 8, 1, 4)
    signs = np.array(list(itertools.product([1, -1], repeat=8))) / np.sqrt(8)
    gains = np.abs(np.einsum("kn,bnm->bkm", signs, h[:, 0, 0, 0, :, 0])) ** 2
    best = np.log2(1 + gains).mean(2).max(1)
    layer = sq.HybridPrecoder(grid(4), 1, CARRIER, phase_bits=1, num_iterations=12)
    se = best_se(h, numpy(layer.design(h, 1.0).analog)[:, :, None], 1, 1.0)
    assert all(se <= best + 1e-6)
    assert se.mean() > 0.95 * best.mean()


def irregular():
    return sq.ArrayLayout(np.random.default_rng(0).uniform(0, 4, (24, 2)))


def panels():
    spacing = {"panel_horizontal_spacing": 2.7}
    return sq.array_layout(
        PanelArray(3, 4, "dual", "cross", "omni", CARRIER, num_cols=2, **spacing)
    )


@pytest.mark.parametrize("make", [lambda: sq.ArrayLayout.linear(21, 0.7), irregular, panels])
@pytest.mark.parametrize("method", ["delay-phase", "omp"])
def test_a_lone_ray_is_found_on_any_array(make, method):
    layout, has_lines = make(), method == "delay-phase"
    rg, rng = grid(8, 0.1 if has_lines else 1e-6), np.random.default_rng(2)
    phi, psi = rng.uniform(-0.7, 0.7, (2, 6, 1))
    twist = np.exp(1j * rng.uniform(0, 6, (6, 1, 1)) * layout.polarization)
    rays = twist * layout.response(phi * ratios(rg), psi * ratios(rg))
    h = rays.swapaxes(1, 2)[:, None, None, None, :, None]
    lines = layout.num_ant if has_lines else None
    layer = sq.HybridPrecoder(rg, 1, CARRIER, method=method, num_delays=lines, layout=layout)
    for given in ((), (phi[:, None], psi[:, None])):
        analog, delays, _ = map(numpy, layer.design(h, 1.0, *given))
        gain = np.abs(np.sum(rays * beams(analog, delays, ratios(rg))[:, 0, :, :, 0], 2)) ** 2
        assert gain.min() > 0.995 * layout.num_ant


def test_sohrabi_and_yus_beams_stay_apart_on_a_lone_ray():
    layer = sq.HybridPrecoder(grid(2, num_streams_per_tx=2), 2, CARRIER, method="sohrabi-yu")
    weights = map(numpy, layer.design(np.ones((1, 1, 2, 1, 8, 1, 2)), 1e-3))
    np.testing.assert_allclose(np.linalg.norm(matrices(weights, np.ones(2)), axis=3), 1, atol=1e-4)


def test_joint_gains_nothing_on_a_lone_ray_without_squint():
    h = sq.array_response(16, 0.4).reshape(1, 1, 1, 1, 16, 1, 1)
    for method in ("covariance", "joint"):
        layer = sq.HybridPrecoder(grid(1), 1, CARRIER, method=method, num_iterations=3)
        gain = np.abs(numpy(layer.effective_channel(h, layer.design(h, 1.0)))) ** 2
        assert gain.item() == pytest.approx(16, rel=1e-5)

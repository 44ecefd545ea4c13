import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sionna_squint import Codebook, average_se, dft_codebook, list_codebooks, load_codebook
from sionna_squint.geometry import array_response

PHI = np.linspace(-1, 1, 2001)


def shuffled(codebook, seed=0):
    """Return the beams in another order, scale and phase, without cells, and that order."""
    rng = np.random.default_rng(seed)
    order = rng.permutation(codebook.num_beams)
    scale = 10 ** rng.uniform(-3, 3, len(order)) * np.exp(2j * np.pi * rng.random(len(order)))
    return Codebook(codebook.weights[order] * scale[:, None], spacing=codebook.spacing), order


def steering(num_ant, phi, spacing=0.5):
    return array_response(num_ant, phi, spacing).conj()


def gains(codebook, phi):
    return np.abs(array_response(codebook.num_ant, phi, codebook.spacing) @ codebook.weights.T) ** 2


def assert_strongest_serves(codebook):
    gain = gains(codebook, PHI)
    served = gain[np.arange(len(PHI)), codebook.beam_index(PHI)]
    assert np.mean(served >= gain.max(axis=1) - 1e-5) > 0.995
    assert (served > 0.97 * gain.max(axis=1)).all()


@pytest.mark.parametrize("spacing", [0.1, 0.4, 0.5, 0.7, 1.0, 2.3])
@pytest.mark.parametrize(("num_ant", "num_beams"), [(2, 5), (7, 2), (16, 16), (33, 8), (8, 64)])
def test_a_shuffled_dft_codebook_gets_its_cells_back(num_ant, num_beams, spacing):
    original = dft_codebook(num_ant, num_beams, spacing=spacing)
    codebook, _ = shuffled(original)
    assert np.array_equal(codebook.cells.edges, original.cells.edges)
    # At a whole wavelength two beams are the same, so compare beams and not indices.
    alike = np.abs(np.sum(codebook.weights[codebook.cells.beams].conj() * original.weights, axis=1))
    np.testing.assert_allclose(alike, 1)


def test_and_so_the_same_average_se():
    original = dft_codebook(16, 12, spacing=0.7)
    assert average_se(shuffled(original)[0], 0.1) == pytest.approx(average_se(original, 0.1), 1e-9)


@pytest.mark.parametrize(("num_ant", "oversampling"), [(2, 1), (8, 1), (8, 4), (128, 1), (64, 16)])
def test_a_grid_of_beams_has_an_endfire_beam_at_both_ends(num_ant, oversampling):
    """Sionna's `grid_of_beams_dft_ula`, in single precision: beam m peaks at -2 m / L."""
    count = num_ant * oversampling
    phases = np.float32(2 * np.pi * np.outer(np.arange(count), np.arange(num_ant)) / count)
    cells = Codebook(np.exp(1j * phases)).cells
    assert cells.beams.tolist() == [(count // 2 - cell) % count for cell in range(count + 1)]
    halfway = -1 + (2 * np.arange(count) + 1) / count
    np.testing.assert_allclose(cells.edges[1:-1], halfway, rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", list_codebooks())
def test_a_shuffled_squint_aware_codebook_gets_its_design_cells_back(name):
    original = load_codebook(name)
    codebook, order = shuffled(original)
    assert np.array_equal(codebook.cells.edges, original.cells.edges)
    assert np.array_equal(order[codebook.cells.beams], original.cells.beams)


def test_part_of_a_squint_aware_codebook_keeps_its_inner_edges():
    original = load_codebook("cccp-analog-n128-l128-e0.1")
    cells = Codebook(original.weights[8:120]).cells
    assert cells.beams.tolist() == list(range(112))
    np.testing.assert_allclose(cells.edges[1:-1], original.cells.edges[9:120], atol=0.1 / 64)


def test_two_bit_phases_keep_the_cells():
    original = dft_codebook(32, 32)
    codebook = Codebook(1j ** np.rint(np.angle(original.weights * np.exp(0.1j)) / (np.pi / 2)))
    assert codebook.cells == original.cells


def test_uneven_beams_meet_halfway_and_the_first_of_equal_beams_serves():
    weights = steering(16, [0.5, -0.6, 0.1, 0.5, -0.6]) * np.exp(1j * np.arange(5))[:, None]
    cells = Codebook(weights).cells
    np.testing.assert_allclose(cells.edges, [-1, -0.25, 0.3, 0.95, 1], atol=1e-12)
    assert cells.beams.tolist() == [1, 2, 0, 1]


def test_a_beam_that_points_outside_the_visible_angles_serves_none():
    cells = Codebook(steering(16, [-0.5, 0.4, 1.9], 0.25), spacing=0.25).cells
    np.testing.assert_allclose(cells.edges, [-1, -0.05, 1], atol=1e-12)


def test_in_a_hierarchy_the_strongest_beam_serves():
    levels = [np.pad(dft_codebook(n, n).weights, ((0, 0), (0, 16 - n))) for n in (1, 2, 4, 8, 16)]
    for weights in (np.vstack(levels), np.vstack(levels[-2:])):
        codebook = Codebook(weights)
        assert_strongest_serves(codebook)
        finest = codebook.beam_index(dft_codebook(16, 16).cells.centres)
        assert finest.tolist() == list(range(len(weights) - 16, len(weights)))


def test_a_beam_with_two_lobes_serves_both():
    weights = [steering(32, [-0.7, 0.4]).sum(axis=0), steering(32, 0.0), steering(32, 0.8)]
    codebook = Codebook(weights)
    assert codebook.beam_index([-0.7, 0.0, 0.4, 0.8]).tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("spacing", [0.3, 0.5, 1.2])
def test_random_beams_change_where_they_are_equally_strong(spacing):
    weights = np.random.default_rng(1).normal(size=(6, 32)).view(complex)
    codebook = Codebook(np.vstack([weights, 1j * weights[:2]]), spacing=spacing)
    assert_strongest_serves(codebook)
    cells = codebook.cells
    assert cells.beams.max() < 6
    gain, edge = gains(codebook, cells.edges[1:-1]), np.arange(len(cells.beams) - 1)
    np.testing.assert_allclose(gain[edge, cells.beams[:-1]], gain[edge, cells.beams[1:]], atol=1e-5)


@pytest.mark.parametrize("weights", [np.eye(4), np.ones((3, 1)), np.ones((1, 4)), np.ones((3, 4))])
def test_beams_that_are_all_alike_leave_the_first_to_serve(weights):
    assert Codebook(weights).cells.beams.tolist() == [0]


@pytest.mark.filterwarnings("error")
@given(st.integers(1, 9), st.integers(1, 9), st.floats(1e-9, 64), st.integers(0, 999))
def test_the_order_of_the_beams_changes_nobodys_gain(num_beams, num_ant, spacing, seed):
    weights = np.random.default_rng(seed).normal(size=(num_beams, 2 * num_ant)).view(complex)
    first = Codebook(weights, spacing=spacing)
    served = [
        gains(codebook, PHI)[np.arange(len(PHI)), codebook.beam_index(PHI)]
        for codebook in (first, shuffled(first, seed)[0])
    ]
    np.testing.assert_allclose(*served, atol=1e-4)

import numpy as np
import pytest

import sionna_squint as sq
from tests.theory import brute_force


def test_dft_is_worst_at_the_far_edge_of_the_outer_cell():
    squint = np.array([[0.0, 0.02]])
    miss = np.pi / 2 * (1 / 16 + squint)
    expected = (np.sin(16 * miss) / np.sin(miss)) ** 2 / 16
    np.testing.assert_allclose(sq.worst_gain(sq.dft_codebook(16, 16), squint), expected, rtol=1e-9)


def test_finds_a_null_between_the_nodes():
    assert sq.worst_gain(sq.dft_codebook(16, 16), 0.1234) < 1e-10


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize("cells", [None, sq.Cells([-0.7, 0.1, 0.3, 0.9], [2, 0, 2])])
def test_lies_just_below_a_dense_sample(cells, delayed):
    rng = np.random.default_rng(1)
    weights = rng.standard_normal((3, 12)).view(complex)
    weights[:, 2] += 8  # Ripples without nulls.
    delays = rng.uniform(0, 6, (3, 6)) if delayed else None
    codebook = sq.Codebook(weights, spacing=0.6, cells=cells, delays=delays)
    sampled = brute_force.least_gain(codebook, 0.2)
    assert 0.995 * sampled <= sq.worst_gain(codebook, 0.2) <= sampled * (1 + 1e-9)


def test_refuses_bad_arguments():
    with pytest.raises(ValueError, match="squint_factor"):
        sq.worst_gain(sq.dft_codebook(4, 4), -0.1)
    with pytest.raises(ValueError, match="codebook"):
        sq.worst_gain(np.eye(4), 0.1)

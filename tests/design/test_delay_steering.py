import numpy as np
import pytest

import sionna_squint as sq
from tests.theory import brute_force


@pytest.mark.parametrize(
    ("num_delays", "expected"),
    [(2, (5.227, 4.012)), (4, (6.230, 5.208)), (8, (6.513, 6.233)), (128, (6.598, 6.597))],
)
def test_reference_values(num_delays, expected):
    codebook = sq.delay_steering_codebook(128, 128, num_delays)
    np.testing.assert_allclose(sq.average_se(codebook, [0.05, 0.1]), expected, atol=1e-3)


def test_a_line_for_each_antenna_removes_the_squint():
    codebook = sq.delay_steering_codebook(9, 4, 9, spacing=0.7, sector_deg=(-20, 60))
    for cell, centre in enumerate(codebook.cells.centres):
        channel = brute_force.channel(codebook, cell, np.array([centre]), np.array([0.6, 1.3]))
        np.testing.assert_allclose(np.abs(channel @ codebook.weights[cell]) ** 2, 9)


def test_one_line_is_plain_steering():
    codebook = sq.delay_steering_codebook(8, 4, 1)
    assert not codebook.delays.any()
    np.testing.assert_array_equal(codebook.weights, sq.dft_codebook(8, 4).weights)


def test_limits_are_kept_and_cost_se():
    free = sq.delay_steering_codebook(32, 32, 5)
    limited = sq.delay_steering_codebook(32, 32, 5, max_delay=5.0, delay_step=1.5)
    assert set(limited.delays.ravel()) == {0, 1.5, 3, 4.5}
    se = [sq.average_se(codebook, 0.2) for codebook in (sq.dft_codebook(32, 32), limited, free)]
    assert se[0] < se[1] < se[2]


def test_refuses_more_lines_than_antennas():
    with pytest.raises(ValueError, match="num_delays"):
        sq.delay_steering_codebook(4, 4, 5)

import numpy as np
import pytest

import sionna_squint as sq
from tests.theory import brute_force


@pytest.mark.parametrize(
    ("squint", "expected"), [(0, 6.5980), (0.01, 6.3162), (0.02, 5.6363), (0.05, 4.1556)]
)
def test_dft_reference_values(squint, expected):
    assert sq.average_se(sq.dft_codebook(128, 128), squint) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(("squint", "expected"), [(0.1, 2.98407), (0.2, 1.99577)])
def test_dft_under_strong_squint_matches_the_dirichlet_kernel(squint, expected):
    offset, by_angle = brute_force.mean_rule(-1 / 128, 1 / 128, 40)
    ratio, by_band = brute_force.mean_rule(1 - squint, 1 + squint, 1000)
    centres = (np.arange(64)[:, None, None] + 0.5) / 64
    miss = np.pi / 2 * (ratio[:, None] * (centres + offset) - centres)
    gain = (np.sin(128 * miss) / np.sin(miss)) ** 2 / 128
    assert np.mean(by_band @ np.log2(1 + gain) @ by_angle) == pytest.approx(expected, abs=1e-5)
    assert sq.average_se(sq.dft_codebook(128, 128), squint) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("delayed", [False, True])
@pytest.mark.parametrize(
    ("num_beams", "squint", "snr_db", "deployment"),
    [
        (5, 0.2, 0, {}),
        (1, 0.1, -20, {}),
        (4, 0.3, 30, {}),
        (3, 0.15, 5, {"users": "azimuth"}),
        (4, 0.1, 10, {"sector_deg": (-20, 70), "users": "azimuth"}),
        (3, 0.8, 0, {"sector_deg": (-60, 60), "spacing": 0.7}),
    ],
)
def test_matches_brute_force(num_beams, squint, snr_db, deployment, delayed):
    codebook = sq.dft_codebook(7, num_beams, **deployment)
    if delayed:
        codebook = codebook.replace(delays=np.random.default_rng(0).uniform(0, 4, (num_beams, 7)))
    expected = brute_force.mean_se(codebook, squint, snr_db, (200, 150))
    assert sq.average_se(codebook, squint, snr_db=snr_db) == pytest.approx(expected, abs=3e-5)


def test_follows_unequal_cells_in_any_beam_order():
    cells = sq.Cells([-0.9, -0.5, 0.1, 0.2, 1.0], [2, 0, 2, 1])
    codebook = sq.dft_codebook(6, 3).replace(cells=cells)
    assert sq.average_se(codebook, 0.1) == pytest.approx(
        brute_force.mean_se(codebook, 0.1), abs=2e-5
    )


def test_squint_and_snr_broadcast():
    codebook = sq.dft_codebook(8, 4)
    table = sq.average_se(codebook, [[0.0], [0.2]], snr_db=[-5, 0, 5])
    assert table.shape == (2, 3)
    assert table[1, 2] == pytest.approx(sq.average_se(codebook, 0.2, snr_db=5), abs=2e-5)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"squint_factor": 1.0}, "squint_factor"),
        ({"squint_factor": [0.1, 0.2], "snr_db": [0, 1, 2]}, "shape of squint_factor"),
        ({"snr_db": np.nan}, "snr_db"),
        ({"codebook": np.eye(2)}, "codebook"),
    ],
)
def test_refuses_bad_arguments(arguments, name):
    with pytest.raises(ValueError, match=name):
        sq.average_se(**{"codebook": sq.dft_codebook(4, 4), "squint_factor": 0.1, **arguments})

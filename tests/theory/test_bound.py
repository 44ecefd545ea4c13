import numpy as np
import pytest

import sionna_squint as sq


def test_reference_values():
    bound = sq.se_upper_bound(128, 128, [0, 0.01, 0.02, 0.05, 0.1, 0.2])
    np.testing.assert_allclose(bound, [6.6265, 6.4309, 6.0705, 5.2868, 4.5423, 3.7381], atol=2e-4)


def test_one_beam_for_everybody_can_do_no_better_than_one_antenna():
    snr_db = np.array([-10, 0, 20])
    excess = sq.se_upper_bound(8, 1, 0.0, snr_db=snr_db) - np.log2(1 + 10 ** (snr_db / 10))
    assert ((excess > -1e-9) & (excess < 1e-4)).all()


@pytest.mark.parametrize(
    "deployment", [{}, {"sector_deg": (-10, 60), "users": "azimuth", "spacing": 0.7}]
)
def test_the_optimal_codebook_touches_it(deployment):
    bound = sq.se_upper_bound(12, 5, 0.2, snr_db=10, **deployment)
    best = sq.optimal_codebook(12, 5, 0.2, snr_db=10, seed=3, **deployment)
    assert bound - sq.average_se(best, 0.2, snr_db=10) == pytest.approx(0, abs=3e-5)
    assert bound > sq.average_se(sq.dft_codebook(12, 5, **deployment), 0.2, snr_db=10)


def test_squint_and_snr_broadcast():
    table = sq.se_upper_bound(4, 3, [[0.0], [0.2]], snr_db=[-5, 0, 5])
    assert table.shape == (2, 3)
    assert table[1, 2] == sq.se_upper_bound(4, 3, 0.2, snr_db=5)


def test_warns_when_it_is_loose(monkeypatch):
    tight = sq.se_upper_bound(16, 4, 0.1)
    monkeypatch.setattr("sionna_squint.theory.flat_beam._MAX_STEPS", 0)
    with pytest.warns(RuntimeWarning, match="above the optimum"):
        assert sq.se_upper_bound(16, 4, 0.1) > tight

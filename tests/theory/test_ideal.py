import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import sionna_squint as sq

SQUINTS = [0, 0.01, 0.02, 0.05, 0.1, 0.2]
BAND = (np.arange(20_000) + 0.5) / 10_000 - 1


def cell(num_beams, beam):
    return -1 + 2 * beam / num_beams, -1 + 2 * (beam + 1) / num_beams


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1, 0.840009, 0.682380, 0.416150, 0.262276, 0.158314]),
        ({"approximate": True}, [1, 0.837500, 0.678461, 0.412211, 0.258305, 0.154275]),
        ({"coverage": "enlarged"}, [1, 0.904703, 0.844454, 0.734586, 0.633362, 0.523423]),
    ],
)
def test_reference_values(options, expected):
    normalised = sq.ideal_se(128, SQUINTS, **options) / np.log2(129)
    np.testing.assert_allclose(normalised, expected, rtol=0, atol=5e-7)


@pytest.mark.parametrize("num_beams", [2, 3, 8, 15, 40])
@pytest.mark.parametrize("squint", [0.003, 0.1, 0.25, 0.3, 0.8])
def test_each_beam_matches_numerical_integration(num_beams, squint):
    def covered(phi, low, high):
        first, last = sorted([phi * (1 - squint), phi * (1 + squint)])
        return (min(last, high) - max(first, low)) / (last - first) if phi else 1.0

    expected = []
    for beam in range(num_beams):
        ends = cell(num_beams, beam)
        kinks = np.outer(ends, [1 / (1 - squint), 1 / (1 + squint)]).ravel()
        expected.append(quad(covered, *ends, args=ends, points=kinks, epsabs=1e-13)[0])
    expected = np.array(expected) * num_beams / 2 * np.log2(1 + 10 * num_beams)
    np.testing.assert_allclose(sq.ideal_beam_se(num_beams, squint, snr_db=10), expected, atol=1e-10)


@given(st.integers(2, 60), st.floats(0, 0.9), st.floats(0.01, 0.99), st.data())
def test_one_angle_matches_counting_subcarriers(num_beams, squint, place, data):
    low, high = cell(num_beams, data.draw(st.integers(0, num_beams - 1)))
    phi = low + place * (high - low)
    angles = phi * (1 + squint * BAND)
    outside = (angles < low) | (angles > high)
    se = sq.ideal_se_at_angle(num_beams, squint, phi)
    assert se == pytest.approx((1 - outside.mean()) * np.log2(1 + num_beams), abs=1e-3)
    cases = {(True, False): "a", (False, True): "b", (False, False): "c", (True, True): "d"}
    assert sq.ideal_case(num_beams, squint, phi) == cases[outside[0], outside[-1]]


@pytest.mark.parametrize("coverage", ["traditional", "enlarged"])
@pytest.mark.parametrize("num_beams", [1, 5, 16])
def test_the_mean_over_angles_is_the_average(num_beams, coverage):
    per_angle = sq.ideal_se_at_angle(num_beams, 0.2, BAND, coverage=coverage)
    assert per_angle.mean() == pytest.approx(sq.ideal_se(num_beams, 0.2, coverage=coverage), 1e-6)


def test_enlarged_beams_of_an_odd_codebook_keep_their_power():
    widths = np.array([1.1 - 0.9 / 3, 2 * 1.1 / 3, 1.1 - 0.9 / 3])
    se = sq.ideal_beam_se(3, 0.1, coverage="enlarged")
    np.testing.assert_allclose(se, np.log2(1 + 2 / widths))


def test_a_lone_beam_is_one_antenna():
    assert sq.ideal_se(1, 0.3) == pytest.approx(sq.average_se(sq.dft_codebook(1, 1), 0.3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("squint", [0.0, 5e-324, 1e-300, 1e-17, 1e-12, 1e-8])
def test_stable_as_squint_vanishes(squint):
    # To first order the mean of (2 i - 1) / 4 over the beams is L / 8.
    assert sq.ideal_se(128, squint) / np.log2(129) == pytest.approx(1 - 16 * squint, abs=1e-14)
    assert sq.ideal_se_at_angle(128, squint, 0.7) == pytest.approx(np.log2(129))
    assert sq.ideal_se_at_angle(128, squint, 0.0) == pytest.approx(np.log2(129))


def test_arrays_broadcast_and_scalars_stay_scalar():
    table = sq.ideal_se(16, [[0.0], [0.1]], snr_db=[0, 5, 10])
    assert table.shape == (2, 3)
    assert table[1, 2] == pytest.approx(sq.ideal_se(16, 0.1, snr_db=10))
    assert isinstance(sq.ideal_se(16, 0.1), float)
    assert isinstance(sq.ideal_se(16, 0.1, approximate=True), float)
    assert isinstance(sq.ideal_se_at_angle(16, 0.1, 0.3), float)
    assert isinstance(sq.ideal_case(16, 0.1, 0.3), str)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sq.ideal_se(0, 0.1), "num_beams"),
        (lambda: sq.ideal_se(8.0, 0.1), "num_beams"),
        (lambda: sq.ideal_se(8, 1.0), "squint_factor"),
        (lambda: sq.ideal_se(8, 0.1, snr_db=np.nan), "snr_db"),
        (lambda: sq.ideal_se(8, 0.1, coverage="wide"), "coverage"),
        (lambda: sq.ideal_se(8, 0.1, coverage="enlarged", approximate=True), "approximate"),
        (lambda: sq.ideal_se(8, [0.1, 0.2], snr_db=[0, 1, 2]), "squint_factor and snr_db"),
        (lambda: sq.ideal_se_at_angle(8, 0.1, 30), "not degrees"),
        (lambda: sq.ideal_case(8, -0.1, 0.3), "squint_factor"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()

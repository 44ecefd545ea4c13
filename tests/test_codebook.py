import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.geometry import array_gain, relative_frequencies

RAW = np.array([[3, 4j, 0], [1, 1, 1]])


@given(st.integers(-300, 300))
def test_rows_get_unit_norm_at_any_scale(exponent):
    codebook = sq.Codebook(RAW * 10.0**exponent)
    assert codebook.weights[0] == pytest.approx([0.6, 0.8j, 0], abs=1e-15)
    assert np.array_equal(sq.Codebook(codebook.weights).weights, codebook.weights)


def test_nothing_can_change_a_codebook():
    source, design = RAW.copy(), {"method": "mine", "sector_deg": [-60, 60]}
    codebook = sq.Codebook(source, design=design, delays=np.ones((2, 3)))
    copy = pickle.loads(pickle.dumps(codebook))
    source[0, 0], design["method"] = 9, "other"
    with pytest.raises(AttributeError, match="immutable"):
        codebook.weights = source
    with pytest.raises(TypeError):
        codebook.design["method"] = "other"
    for array in (codebook.weights, codebook.delays, codebook.cells.edges, copy.weights):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    assert codebook == copy != codebook.replace(delays=None)


def test_a_changed_copy_keeps_no_stale_certificate_or_cells():
    designed = sq.optimal_codebook(8, 4, 0.1)
    for change in ({"weights": designed.weights.conj()}, {"spacing": 0.7}):
        changed = designed.replace(**change)
        assert changed.gap is None
        assert "certified" not in changed.design
        assert changed.cells == designed.cells
    foreign = sq.Codebook(designed.weights)
    assert foreign.beam_index(0.9) == 3
    assert foreign.replace(weights=foreign.weights.conj()).beam_index(0.9) == 0


def test_a_delay_turns_the_weights_away_from_the_carrier_only():
    codebook = sq.Codebook([[1, 1]], delays=[[0, 2.5]])
    expected = np.array([[[1, 1j]], [[1, 1]], [[1, -1j]]]) / np.sqrt(2)
    assert codebook.weights_at([0.9, 1, 1.1]) == pytest.approx(expected)
    assert sq.Codebook(RAW).weights_at([0.9, 1.1]).shape == (2, 2, 3)


@given(st.integers(1, 99), st.floats(-1, 1))
def test_a_designed_beam_serves_its_own_share_of_the_angles(num_beams, phi):
    beam = sq.dft_codebook(2, num_beams).beam_index(phi)
    assert -1 + 2 * beam / num_beams - 1e-15 <= phi <= -1 + 2 * (beam + 1) / num_beams + 1e-15


def test_azimuth_cells_are_equal_in_degrees_and_serve_users_outside_the_sector():
    cells = sq.Cells.equal(4, (-60, 20), "azimuth")
    assert np.degrees(np.arcsin(cells.edges)) == pytest.approx([-60, -40, -20, 0, 20])
    assert cells.probabilities == pytest.approx([0.25] * 4)
    assert cells.beam_index([-1, 1]).tolist() == [0, 3]


@given(st.integers(1, 70), st.floats(0.1, 2))
def test_the_fast_gain_is_the_plain_one(num_ant, spacing):
    weights = np.random.default_rng(num_ant).normal(size=(num_ant, 2)) @ [1, 1j]
    angle = np.linspace(-1.2, 1.2, 9)
    plain = np.abs(sq.array_response(num_ant, angle, spacing) @ weights) ** 2
    assert array_gain(weights, angle, spacing) == pytest.approx(plain, rel=1e-9, abs=1e-9)


def test_an_even_grid_lies_half_a_subcarrier_low():
    assert relative_frequencies(4, 1e9, 10e9) == pytest.approx([0.8, 0.9, 1, 1.1])
    assert sq.squint_factor([1e9, 2e9], 10e9) == pytest.approx([0.05, 0.1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: sq.Codebook([1, 2]),
            r"shape of weights must be \[num_beams, num_ant\], got \(2,\)",
        ),
        (lambda: sq.Codebook([[1, 2], [3]]), "weights must be a"),
        (lambda: sq.Codebook([["1", "2"]]), "weights must be a"),
        (lambda: sq.Codebook([[1, np.nan]]), r"weights\[0, 1\] must be finite"),
        (lambda: sq.Codebook([[1, 1], [0, 0]]), r"weights\[1\] must be a beam with some power"),
        (lambda: sq.Codebook(np.broadcast_to(1, (60000, 60000))), "at most 16777216"),
        (lambda: sq.Codebook(RAW, delays=-np.ones((2, 3))), "delays must be"),
        (lambda: sq.Codebook(RAW, delays=np.ones(3)), "shape of delays"),
        (lambda: sq.Codebook(RAW, cells=sq.Cells.equal(3)), "below num_beams = 2"),
        (lambda: sq.Codebook(RAW, layout=sq.ArrayLayout.linear(4)), "of 3 elements"),
        (lambda: sq.Codebook(RAW, design={"nested": {"a": 1}}), "design must be"),
        (lambda: sq.Codebook(RAW).beam_index(45), "not degrees"),
        (lambda: sq.Codebook(RAW).weights_at(28e9), "not Hz"),
        (lambda: sq.Cells.equal(4, (30, 30)), "two rising azimuths"),
        (lambda: sq.Cells([0, 0.5, 0.4]), "strictly rising"),
        (lambda: sq.dft_codebook(8.0, 8), "num_ant must be an integer from 1 to 65536, got 8.0"),
        (lambda: sq.squint_factor(56e9, 28e9), "stays above 0 Hz"),
        (lambda: sq.squint_factor(2, 28), "28 GHz is 28e9"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq


@given(st.lists(st.complex_numbers(max_magnitude=1), min_size=1, max_size=20))
def test_any_beam_splits_exactly(beam):
    analog, digital = sq.split_two_rf_chains(beam)
    assert (analog.shape, digital.shape) == ((len(beam), 2), (2,))
    np.testing.assert_allclose(np.abs(analog), 1, atol=1e-12, rtol=0)
    np.testing.assert_allclose(analog @ digital, beam, atol=1e-12, rtol=0)


def test_a_codebook_splits_beam_by_beam():
    codebook = sq.optimal_codebook(8, 3, 0.1)
    analog, digital = sq.split_two_rf_chains(codebook)
    rebuilt = np.einsum("bnr,br->bn", analog, digital)
    np.testing.assert_allclose(rebuilt, codebook.weights, atol=1e-12, rtol=0)


@pytest.mark.parametrize("bad", [1.0, [], [1, np.nan], "beam", [[1], [1, 2]]])
def test_refuses_what_is_not_a_beam(bad):
    with pytest.raises(ValueError, match="weights"):
        sq.split_two_rf_chains(bad)

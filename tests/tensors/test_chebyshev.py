import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebvander

from sionna_squint.tensors.chebyshev import BentSeries, node_count

LIMITS = {"complex64": 3e-6, "complex128": 1e-13}


@given(st.floats(0, 44), st.sampled_from(list(LIMITS)))
def test_a_bent_series_gives_every_wave_up_to_its_bound(max_phase, cdtype):
    series = BentSeries.shortest(max_phase, cdtype, 100)
    x, phases = np.cos(np.linspace(0, np.pi, 301)), np.linspace(0, max_phase, 53)
    waves = chebvander(series.bent(x), series.count - 1) @ series.terms(phases)
    assert np.abs(waves - np.exp(1j * np.outer(x, phases))).max() < LIMITS[cdtype]
    assert series.count <= node_count(max_phase, cdtype, 100)


@pytest.mark.parametrize("max_phase", [10, 20, 40])
def test_the_bend_saves_a_fifth_of_the_terms(max_phase):
    plain = node_count(max_phase, "complex64", 100)
    assert BentSeries.shortest(max_phase, "complex64", 100).count <= 0.8 * plain


@pytest.mark.parametrize("max_phase", [19.5, 20, 1e9, np.inf, np.nan])
def test_a_series_that_would_be_too_long_says_so(max_phase):
    assert BentSeries.shortest(max_phase, "complex64", 20).count == 20

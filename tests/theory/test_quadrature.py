import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sionna_squint.theory.quadrature import angle_rule, band_rule, equivalent_angle_rule, panel_rule
from tests.theory.brute_force import mean_rule


def test_panels_integrate_polynomials_exactly():
    nodes, weights = panel_rule(1.0, 3.0, 20)
    assert len(nodes) >= 20
    assert weights @ nodes**15 == pytest.approx((3**16 - 1) / 32, rel=1e-13)


def test_azimuth_users_have_the_arcsine_moments():
    phi, weights = angle_rule(-1.0, 1.0, 4, 8, "azimuth")
    assert [weights @ phi**2, weights @ phi**4] == pytest.approx([1 / 2, 3 / 8])


def test_the_band_is_uniform_about_the_carrier():
    ratio, weights = band_rule(0.3, 10, 8)
    assert [weights @ ratio, weights @ (ratio - 1) ** 2] == pytest.approx([1, 0.03])


@given(
    low=st.floats(-1, 0.9),
    share=st.floats(0.01, 1),
    squint=st.sampled_from([0, 1e-12, 1e-8, 1e-4, 0.05, 0.3, 0.9]),
    users=st.sampled_from(["sine", "azimuth"]),
)
def test_one_rule_stands_for_the_cell_and_the_band(low, share, squint, users):
    high = min(low + share * (1 - low), 1.0)
    ends = np.arcsin([low, high]) if users == "azimuth" else (low, high)
    nodes, by_angle = mean_rule(*ends, 60)
    phi = np.sin(nodes) if users == "azimuth" else nodes
    ratio, by_band = mean_rule(1 - squint, 1 + squint, 60)
    angle, weights = equivalent_angle_rule(low, high, squint, 8, 64, users)
    assert (weights >= 0).all()
    expected = by_band @ np.exp(9j * np.outer(ratio, phi)) @ by_angle
    assert weights @ np.exp(9j * angle) == pytest.approx(expected, abs=2e-6)

import pytest

from sionna_squint.formats import csv_safe


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\tx", "\rx", "  =A1", "\uff1dA1"]
)
def test_a_formula_becomes_text(text):
    assert csv_safe(text) == "'" + text


@pytest.mark.parametrize("text", ["", "dft", "a=b", "cccp-hybrid", "'=1"])
def test_other_text_is_kept(text):
    assert csv_safe(text) == text

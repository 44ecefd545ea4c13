"""Panels with delay lines in the link, beside their analytic values."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.design.test_planar import two_shuffled_panels
from tests.frameworks import CARRIER, grid, numpy, seed

SECTORS = {"sector_deg": (-60, 20), "vertical_sector_deg": (10, 60)}


@pytest.fixture(scope="module")
def codebook():
    return sq.planar_codebook(two_shuffled_panels(), (3, 2), 0.3, num_delays=(2, 2), **SECTORS)


@pytest.mark.parametrize("kind", ["downlink", "uplink", "time"])
def test_a_panel_with_delay_lines_has_its_analytic_se_and_ber(codebook, kind):
    prefix = sq.cyclic_prefix_length(codebook, 0.6 * CARRIER, CARRIER) * (kind == "time")
    rg = grid(21, 0.3, 1, cyclic_prefix_length=prefix)
    ends = {"codebook": None, "combiner": codebook} if kind == "uplink" else {"codebook": codebook}
    domain = "time" if kind == "time" else "frequency"
    link = sq.SquintLink(rg, carrier_frequency=CARRIER, coderate=None, domain=domain, **ends)
    seed(0)
    b, b_hat, se = map(numpy, link.measure(4000, -8.0 + 10 * np.log10(1 + prefix / 21), snr_db=0.0))
    expected, slack = sq.average_se(codebook, 0.3), 4 * se.std() / np.sqrt(len(se))
    assert se.mean() == pytest.approx(expected, abs=slack)
    assert expected - sq.average_se(codebook.replace(delays=None), 0.3) > 2 * slack
    assert np.mean(b != b_hat) == pytest.approx(sq.uncoded_ber(codebook, 0.3, -8.0), rel=0.06)

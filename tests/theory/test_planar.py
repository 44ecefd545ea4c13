import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.theory.near_field import series_gain
from sionna_squint.theory.planar import Patch, cell_patches
from sionna_squint.theory.planar_field import PatchField
from tests.theory.brute_force import mean_rule, panel, planar_gains


def examples():
    rng = np.random.default_rng(0)
    plain = sq.planar_dft_codebook(panel(3, 2), (5, 4))
    dual = sq.planar_dft_codebook(
        panel(2, 2, 2), (2, 3), sector_deg=(-60, 40), vertical_sector_deg=(-70, 10)
    )
    by_azimuth = sq.Cells.equal(5, users="azimuth"), sq.Cells.equal(4, (-50, 50), "azimuth")
    mixed = rng.standard_normal((3, 16)).view(complex)
    return {
        "plain": plain,
        "dual": dual,
        "azimuth": plain.replace(cells=by_azimuth[0], vertical_cells=by_azimuth[1]),
        "delays": plain.replace(delays=rng.uniform(0, 1, plain.weights.shape)),
        "tiles": sq.planar_dft_codebook(panel(5, 4, 2), (3, 2), num_delays=(3, 2)),
        "scattered": sq.planar_dft_codebook(sq.ArrayLayout(rng.uniform(0, 1, (17, 2))), (2, 2)),
        "no cells": sq.Codebook(plain.weights[::-1], layout=plain.layout),
        "no cells, dual": sq.Codebook(mixed, layout=dual.layout),
    }


EXAMPLES = examples()


@pytest.mark.parametrize("codebook", EXAMPLES.values(), ids=EXAMPLES)
def test_mean_se_matches_brute_force(codebook):
    ratio, by_band = mean_rule(0.8, 1.2, 4)
    expected = np.mean(by_band @ np.log2(1 + planar_gains(codebook, ratio, 60_000)))
    assert sq.average_se(codebook, 0.2) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("name", ["plain", "dual", "delays", "no cells"])
def test_worst_gain_lies_just_below_a_dense_sample(name):
    sampled = planar_gains(EXAMPLES[name], [0.9, 1.0, 1.1], 60_000).min()
    assert 0.97 * sampled <= sq.worst_gain(EXAMPLES[name], 0.1) <= sampled


@given(st.integers(0, 999), st.floats(1e-9, 0.5), st.floats(0, 20))
def test_the_series_equals_the_sum_over_elements(seed, squint, longest):
    rng = np.random.default_rng(seed)
    layout = sq.ArrayLayout(rng.uniform(-2, 5, (9, 2)), np.arange(9) % 2)
    weights, delays = rng.standard_normal((1, 18)).view(complex), rng.uniform(0, longest, (1, 9))
    codebook = sq.Codebook(weights, layout=layout, delays=delays)
    box = np.sort(rng.uniform(-1, 1, (2, 2)))
    field, place = PatchField(codebook, 0, Patch(*map(tuple, box)), squint), np.linspace(0, 1, 7)
    phi, psi = (np.linspace(*ends, 5) for ends in box)
    terms = field.over_band(field.terms(), phi, psi)
    gain = sum(series_gain(terms[:, port], np.tile(place, (5, 1))) for port in (0, 1))
    expected = codebook.gain(0, phi, 1 + squint * (2 * place - 1), psi=psi)
    assert gain == pytest.approx(expected.T, abs=1e-8)


def test_the_cells_add_up_to_the_visible_disc():
    masses = [patch.mass() for patch in cell_patches(sq.Cells.equal(9), sq.Cells.equal(8))]
    assert masses[0] == 0
    assert sum(masses) == pytest.approx(np.pi, abs=1e-10)


def test_uncoded_ber_takes_a_planar_codebook():
    alone = sq.planar_dft_codebook(panel(1, 1), (2, 2))
    assert sq.uncoded_ber(alone, 0.1, 0.0) == pytest.approx(0.0786496, rel=1e-5)


def test_refuses_cells_that_nobody_can_be_in():
    corner = sq.Cells([0.9, 1.0])
    codebook = sq.Codebook(np.ones((1, 4)), layout=panel(2, 2), cells=corner, vertical_cells=corner)
    with pytest.raises(ValueError, match="visible"):
        sq.average_se(codebook, 0.1)

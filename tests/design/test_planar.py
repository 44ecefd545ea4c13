import numpy as np
import pytest

import sionna_squint as sq
from tests.theory.brute_force import panel


def two_shuffled_panels():
    one = panel(2, 3, 2)
    order = np.random.default_rng(0).permutation(2 * one.num_ant)
    positions = np.concatenate([one.positions, one.positions + np.array([1.7, 0])])
    return sq.ArrayLayout(positions[order], np.tile(one.polarization, 2)[order])


def test_dft_beams_point_at_their_cells_on_one_polarisation():
    layout = two_shuffled_panels()
    codebook = sq.planar_dft_codebook(layout, (4, 2), vertical_sector_deg=(-30, 0))
    for port in (0, 1):
        beam = codebook.beam_index(0.25, -0.375, port)
        assert beam == (port * 4 + 2) * 2
        channel = np.exp(2j * np.pi * layout.positions @ [0.25, -0.375])
        assert abs(channel @ codebook.weights[beam]) ** 2 == pytest.approx(12)
        assert not codebook.weights[beam, layout.polarization != port].any()


@pytest.mark.parametrize("architecture", ["hybrid", "analog"])
def test_joint_beats_kronecker_which_beats_dft(architecture):
    layout = panel(8, 6)
    kronecker, joint = (
        sq.planar_codebook(layout, (6, 5), 0.2, architecture=architecture, joint=joint)
        for joint in (False, True)
    )
    assert (np.linalg.matrix_rank(kronecker.weights.reshape(-1, 8, 6), 1e-9) == 1).all()
    dft = sq.planar_dft_codebook(layout, (6, 5))
    se = [sq.average_se(codebook, 0.2) for codebook in (dft, kronecker, joint)]
    assert se[0] + 0.02 < se[1] < se[2] - 0.01


def test_element_order_and_origin_do_not_matter():
    shuffled = two_shuffled_panels()
    order = np.lexsort((*shuffled.positions.T, shuffled.polarization))
    ordered = sq.ArrayLayout(shuffled.positions[order] - 3, shuffled.polarization[order])
    first, second = (
        sq.average_se(sq.planar_codebook(layout, (5, 2), 0.1), 0.1)
        for layout in (shuffled, ordered)
    )
    assert first == pytest.approx(second, abs=2e-3)


@pytest.mark.parametrize("column", [False, True])
def test_a_single_row_or_column_reaches_the_linear_bound(column):
    flat, sector = (-0.01, 0.01), (-50, 70)
    layout, num_beams = (panel(1, 12), (1, 5)) if column else (panel(12, 1), (5, 1))
    across, up = (flat, sector) if column else (sector, flat)
    codebook = sq.planar_codebook(layout, num_beams, 0.2, sector_deg=across, vertical_sector_deg=up)
    bound = sq.se_upper_bound(12, 5, 0.2, sector_deg=sector)
    assert sq.average_se(codebook, 0.2) == pytest.approx(bound, abs=1e-3)


def test_analog_beams_keep_their_grid_and_their_polarisation():
    layout = two_shuffled_panels()
    codebook = sq.planar_codebook(layout, (3, 2), 0.1, architecture="analog", phase_bits=2)
    driven = np.repeat([0, 1], 6)[:, None] == layout.polarization
    np.testing.assert_allclose((codebook.weights * np.sqrt(12)) ** 4, driven, atol=1e-12)


@pytest.mark.parametrize(
    ("bad", "name"),
    [
        ({"layout": 16}, "layout"),
        ({"num_beams": 4}, "num_beams"),
        ({"num_beams": (2, 0)}, r"num_beams\[1\]"),
        ({"vertical_sector_deg": (5, -5)}, "vertical_sector_deg"),
        ({"sector_deg": (70, 90), "vertical_sector_deg": (70, 90)}, "shares some direction"),
        ({"squint_factor": 1.5}, "squint_factor"),
        ({"layout": panel(64, 64), "num_beams": (1, 1)}, "joint"),
    ],
)
def test_refuses_bad_arguments(bad, name):
    good = {"layout": panel(2, 2), "num_beams": (2, 2), "squint_factor": 0.1}
    with pytest.raises(ValueError, match=name):
        sq.planar_codebook(**{**good, **bad})

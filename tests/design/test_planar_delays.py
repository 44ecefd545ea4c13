"""Panels with delay lines, and the gap of those without."""

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.theory.planar import cell_patches
from tests.design.test_planar import two_shuffled_panels
from tests.pairwise import cover, label
from tests.theory.brute_force import panel

CORNER = {"sector_deg": (25, 45), "vertical_sector_deg": (-40, -20)}
LAYOUTS = {"even": panel(6, 4), "uneven": panel(5, 3), "shuffled": two_shuffled_panels()}
LIMITS = {
    "free": {},
    "short": {"max_delay": 0.4},
    "steps": {"delay_step": 0.3},
    "both": {"max_delay": 0.7, "delay_step": 0.3},
}
FACTORS = {
    "layout": list(LAYOUTS),
    "limits": list(LIMITS),
    "architecture": ["hybrid", "analog"],
    "bits": [None, 2],
}


def assert_on_tiles(codebook, counts, max_delay=np.inf, delay_step=None):
    tile = 0
    for axis, count in zip(codebook.layout.positions.T, counts, strict=True):
        rows, index = np.unique(axis, return_inverse=True)
        tile = tile * count + index * count // len(rows)
    for line in np.unique(tile):
        assert not np.ptp(codebook.delays[:, tile == line], axis=1).any()
    assert 0 < codebook.delays.max() <= max_delay
    if delay_step:
        assert codebook.delays / delay_step == pytest.approx(np.rint(codebook.delays / delay_step))


@pytest.mark.slow
@pytest.mark.parametrize("case", cover(FACTORS), ids=label)
def test_the_joint_design_keeps_to_its_hardware_and_trails_no_baseline(case):
    sizes = LAYOUTS[case["layout"]], (1, 1)
    lines = {"num_delays": (2, 2), **LIMITS[case["limits"]]}
    shifters = {"architecture": case["architecture"], "phase_bits": case["bits"], **CORNER}
    joint = sq.planar_codebook(*sizes, 0.3, **shifters, **lines)
    others = [sq.planar_codebook(*sizes, 0.3, **shifters, **lines, joint=False)]
    if case["bits"] is None:
        others.append(sq.planar_dft_codebook(*sizes, **CORNER, **lines))
    for codebook in (joint, *others):
        assert_on_tiles(codebook, (2, 2), **LIMITS[case["limits"]])
        driven = codebook.weights[codebook.weights != 0]
        if case["bits"]:
            assert np.exp(4j * np.angle(driven)) == pytest.approx(1)
        if case["architecture"] == "analog":
            assert np.ptp(abs(driven)) < 1e-12
    others.append(sq.planar_codebook(*sizes, 0.3, **shifters))
    assert sq.average_se(joint, 0.3) > max(sq.average_se(x, 0.3) for x in others) - 1e-4


def test_a_line_for_each_element_leaves_no_squint():
    layout = two_shuffled_panels()
    codebook = sq.planar_dft_codebook(layout, (4, 2), num_delays=(4, 3))
    for port in (0, 1):
        beam = int(codebook.beam_index(-0.75, 0.5, port))
        assert codebook.gain(beam, -0.75, [0.7, 1.0, 1.3], psi=0.5) == pytest.approx(12)


def test_mirrored_beams_serve_their_own_cells():
    sizes = panel(6, 5), (2, 2), 0.3
    whole = sq.planar_codebook(*sizes, num_delays=(3, 2), delay_step=0.1)
    band = [0.7, 1.0, 1.3]
    assert whole.gain(0, -0.4, band, psi=-0.6) == pytest.approx(whole.gain(3, 0.4, band, psi=0.6))
    assert_on_tiles(whole, (3, 2), delay_step=0.1)


def test_lines_that_cannot_matter_give_the_flat_beams():
    sizes = panel(4, 3), (1, 1)
    for squint, lines in [(0.2, {"num_delays": (1, 1)}), (0.0, {"num_delays": (2, 2)})]:
        flat, idle = (sq.planar_codebook(*sizes, squint, **CORNER, **x) for x in ({}, lines))
        assert np.array_equal(idle.weights, flat.weights)
        assert not idle.delays.any()


@pytest.mark.slow
def test_four_lines_reach_the_figures_of_a_separate_program():
    sizes, lines = (panel(16, 16), (16, 16)), {"num_delays": (2, 2)}
    steered = sq.planar_dft_codebook(*sizes, **lines)
    product, joint = (
        sq.planar_codebook(*sizes, 0.2, architecture="analog", joint=joint, **lines)
        for joint in (False, True)
    )
    assert sq.average_se(steered, 0.2) == pytest.approx(6.611, abs=1e-3)
    assert sq.average_se(product, 0.2) == pytest.approx(6.622, abs=1e-3)
    assert sq.average_se(joint, 0.2) > 6.622 + 0.025


@pytest.mark.parametrize("options", [{}, {"architecture": "analog", "phase_bits": 2}])
def test_the_gap_reaches_the_bound_of_a_single_row(options):
    sectors = {"sector_deg": (-50, 70), "vertical_sector_deg": (-0.01, 0.01)}
    codebook = sq.planar_codebook(panel(12, 1), (5, 1), 0.2, **sectors, **options)
    bound = sq.se_upper_bound(12, 5, 0.2, sector_deg=(-50, 70))
    assert -1e-4 < sq.average_se(codebook, 0.2) + codebook.gap.mean() - bound < 2e-3
    assert codebook.design["certified"] == (codebook.gap.max() <= 1e-4)


def test_no_flat_beam_passes_another_by_more_than_its_gap():
    sizes = panel(5, 4, 2), (2, 3), 0.3
    coarse = sq.planar_codebook(*sizes, architecture="analog", phase_bits=1)
    free = sq.planar_codebook(*sizes, seed=1)
    mass = np.tile([p.mass() for p in cell_patches(free.cells, free.vertical_cells)], 2)
    lead = sq.average_se(free, 0.3) - sq.average_se(coarse, 0.3)
    assert 0.1 < lead < np.average(coarse.gap, weights=mass) + 1e-4 < lead + 0.05
    assert sq.planar_codebook(*sizes, joint=False).gap is None


def test_a_panel_is_saved_and_loaded_whole(tmp_path):
    lines = {"num_delays": (2, 2), "max_delay": 0.9, "delay_step": 0.1}
    for options in ({}, lines):
        codebook = sq.planar_codebook(two_shuffled_panels(), (1, 1), 0.2, **CORNER, **options)
        codebook.save(tmp_path / "panel.npz")
        assert sq.load_codebook(tmp_path / "panel.npz") == codebook
    with pytest.warns(UserWarning, match="the layout"):
        codebook.save(tmp_path / "panel.csv", format="hardware")
    table = sq.load_codebook(tmp_path / "panel.csv", layout=codebook.layout)
    assert table.weights_at([0.8, 1.2]) == pytest.approx(codebook.weights_at([0.8, 1.2]))


@pytest.mark.parametrize("design", [sq.planar_dft_codebook, sq.planar_codebook])
@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"num_delays": 4}, "num_delays must be a pair"),
        ({"num_delays": (2, 3)}, r"num_delays\[1\] must be an integer from 1 to 2"),
        ({"max_delay": 1.0}, "max_delay must be left out"),
        ({"num_delays": (2, 2), "delay_step": 1e-12}, "delay_step must be .* not seconds"),
    ],
)
def test_bad_lines_are_refused(design, bad, message):
    squint = [0.1] * (design is sq.planar_codebook)
    with pytest.raises(ValueError, match=message):
        design(panel(3, 2), (2, 2), *squint, **bad)

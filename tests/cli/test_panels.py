import numpy as np
import pytest

import sionna_squint as sq
from tests.cli.test_codebook_commands import value

PANEL = sq.ArrayLayout.panel(4, 2, 0.6)


@pytest.mark.parametrize("dual", [False, True])
def test_a_panel_has_the_order_of_sionnas_arrays(dual):
    from sionna.phy.channel.tr38901 import AntennaArray

    kind = ("dual", "cross") if dual else ("single", "V")
    theirs = sq.array_layout(AntennaArray(2, 4, *kind, "omni", 28e9, 0.6, 0.6))
    ours = sq.ArrayLayout.panel(4, 2, 0.6, dual)
    assert ours.positions == pytest.approx(theirs.positions, abs=1e-5)
    assert np.array_equal(ours.polarization, theirs.polarization)


def test_design_and_evaluate_take_a_panel(cli):
    hardware = "--beams 2x2 --delays 2x1 --architecture analog --vertical-sector -30:10"
    printed = cli(f"design --out a.npz --panel 4x2 --spacing 0.6 {hardware} --squint 0.2").out
    region = {"vertical_sector_deg": (-30, 10)}
    options = {"num_delays": (2, 1), "architecture": "analog"} | region
    codebook = sq.planar_codebook(PANEL, (2, 2), 0.2, **options)
    assert sq.load_codebook("a.npz") == codebook
    se, dft = (
        sq.average_se(x, 0.2) for x in (codebook, sq.planar_dft_codebook(PANEL, (2, 2), **region))
    )
    assert value(printed, "SE") == pytest.approx(se, abs=1e-4)
    printed = cli("evaluate a.npz --squint 0.2").out
    assert [value(printed, x) for x in ("SE", "SE of DFT")] == pytest.approx([se, dft], abs=1e-4)


def test_a_plain_matrix_is_judged_on_the_panel_that_it_is_for(cli):
    cli("design --out dft.npz --panel 2x2 --dual --method dft")
    codebook = sq.load_codebook("dft.npz")
    np.save("plain.npy", codebook.weights)
    printed = cli(
        "evaluate plain.npy --beams rows --no-conjugate --panel 2x2 --dual --squint 0.1 --no-plot"
    ).out
    assert value(printed, "SE") == pytest.approx(sq.average_se(codebook, 0.1), abs=2e-3)
    assert (
        "the file's 8"
        in cli("evaluate plain.npy --beams rows --no-conjugate --panel 2x2 --squint 0.1", 2).err
    )
    assert "array of its own" in cli("evaluate dft.npz --panel 4x2 --squint 0.1", 2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--panel 16", "columns by rows"),
        ("--panel 4xx", "not a count"),
        ("--panel 0x2", "num_cols must be"),
        ("--dual", "--dual needs --panel"),
        ("--beams 2x2", "with --panel"),
        ("--panel 2x2 --delays 2", "must be a pair"),
        ("--panel 2x2 --antennas 4", "--antennas does not apply"),
        ("--panel 2x2 --method cccp", "not cccp"),
        ("--panel 2x2 --method delay-steering", "needs --delays"),
        ("--vertical-sector 20", "--vertical-sector does not apply"),
    ],
)
def test_what_does_not_fit_a_panel_is_refused(cli, options, message):
    assert message in " ".join(cli(f"design --out a.npz --squint 0.1 {options}", 2).err.split())

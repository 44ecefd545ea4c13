from pathlib import Path

import pytest

import sionna_squint as sq
from tests.cli.test_codebook_commands import value

BANDS = "--bands '400MHz@24.5GHz,800 MHz@29GHz'"


def test_design_and_evaluate_take_bands(cli):
    bands = sq.Bands([24.5e9, 29e9], [400e6, 800e6], 28e9)
    codebook = sq.optimal_codebook(16, 8, bands)
    printed = cli(f"design --out beams.npz --antennas 16 --beams 8 {BANDS} --carrier 28GHz").out
    assert sq.load_codebook("beams.npz") == codebook
    se = sq.average_se(codebook, bands)
    assert value(printed, "SE") == pytest.approx(se, abs=1e-4)

    printed = cli(f"evaluate beams.npz {BANDS}").out  # At the file's own carrier.
    low = sq.average_se(codebook, sq.Bands(24.5e9, 400e6, 28e9))
    dft = sq.average_se(sq.dft_codebook(16, 8), bands)
    names = ("SE", "SE at 24.5 GHz", "SE at 29 GHz", "SE of DFT", "SE of the optimum")
    expected = [se, low, (3 * se - low) / 2, dft, se]
    assert [value(printed, name) for name in names] == pytest.approx(expected, abs=2e-4)
    assert "without squint" not in printed
    assert Path("beams-patterns.png").exists()
    assert "own" in cli("evaluate beams.npz --carrier 24.5GHz --bandwidth 400MHz", 2).err


def test_a_delay_in_seconds_counts_periods_of_the_bands_carrier(cli):
    lines = "--method delay-steering --delays 2 --max-delay 1ns"
    cli(f"design --out b.npz --antennas 8 {BANDS} {lines}")
    assert sq.load_codebook("b.npz").design["max_delay"] == pytest.approx(26.85)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design --out b.npz --bands 24.5GHz,29GHz", "not a list such as"),
        ("design --out b.npz --bands 24.5GHz@400MHz", "no band reaches 0 Hz"),
        (f"design --out b.npz {BANDS} --squint 0.1", "in place of"),
        (f"design --out b.npz {BANDS} --method polar --distances 3:30", "--bands does not apply"),
        (f"evaluate panel.npz {BANDS}", "--bands does not apply"),
    ],
)
def test_refusals(cli, line, message):
    sq.planar_dft_codebook(sq.ArrayLayout([[0, 0], [0, 0.5]]), (1, 2)).save("panel.npz")
    assert message in cli(line, 2).err
    assert not Path("b.npz").exists()

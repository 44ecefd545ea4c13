import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sionna_squint as sq
from tests.sweeps.cases import SAMPLE, SAMPLE_V2, FakeUnits, one_ray_each


@pytest.fixture
def fake_units(monkeypatch):
    return FakeUnits.install(monkeypatch)


@pytest.mark.slow
def test_simulate_puts_the_link_beside_the_theory(cli):
    line = "simulate --out run --antennas 32 --squint 0.1 --modulation 16qam --draws 100 --quiet"
    line += " --ebno -14,0"
    printed = cli(line)
    table = pd.read_csv("run/summary.csv")
    compared = table.dropna(subset="analytic")
    assert len(compared) == 3 * (4 + 2)
    width = compared["high"] - compared["low"]
    assert (abs(compared["simulated"] - compared["analytic"]) < width).all()
    at_design = compared.query("squint_factor == 0.1").set_index("codebook")
    se = at_design.query("quantity == 'se'")["analytic"]
    assert se["hybrid"] > se["analog"] > se["DFT"]
    assert se["DFT"] == pytest.approx(sq.average_se(sq.dft_codebook(32, 32), 0.1))
    ber = at_design.query("quantity == 'uncoded_ber' and ebno_db == 0")["simulated"]
    assert max(ber["hybrid"], ber["analog"]) < ber["DFT"] / 2
    assert len(list(Path("run").glob("*.png"))) == 4
    assert pd.read_csv("run/se_curves.csv")["curve"].nunique() == 7
    outage = pd.read_csv("run/outage_curves.csv").query("curve == 'DFT' and ebno_db == 0")["outage"]
    expected = sq.outage_probability(sq.dft_codebook(32, 32), 0.1, 0, num_bits_per_symbol=4)
    assert outage.tolist() == [pytest.approx(expected)]
    flat = sq.average_se(sq.dft_codebook(32, 32), 0.0)
    cost, _, hybrid, agreement = printed.out.splitlines()[-4:]
    assert f"{se['DFT'] / flat - 1:+.0%}: from {flat:.2f} bit/s/Hz without squint" in cost
    assert f"wins back {(se['hybrid'] - se['DFT']) / (flat - se['DFT']):.0%}" in hybrid
    assert "Theory and simulation agree" in agreement

    cli(f"{line} --out shared --workers 2")
    pd.testing.assert_frame_equal(pd.read_csv("shared/summary.csv"), table, rtol=1e-6)

    assert "another folder" in cli(f"{line} --seed 1", 2).err
    assert "run/coded" in cli("plot run", 2).err


def test_simulate_shows_no_theory_for_a_cdl_channel(cli, fake_units):
    sq.dft_codebook(8, 4, sector_deg=(-60, 60)).save("dft.npz")
    printed = cli("simulate --out run --channel CDL-D --codebook dft.npz --draws 8 --quiet").out
    table = pd.read_csv("run/summary.csv")
    assert table["analytic"].isna().all()
    assert table["codebook"].unique().tolist() == ["DFT", "analog", "hybrid", "own dft"]
    assert not Path("run/se_curves.csv").exists()
    assert sq.load_sweep("run/se").settings["channel"] == "cdl-d"
    assert "8 antennas, 4 beams" in printed
    assert "its own sector" in printed
    assert "bit/s/Hz at a squint factor of 0.01 to" in printed
    assert "simulated, each within about" in printed


def test_sweep_passes_its_options_on_and_resumes(cli, fake_units):
    line = (
        "sweep --out run --codebook dft --codebook hybrid --antennas 8 --carrier 140GHz --quiet "
        "--bandwidth 1GHz,14GHz --bandwidth 7e9 --ebno -4:0:2 --modulation 64qam --coderate 3/4 "
        "--estimate-channel --target-block-errors 0 --max-draws 30 --seed 7"
    )
    fake_units.limit = 4
    assert "resumes" in cli(line, 130).err
    assert "unfinished" in cli("plot run --format svg").out
    cli(line)
    results = sq.load_sweep("run")
    assert len(results) == len(fake_units.ran) == 2 * 3 * 3
    np.testing.assert_array_equal(results["ebno_db"][:3], [-4, -2, 0])
    expected = {
        "bandwidths": [1e9, 14e9, 7e9],
        "carrier_frequency": 140e9,
        "num_bits_per_symbol": 6,
        "coderate": 0.75,
        "perfect_csi": False,
        "target_block_errors": None,
        "seed": 7,
    }
    assert expected.items() <= results.settings.items()
    assert len(list(Path("run/codebooks").iterdir())) == 1 + 3


def test_plot_draws_a_sweep_from_either_stack(cli):
    shutil.copytree(SAMPLE, "run")
    cli("plot run --out figures")
    assert {path.name for path in Path("figures").iterdir()} == {"se.png", "ber.png", "bler.png"}


@pytest.mark.parametrize(
    "line",
    [
        "sweep --codebook hybrid --carrier 28GHz --bandwidth 2GHz --max-draws 20",
        "simulate --channel cdl-a --draws 8",
    ],
)
def test_a_folders_designs_are_not_made_again(cli, fake_units, monkeypatch, line):
    monkeypatch.setattr("sionna_squint.studies.figures.save_letter_figures", lambda *_: [])
    line += " --out run --quiet --antennas 4 --ebno 0"
    cli(line)
    with monkeypatch.context() as patch:
        patch.setattr("sionna_squint.studies.sources._designed", None)
        assert not cli(f"{line},2").err
    assert "other codebooks" in cli(f"{line} --beams 5", 2).err


def test_simulate_grows_to_the_table_of_a_fresh_run(cli, fake_units, monkeypatch):
    monkeypatch.setattr("sionna_squint.studies.figures.save_letter_figures", lambda *_: [])
    sq.dft_codebook(4, 4, spacing=0.4).save("mine.npz")
    line = "simulate --antennas 4 --channel cdl-a --quiet"
    larger = "--draws 2500 --ebno 0,3 --codebook mine.npz"
    cli(f"{line} --out grown --draws 40 --ebno 3")
    cli(f"{line} --out grown {larger}")
    cli(f"{line} --out fresh {larger}")
    assert Path("grown/summary.csv").read_text() == Path("fresh/summary.csv").read_text()


def test_plot_draws_no_se_for_a_link_without_one(cli):
    cli(f"plot {SAMPLE_V2} --out figures")
    assert {path.name for path in Path("figures").iterdir()} == {"ber.png", "bler.png"}


def test_stored_rays_set_the_carrier_and_the_array(cli, fake_units, monkeypatch):
    monkeypatch.setattr("sionna_squint.studies.figures.save_letter_figures", lambda *_: [])
    one_ray_each([5.0, 40.0], num_ant=4, spacing=0.4, carrier=60e9).save("Street.npz")
    sq.dft_codebook(8, 8).save("large.npz")
    simulate = "simulate --out main --channel Street.npz --draws 8 --ebno 0 --quiet"
    printed = cli(simulate).out
    assert "4 antennas, 4 beams, 6 GHz at 60 GHz" in printed
    assert "rays of 2 receivers" in printed
    assert pd.read_csv("main/summary.csv")["analytic"].isna().all()
    sweep = "sweep --out run --channel Street.npz --codebook dft --bandwidth 6GHz --ebno 0 --quiet"
    assert cli(sweep).out == cli(f"{sweep} --carrier 60GHz --antennas 4").out
    assert sq.load_sweep("run")["squint_factor"] == 0.05
    assert {sq.load_codebook(file).spacing for file in Path().glob("**/codebooks/*")} == {0.4}

    for line in (simulate, sweep):
        assert "--carrier must be left out" in cli(f"{line} --carrier 28GHz", 2).err
        assert "--antennas must be left out" in cli(f"{line} --antennas 8", 2).err
        assert "the rays' own 4" in cli(f"{line} --codebook large.npz", 2).err
    assert "--carrier must be given" in cli(f"{sweep} --channel los", 2).err
    one_ray_each([5.0, 41.0], num_ant=4, spacing=0.4, carrier=60e9).save("Street.npz")
    assert "other rays" in cli(simulate, 2).err
    panel = sq.ArrayLayout([[0, 0], [0.5, 0], [0, 0.5], [0.5, 0.5]])
    sq.Rays.from_angles(60e9, delay=[0], power=[1], aod_deg=[0], tx_array=panel).save("Street.npz")
    assert "uniform linear array" in cli(simulate, 2).err

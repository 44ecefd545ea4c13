import re
from pathlib import Path

import numpy as np
import pytest

import sionna_squint as sq


def value(output, name):
    return float(re.search(rf"^{name}:? +([-+.\d]+)", output, re.MULTILINE)[1])


def test_list(cli):
    names = re.findall(r"^cccp\S+", cli("list").out, re.MULTILINE)
    assert names == sq.list_codebooks() != []


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", lambda: sq.optimal_codebook(8, 4, 0.1)),
        ("--method cccp --seed 3", lambda: sq.cccp_codebook(8, 4, 0.1, seed=3)),
        ("--method DFT --sector -30:45", lambda: sq.dft_codebook(8, 4, sector_deg=(-30, 45))),
        ("--method delay-steering --delays 2", lambda: sq.delay_steering_codebook(8, 4, 2)),
        (
            "--objective min --users azimuth --spacing 0.4 --snr 5dB",
            lambda: sq.optimal_codebook(
                8, 4, 0.1, objective="min", users="azimuth", spacing=0.4, snr_db=5
            ),
        ),
        (
            "--architecture analog --phase-bits 2 --delays 2 --max-delay 100 ps --delay-step 0.25",
            lambda: sq.optimal_codebook(
                8,
                4,
                0.1,
                architecture="analog",
                phase_bits=2,
                num_delays=2,
                max_delay=1.0,
                delay_step=0.25,
            ),
        ),
    ],
)
def test_design_writes_the_librarys_codebook(cli, options, expected):
    band = "--carrier 10GHz --bandwidth 2000 MHz"
    printed = cli(f"design --out beams.npz --antennas 8 --beams 4 {band} {options}").out
    codebook = expected()
    assert sq.load_codebook("beams.npz") == codebook
    se = sq.average_se(codebook, 0.1, snr_db=codebook.design.get("snr_db", 0))
    assert value(printed, "SE") == pytest.approx(se, abs=1e-4)


def test_convert_reads_and_writes_foreign_conventions(cli):
    codebook = sq.dft_codebook(8, 8)
    np.save("theirs.npy", codebook.weights.conj().T)
    assert "--beams" in cli("convert theirs.npy ours.npz --conjugate", 2).err
    cli("convert theirs.npy ours.npz --beams columns --conjugate")
    np.testing.assert_allclose(sq.load_codebook("ours.npz").weights, codebook.weights)
    cli("convert ours.npz back.npy --out-beams columns --out-conjugate")
    np.testing.assert_allclose(np.load("back.npy"), np.load("theirs.npy"))


def test_convert_warns_of_what_is_lost(cli):
    sq.delay_steering_codebook(8, 4, 2).save("delays.npz")
    assert re.fullmatch(r"warning: .*delay.*\n", cli("convert delays.npz flat.npy").err)


def test_evaluate_gives_the_reference_values(cli):
    name = "cccp-analog-n128-l128-e0.05"
    printed = cli(f"evaluate {name} --carrier 28GHz --bandwidth 2.8GHz").out
    assert value(printed, "SE") == pytest.approx(5.1277, abs=5e-3)
    assert value(printed, "Distance to DFT") == pytest.approx(5.1277 - 4.1556, abs=5e-3)
    assert value(printed, "SE of the optimum") == pytest.approx(5.2868, abs=3e-4)
    assert Path(f"{name}-patterns.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_compares_on_the_codebooks_own_sector(cli):
    codebook = sq.dft_codebook(16, 8, spacing=0.6, sector_deg=(-20, 50), users="azimuth")
    codebook.save("beams.npz")
    printed = cli("evaluate beams.npz --squint 0.2 --no-plot").out
    assert value(printed, "Distance to DFT") == 0
    loss = sq.average_se(codebook, 0) - sq.average_se(codebook, 0.2)
    assert value(printed, "Loss to squint") == pytest.approx(loss, abs=1e-4)
    assert re.search("Worst gain +null", printed)
    assert "from -20 to 50 degrees, uniform in azimuth" in printed


def test_evaluate_keeps_every_figure_under_the_limit_for_each_antenna(cli, monkeypatch):
    figures = []
    monkeypatch.setattr("sionna_squint.plots.save_figure", lambda figure, _: figures.append(figure))
    # The strongest antenna has 4/10 of the power, where an analog beam gives it 1/4.
    codebook = sq.Codebook([[1, 2, 2, 1]], cells=sq.Cells([-0.2, 0.2]))
    codebook.save("beams.npz")
    total = cli(f"evaluate beams.npz --squint 0.1 --no-plot --snr {10 * np.log10(0.625)}").out
    limited = cli("evaluate beams.npz --squint 0.1 --power-limit Antenna").out
    for name in ("SE", "SE without squint"):
        assert value(limited, name) == value(total, name)
    for name in ("Worst gain", "Worst gain without squint"):
        assert value(limited, name) == pytest.approx(value(total, name) - 2.04, abs=0.011)
    dft = sq.dft_codebook(4, 1).replace(cells=codebook.cells)
    assert value(limited, "SE of DFT") == pytest.approx(sq.average_se(dft, 0.1), abs=1e-4)
    assert figures[0].axes[1].lines[0].get_ydata().max() == pytest.approx(10 * np.log10(9 / 4))
    assert "optimum" not in limited
    assert "no antenna passes" in limited
    assert "--power-limit must be" in cli("evaluate beams.npz --squint 0 --power-limit x", 2).err


def test_evaluate_takes_a_planar_codebook(cli):
    layout = sq.ArrayLayout([[y / 2, z / 2] for y in range(3) for z in range(2)])
    codebook = sq.planar_dft_codebook(layout, (3, 2))
    codebook.save("panel.npz")
    printed = cli("evaluate panel.npz --squint 0.1").out
    assert value(printed, "SE") == pytest.approx(sq.average_se(codebook, 0.1), abs=1e-4)
    assert "optimum" not in printed
    assert Path("panel-patterns.png").exists()


@pytest.mark.parametrize("line", ["convert in.csv out.npz", "evaluate in.csv --squint 0 --no-plot"])
def test_a_command_says_how_it_understood_the_file(cli, line):
    Path("in.csv").write_text("Lab\nwide: 0, 10, 20, 30, 40\nleft: 0, 9, 18, 27, 36\nEND\n")
    printed = cli(f"{line} --beams rows --values degrees --conjugate")
    assert printed.err == ""
    assert printed.out.splitlines()[-5:] == [
        "Read 2 beams for 5 antennas",
        "  Numbers: phase (degrees) from line 2 on, with the beams as rows",
        "  Set aside as labels: column 1 ('wide:', 'left:')",
        "  Header, titles and comments: line 1, 4",
        "  First beam as applied, amplitude at degrees: "
        "0.447 at 0.0, 0.447 at -10.0, 0.447 at -20.0, 0.447 at -30.0, ...",
    ]


def test_convert_says_which_arrays_it_took(cli):
    np.savez("in.npz", mag=[[3, 4], [1, 1]], phase_deg=[[0, 90], [0, 0]], fc=28e9)
    printed = cli("convert in.npz out.npz --beams rows --no-conjugate").out
    assert "'mag' as amplitude and 'phase_deg' as phase\n  Set aside: 'fc'\n" in printed
    assert printed.endswith("0.6 at 0.0, 0.8 at 90.0\n")

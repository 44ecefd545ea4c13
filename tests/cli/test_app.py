import os
import subprocess
import sys
from pathlib import Path

import pytest

import sionna_squint as sq

SWEEP = "sweep --out run --carrier 28GHz --bandwidth 2GHz --ebno 0"
DESIGN = "design --out beams.npz --antennas 8"


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from sionna_squint.cli import app\n"
        "assert app.main([]) == 0\n"
        "for command in app.app.registered_commands: assert app.main([command.name, '-h']) == 0\n"
        "assert not {'numpy', 'scipy', 'matplotlib', 'keras', 'sionna'} & set(sys.modules)"
    )
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert shown.returncode == 0, shown.stderr
    assert "--scheduler" in shown.stdout


@pytest.mark.compiles
def test_a_run_keeps_the_frameworks_notes_off_the_terminal(tmp_path):
    line = f"{SWEEP} --codebook dft --antennas 4 --uncoded --fft-size 8 --max-draws 9 --quiet"
    line += " --batch-size 9"
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    command = [sys.executable, "-m", "sionna_squint", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert sq.load_sweep(tmp_path / "run")["draws"].tolist() == [9]


def test_version(cli):
    assert cli("--version").out == f"sionna-squint {sq.__version__}\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulat", "simulat"),
        ("simulate", "--out"),
        ("simulate --out run --antenas 8", "--antenas"),
        ("simulate --out run --antennas many", "integer"),
        ("simulate --out run --antennas 0", "--antennas must be an integer"),
        ("simulate --out run --carrier 28", "28GHz"),
        ("simulate --out run --bandwidth 60GHz", "above 0 Hz"),
        ("simulate --out run --squint 1", "--squint must be in [0, 1)"),
        ("simulate --out run --squint 0", "above 0"),
        ("simulate --out run --squint 0.1 --bandwidth 1GHz", "not both"),
        ("simulate --out run --snr nan", "--snr must be"),
        ("simulate --out run --coderate 2", "--coderate must be"),
        ("simulate --out run --channel tdl-a", "cdl-a"),
        ("simulate --out run --codebook nonesuch", "nonesuch"),
        ("simulate --out run --codebook cccp-hybrid-n128-l128-e0.1 --antennas 8", "must be 128"),
        (DESIGN, "--bandwidth"),
        (f"{DESIGN} --bandwidth 1GHz", "needs --carrier"),
        (f"{DESIGN} --squint 0.1 --method best", "optimal"),
        (f"{DESIGN} --squint 0.1 --delays 9", "--delays must be"),
        (f"{DESIGN} --squint 0.1 --phase-bits 0", "--phase-bits must be"),
        (f"{DESIGN} --squint 0.1 --sector 20:20", "--sector must be"),
        (f"{DESIGN} --squint 0.1 --method cccp --phase-bits 2", "--phase-bits does not apply"),
        (f"{DESIGN} --squint 0.1 --delays 2 --max-delay 1ns", "needs --carrier"),
        (f"{DESIGN} --squint 0.1 --delays 2 --max-delay 1e-9", "carrier periods"),
        (f"{DESIGN} --method delay-steering", "needs --delays"),
        ("design --out beams.doc --squint 0.1", "doc"),
        ("evaluate cccp-hybrid-n128-l128-e0.1", "--bandwidth"),
        ("evaluate cccp-hybrid-n128-l128-e0.1 --squint 0.1 --plot a.doc", "extension"),
        ("evaluate missing.mat --squint 0.1", "missing.mat"),
        ("convert cccp-hybrid-n128-l128-e0.1", "OUT"),
        (f"{SWEEP} --codebook dft --codebook dft", "--codebook must be"),
        (f"{SWEEP} --codebook dft --uncoded --coderate 0.75", "not both"),
        (f"{SWEEP} --codebook dft --max-draws 0", "--max-draws must be"),
        ("convert cccp-hybrid-n128-l128-e0.1 a.npy --out-beams both", "--out-beams must be"),
        ("convert cccp-hybrid-n128-l128-e0.1 a.xyz", "--out-format"),
        ("convert cccp-hybrid-n128-l128-e0.1 a.csv --format hardware", "--out-format the one"),
        ("convert cccp-hybrid-n128-l128-e0.1 a.csv --values degrees", "--out-values the one"),
        ("convert cccp-hybrid-n128-l128-e0.1 a.npz --out-conjugate", "--out-conjugate contra"),
        ("convert cccp-hybrid-n128-l128-e0.1 a.mat --out-variable _", "--out-variable must be"),
        (f"{DESIGN} --squint 5%", "or 0.025 for a bandwidth of 5%"),
        (f"{DESIGN} --squint 0,05", "not a comma: 0.05"),
        (f"{DESIGN} --squint 0.1 --spacing=0,5", "not a comma: 0.5"),
        (f"{DESIGN} --squint 0.1 --max-delay 2", "when --delays is"),
        (f"{SWEEP} --codebook dft --bandwidth 2,8GHz", "not a comma: 2.8GHz"),
        (f"{SWEEP} --codebook dft --precision HALF", "got 'half'"),
        ("plot nowhere --format PDF", "holds no sweep"),
        ("plot nowhere", "holds no sweep"),
    ],
)
def test_a_wrong_argument_gives_one_line_and_writes_nothing(cli, line, message):
    printed = cli(line, status=2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert printed.err.startswith("error: ")
    assert message in printed.err
    assert not list(Path().iterdir())


def test_a_place_that_cannot_be_written_gives_one_line(cli):
    assert cli("design --out no/beams.npz --squint 0.1", 1).err == "error: no: no such folder\n"
    Path("file").touch()
    assert cli("simulate --out file", 1).err.count("\n") == 1


@pytest.mark.parametrize(
    ("line", "status"), [(f"{DESIGN} --method dft", 0), ("sweep --out r --ebno 0 --codebook x", 2)]
)
def test_a_bandwidth_that_lacks_its_unit_gets_a_warning(cli, line, status):
    assert "mean 2000MHz?" in cli(f"{line} --carrier 28GHz --bandwidth 2000", status).err
    assert "warning" not in cli(f"{line} --carrier 28GHz --bandwidth 1MHz", status).err

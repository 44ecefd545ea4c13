"""An error that asks for an option can be answered on the command line."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.cli import convert, files
from sionna_squint.formats import save_codebook


def test_the_commands_take_every_option_of_the_library():
    reading = set(inspect.signature(sq.load_codebook).parameters) - {"name_or_path", "layout"}
    writing = set(inspect.signature(save_codebook).parameters) - {"codebook", "path"}
    assert reading <= set(inspect.signature(files.evaluate).parameters)
    writing = {f"out_{name}" for name in writing - {"carrier_frequency"}}
    assert reading | writing <= set(inspect.signature(convert.convert).parameters)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0,1,2\n10,20,40\n", "--values degrees --beams rows --no-conjugate"),
        ("beam,element,phase_deg,delay_periods\n0,0,0,0\n0,1,0,0.25\n", "--no-conjugate"),
    ],
)
def test_the_flag_that_an_error_names_settles_the_file(cli, text, options):
    Path("in.csv").write_text(text)
    error = cli(f"convert in.csv out.npz {options}", status=2).err
    cli(f"convert in.csv out.npz {options} {re.search('--[a-z-]+', error)[0]}")
    assert sq.load_codebook("out.npz").num_beams == 1


def test_phase_shifter_settings_are_written_without_the_delay_lines_phase(cli):
    sq.Codebook([[1, 1]], delays=[[0, 0.25]]).save("in.npz")
    cli("convert in.npz out.csv --out-format hardware --no-out-phases-include-delay")
    assert np.loadtxt("out.csv", delimiter=",", skiprows=2)[:, 3] == pytest.approx([0, 90])


def test_an_unknown_column_is_settled_as_the_error_says(cli):
    Path("in.csv").write_text("ant0,ant1,Temp (C)\n0,90,21\n")
    line = "convert in.csv out.npz --values DEGREES --beams Rows --no-conjugate --out-format NPZ"
    cli(f"{line} {re.search('pass (--columns .*) to leave', cli(line, 2).err)[1]}")
    assert sq.load_codebook("out.npz").num_ant == 2


@pytest.mark.parametrize(
    "line",
    [
        "design --squint 0.1 --out d",
        "simulate --out run --codebook in.csv",
        "sweep --out run --carrier 28GHz --bandwidth 1GHz --ebno 0 --codebook in.csv",
        "evaluate in.csv --squint 0.1",
        "convert in.csv out.npz",
    ],
)
@pytest.mark.parametrize(
    "text", ["1i,2\n3,4i\n", "beam,x,phase\n0,0,0\n", "beam,ant,re,im,delay_ps\n0,0,1,0,1\n"]
)
def test_an_error_names_only_options_of_its_command(cli, line, text):
    Path("in.csv").write_text(text)
    error, command = cli(line, 2).err, line.split()[0]
    named = set(re.findall("--[a-z-]+", error))
    assert named <= set(re.findall("--[a-z-]+", cli(f"{command} --help").out))
    assert not re.search(r"\b(format|beams|conjugate|columns|carrier_frequency)=", error)
    if command in ("simulate", "sweep"):  # Their --beams means something else.
        assert not named
        assert "sionna-squint convert" in error

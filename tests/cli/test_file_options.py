"""An error that asks for an option can be answered on the command line."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.cli import files
from sionna_squint.formats import save_codebook


def test_the_commands_take_every_option_of_the_library():
    reading = set(inspect.signature(sq.load_codebook).parameters) - {"name_or_path", "layout"}
    writing = set(inspect.signature(save_codebook).parameters) - {"codebook", "path"}
    assert reading <= set(inspect.signature(files.evaluate).parameters)
    writing = {f"out_{name}" for name in writing - {"carrier_frequency"}}
    assert reading | writing <= set(inspect.signature(files.convert).parameters)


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

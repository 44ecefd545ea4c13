import re

import numpy as np
import pandas as pd
import pytest
import scipy.io

from sionna_squint import Codebook
from sionna_squint.formats import load_codebook
from tests.formats.support import (
    MANUAL,
    MATRIX,
    ROWS,
    SAMPLES,
    assert_weights,
    octave,
    refusal_of,
    written,
)

CLEAN = "1+2i,0.5-0.25i,-1.5+0i\n0+0.125i,-2-1i,3+0.75i\n"
PAIRS = "1,2,0.5,-0.25,-1.5,0\n0,0.125,-2,-1,3,0.75\n"
DEGREES = ROWS | {"values": "degrees"}
RESAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: f"Réseau à 28 GHz\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no final break": lambda text: text[:-1],
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs, decimal commas": lambda text: text.replace(",", "\t").replace(".", ","),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces, decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "padded": lambda text: text.replace(",", " , "),
    "title": lambda text: f"Codebook of the lab\n\n% 2 beams, 3 antennas\n{text}# end\n",
    "upper case": str.upper,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n \n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "quoted": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "minus sign": lambda text: text.replace(",-", ",\u2212"),
}


@pytest.mark.parametrize("change", RESAVED)
def test_files_as_people_save_them(tmp_path, change):
    assert_weights(load_codebook(written(tmp_path, RESAVED[change](CLEAN)), **ROWS))
    for name in ("csv-v1.csv", "hardware-v1.csv"):
        resaved = written(tmp_path, RESAVED[change]((SAMPLES / name).read_text()))
        assert load_codebook(resaved) == load_codebook(SAMPLES / name)


@pytest.mark.parametrize(
    "text",
    [
        "  1.0000 + 2.0000i   0.5000 - 0.2500i  -1.5000 + 0.0000i\n 0 + 0.125i  -2 - 1i  3 + .75i",
        "(1+2j), (5e-1+-2.5e-1j), -1.5\n0.125j, -2-j, 3 + 0.75j",
        "1+2i, 0.5-0.25i, -1.5;\n0.125i, -2-i, 3+0.75i;",
        "a,b,c\n" + CLEAN,
        "Beam,a,b,c\n7,1+2i,0.5-0.25i,-1.5\n9,0.125i,-2-1i,3+0.75i",
        "left,1+2i,0.5-0.25i,-1.5\nright,0.125i,-2-1i,3+0.75i",
        ",1+2i,0.5-0.25i,-1.5\n,0.125i,-2-1i,3+0.75i",
        "Re(w0),Im(w0),Re(w1),Im(w1),Re(w2),Im(w2)\n" + PAIRS,
        "real0,real1,real2,imag0,imag1,imag2\n1,0.5,-1.5,2,-0.25,0\n0,-2,3,0.125,-1,0.75",
    ],
)
def test_ways_to_write_the_same_matrix(tmp_path, text):
    assert_weights(load_codebook(written(tmp_path, text), **ROWS))


def test_numpy_and_pandas_in_both_directions(tmp_path):
    path = tmp_path / "a.csv"
    for delimiter in " ,":
        np.savetxt(path, MATRIX, delimiter=delimiter, header="my codebook")
        assert_weights(load_codebook(path, **ROWS))
    pd.DataFrame(MATRIX).to_csv(path)
    assert_weights(load_codebook(path, **ROWS))
    pd.DataFrame(MATRIX).to_csv(path, index=False)
    assert "header=True (--header)" in refusal_of(path, **ROWS)
    assert_weights(load_codebook(path, header=True, **ROWS))
    pd.DataFrame(MATRIX).to_csv(path, header=False)
    assert "index=True (--index)" in refusal_of(path, **ROWS)
    assert_weights(load_codebook(path, index=True, **ROWS))
    codebook = Codebook(MATRIX)
    codebook.save(path)
    assert np.array_equal(np.loadtxt(path, delimiter=",").view(complex), codebook.weights)
    codebook.save(path, values="complex")
    assert np.array_equal(np.loadtxt(path, complex, delimiter=","), codebook.weights)


@pytest.mark.parametrize("values", ["complex", "real-imag"])
def test_the_manuals_recipe_for_octave(tmp_path, values):
    recipes = re.search(r"```matlab\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1].split("\n\n")
    codebook = Codebook(MATRIX * [1e-9, 1, 1])
    codebook.save(tmp_path / "beams.csv", values=values)
    octave(tmp_path, f"{recipes[values == 'complex']}\nsave -v7 back.mat W")
    assert np.array_equal(scipy.io.loadmat(tmp_path / "back.mat")["W"], codebook.weights)


def test_complex_cells_have_no_brackets_and_those_that_had_still_load(tmp_path):
    Codebook([[-0.6j, 0.8]]).save(path := tmp_path / "a.csv", values="complex")
    assert path.read_text().splitlines()[1] == "-0.0-0.6j,0.8+0.0j"
    assert "(" in (SAMPLES / "csv-brackets-v1.csv").read_text()
    assert_weights(load_codebook(SAMPLES / "csv-brackets-v1.csv"))


@pytest.mark.parametrize("digits", [4, 9, 15])
@pytest.mark.parametrize("weights", [[[0.6j, 0.8]], [[1 + 2j, 3 + 7j]], [[1, 1j]]])
def test_a_spreadsheet_may_round_our_file_and_drop_its_last_line_break(tmp_path, digits, weights):
    Codebook(weights).save(path := tmp_path / "a.csv")
    marker, row = path.read_text().splitlines()
    row = ",".join(f"{float(cell):.{digits}g}" for cell in row.split(","))
    loaded = load_codebook(written(tmp_path, f"{marker},,,\r\n{row}"))
    assert_weights(loaded, np.array(weights), atol=1e-3)


def test_a_cut_among_short_numbers_is_not_taken_for_rounding(tmp_path):
    Codebook([[0.96, 0.28j]]).save(path := tmp_path / "a.csv")
    assert "cut short" in refusal_of(written(tmp_path, path.read_text()[:-2]))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2∠0°,1∠90°,0.5∠-180°", {}),
        ("2 ∠ 0°  1 ∠ 90°  0.5 ∠ 180°", {}),
        ("2<0;1<90;0,5<180", {"values": "degrees"}),
        ("2@0rad,1@1.5707963268rad,-0.5", {}),
        ("2*exp(1j*0),exp(i1.5707963268),0.5exp(-j3.1415926536)", {}),
    ],
)
def test_polar_notation(tmp_path, text, options):
    loaded = load_codebook(written(tmp_path, text), **ROWS, **options)
    assert_weights(loaded, np.array([[2, 1j, -0.5]]), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "asked", "option", "degrees"),
    [
        ("1,250\t90\n", "--decimal", {"decimal": ","}, [[1.25, 90]]),
        ("1,250\t90\n", "--decimal", {"decimal": "."}, [[1250, 90]]),
        ("1.250,5;90\n", "--decimal", {"decimal": ","}, [[1250.5, 90]]),
        ("22,5\n45,25\n", "--decimal", {"decimal": ","}, [[22.5], [45.25]]),
        ("22,5\n45,25\n", "--decimal", {"decimal": "."}, [[22, 5], [45, 25]]),
        ("0,1,2\n9,7,5\n", "--no-header", {"header": False}, [[0, 1, 2], [9, 7, 5]]),
        ("0,9,2\n1,7,5\n", "--no-index", {"index": False}, [[0, 9, 2], [1, 7, 5]]),
        ("beam,-30,30\na,7,5\n", "--header", {"header": True}, [[7, 5]]),
    ],
)
def test_an_ambiguous_file_names_its_option(tmp_path, text, asked, option, degrees):
    path = written(tmp_path, text)
    assert asked in refusal_of(path, **DEGREES)
    assert_weights(load_codebook(path, **DEGREES, **option), np.exp(1j * np.radians(degrees)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "1,1\n", "line 3 has 2 cells, but line 1 has 3"),
        (CLEAN + "1,,1\n", "line 3, column 2: the cell is empty"),
        (CLEAN + ",1,1\n", "line 3, column 1: the cell is empty"),
        (CLEAN.replace(",", "\t") + "1\t\t1\n", "line 3, column 2: the cell is empty"),
        (",2i,1\n" + CLEAN, "line 1 starts with an empty cell"),
        ("a,b,c,d\n" + CLEAN, "the header in line 1 has 4"),
        (CLEAN + "\n0,0,0\n", "the beam in line 4 is all zeros"),
        (CLEAN + "1,NaN,1\n", "line 3, column 2: 'NaN' is not a finite number"),
        (CLEAN + "1,1e999,1\n", "'1e999' is not a finite number"),
        ("NaN,NaN,NaN\n" + CLEAN, "line 1, column 1: 'NaN'"),
        ("NA,NA,NA\n" + CLEAN, "line 1, column 1: 'NA'"),
        (CLEAN + "#N/A,1,1\n", "line 3, column 1: '#N/A'"),
        ("#DIV/0!,1,1\n" + CLEAN, "line 1, column 1: '#DIV/0!'"),
        ("1+2i,oops,oops\n" + CLEAN, "line 1 mixes numbers and text"),
        (CLEAN + "1,(0.5),1i\n", "'(0.5)' is not"),
        (CLEAN + "1,1_0,1\n", "'1_0' is not"),
        (CLEAN + "1,2*3,1\n", "'2*3' is not"),
        ("a,1i,2\nb,3,4\nTotal,3+1i,6\n", "line 3 is a 'Total' row"),
        ("-30,1+0i,0+1i\n30,1+0i,0-1i\n", "--index"),
        ("1. +2.j 3. -1.j\n", "is one complex number or two"),
        ("0.25\n0.5,-0.75,1.5\n", "line 2 has 3 cells, but line 1 has 1"),
        ("1∠0,1∠90\n", "needs one unit for its angle"),
        (PAIRS, "--values"),
        ("only words\n", "no rows of numbers"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(tmp_path, text, message):
    assert message in refusal_of(written(tmp_path, text), **ROWS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version=1", "version=3", "line 1: format version 3 is newer"),
        ("num_beams=2", "num_beams=3", "holds 2 beams, but its sionna-squint marker says 3"),
        ("num_beams=2", "num_beams=\xff", "num_beams has the damaged value"),
        ("conjugate=true", "conjugate=maybe", "conjugate has the damaged value"),
        ("conjugate=", "conjugated=", "each field must be one of"),
    ],
)
def test_a_marker_that_does_not_fit(tmp_path, old, new, message):
    text = (SAMPLES / "csv-v1.csv").read_text().replace(old, new)
    assert message in refusal_of(written(tmp_path, text))


def test_a_decimal_comma_before_an_exponent_is_a_question_too(tmp_path):
    path, options = (
        tmp_path / "column.csv",
        {"beams": "columns", "values": "degrees", "conjugate": False},
    )
    path.write_text("0,000e+00\n9,000e+01\n1,800e+02\n")
    with pytest.raises(ValueError, match="one number or two"):
        load_codebook(path, **options)
    assert load_codebook(path, **options, decimal=",").weights[0] == pytest.approx(
        np.array([1, 1j, -1]) / 3**0.5
    )

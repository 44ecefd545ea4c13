import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from sionna_squint import limits
from sionna_squint.formats import load_codebook
from tests.formats.support import MATRIX, ROWS, assert_weights, hints, refusal_of, written

PAIRS = MATRIX.view(float).tolist()
HEADER = ["re0", "im0", "re1", "im1", "re2", "im2"]
SIZES, DEGREES = abs(MATRIX).tolist(), np.angle(MATRIX, deg=True).tolist()
SHEET = "xl/worksheets/sheet1.xml"


def saved(folder, merged=(), **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    workbook.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def edited(path, old, new, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[SHEET]
    members[SHEET] = members[SHEET].replace(old, new, 1)
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        [HEADER, *PAIRS],
        [["Beams; lab A, 28 GHz"], [], ["angle", *HEADER], [-30, *PAIRS[0]], [30, *PAIRS[1]]],
        [[], *([None, None, *row] for row in [HEADER, *PAIRS])],
        [["1+2i", "0.5-0.25i", -1.5], ["0.125i", "-2-i", "3+0.75i"]],
        [
            ["beam", "element", "I", "Q", "note"],
            *([b, e, w.real, w.imag, 'a "b",\nc'] for (b, e), w in np.ndenumerate(MATRIX)),
        ],
    ],
)
def test_a_sheet_is_a_table_like_any_other(tmp_path, rows):
    assert_weights(
        load_codebook(saved(tmp_path, Empty=[], Notes=[["made in May"]], Beams=rows), **ROWS)
    )


def test_pandas(tmp_path):
    pd.DataFrame(PAIRS).to_excel(tmp_path / "a.xlsx")
    assert_weights(load_codebook(tmp_path / "a.xlsx", values="real-imag", **ROWS))


def test_several_sheets_are_a_question(tmp_path):
    path = saved(tmp_path, Notes=[["carrier", 28e9]], Beams=[HEADER, *PAIRS])
    assert hints(refusal_of(path, **ROWS)) == []  # Any sheet that it named would be a guess.
    assert "'Notes', 'Beams'; choose one" in refusal_of(path, **ROWS)
    assert "no sheet 'W'" in refusal_of(path, variable="W", **ROWS)
    assert_weights(load_codebook(path, variable="Beams", **ROWS))


def test_a_formula_needs_its_result(tmp_path):
    path = saved(tmp_path, S=[HEADER, PAIRS[0], [*PAIRS[1][:-1], "=3/4"]])
    assert "sheet 'S': line 3, column 6 is a formula" in refusal_of(path, **ROWS)
    assert_weights(load_codebook(edited(path, b"</f><v />", b"</f><v>0.75</v>"), **ROWS))


def test_a_wrong_declared_size_cuts_nothing(tmp_path):
    path = edited(saved(tmp_path, S=[HEADER, *PAIRS]), b'ref="A1:F3"', b'ref="A1:D2"')
    assert_weights(load_codebook(path, **ROWS))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ((b"<sheetData>", b"<sheetData>" + b" " * 10**5), "the unpacked workbook takes"),
        ((b'<row r="3"', b'<row r="999999999"'), "past the limit"),
        ((b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'), "damaged"),
        ((b"</sheetData>", b""), "damaged"),
        ((b"</sheetData>", b'</sheetData><mergeCell ref="A1:XFD1048576"/>'), "merged ranges"),
        ((b"", b"", zipfile.ZIP_BZIP2), "a method that Excel does not write"),
    ],
)
def test_bad_workbooks(tmp_path, monkeypatch, change, message):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10**5)
    assert message in refusal_of(edited(saved(tmp_path, S=[HEADER, *PAIRS]), *change), **ROWS)


def test_a_cut_is_refused(tmp_path):
    content = saved(tmp_path, S=[HEADER, *PAIRS]).read_bytes()
    assert "cut short" in refusal_of(written(tmp_path, content[:-30]), **ROWS)


def in_turn(beam):
    return [part for pair in zip(SIZES[beam], DEGREES[beam], strict=True) for part in pair]


@pytest.mark.parametrize(
    ("merged", "rows"),
    [
        (["A1:F1"], [["28 GHz beams"], HEADER, *PAIRS]),
        (
            ["A1:A2", "B1:B2", "C1:C2", "A3:A5", "A6:A8"],
            [
                ["beam", "element", "amplitude", "phase"],
                [None, None, None, "deg"],
                *([b, e, SIZES[b][e], DEGREES[b][e]] for b, e in np.ndindex(2, 3)),
            ],
        ),
        (
            ["A1:A2", "B1:D1", "E1:G1"],
            [
                ["Angle", "Amplitude", None, None, "Phase (deg)"],
                [None, *["ant0", "ant1", "ant2"] * 2],
                *([30 * b, *SIZES[b], *DEGREES[b]] for b in range(2)),
            ],
        ),
        (
            ["A1:B1", "C1:D1", "E1:F1"],
            [["Ant 1", None, "Ant 2", None, "Ant 3"], ["mag", "deg"] * 3, *map(in_turn, (0, 1))],
        ),
        (
            ["A1:A2", "A3:A4"],
            [
                [f"Beam {b}", name, *part[b]]
                for b in range(2)
                for name, part in (("mag", SIZES), ("deg", DEGREES))
            ],
        ),
    ],
)
def test_merged_cells_stand_for_each_cell_that_they_cover(tmp_path, merged, rows):
    assert_weights(load_codebook(saved(tmp_path, merged, S=rows), **ROWS))


def test_merged_numbers_and_counts_below_merged_names(tmp_path):
    rows = [
        ["Amplitude", None, "Phase (deg)"],
        [1, 2, 1, 2],
        [1, None, 0, 90],
        [None, None, 0, -90],
    ]
    path = saved(tmp_path, ["A1:B1", "C1:D1", "A3:B4"], S=rows)
    loaded = load_codebook(path, **ROWS, **hints(refusal_of(path, **ROWS))[0])
    assert_weights(loaded, np.array([[1, 1j], [1, -1j]]))


def test_sheets_that_are_named_as_parts_are_joined(tmp_path):
    header = [None, 0, 1, 2]
    sheets = {
        name: [header, *([b, *row] for b, row in enumerate(part))]
        for name, part in (("Amplitude", SIZES), ("Phase (deg)", DEGREES))
    }
    assert_weights(load_codebook(saved(tmp_path, **sheets), **ROWS))
    path = saved(tmp_path, Notes=[["carrier", 28e9]], **sheets)
    assert_weights(load_codebook(path, **ROWS, **hints(refusal_of(path, **ROWS))[0]))

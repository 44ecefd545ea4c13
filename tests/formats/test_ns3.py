import numpy as np
import pytest

from sionna_squint import ArrayLayout, Codebook
from sionna_squint.formats import CodebookFileError, load_codebook, reorder_elements
from tests.formats.support import assert_weights, refusal_of, with_every_field, written

DIRECTIONS = [(0.5, 0.2), (-0.3, -0.6)]


def ns3_text(rows=2, columns=3):
    """Steer at `DIRECTIONS` as ns-3 does: along each row from the bottom, with phases negated."""
    index = np.arange(rows * columns)
    y, z = 0.5 * (index % columns), 0.7 * (index // columns)
    beams = [np.exp(-2j * np.pi * (phi * y + psi * z)) for phi, psi in DIRECTIONS]
    return (
        "ns3::UniformPlanarArray\nAntennaElement,ns3::IsotropicAntennaModel\n"
        "AntennaVerticalSpacing,0.700\nAntennaHorizontalSpacing,0.500\n"
        f"NumRows,{rows}\nNumColumns,{columns}\n2\n{rows * columns}\n"
        + "".join(";".join(f"({w.real:f},{w.imag:f})" for w in beam) + "\n" for beam in beams)
    )


def columns_from_the_top():
    """The same array as Sionna numbers it, in single precision."""
    return ArrayLayout(np.float32([[y, z] for y in (-0.5, 0, 0.5) for z in (0.35, -0.35)]))


@pytest.mark.parametrize("shape", [(2, 3), (1, 6), (6, 1)])
def test_each_beam_points_where_ns3_points_it(tmp_path, shape):
    codebook = load_codebook(written(tmp_path, ns3_text(*shape)))
    assert codebook.spacing == (0.5 if shape == (1, 6) else None)
    for beam, (phi, psi) in enumerate(DIRECTIONS):
        assert codebook.gain(beam, phi, psi=psi).item() == pytest.approx(6)
        assert codebook.beam_index(phi, psi) == beam


def test_reordered_beams_steer_the_other_numbering_and_are_saved_in_ns3s(tmp_path):
    original = load_codebook(written(tmp_path, ns3_text()))
    layout = columns_from_the_top()
    codebook = reorder_elements(original, layout)
    for weights, (phi, psi) in zip(codebook.weights, DIRECTIONS, strict=True):
        assert abs(np.exp(2j * np.pi * layout.positions @ [phi, psi]) @ weights) ** 2 > 5.9999
    codebook.save(tmp_path / "a.txt", format="ns3")
    assert load_codebook(tmp_path / "a.txt") == original
    assert "AntennaVerticalSpacing,0.7\n" in (tmp_path / "a.txt").read_text()
    assert "reorder_elements" in refusal_of(tmp_path / "a.txt", layout=layout)


def test_reordering_moves_delays_and_keeps_polarisations_apart():
    original = with_every_field()
    order = [3, 0, 1, 2]
    layout = ArrayLayout(original.layout.positions[order] + 5, original.layout.polarization[order])
    codebook = reorder_elements(original, layout)
    assert np.array_equal(codebook.weights_at(1.1), original.weights_at(1.1)[..., order])
    assert codebook.cells == original.cells


def test_another_array_is_refused(tmp_path):
    codebook = load_codebook(written(tmp_path, ns3_text(3, 2)))
    with pytest.raises(ValueError, match="differ in more than the order"):
        reorder_elements(codebook, columns_from_the_top())
    uneven = Codebook(np.ones((1, 3)), layout=ArrayLayout([[0, 0], [1, 0], [3, 0]]))
    for codebook in (with_every_field(), uneven):
        with pytest.raises(CodebookFileError, match="needs a full, uniform"):
            codebook.save(tmp_path / "a.txt", format="ns3")


def test_the_early_form_without_a_header_needs_the_array(tmp_path):
    path = written(tmp_path, "1\n2\n(1,0);(0,-1)\n")
    assert "--spacing" in refusal_of(path)
    assert_weights(load_codebook(path, spacing=0.5), np.array([[1, -1j]]))


def test_as_people_save_it(tmp_path):
    text = "Lab array\n" + ns3_text().lower().replace("\n", ";\r\n\r\n").replace(",", ", ")
    resaved = load_codebook(written(tmp_path, text.encode("utf-16")))
    assert resaved == load_codebook(written(tmp_path, ns3_text()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\n2\n6", "\n3\n6", "cut short after line 10, with 2 of 3 codewords"),
        ("\n2\n6", "\n1\n6", "line 10 follows the last of 1 codewords"),
        ("\n2\n6", "\n2\n5", "line 9 has 6 weights, but the header says 5"),
        ("NumRows,2", "NumRows,3", "6 antennas, not 9"),
        ("NumRows,2\n", "", "lacks NumRows"),
        ("NumRows", "BearingAngle", "line 5: the attribute 'BearingAngle' is unknown"),
        ("0.700", "0", "line 3: spacing must be"),
        ("UniformPlanar", "Circular", "is not ns3::UniformPlanarArray"),
        ("ns3::UniformPlanarArray\n", "", "is missing above the attributes"),
        ("(1.000000,", "(nan,", "line 9, column 1: 'nan'"),
        (");(", ");;(", "line 9, column 2"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(tmp_path, old, new, message):
    assert message in refusal_of(written(tmp_path, ns3_text().replace(old, new)))

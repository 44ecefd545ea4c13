"""Weights that are spread over several arrays: parts, cells and struct arrays."""

import h5py
import numpy as np
import pytest
import scipy.io

from sionna_squint.formats import load_codebook
from sionna_squint.formats.rays import VERSION_FIELD
from tests.formats.support import MATRIX, ROWS, assert_weights, hints, octave, refusal_of
from tests.formats.test_matlab import add, save_v73

SIZES, DEGREES = abs(MATRIX), np.angle(MATRIX, deg=True)


def cells(vectors, shape):
    array = np.empty(len(vectors), object)
    array[:] = list(vectors)
    return array.reshape(shape)


@pytest.mark.parametrize("names", [("real", "imag"), ("W_re", "W_im"), ("wRe", "wIm"), ("I", "Q")])
def test_parts_that_are_named_so_are_joined(tmp_path, names):
    parts = {names[1]: MATRIX.imag, names[0]: MATRIX.real, "fc": 28e9}
    np.savez(tmp_path / "a.npz", **parts)
    scipy.io.savemat(tmp_path / "a.mat", {"cb": parts})
    assert_weights(load_codebook(tmp_path / "a.npz", **ROWS))
    assert_weights(load_codebook(tmp_path / "a.mat", **ROWS))


def test_the_hint_keeps_the_imaginary_part(tmp_path):
    np.savez(path := tmp_path / "a.npz", re=MATRIX.real, im=MATRIX.imag, H=np.ones((4, 4)))
    assert 'variable="re+im"' in refusal_of(path, **ROWS)
    assert "of one shape" in refusal_of(path, variable="re+H", **ROWS)
    np.savez(path, A=MATRIX.real, B=MATRIX.imag)
    assert '"A+B"' in refusal_of(path, **ROWS)
    assert_weights(load_codebook(path, variable="A+B", **ROWS))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("shape", [(1, 2), (2, 1)])
@pytest.mark.parametrize(("beams", "other"), [("rows", "columns"), ("columns", "rows")])
def test_each_cell_is_a_beam(tmp_path, compressed, shape, beams, other):
    vectors = MATRIX[:, None] if beams == "rows" else MATRIX[..., None]
    workspace = {"s": {"C": cells(vectors, shape), "fc": 28e9}, "names": cells(["a", "b"], -1)}
    scipy.io.savemat(path := tmp_path / "a.mat", workspace, do_compression=compressed)
    assert_weights(load_codebook(path, conjugate=False))
    assert_weights(load_codebook(path, conjugate=False, beams=beams))
    assert "contradicts its cell array" in refusal_of(path, conjugate=False, beams=other)


def test_cells_give_way_to_a_matrix_and_must_be_alike(tmp_path):
    path = tmp_path / "a.mat"
    for weights in (MATRIX, MATRIX[:1]):
        scipy.io.savemat(path, {"C": cells(np.ones((4, 5)), -1), "W": weights})
        assert_weights(load_codebook(path, **ROWS), weights)
    scipy.io.savemat(path, {"C": cells([MATRIX[0], MATRIX[1, :2]], -1)})
    assert "not of equal vectors" in refusal_of(path, **ROWS)


def test_cells_in_v73(tmp_path):
    def fill(file):
        store = file.create_group("#refs#")
        for name, beam in zip("ab", MATRIX, strict=True):
            add(store, name, beam[:, None])
        file.create_dataset("C", data=[[store["a"].ref], [store["b"].ref]], dtype=h5py.ref_dtype)
        file["C"].attrs["MATLAB_class"] = np.bytes_("cell")

    assert_weights(load_codebook(save_v73(tmp_path / "a.mat", fill), conjugate=False))


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"mag": SIZES, "phase_deg": DEGREES}, {}),
        ({"Phases": DEGREES, "Amplitudes": SIZES}, {"values": "degrees"}),
        ({"W_abs_dB": 20 * np.log10(SIZES), "W_phase_rad": np.angle(MATRIX)}, {}),
        ({"mag": SIZES, "theta": DEGREES}, {"variable": "theta+mag", "values": "degrees"}),
        ({"A": SIZES, "B": DEGREES}, {"variable": "A+B", "values": "degrees"}),
        ({"re": MATRIX.real, "im": MATRIX.imag}, {"variable": "im+re"}),
        ({"W_r": MATRIX.real, "W_i": MATRIX.imag}, {"variable": "W_r+W_i"}),
        ({"gain_re": MATRIX.real, "gain_im": MATRIX.imag}, {}),
    ],
)
def test_names_say_how_two_arrays_are_joined(tmp_path, arrays, options):
    scipy.io.savemat(path := tmp_path / "a.mat", arrays)
    assert_weights(load_codebook(path, **ROWS, **options))


def test_two_arrays_with_phase_bits_are_amplitudes_and_codes(tmp_path):
    np.savez(path := tmp_path / "a.npz", A=[[1, 2], [3, 1]], B=[[0, 1], [2, 3]])
    loaded = load_codebook(path, variable="A+B", phase_bits=2, **ROWS)
    assert_weights(loaded, np.array([[1, 2j], [-3, -1j]]))


@pytest.mark.parametrize(
    "arrays",
    [
        {"H": np.ones((2, 3)), "phase_deg": DEGREES, "mag": SIZES},
        {"H": np.ones((4, 4)), "im": MATRIX.imag, "re": MATRIX.real},
        {"phase_deg": DEGREES, "A": SIZES},
        {"mag": SIZES, "phase": DEGREES},
    ],
)
def test_the_first_hint_at_several_arrays_gives_the_weights(tmp_path, arrays):
    np.savez(path := tmp_path / "a.npz", **arrays)
    assert_weights(load_codebook(path, **ROWS, **hints(refusal_of(path, **ROWS))[0]))


@pytest.mark.parametrize("num_beams", [2, 3])
@pytest.mark.parametrize("beams", ["rows", "columns"])
def test_a_taper_beside_the_phases_is_a_question(tmp_path, num_beams, beams):
    phases, taper = np.array([[0, 10, 50], [0, -90, 20], [5, 6, 9]])[:num_beams], [1, 2, 4]
    arrays = {"P": phases if beams == "rows" else phases.T, "taper": taper}
    scipy.io.savemat(path := tmp_path / "a.mat", arrays)
    options = {"beams": beams, "conjugate": False, "values": "degrees"}
    applied, left_out = hints(refusal_of(path, **options))
    assert_weights(load_codebook(path, **options, **applied), taper * 1j ** (phases / 90))
    assert_weights(load_codebook(path, **options, **left_out), 1j ** (phases / 90))


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        ({"phase_rad": DEGREES}, {}, "degrees and radians"),
        ({"mag": SIZES, "phase": DEGREES}, {"variable": "mag"}, "its name says amplitude"),
        ({"gain": SIZES, "phase": DEGREES}, {}, "leave open what they hold"),
        ({"mag": -SIZES, "phase": DEGREES}, {}, "must not be negative"),
        ({"mag": SIZES, "phase": DEGREES * np.nan}, {}, "each phase must be finite"),
    ],
)
def test_arrays_that_contradict_their_names(tmp_path, arrays, options, message):
    np.savez(path := tmp_path / "a.npz", **arrays)
    assert message in refusal_of(path, values="degrees", **ROWS, **options)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "fields", [{"w": MATRIX}, {"w": MATRIX[..., None]}, {"phase_deg": DEGREES, "amp": SIZES}]
)
def test_each_place_of_a_struct_array_is_a_beam(tmp_path, compressed, fields):
    fields = {"name": ["a", "b"], **fields, "angle": [-30, 30]}
    beams = np.array(list(zip(*fields.values(), strict=True)), [(name, "O") for name in fields])
    scipy.io.savemat(path := tmp_path / "a.mat", {"s": {"cb": beams}}, do_compression=compressed)
    assert_weights(load_codebook(path, conjugate=False))
    assert "not of equal vectors" in refusal_of(path, variable="s.cb.name")


def test_struct_arrays_as_octave_saves_them(tmp_path):
    scipy.io.savemat(tmp_path / "in.mat", {"W": MATRIX})
    script = """load in.mat; for k = 1:2, cb(k).angle = k; cb(k).w = W(k, :).'; end
        save a.txt cb; save -v7 a.mat cb"""
    octave(tmp_path, script)
    for name in ("a.txt", "a.mat"):
        assert_weights(load_codebook(tmp_path / name, conjugate=False))


def test_a_struct_array_in_v73(tmp_path):
    def fill(file):
        store = file.create_group("#refs#")
        for name, beam in zip("ab", MATRIX, strict=True):
            add(store, name, beam[None])
        references = [[store["a"].ref], [store["b"].ref]]
        file.create_group("cb").create_dataset("w", data=references, dtype=h5py.ref_dtype)

    assert_weights(load_codebook(save_v73(tmp_path / "a.mat", fill), conjugate=False))


def test_rays_are_no_codebook(tmp_path):
    np.savez(path := tmp_path / "a.npz", **{VERSION_FIELD: 1}, gains=MATRIX)
    assert refusal_of(path, **ROWS).startswith("it holds rays")

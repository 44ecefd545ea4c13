"""No number on a row, and no text that names a part, is dropped: it is used or asked about."""

from itertools import product

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sionna_squint.formats import CodebookFileError, load_codebook
from tests.formats.support import ROWS, assert_weights, hints, refusal_of, written

PHASES = np.array([[0, 30, 60, 120], [0, -30, -60, -120]])
SIZES = np.array([[0.25, 1, 2, 0.5], [1, 0.5, 0.5, 1]])
WEIGHTS = 1j ** (PHASES / 90)
TAPERED = SIZES * WEIGHTS
DEGREES, PAIRED = ROWS | {"values": "degrees"}, ROWS | {"values": "real-imag"}
HEADER = "ant0,ant1,ant2,ant3\n"
seeded = settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def rows(matrix, *labels, delimiter=","):
    starts = labels or [""] * len(matrix)
    pairs = zip(starts, matrix, strict=True)
    return "".join(start + delimiter.join(map(str, row)) + "\n" for start, row in pairs)


P, A = rows(PHASES), rows(SIZES)


@pytest.mark.parametrize("delimiter", [", ", ";", "\t", " "])
@pytest.mark.parametrize(
    "labels",
    [("Beam 1: ", "Beam 2: "), ("1: ", "2: "), ("wide beam: ", "left: "), ("w = ", "w = ")],
)
def test_a_colon_ends_a_label(tmp_path, labels, delimiter):
    for header in ("", HEADER.replace(",", delimiter)):
        text = header + rows(PHASES, *labels, delimiter=delimiter)
        assert_weights(load_codebook(written(tmp_path, text), **DEGREES), WEIGHTS)


@pytest.mark.parametrize(
    "labels",
    [
        ("Beam 1", "Beam 2"),
        ("Beam: 7", "Beam: 3"),
        ("az=-30", "az=10"),
        ("tilt=-30", "tilt=10"),
        ("Beam 1 az 30", "Beam 2 az -4"),
        ("Beam 1 (30 deg)", "broadside"),
        ("Q1", "Q2"),
        ("high gain", "low gain"),
        ("Phase 1", "Phase 2"),
    ],
)
def test_a_label_keeps_a_number_that_names_it(tmp_path, labels):
    text = rows(PHASES, *(f"{label}," for label in labels))
    assert_weights(load_codebook(written(tmp_path, text), **DEGREES), WEIGHTS)


@pytest.mark.parametrize(
    "text",
    [
        rows(PHASES, "left 5,", "right 7,"),
        rows(PHASES, "Beam 1: 5,", "wide,"),
        rows(PHASES, "B1:5,", "B2:7,"),
        rows(PHASES, "Beam 1 tilt=5,", "Beam 2 tilt=7,"),
        "sector,a,b,c,d\n" + rows(PHASES, "B1: 5,", "B2: 7,"),
        rows(PHASES, "Beam 1 ", "Beam 2 ", delimiter=" "),
        rows(PHASES, "beam -30 ", "beam 10 ", delimiter=" "),
        rows(PHASES, "az= 30 ", "az= 10 ", delimiter=" "),
    ],
)
def test_a_number_that_may_belong_to_its_label_is_a_question(tmp_path, text):
    (answer,) = hints(refusal_of(path := written(tmp_path, text), **DEGREES))
    assert_weights(load_codebook(path, **DEGREES, **answer), WEIGHTS)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"# amplitude\n{A}\n# phase (deg)\n{P}".replace(",", " "), {}),
        (f"Phases\n{HEADER}{P}Magnitudes\n{HEADER}{A}", {"values": "degrees"}),
        (f"% dB\n{rows(20 * np.log10(SIZES))}% rad\n{rows(np.radians(PHASES))}", {}),
        (f"# real part\n{rows(TAPERED.real)}# imaginary part\n{rows(TAPERED.imag)}", PAIRED),
        (f"# I\n{rows(TAPERED.real)}# Q\n{rows(TAPERED.imag)}", {}),
        (rows(SIZES, "amp0,", "amp1,") + rows(PHASES, "phase0,", "phase1,"), DEGREES),
        (rows(SIZES, "B1 amp: ", "B2 amp: ") + rows(PHASES, "B1 (deg): ", "B2 (deg): "), {}),
        (rows([SIZES[0], PHASES[0], SIZES[1], PHASES[1]], *["abs: ", "phase: "] * 2), DEGREES),
    ],
)
def test_rows_that_are_named_as_parts_are_joined(tmp_path, text, options):
    assert_weights(load_codebook(written(tmp_path, text), **ROWS | options), TAPERED)


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize("start", [f"Beam,{HEADER}Amplitude,", "Taper,"])
def test_a_first_row_of_amplitudes_serves_each_beam(tmp_path, start, header):
    path = written(tmp_path, rows([SIZES[0], *PHASES], start, "Beam 1,", "Beam 2,"))
    assert_weights(load_codebook(path, header=header, **DEGREES), SIZES[0] * WEIGHTS)


def test_a_count_before_each_part_is_a_question(tmp_path):
    text = rows(SIZES, "7,amp,", "9,amp,") + rows(PHASES, "7,phase,", "9,phase,")
    answer, _ = hints(refusal_of(path := written(tmp_path, text), **DEGREES))
    assert_weights(load_codebook(path, **DEGREES, **answer), TAPERED)


@pytest.mark.parametrize(
    ("text", "options", "named"),
    [
        (f"# amplitude\n{A}", DEGREES, "line 1 ('# amplitude')"),
        (f"# uniform array: amplitudes, then phases\n{A}{P}", DEGREES, "line 1"),
        (f"Magnitude and phase\n{P}", PAIRED, "line 1"),
        (f"# I/Q pairs\n{P}", DEGREES, "line 1"),
        (f"# the array's phases in radians\n{P}", DEGREES, "read as phase (degrees)"),
        ("# amplitude in dB\nbeam,ant,amp,deg\n0,0,1,0\n0,1,3,5\n", ROWS, "line 1"),
        (f"# amplitudes: 0.5 1 1 0.5\n{P}", PAIRED, "has 4 numbers"),
        ("left edge 0 45\nmid 0 90\nright 0 10\n", DEGREES, "has 2 numbers"),
        (f"{P}# and the amplitudes are in the next file\n", DEGREES, "line 3"),
        (f"# Betrag\n{A}# Phase\n{P}", DEGREES, "line 4"),
        (f"# Betrag\n{A}# Phase in Grad\n{P}", DEGREES, "line 4"),
        (f"{P}# settings of the gain stages\n{A}", DEGREES, "line 3"),
        (f"{P}# gain\n{A}", DEGREES, "unclear units"),
        (f"# amplitude\n{A}# phase\n{P}{P}", DEGREES, "2 of amplitude and 4 of phase"),
        (f"# real\n{A}# imag\n{P}", DEGREES, "contradicts the names"),
        (f"# mag\n{rows(SIZES, 'a,', 'b,')}# deg\n{rows(PHASES, 'b,', 'a,')}", ROWS, "labels"),
        (rows([*PHASES, SIZES[0]], "a,", "b,", "Taper,"), DEGREES, "line 3 ('Taper')"),
        (rows([SIZES[0], *PHASES], "Taylor taper,", "a,", "b,"), DEGREES, "'Taylor taper'"),
        (rows([SIZES[0], *PHASES], "Taylor taper,", "a,", "b,"), DEGREES | {"header": True}, "Tay"),
        (rows([SIZES[0], *WEIGHTS], "Amplitude,", "a,", "b,"), ROWS, "'Amplitude'"),
        ("magnitudes,phases\n1,0\n0.5,90\n", DEGREES, "'magnitudes'"),
        (f"Amplitude,,Phase\nw0,w1,w2,w3\n{P}", DEGREES, "line 1"),
    ],
)
def test_text_that_does_not_fit_the_reading_is_a_question(tmp_path, text, options, named):
    path = written(tmp_path, text)
    for confirming in ({}, {"num_ant": 4} if P in text and options == DEGREES else {}):
        assert named in refusal_of(path, **options, **confirming)


@pytest.mark.parametrize(
    "text",
    [
        "# Phase-only codebook with constant amplitude\n{}{}",
        "No amplitude taper\n{}{}",
        "# the amplitudes are all 1\n# magnitude = 0.25\n{}{}",
        "# Gain 20 dB\n# Tx power 10 dBm\n# delay 5 ns\n{}{}",
        "Real-time table for 3-bit phase shifters\n{}{}",
        "# phases for steering from -60 to 60 degrees\n{}{}",
        "# beam 1, gain 12 dB\n{}# beam 2, gain 11 dB\n{}",
        "{}# 9,9,9,9\n{}",
        "{}{}END\n",
        "{}{}-----\nMeasured in the chamber\n",
    ],
)
def test_text_that_fits_the_reading_is_set_aside(tmp_path, text):
    for matrix, options in ((PHASES, DEGREES), (WEIGHTS.view(float), PAIRED), (WEIGHTS, ROWS)):
        path = written(tmp_path, text.format(*rows(matrix).splitlines(keepends=True)))
        assert_weights(load_codebook(path, **options), WEIGHTS)


@pytest.mark.parametrize("end", [f"END\n{P}", "a,b,c,d\n", "Beam 3\n", "ant0,ant1\n"])
def test_a_closing_line_is_last_and_unlike_a_row(tmp_path, end):
    assert refusal_of(written(tmp_path, P + end), **DEGREES).startswith("line 3")


@pytest.mark.parametrize("header", ["re0,im0,re1,im1", "a;b;c;d"])
def test_a_first_row_with_gaps_is_blamed(tmp_path, header):
    text = "1,,,\n1,0,0,1\n1,0,0,-1\n".replace(",", header[-4] if "," in header else ";")
    assert "line 2 has empty cells" in refusal_of(written(tmp_path, f"{header}\n{text}"), **ROWS)


@pytest.mark.parametrize("form", ["{:#04x}", "0X{:02X}", "{:#b}"])
def test_phase_codes_in_other_bases(tmp_path, form):
    codes = np.array([[0, 11, 42], [0, 63, 30]])
    cells = [[form.format(code) for code in (n, *row)] for n, row in enumerate(codes)]
    path, options = written(tmp_path, rows(cells)), ROWS | {"phase_bits": 6}
    answer, _ = hints(refusal_of(path, **options))
    assert_weights(load_codebook(path, **options, **answer), 1j ** (codes / 16))
    assert "only phase codes" in refusal_of(path, index=True, **DEGREES)
    assert "only phase codes" in refusal_of(written(tmp_path, "re,im\n0x1,0xff\n"), **options)


def test_beams_and_elements_may_be_counted_by_names(tmp_path):
    text = "beam,element,phase_deg\n{1},TX2,-90\n{1},TX1,0\n{0},TX1,0\n{0},TX2,90\n"
    for beams, order in ((("B1", "B2"), 1), (("wide", "left"), -1)):
        loaded = load_codebook(written(tmp_path, text.format(*beams)), conjugate=False)
        assert_weights(loaded, np.array([[1, 1j], [1, -1j]])[::order])
    assert "line 2 has 1 cells" in refusal_of(written(tmp_path, "beam,ant,deg\nB1\n"), **ROWS)
    assert "have no order" in refusal_of(written(tmp_path, text.replace("TX2", "V")), **ROWS)


@pytest.mark.parametrize(
    ("form", "shape"),
    [
        *product(["{b},{e}", "{e},{b}", "B{b},{e}", "{n},{b},{e}"], [(2, 4), (3, 40)]),
        ("{b},{e}", (1, 4)),
    ],
)
def test_a_line_for_each_weight_needs_its_columns_named(tmp_path, shape, form):
    phases = np.random.default_rng(0).uniform(-180, 180, shape)
    lines = enumerate(np.ndenumerate(phases))
    text = "".join(f"{form.format(n=n, b=b, e=e)},{phase}\n" for n, ((b, e), phase) in lines)
    path = written(tmp_path, text)
    answer = hints(refusal_of(path, **DEGREES))[form == "{e},{b}"]
    if "{n}" in form:
        answer = hints(refusal_of(path, **DEGREES, **answer))[0]
    last = hints(refusal_of(path, **DEGREES, **answer))[0]["columns"]
    kinds = last | {max(last): "phase"}
    assert_weights(load_codebook(path, **DEGREES, columns=kinds), 1j ** (phases / 90))


def test_a_sweep_of_phase_steps_is_no_table_of_lines(tmp_path):
    steps = np.outer(np.arange(4), np.arange(3))
    assert_weights(load_codebook(written(tmp_path, rows(steps)), **DEGREES), 1j ** (steps / 90))
    loaded = load_codebook(written(tmp_path, rows(steps % 4)), phase_bits=2, **ROWS)
    assert_weights(loaded, 1j**steps)


@pytest.mark.parametrize(("name", "in_db"), [("gain", 20), ("attenuation", -20)])
def test_no_hint_drops_amplitudes_of_an_unclear_unit(tmp_path, name, in_db):
    path = written(tmp_path, f"beam,element,{name},phase_deg\n0,0,1,0\n0,1,20,90\n")
    linear, logarithmic = hints(refusal_of(path, **ROWS))
    assert_weights(load_codebook(path, **ROWS, **linear), np.array([[1, 20j]]))
    weights = 10 ** (np.array([[1, 20]]) / in_db) * [1, 1j]
    assert_weights(load_codebook(path, **ROWS, **logarithmic), weights)


def outcomes(path, options, depth=3):
    """Yield what loads, at once or by any chain of the hints."""
    try:
        yield load_codebook(path, **options)
    except CodebookFileError as error:
        for hint in hints(str(error)) if depth else ():
            yield from outcomes(path, options | hint, depth - 1)


@seeded
@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(2, 5), st.integers(3, 6)),
    size=st.sampled_from(["amplitude", "Magnitudes", "taper", "gain", "amplitudes of our array"]),
    phase=st.sampled_from(["phase", "Phase (deg)", "phases of our array", "Winkel"]),
    form=st.sampled_from(["# {}\n", "{}\n", "{}:\n", "{},", "{}: ", "{} "]),
    delimiter=st.sampled_from(",;\t "),
    in_turn=st.booleans(),
    order=st.sampled_from([1, -1]),
)
def test_no_hint_leads_past_named_amplitudes(
    tmp_path, seed, shape, size, phase, form, delimiter, in_turn, order
):
    rng = np.random.default_rng(seed)
    sizes, phases = rng.uniform(0.1, 1, shape).round(3), rng.uniform(-180, 180, shape).round(1)
    parts = [(size, sizes), (phase, phases)][::order]
    blocks = [(name, part[n : n + 1]) for n in range(shape[0]) for name, part in parts]
    text = ""
    for name, part in blocks if in_turn or not form.endswith("\n") else parts:
        text += form.format(name).replace(",", delimiter) + rows(part, delimiter=delimiter)
    for loaded in outcomes(written(tmp_path, text), DEGREES):
        assert_weights(loaded, sizes * 1j ** (phases / 90))


@seeded
@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(1, 5), st.integers(2, 6)),
    name=st.sampled_from(["Beam {}", "b{}", "{}", "cw[{}]", "sector {} wide", "w", "set {} (a)"]),
    end=st.sampled_from([":", ": ", " : ", "=", " = ", " ", " -> ", ":\t"]),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " "]),
    has_reference=st.booleans(),
)
def test_a_label_never_takes_the_first_antenna(
    tmp_path, seed, shape, name, end, delimiter, has_reference
):
    phases = np.random.default_rng(seed).integers(0, 360, shape)
    phases[:, 0] *= not has_reference
    labels = [name.format(n + 1) + end for n in range(shape[0])]
    try:
        loaded = load_codebook(
            written(tmp_path, rows(phases, *labels, delimiter=delimiter)), **DEGREES
        )
    except CodebookFileError:
        return
    assert loaded.num_ant >= shape[1]
    if end != " ":  # Otherwise a single row's count may look just like a weight.
        assert_weights(loaded, 1j ** (phases / 90))

"""Each column and leading row of a table is weights, a label or a question."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sionna_squint.formats import CodebookFileError, load_codebook
from tests.formats.support import ROWS, assert_weights, refusal_of, written

PHASES = np.array([[0, 100, -160], [0, 20, 40], [0, -70, -140], [0, -150, 60]])
WEIGHTS = np.exp(1j * np.radians(PHASES))
ANGLES = [-33.7, -6.4, 22.9, 56.4]
DEGREES = ROWS | {"values": "degrees"}
COLUMNS = {"beams": "columns", "conjugate": False}


def table(*columns, delimiter=","):
    rows = zip(*columns, strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


PLAIN, SPACED = table(*PHASES.T), table(*PHASES.T, delimiter=" ")
AFTER_ANGLES = table(ANGLES, *PHASES.T)


@pytest.mark.parametrize(
    "text",
    [
        "Steering angle (deg),ant0,ant1,ant2\n" + AFTER_ANGLES,
        "# azimuth,w0,w1,w2\n" + AFTER_ANGLES,
        "theta,a,b,c\ndeg,deg,deg,deg\n" + AFTER_ANGLES,
        "Angle Ant 1 Ant 2 Ant 3\n" + AFTER_ANGLES.replace(",", " "),
        "beam,phi,w1,w2,w3\n" + table(range(4), ANGLES, *PHASES.T),
        "w1,w2,w3,angle,note\n" + table(*PHASES.T, ANGLES, ["", "best", "", "edge"]),
        "angle,w0,w1,w2\n-,-,-,-\n" + AFTER_ANGLES,
        "w0 w1 w2\n== == ==\n" + SPACED,
        "| w0 | w1 | w2 |\n|----|----|----|\n" + table([""] * 4, *PHASES.T, delimiter="|"),
        "ant0,ant1,ant2\n" + table("pqrs", *PHASES.T),
        "ref,ant1,ant2\n" + PLAIN,
        "ant0 (deg),ant1,ant2\n" + PLAIN,
        "angle0,angle1,angle2\n" + PLAIN,
        "left,middle,right\n" + PLAIN,
        "Phases in degrees\n" + SPACED,
        "# beam phase deg\n" + SPACED,
        "# beam element index\n" + SPACED,
        "carrier,28,GHz\nw0,w1,w2\n" + PLAIN,
        "* * *\n" + SPACED,
        "# ant0,ant1,...\n" + PLAIN,
    ],
)
def test_labels_and_titles_never_become_weights(tmp_path, text):
    assert_weights(load_codebook(written(tmp_path, text), **DEGREES), WEIGHTS)


@pytest.mark.parametrize("zero", ["0", "0°"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_degree_signs_say_what_the_numbers_are(tmp_path, zero, encoding):
    text = table([zero] * 4, *([f"{phase}°" for phase in column] for column in PHASES.T[1:]))
    path = written(tmp_path, text.encode(encoding))
    assert_weights(load_codebook(path, **ROWS), WEIGHTS)
    assert "degrees and radians" in refusal_of(path, values="radians", **ROWS)


@pytest.mark.parametrize(
    ("text", "options", "named", "answer"),
    [
        ("tilt,ant0,ant1,ant2\n" + AFTER_ANGLES, DEGREES, "'tilt'", {"index": True}),
        ("target_angle,a,b,c\n" + AFTER_ANGLES, DEGREES, "'target_angle'", {"index": True}),
        ("ant0,ant1,ant2\n" + AFTER_ANGLES, DEGREES, "column 1", {"index": True}),
        (AFTER_ANGLES, DEGREES, "column 1", {"index": True}),
        (table(ANGLES, *np.radians(PHASES.T)), ROWS | {"values": "radians"}, "1", {"index": True}),
        (table([0.5, -0.25, 0.75, 0], *WEIGHTS.T), ROWS, "column 1", {"index": True}),
        (table(*WEIGHTS.T, ANGLES), ROWS, "column 4", {"columns": {4: "label"}}),
        (table(*PHASES.T, "pqrs"), DEGREES, "column 4", {"columns": {4: "label"}}),
        (table("pqrs", ANGLES, *WEIGHTS.T), ROWS, "column 2", {"columns": {2: "label"}}),
        (
            "w0,w1,w2,gain_db\n" + table(*PHASES.T, [9, 9, 8, 9]),
            DEGREES,
            "'gain_db'",
            {"columns": {"gain_db": "label"}},
        ),
        (table(*np.c_[ANGLES, WEIGHTS]).replace("+0j", "", 4), COLUMNS, "line 1", {"header": True}),
        (table(*np.c_[ANGLES, PHASES]), DEGREES | COLUMNS, "line 1", {"header": True}),
        (
            "n,1,2,3\n" + table(["b0", "b1", "b2", "b3"], *PHASES.T),
            DEGREES,
            "line 1",
            {"header": True},
        ),
    ],
)
def test_a_doubt_is_a_question_with_its_option(tmp_path, text, options, named, answer):
    path = written(tmp_path, text)
    message = refusal_of(path, **options)
    ((name, value),) = answer.items()
    assert named in message
    assert f"{name}={value}" in message
    assert_weights(load_codebook(path, **options, **answer), WEIGHTS)


def test_angles_above_the_beams_do_not_give_the_unit_of_the_weights(tmp_path):
    text = table(*zip(["-30°", "0", "1e+01", "45°"], *np.radians(PHASES.T), strict=True))
    loaded = load_codebook(written(tmp_path, text), header=True, values="radians", **COLUMNS)
    assert_weights(loaded, WEIGHTS)


@pytest.mark.parametrize("rows", [["1,-1", "1i,1i"], ["0.3,0.9", "0.2+1i,0.1-0.4i"]])
def test_real_weights_beside_complex_ones_are_no_question(tmp_path, rows):
    matrix = np.array([[complex(x.replace("i", "j")) for x in row.split(",")] for row in rows])
    assert_weights(load_codebook(written(tmp_path, "\n".join(rows)), **ROWS), matrix)


def test_the_other_answer_keeps_the_column(tmp_path):
    path = written(tmp_path, "tilt,ant0,ant1,ant2\n" + AFTER_ANGLES)
    whole = np.exp(1j * np.radians(np.c_[ANGLES, PHASES]))
    assert_weights(load_codebook(path, index=False, **DEGREES), whole)
    assert_weights(load_codebook(path, columns={"tilt": "weights"}, **DEGREES), whole)


SIZES = np.array([[1, 0.5, 0.25], [0.5, 1, 2], [2, 2, 1], [1, 0.1, 1]])
TAPERED = SIZES * WEIGHTS


@pytest.mark.parametrize("in_turn", [True, False])
@pytest.mark.parametrize(
    ("names", "parts", "options"),
    [
        (("amp{}", "phase{}_deg"), (SIZES, PHASES), {}),
        (("Phase {}", "Mag {} (dB)"), (PHASES, 20 * np.log10(SIZES)), {"values": "degrees"}),
        (("mag_{}", "angle_{}"), (SIZES, np.radians(PHASES)), {"values": "radians"}),
        (("gain{}", "ph{}_deg"), (SIZES, PHASES), {"columns": {"gain": "amplitude"}}),
        (("I{}", "Q{}"), (TAPERED.real, TAPERED.imag), {}),
        (("I", "Q"), (TAPERED.real, TAPERED.imag), {}),
        (("w{}_im", "w{}_re"), (TAPERED.imag, TAPERED.real), {}),
    ],
)
def test_named_parts_are_never_a_plain_matrix(tmp_path, in_turn, names, parts, options):
    order = np.ndindex(3, 2) if in_turn else (pair[::-1] for pair in np.ndindex(2, 3))
    text = table(*([names[k].format(n), *parts[k][:, n]] for n, k in order))
    for start in ("", "# "):
        assert_weights(load_codebook(written(tmp_path, start + text), **ROWS, **options), TAPERED)


def test_delay_columns_lie_as_the_weights_do(tmp_path):
    text = "deg0,delay0_periods,deg1,delay1_periods\n0,0,10,0.25\n20,0.5,30,0.75\n40,1,50,2\n"
    codebook = load_codebook(written(tmp_path, text), phases_include_delay=True, **COLUMNS)
    assert codebook.delays.tolist() == [[0, 0.5, 1], [0.25, 0.75, 2]]
    assert_weights(codebook, np.exp(1j * np.radians([[0, 20, 40], [10, 30, 50]])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amp0,amp1,amp2\n" + PLAIN, "need a phase column"),
        ("amp0,phase0,amp1,phase1,amp2\n1,0,1,90,1\n", "differ in number"),
        ("amp0,amp1,phase1,phase0\n1,1,0,90\n", "not in the same order"),
        ("a0,phase0,a1,phase1\n1,0,1,90\n", "'a0' is unknown"),
        ("w0_deg,w1_rad\n0,1.5\n", "not all in one unit"),
        ("1,0°,1,90°\n", "column 1 is unknown"),
        ("amp0,1,1\namp1,1,1\nphase0,0,90\n", "differ in number"),
        ("beam,port,phase_deg\n0,0,0\n0,1,90\n1,0,0\n1,1,45\n", "'port' is unknown"),
        ("00001111\n01230123\n", "looks like 8 phase codes"),
    ],
)
@pytest.mark.parametrize("beams", ["rows", "columns"])
def test_what_does_not_add_up_to_weights_is_refused(tmp_path, text, message, beams):
    assert message in refusal_of(written(tmp_path, text), **DEGREES | {"beams": beams})


@pytest.mark.parametrize(
    ("text", "options", "message", "shape"),
    [
        ("5\n90\n45\n", DEGREES, "only one antenna", (3, 1)),
        ("re,im\n0.5,0.5\n1.5,0\n", ROWS, "only one antenna", (2, 1)),
        ("beam,element,phase_deg\n0,0,0\n1,0,90\n", ROWS, "only one antenna", (2, 1)),
        ("ant0,ant1,ant2\n" + PLAIN, DEGREES | COLUMNS, "each element a column", (3, 4)),
        ("beam0,beam1,beam2\n" + PLAIN, DEGREES, "each beam a column", (4, 3)),
        ("beam,a,b,c\n" + AFTER_ANGLES, DEGREES | COLUMNS, "labels each row", (3, 4)),
        ("ant0,ant1,ant2,ant3,ant4\n" + SPACED, DEGREES, "names 5 elements", (4, 3)),
        ("Beam table v2\n" + SPACED, DEGREES, "'Beam' does not count upwards", (4, 2)),
        ("ant0,,ant1\n" + PLAIN, DEGREES, "names 2 elements", (4, 3)),
        ("ant1,ant10,ant2\n" + PLAIN, DEGREES, "count the elements upwards", (4, 3)),
        ("amp1,deg1,amp0,deg0\n1,90,1,0\n", ROWS, "count the elements upwards", (1, 2)),
        ("ant,phase\n0,0\n1,9.5\n0,0\n1,5\n", DEGREES | COLUMNS, "count upwards", (1, 4)),
        ("ant0,ant1,ant2,ant3\n" + AFTER_ANGLES, ROWS | {"values": "real-imag"}, "4 el", (4, 2)),
    ],
)
def test_an_unlikely_result_needs_its_size_confirmed(tmp_path, text, options, message, shape):
    path = written(tmp_path, text)
    refusal = refusal_of(path, **options)
    assert message in refusal
    assert f"num_ant={shape[1]} " in refusal
    assert load_codebook(path, num_ant=shape[1], **options).weights.shape == shape


@settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    seed=st.integers(0, 999),
    shape=st.tuples(st.integers(2, 6), st.integers(2, 6)),
    stem=st.sampled_from(["ant", "w", "Element ", "Var", "phase_"]),
    extras=st.lists(st.sampled_from(["angle", "id", "snr", "f0", "Gain (dB)", "x"]), unique=True),
    delimiter=st.sampled_from(",;\t"),
)
def test_following_the_questions_always_ends_at_the_weights(
    tmp_path, seed, shape, stem, extras, delimiter
):
    rng = np.random.default_rng(seed)
    phases = rng.uniform(-180, 180, shape)
    columns = [[f"{stem}{n}", *column] for n, column in enumerate(phases.T)]
    for name in extras:
        columns.insert(rng.integers(len(columns) + 1), [name, *rng.uniform(-90, 90, shape[0])])
    path, labels = written(tmp_path, table(*columns, delimiter=delimiter)), {}
    for _ in extras:
        try:
            load_codebook(path, columns=labels, **DEGREES)
        except CodebookFileError as error:
            labels[re.search("the column '(.*)' is unknown", str(error))[1]] = "label"
    loaded = load_codebook(path, columns=labels, **DEGREES)
    assert_weights(loaded, np.exp(1j * np.radians(phases)))


def test_an_option_against_the_header_names_the_way_to_overrule_it(tmp_path):
    path = written(tmp_path, "# real, imag\n0.0,90\n")
    assert "columns={1: 'weights'}" in refusal_of(path, **DEGREES)
    for answer in ({"columns": {1: "weights", 2: "weights"}}, {"header": False}):
        assert_weights(load_codebook(path, **DEGREES, **answer), np.array([[1, 1j]]))


def test_a_row_is_judged_without_its_label(tmp_path):
    path = written(tmp_path, "id,w0,w1\n0,1,-1\n1,1i,0.6+0.8i\n")
    assert_weights(load_codebook(path, **ROWS), np.array([[1, -1], [1j, 0.6 + 0.8j]]))

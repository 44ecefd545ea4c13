"""Other programs' rays, through `load_rays` and `convert`."""

import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.cli import main
from sionna_squint.formats.rays import lines
from tests.formats.ray_files import CARRIER, FILES, SCENE, insite, qd_json, qd_link, qd_tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def load(tmp_path):
    def written_and_loaded(text, format, name="trace", **options):
        (tmp_path / name).write_text(text)
        return sq.load_rays(tmp_path / name, format, **{"carrier_frequency": CARRIER} | options)

    return written_and_loaded


def direction(zenith, azimuth):
    down, across = np.radians([zenith, azimuth])
    return [np.sin(down) * np.cos(across), np.sin(down) * np.sin(across), np.cos(down)]


@pytest.mark.parametrize("name", FILES)
def test_each_programs_file_gives_the_scene(name, load):
    format, text = FILES[name]
    rays = load(text, format)
    assert rays.has_rays.tolist() == [True, False, True]
    assert (rays.num_tx, np.count_nonzero(rays.gains)) == (1, 3)
    for rx, paths in enumerate(SCENE):
        for ray, (delay, level, phase, *angles) in enumerate(paths):
            gain = 10 ** (level / 20) * np.exp(1j * np.radians(phase))
            assert rays.gains[rx, 0, 0, 0, ray] == pytest.approx(gain)
            assert rays.delays[rx, 0, ray] == pytest.approx(delay, rel=1e-12, abs=0)
            assert rays.tx_directions[rx, 0, ray] == pytest.approx(direction(*angles[:2]))
            assert rays.rx_directions[rx, 0, ray] == pytest.approx(direction(*angles[2:]))
    assert load("\n" + text.replace("\n", "\r\n\r\n"), format) == rays
    assert format == "table" or load(text, None, name) == rays


def test_insites_paths_without_phases_take_their_delays(load):
    rays = load(insite(with_phases=False), "insite", tx_power_dbm=10)
    assert rays.gains[0, 0, 0, 0, 0] == pytest.approx(1e-4 * np.exp(-2j * np.pi * 600.6))
    assert np.array_equal(rays.tx_directions, load(insite(), "insite").tx_directions)


def test_qds_phases_mean_the_same_whether_or_not_they_hold_the_delays(load):
    tables = qd_tables(SCENE[0])
    bounces, travel = np.array([0, np.pi]), 2 * np.pi * CARRIER * np.array(tables[0])
    expected = 10 ** (np.array(tables[1]) / 20) * np.exp(1j * (bounces - travel))
    for phases, includes in ((bounces, False), ((bounces + travel) % (2 * np.pi), True)):
        text = qd_link([[*tables[:2], phases.tolist(), *tables[3:]]])
        assert load(text, "qd").gains.ravel() == pytest.approx(expected)
        assert load(text, "qd", phases_include_delay=includes) == load(text, "qd")
        assert load(text, "qd", phases_include_delay=not includes) != load(text, "qd")


def test_links_are_chosen_by_their_first_numbers_and_arrays_are_ends(load):
    whole = load(qd_json(), "qd")
    assert load(qd_json(), "qd", link=(0, 1)) == whole[:2]
    assert load(qd_json(), "qd", link=1) == whole[0]
    # As in scenarios with targets.
    assert load(qd_json().replace("PAA_TX", "paaTx").replace("AODEL", "aodEl"), "qd") == whole
    text = "".join(qd_link([qd_tables(SCENE[0])], (0, 1, i // 3, i % 3)) for i in range(6))
    assert load(text, "qd").delays.shape == (3, 2, 2)
    assert load(text, "qd", link=(0, 1, 1, 2)) == whole[0]


@pytest.mark.parametrize(
    ("text", "format", "options", "message"),
    [
        (qd_json(), "qd", {"link": 7}, r"no time step for link.* start with \[\(0, 1, 0, 0\)"),
        (qd_json() * 2, "qd", {}, "line 4 must hold a link that no earlier line has"),
        (qd_json().replace("-70.0, ", ""), "qd", {}, "line 1 must hold one link"),
        (qd_json().replace('"TX"', '"target": 0, "TX"'), "qd", {}, "line 1 must hold one link"),
        ("2\n1e-9\n", "qd", {}, r"line 2 must hold each ray's delay \(2 in all\), got '1e-9'"),
        ("1e18\n", "qd", {}, "line 1 must hold a time step's number of rays, an integer"),
        ("0\n", "qd", {"link": 0}, "link must be left out for a text file"),
        (insite() + "4 0\n", "insite", {}, "nothing after the last receiver point"),
        (insite().replace("  30  ", "  "), "insite", {}, r"line 10 .* a path \(8 in all\)"),
        (insite(), "nyusim", {}, "line 1 must hold the numbers of a ray"),
        (insite(), "insite", {"link": 0}, "link must be left out for the format insite"),
        (insite(), "insite", {"carrier_frequency": None}, "does not record its carrier"),
        ("\0\1", "table", {}, "not a text file"),
        (FILES["rays.csv"][1], None, {}, r"not the \.npz that Rays\.save writes.*for CSV, table"),
    ],
)
def test_what_is_wrong_is_named_with_its_file_and_line(text, format, options, message, load):
    with pytest.raises(ValueError, match=f"trace: .*{message}"):
        load(text, format, **options)


def test_stored_rays_take_no_options_and_formats_are_listed(load, tmp_path):
    load(insite(), "insite").save(tmp_path / "rays.npz")
    with pytest.raises(ValueError, match="tx_array must be left out for stored rays"):
        sq.load_rays(tmp_path / "rays.npz", tx_array=sq.ArrayLayout.linear(4))
    with pytest.raises(ValueError, match="format must be one of 'qd', 'insite'"):
        load("", "csv")


@given(st.integers(0, insite().rindex("2.0")))
def test_a_cut_insite_file_is_refused(load, size):
    with pytest.raises(ValueError, match=r"trace: .*line"):
        load(insite()[:size], "insite")


@pytest.mark.parametrize(("limit", "message"), [("MAX_TEXT_BYTES", "2"), ("MAX_RAYS", "2 rays")])
def test_the_size_limits_hold(limit, message, load, monkeypatch):
    monkeypatch.setattr(lines, limit, 2)
    with pytest.raises(ValueError, match=f"limit of {message}"):
        load(qd_json(), "qd")


@pytest.fixture
def convert(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, (_, text) in FILES.items():
        (tmp_path / name).write_text(text)

    def run(line, status=0):
        assert main(["convert", *shlex.split(line)]) == status
        return "".join(capsys.readouterr())

    return run


def test_convert_stores_the_rays_and_says_how_it_read_them(convert):
    said = convert("DirPDPInfo.txt rays.npz --carrier 60GHz --antennas 8 --tx-power-dbm 30")
    options = {"carrier_frequency": CARRIER, "tx_array": sq.ArrayLayout.linear(8)}
    assert sq.load_rays("rays.npz") == sq.load_rays("DirPDPInfo.txt", **options, tx_power_dbm=30)
    for fact in ("3 rays at 60 GHz", "rays reach 2", "-121.0 to -99.9 dB", "10.01 to 41.01 ns"):
        assert fact in said
    said = convert(
        "qdOutput.json rays.npz --carrier 60GHz --antennas 8 --link 0,1 --rx-antennas 2 "
        "--spacing 0.7 --tx-orientation 130,0,0 --rx-pattern 38.901 --normalize-delays"
    )
    options |= {f"{end}_array": sq.ArrayLayout.linear(n, 0.7) for end, n in (("tx", 8), ("rx", 2))}
    options |= {"tx_orientation_deg": (130, 0, 0), "rx_pattern": "38.901", "normalize_delays": True}
    assert sq.load_rays("rays.npz") == sq.load_rays("qdOutput.json", link=(0, 1), **options)
    assert "100% of the power leaves behind the array" in said


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rays.csv out.npz --format table --carrier 60GHz", "need --carrier and --antennas"),
        ("Tx0Rx1.txt out.csv --carrier 60GHz --antennas 4", "stored as .npz"),
        ("Tx0Rx1.txt out.npz --no-conjugate", "--conjugate does not apply to rays"),
        ("rays.csv out.npz --rx-antennas 2", "--rx-antennas does not apply to a codebook"),
        ("qdOutput.json out.npz --link a", "not of the form TX"),
    ],
)
def test_convert_refuses_what_does_not_fit_rays(line, message, convert):
    assert message in convert(line, 2)

"""`Rays.from_table`: one row for each ray."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from tests.adapters.test_rays import CARRIER, tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LINE = sq.ArrayLayout.linear(4)
TWO = {"delay_ns": [10, 20], "power_db": [-80, -100]}


def rays_of(table, columns=None, **options):
    return sq.Rays.from_table(table, CARRIER, columns, **options)


def assert_close(ours, theirs):
    for name, value in vars(theirs).items():
        np.testing.assert_allclose(vars(ours)[name], value, rtol=1e-9, atol=1e-15, err_msg=name)


def written(frame, path, **options):
    frame.to_csv(path / "rays.csv", **options)
    return path / "rays.csv"


FORMS = {
    "frame": lambda frame, path: frame,
    "nullable": lambda frame, path: frame.convert_dtypes(),
    "indexed": lambda frame, path: frame.set_index(["rx", "ray"]),
    "records": lambda frame, path: frame.to_records(index=False),
    "lists": lambda frame, path: frame.to_dict("list"),
    "csv": written,
    "semicolons": lambda frame, path: written(frame, path, sep=";", decimal=",", na_rep="NA"),
    "utf-16": lambda frame, path: str(written(frame, path, sep="\t", encoding="utf-16")),
}


@pytest.mark.parametrize("form", FORMS)
@given(seed=st.integers(0, 99))
def test_rows_in_any_order_give_the_rays_of_the_padded_tables(form, seed, tmp_path):
    padded = {name: table.astype(float) for name, table in tables(12, 4, seed).items()}
    rx, ray = np.indices((12, 4)).reshape(2, -1)
    frame = pd.DataFrame({"rx": 5 * rx, "ray": ray} | {n: x.ravel() for n, x in padded.items()})
    frame = frame[frame.delay.notna() | (ray == 0)].sample(frac=1, random_state=seed)
    table = FORMS[form](frame.sort_values("ray"), tmp_path)
    options = {"tx_array": LINE, "as_given": True}
    assert_close(rays_of(table, **options), sq.Rays.from_angles(CARRIER, **padded, **options))


def test_units_come_from_the_names_or_from_columns():
    table = {
        "Delay (µs)": [0.1],
        "Power [dBm]": [-50],
        "phi": [np.pi / 2],
        "AoD (degrees)": [90],
        "EOD_rad": [np.pi / 6],
        "Doppler/Hz": [7],
        "note": ["wall"],
    }
    rays = rays_of(table, {"phi": "phase_rad", "note": "label"}, tx_power_dbm=30)
    assert (rays.gains.item(), rays.delays.item()) == pytest.approx((1e-4j, 1e-7), abs=1e-16)
    assert rays.tx_directions.ravel() == pytest.approx([0, np.sqrt(0.75), 0.5])
    assert rays.doppler.item() == 7


@pytest.mark.parametrize(
    "gain",
    [
        {"gain": [1 - 2j, None]},
        {"gain": ["(1-2j)", ""]},
        {"gain": ["1 - 2i", "NaN"]},
        {"gain": np.ma.array([1 - 2j, 5], mask=[False, True])},
        {"gain_real": [1, 0], "gain_imag": [-2, 0]},
    ],
)
def test_complex_gains_come_whole_or_in_parts(gain):
    assert rays_of({"delay_s": [0, 0], **gain}).gains.ravel().tolist() == [1 - 2j, 0]


def test_several_columns_name_an_end_and_a_link_may_have_no_row():
    table = {"user": ["b", "a", "a", "b"], "step": [0, 10, 9, 0], "bs": [2**60, 2**60 + 1] * 2}
    rays = rays_of(table | {"gain": [1, 2, 3, 4], "delay": [0] * 4})
    assert rays.gains[:, 0, :, 0, 0].tolist() == [[3, 0], [0, 2], [1, 4]]


def test_unused_columns_and_doubtful_units_are_named():
    with pytest.warns(UserWarning, match=r"\['site'\] are not used.*reach one receiver") as caught:
        assert len(rays_of(TWO | {"site": [1, 2]})) == 1
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="'phase_rad' is in radians, but fits degrees"):
        rays_of(TWO | {"phase_rad": [10, 170]})
    with pytest.warns(UserWarning, match="like path losses"):
        rays_of(TWO | {"power_db": [80, 100]})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TWO | {"aod": [1, 2]}, {}, "'aod' needs a meaning and a unit"),
        (TWO | {"aod_el": [1, 2]}, {}, "'aod_el' needs a meaning and a unit"),
        ({"toa": [1], "power": [1]}, {}, "is known as the delay"),
        (TWO, {"columns": {"delay": "delay_ns"}}, "each key of columns must be a column"),
        (TWO, {"columns": {"power_db": "dB"}}, r"columns\['power_db'\] must be rx, tx"),
        (TWO | {"delay_s": [0, 0]}, {}, "columns that give delay must be one"),
        (TWO | {"rx": [1]}, {}, "lengths must be the same"),
        (TWO | {"rx": [1, np.nan]}, {}, "row 2 of the column 'rx' must be filled in"),
        (TWO | {"delay_ns": [1, "2 ns"]}, {}, "row 2 of the column 'delay_ns' must be a number"),
        ({"delay": [0], "gain_real": [1]}, {}, "gain_real and gain_imag"),
        (TWO, {"tx_power_dbm": 30}, "tx_power_dbm must be left out unless"),
        (np.ones((2, 2)), {}, "table must be a DataFrame"),
        (
            dict.fromkeys(("rx", "tx", "delay", "power"), np.arange(3000)),
            {},
            "links times the rays of the longest must be .* to 8388608",
        ),
    ],
)
def test_bad_tables_are_refused(table, options, message):
    with pytest.raises(ValueError, match=message):
        rays_of(table, **options)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffRays of 3 May\r\n\r\ndelay_ns,power_db,\r\n10,-80,\r\n,,\r\n# note\r\n20,-100,\r\n",
        "# delay_ns power_db\n1.0e+01   -8.0e+01\n2.0e+01   -1.0e+02 \n",
        '"Delay, ns"; "Power, dB"\n10,0; -80\n20; \N{MINUS SIGN}100\n',
    ],
)
def test_csv_files_as_people_save_them(text, tmp_path):
    (tmp_path / "rays.csv").write_bytes(text.encode())
    rays = sq.load_rays(tmp_path / "rays.csv", "table", carrier_frequency=CARRIER)
    assert rays == rays_of(TWO)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay,power\n0,1\n0\n", "line 3 must hold a cell for each of the 2 names"),
        ("delay,power\n0,1,5\n", "line 2 must hold a cell"),
        ("delay,power,power\n0,1,5\n", "name each column once"),
        ("delay_ns;power\n1,234;0.5\n", "must be a number or blank, got '1,234'"),
        ("delay_ns;power\n1,234;5\n", "must be a number or blank, got '1,234'"),
        ("delay,power_db\n0,(70)\n", r"must be a number or blank, got '\(70\)'"),
        ("1,2\n3,4\n", "is known as the delay"),
    ],
)
def test_bad_csv_files_are_refused_by_name(text, message, tmp_path):
    (tmp_path / "rays.csv").write_text(text)
    with pytest.raises(ValueError, match=rf"rays\.csv: .*{message}"):
        rays_of(tmp_path / "rays.csv")

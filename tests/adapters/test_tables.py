"""`Rays.from_angles` on tables as they come: ragged, masked, in other units, or with a slip."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from tests.adapters.test_rays import CARRIER, tables

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
LINE = sq.ArrayLayout.linear(4)


def rays_of(**arguments):
    return sq.Rays.from_angles(CARRIER, **arguments)


def ragged(table):
    return [row[~np.isnan(row)] for row in table]


FORMS = {
    "ragged arrays": ragged,
    "ragged lists": lambda table: [row.tolist() for row in ragged(table)],
    "a series of lists": lambda table: pd.Series([list(row) or np.nan for row in ragged(table)]),
    "ragged links": lambda table: [[row] for row in ragged(table)],
    "None": lambda table: np.where(np.isnan(table), None, table).tolist(),
    "masked": lambda table: np.ma.array(np.nan_to_num(table), mask=np.isnan(table)),
    "masked rows": lambda table: list(np.ma.array(np.nan_to_num(table), mask=np.isnan(table))),
    "nullable": lambda table: pd.DataFrame(table).astype("Float64"),
}


@pytest.mark.parametrize("form", FORMS)
@given(st.integers(0, 99), st.integers(1, 6), st.integers(1, 4))
def test_every_form_of_a_table_gives_the_same_rays(form, seed, num_users, num_rays):
    padded = tables(num_users, num_rays, seed)
    options = {"tx_array": LINE, "as_given": True}
    reformed = {name: FORMS[form](table) for name, table in padded.items()}
    assert rays_of(**reformed, **options) == rays_of(**padded, **options)


@pytest.mark.parametrize("name", ["power_db", "delay", "aod_deg"])
def test_a_mask_in_any_table_removes_the_ray(name):
    link = {"power_db": [-90.0, -120], "delay": [1e-7, 0], "aod_deg": [40, 10]}
    rays = rays_of(**link | {name: np.ma.array(link[name], mask=[False, True])})
    assert np.abs(rays.gains.ravel()) == pytest.approx([10**-4.5, 0])
    assert rays.delays.ravel().tolist() == [1e-7, 1e-7]


def test_the_constructor_keeps_masks_too():
    gains, delays = np.ones((1, 1, 1, 1, 3)), np.zeros((1, 1, 3))
    rays = sq.Rays(CARRIER, np.ma.array(gains, mask=[1, 0, 0]), np.ma.array(delays, mask=[0, 0, 1]))
    assert rays.gains.ravel().tolist() == [0, 1, 0]


@pytest.mark.parametrize("value", [0, -1])
def test_padding_is_noticed_and_can_be_named(value):
    filled = {name: np.nan_to_num(table, nan=value) for name, table in tables().items()}
    assert rays_of(**filled, padding=value) == rays_of(**tables())
    del filled["zod_deg"], filled["zoa_deg"]
    with pytest.warns(UserWarning, match="as_given") as caught:
        rays_of(**filled)
    assert f"pass padding={value}" in str(caught[0].message)


CIRCLE = np.linspace(0, 2 * np.pi, 12, endpoint=False)
TWELVE = {"power_db": np.full(12, -90), "delay": np.arange(12) * 1e-9}
STATIONS = {name: [table, table] for name, table in tables().items()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"power_db": [-90, 0], "delay": [1e-7, 0], "aod_deg": [40, 0]}, "padding=0"),
        ({"power_db": [0, -90], "delay": [0, 1e-7]}, "padding=0"),
        ({"path_loss_db": [90, 0]}, "padding=0"),
        ({"power_db": [90, 110]}, "like path losses. Those go in path_loss_db"),
        ({"power": [90, 110]}, "path_loss_db"),
        ({"gain": [90, 110]}, "path_loss_db"),
        ({"gain": [-90.0, -110]}, "like decibels. Those go in power_db"),
        ({"gain": [0, -3]}, "like decibels"),
        ({"path_loss_db": [-90, -110]}, "like gains. Those go in power_db"),
        ({"power_db": [1e-9, 1e-11]}, "like linear powers. Those go in power"),
        ({"power": 1, "aod_deg": [40, -30], "zod_deg": [0, 0]}, "For elevations, use eod_deg"),
        ({"power": 1, "zoa_deg": [3, 12]}, "For elevations, use eoa_deg"),
        ({"power": 1, "eod_deg": [90, 85]}, "For zenith angles, use zod_deg"),
        ({"power": 1, "aod_deg": [40, -30], "zod_deg": [1.5, 1.7]}, "also fit radians"),
        (TWELVE | {"phase_deg": CIRCLE}, "phase_deg are in degrees, but all of them fit radians"),
        (TWELVE | {"aod_deg": CIRCLE, "zod_deg": 95}, "aod_deg are in degrees"),
        ({"power": 1, "aoa_deg": [0.7, -0.52], "zoa_deg": [90, 95]}, "aoa_deg are in degrees"),
        ({"power": 1, "tx_orientation_deg": [np.pi, 0, 0]}, "tx_orientation_deg are in degrees"),
        ({"power": 1, "delay": [0.1, 0.23]}, "delay is in seconds"),
        ({"power": 1, "aod_deg": 9, "tx_pattern": lambda *_: -12}, "tx_pattern returns -12"),
        (STATIONS, r"2 receivers of 5 transmitters.*from_deepmimo"),
    ],
)
def test_a_likely_slip_is_named_at_the_callers_line_unless_it_is_meant(arguments, message):
    arguments = {"delay": [1e-7, 2e-7]} | arguments
    with pytest.warns(UserWarning, match=f"{message}.*as_given=True") as caught:
        rays = rays_of(**arguments)
    assert [warning.filename for warning in caught] == [__file__]
    assert rays_of(**arguments, as_given=True) == rays


@pytest.mark.parametrize(
    "arguments",
    [
        {"power_db": [0, -10], "aod_deg": [0, 3], "zod_deg": [90, 30], "phase_deg": [0, 5]},
        {"power_db": [3, 6], "tx_orientation_deg": [0, 6, 0]},
        {"power_db": [0, 0], "delay": [0, 0], "aod_deg": [0, 20]},
        {"gain": [1, -1]},
        {"gain": [-90j, 3]},
    ],
)
def test_usual_tables_give_no_warning(arguments):
    assert rays_of(**{"delay": [0, 1e-8]} | arguments).gains.all()


def test_path_losses_and_elevations_have_their_own_arguments():
    rays = rays_of(
        delay=[0, 0], path_loss_db=[80, 100], aod_deg=[90, 0], eod_deg=[30, 0], eoa_deg=[0, -90]
    )
    assert rays.gains.ravel() == pytest.approx([1e-4, 1e-5])
    assert rays.tx_directions.ravel() == pytest.approx([0, np.sqrt(0.75), 0.5, 1, 0, 0])
    assert rays.rx_directions.ravel() == pytest.approx([1, 0, 0, 0, 0, -1])


@pytest.mark.parametrize("strength", [{"power": [1], "phase_deg": [90]}, {"gain": [1j]}])
def test_a_phase_includes_the_delays_unless_it_says_not(strength):
    ray = {"delay": [0.25 / CARRIER], **strength}
    assert rays_of(**ray).gains.item() == pytest.approx(1j)
    assert rays_of(**ray, phases_include_delay=False).gains.item() == pytest.approx(1)


@pytest.mark.parametrize(("end", "letter"), [("tx", "d"), ("rx", "a")])
def test_a_pattern_turns_with_its_array(end, letter):
    def gains(pattern, azimuths, zeniths):
        angles = {f"ao{letter}_deg": azimuths, f"zo{letter}_deg": zeniths}
        turned = {f"{end}_orientation_deg": (100, 0, 0), f"{end}_pattern": pattern}
        return rays_of(delay=np.zeros(len(azimuths)), gain=1, **angles, **turned).gains.ravel()

    # TR 38.901: 8 dBi ahead, 3 dB less at half the beam's width each way, and 30 less behind.
    for name in ("38.901", "tr38901"):
        sector = gains(name, [100, 132.5, 100, 67.5, 280], [90, 90, 57.5, 122.5, 90])
        assert 20 * np.log10(sector.real) == pytest.approx([8, 5, 5, 2, -22])
    assert gains("hw_dipole", [0, 50, 0], [90, 60, 0]) ** 2 == pytest.approx(
        [1.643, 1.643 * 2 / 3, 0]
    )
    own = gains(lambda zenith, azimuth: zenith + 1j * azimuth, [130, 10], [90, 60])
    assert own == pytest.approx(np.pi * np.array([1 / 2 + 1j / 6, 1 / 3 - 1j / 2]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay": [[0, 0], [0]], "power": [[1], [1, 1]]}, r"length of power\[0\] must be 2"),
        ({"delay": [[0, 0], 0], "power": 1}, "rank of each row of delay"),
        ({"delay": [0, None], "power": 1}, "got nan for a ray that has a power. Do not fill"),
        ({"power": ["1", "2"]}, "power must be an array of numbers"),
        ({"power": 1, "eod_deg": [95, 0]}, "eod_deg must be an elevation.*use zod_deg"),
        ({"power": 1, "zod_deg": [-5, 0]}, "for elevations, use eod_deg"),
        ({"power": 1, "zod_deg": 90, "eod_deg": 0}, "zod_deg must be left out with eod_deg"),
        ({"power": 1, "rx_pattern": "38.901"}, "aoa_deg must be given, since there is a rx_pat"),
        ({"power": 1, "aod_deg": 0, "tx_pattern": "horn"}, "tx_pattern must be '38.901'"),
        ({"power": 1, "aod_deg": 0, "tx_pattern": lambda *x: x}, "shape from tx_pattern"),
        ({"power": 1, "padding": "0"}, "padding must be a finite number"),
        ({"gain": np.ones((1, 1, 1, 4, 2, 1))}, r"drop the time axis .* a\[\.\.\., 0\]"),
    ],
)
def test_refusals_say_what_to_do(arguments, message):
    with pytest.raises(ValueError, match=message):
        rays_of(**{"delay": [0, 0]} | arguments)


def test_the_constructor_names_the_time_axis_too():
    with pytest.raises(ValueError, match="drop the time axis"):
        sq.Rays(CARRIER, np.ones((1, 1, 1, 1, 2, 1)), np.zeros((1, 1, 2)))

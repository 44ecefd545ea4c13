"""`Rays` in NumPy: from a data set's tables, joined, selected and stored."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint import limits

CARRIER, LIGHT = 28e9, 299792458.0
SAMPLE = Path(__file__).parent / "samples" / "rays-v1.npz"


def tables(num_users=5, num_rays=4, seed=0):
    """What DeepMIMO holds for one base station. User `i` lacks its last `i` rays."""
    rng, size = np.random.default_rng(seed), (num_users, num_rays)
    ranges = {
        "power_db": (-120, -90),
        "phase_deg": (-180, 180),
        "delay": (1e-7, 1.1e-7),
        "aod_deg": (-180, 180),
        "zod_deg": (20, 160),
        "aoa_deg": (-180, 180),
        "zoa_deg": (20, 160),
        "doppler": (-3e5, 3e5),
    }
    missing = np.arange(num_rays) >= num_rays - np.arange(num_users)[:, None]
    return {
        name: np.where(missing, np.nan, rng.uniform(*ends, size)).astype(np.float32)
        for name, ends in ranges.items()
    }


def some_rays(num_ant=8, **options):
    arrays = {"tx_array": sq.ArrayLayout.linear(num_ant)}
    return sq.Rays.from_angles(CARRIER, **tables(), **arrays | options)


def test_a_data_sets_padding_becomes_silent_rays():
    given_tables, rays = tables(), some_rays()
    assert (len(rays), rays.num_tx, rays.num_tx_ant, rays.num_rays) == (5, 1, 8, 4)
    assert rays.has_rays.tolist() == [True] * 4 + [False]
    power = np.nan_to_num(10 ** (given_tables["power_db"].astype(float) / 10))
    assert np.abs(rays.gains[:, 0, 0, 0]) ** 2 == pytest.approx(power, rel=1e-9, abs=0)
    assert np.angle(rays.gains[0, 0, 0, 0], deg=True) == pytest.approx(given_tables["phase_deg"][0])
    assert rays.delays[3].tolist() == [[given_tables["delay"][3, 0]] * 4]
    assert rays.tx_layout == sq.ArrayLayout.linear(8)
    assert not some_rays(normalize_delays=True).delays.min(axis=-1).any()


def test_power_gain_and_decibels_agree_and_the_delay_gives_the_default_phase():
    delay = [0.0, 0.25 / CARRIER]
    by_gain = sq.Rays.from_angles(CARRIER, delay=delay, gain=[2, -0.1j])
    for strength in ({"power": [4, 0.01]}, {"power_db": [10 * np.log10(4), -20]}):
        assert sq.Rays.from_angles(CARRIER, delay=delay, **strength).gains == pytest.approx(
            by_gain.gains
        )


@pytest.mark.parametrize(
    ("orientation", "local"),
    [
        ((0, 0, 0), (0, 1, 0)),
        ((90, 0, 0), (1, 0, 0)),
        ((90, 30, 0), (np.sqrt(3) / 2, 0, 0.5)),  # Tilted down, so the horizon is above.
        ((0, 0, 90), (0, 0, -1)),
    ],
)
def test_directions_are_in_the_arrays_own_frame(orientation, local):
    rays = sq.Rays.from_angles(
        CARRIER, delay=[0], gain=[1], aod_deg=[90], tx_orientation_deg=orientation
    )
    assert rays.tx_directions.ravel() == pytest.approx(local, abs=1e-12)


def test_gains_of_each_antenna_say_whether_they_hold_the_arrays_phases():
    steered = sq.array_response(16, 0.5).reshape(1, 1, 1, 16, 1)
    ray = {"delay": [0], "aod_deg": [30], "tx_array": sq.ArrayLayout.linear(16), "gain": steered}
    assert sq.Rays.from_angles(CARRIER, **ray, array_phases=True).gains == pytest.approx(1)
    assert sq.Rays.from_angles(CARRIER, **ray, array_phases=False).gains == pytest.approx(steered)
    with pytest.raises(ValueError, match="array_phases must be True or False for gains of each"):
        sq.Rays.from_angles(CARRIER, **ray)


DUAL = sq.ArrayLayout([[0, 0], [0, 0]], [0, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power_db": None}, r"those given must be exactly one, got \[\]"),
        ({"power": np.ones((5, 4))}, "exactly one"),
        ({"power_db": None, "power": tables()["power_db"]}, "power must be linear.*use power_db"),
        ({"power_db": None, "gain": np.ones((5, 4))}, "phase_deg must be left out with gain"),
        ({"delay": tables()["delay"] * 1e9}, "delay must be finite and in seconds"),
        ({"delay": np.full((5, 4), np.nan)}, "delay must be a finite number, got nan"),
        ({"zod_deg": tables()["zod_deg"] - 90}, "zod_deg must be a zenith angle.*90 - elevation"),
        ({"aod_deg": None}, "aod_deg must be given"),
        ({"doppler": np.zeros(4)}, r"shape of doppler must be that of delay, \(5, 4\)"),
        ({"tx_orientation_deg": np.zeros((5, 3))}, r"must be \[3\] or \[1, 3\]"),
        ({"tx_array": DUAL}, "tx_array must be of one polarisation"),
        ({"tx_array": np.zeros((4, 2))}, r"tx_array must be \[num_ant, 3\]"),
        ({"array_phases": True}, "array_phases must be left out unless gain"),
    ],
)
def test_bad_tables_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        sq.Rays.from_angles(CARRIER, **tables() | {"tx_array": sq.ArrayLayout.linear(8)} | change)


@pytest.mark.parametrize("zenith", [np.radians(tables()["zod_deg"]), None])
def test_angles_in_radians_get_a_warning(zenith):
    angles = {"aod_deg": np.radians(tables()["aod_deg"]), "zod_deg": zenith}
    with pytest.warns(UserWarning, match="fit radians") as caught:
        sq.Rays.from_angles(CARRIER, **tables() | angles)
    assert len(caught) == 1 + (zenith is not None)


def test_rays_cannot_be_changed():
    gain = np.ones(3, complex)
    rays = sq.Rays.from_angles(CARRIER, delay=np.zeros(3), gain=gain)
    gain[:] = 5
    assert (rays.gains == 1).all()
    with pytest.raises(AttributeError, match="immutable"):
        rays.carrier_frequency = 1e9
    with pytest.raises(ValueError, match="read-only"):
        rays.delays[...] = 1
    assert pickle.loads(pickle.dumps(rays)) == rays


@given(st.lists(st.tuples(st.integers(1, 4), st.integers(1, 5)), min_size=1, max_size=4))
def test_joined_rays_keep_each_part(sizes):
    drawn = [tables(*size, seed=i) for i, size in enumerate(sizes)]
    parts = [sq.Rays.from_angles(CARRIER, **part, as_given=True) for part in drawn]
    whole, first = sq.Rays.concatenate(parts), 0
    for part in parts:
        rows, count = whole[first : first + len(part)], part.num_rays
        assert np.array_equal(rows.gains[..., :count], part.gains)
        assert not rows.gains[..., count:].any()
        assert np.array_equal(rows.tx_directions[:, :, :count], part.tx_directions)
        assert np.array_equal(np.ptp(rows.delays, axis=-1), np.ptp(part.delays, axis=-1))
        first += len(part)
    assert len(whole) == first


def test_only_rays_of_one_carrier_and_array_join():
    with pytest.raises(ValueError, match=r"tx_polarization of parts\[1\]"):
        sq.Rays.concatenate([some_rays(8), some_rays(4)])
    with pytest.raises(ValueError, match=r"carrier_frequency of parts\[1\]"):
        sq.Rays.concatenate([sq.Rays.from_angles(f, **tables()) for f in (28e9, 39e9)])
    with pytest.raises(ValueError, match="one or more receivers"):
        some_rays()[np.zeros(5, bool)]


def per_antenna_rays():
    delays = np.arange(6.0).reshape(1, 1, 1, 3, 2) * 1e-9
    return sq.Rays(CARRIER, 1j + delays, delays, tx_positions=np.eye(3))


@pytest.mark.parametrize("make", [some_rays, per_antenna_rays])
def test_a_file_keeps_everything_and_needs_no_pickle(make, tmp_path):
    make().save(tmp_path / "rays.npz")
    assert sq.load_rays(tmp_path / "rays.npz") == make()
    with np.load(tmp_path / "rays.npz", allow_pickle=False) as plain:
        assert np.array_equal(plain["gains"], make().gains)


def test_the_file_of_version_1_opens():
    rays = sq.load_rays(SAMPLE)
    assert (rays.carrier_frequency, rays.tx_layout) == (CARRIER, sq.ArrayLayout.linear(4))
    assert rays.gains.ravel().tolist() == [1, 0.5j, -2, 0]
    assert rays.delays.ravel().tolist() == [0, 2e-9, 5e-9, 5e-9]
    assert rays.doppler.ravel().tolist() == [10, -20, 30, 0]
    assert rays.tx_directions[:, 0, 0, 1] == pytest.approx([0.5, -1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sionna_squint_rays_version": 2}, "version 2 is newer"),
        ({"sionna_squint_rays_version": None}, "holds no rays"),
        ({"doppler": None}, "'doppler': it is missing"),
        ({"tx_directions": None}, "'tx_directions': it is missing"),
        ({"extra": 1}, "'extra' is no field"),
        ({"gains": np.array([{}])}, "never unpickled"),
        ({"delays": np.full((2, 1, 2), np.nan)}, "delays must be finite"),
    ],
)
def test_other_files_are_refused_by_name(change, message, tmp_path):
    arrays = {name: x for name, x in (dict(np.load(SAMPLE)) | change).items() if x is not None}
    np.savez(tmp_path / "odd.npz", **arrays)
    with pytest.raises(ValueError, match=rf"odd\.npz: .*{message}"):
        sq.load_rays(tmp_path / "odd.npz")


@given(st.integers(0, SAMPLE.stat().st_size - 1))
def test_a_cut_file_is_refused(tmp_path, size):
    (tmp_path / "cut.npz").write_bytes(SAMPLE.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"cut\.npz"):
        sq.load_rays(tmp_path / "cut.npz")


def test_the_size_limit_holds_both_ways_and_spares_the_earlier_file(tmp_path, monkeypatch):
    some_rays().save(tmp_path / "rays.npz")
    before = (tmp_path / "rays.npz").read_bytes()
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    for action in (some_rays(4).save, sq.load_rays):
        with pytest.raises(ValueError, match="past the limit of 1000"):
            action(tmp_path / "rays.npz")
    assert (tmp_path / "rays.npz").read_bytes() == before


def test_rays_load_no_framework():
    script = f"import sys, sionna_squint as sq; sq.load_rays({str(SAMPLE)!r})\n"
    script += "print('keras' in sys.modules or 'sionna' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"

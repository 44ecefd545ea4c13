"""`Rays.from_deepmimo` on stand-ins, against the channel as DeepMIMO defines it."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from tests.adapters.test_rays import CARRIER, LIGHT, tables

NAMES = {"power": "power_db", "phase": "phase_deg", "delay": "delay", "aod_az": "aod_deg"}
NAMES |= {"aod_el": "zod_deg", "aoa_az": "aoa_deg", "aoa_el": "zoa_deg"}


def panel(shape=(1, 1), rotation=(0, 0, 0), pattern="isotropic"):
    return SimpleNamespace(shape=shape, spacing=0.6, rotation=rotation, radiation_pattern=pattern)


def dataset(seed=0, num_paths=4, params=None, **others):
    drawn = tables(5, num_paths, seed)
    params = {"bs_antenna": panel((3, 2), (10, 20, -135)), "ue_antenna": panel()} | (params or {})
    return SimpleNamespace(
        **{theirs: drawn[ours].astype(float) for theirs, ours in NAMES.items()} | others,
        rt_params={"frequency": CARRIER},
        ch_params=SimpleNamespace(**params),
    )


def response(antenna, zenith, azimuth):
    """[num_users, num_paths, num_ant], by equations 7.1-7 and 7.1-8 of TR 38.901."""
    roll, tilt, bearing = np.radians(antenna.rotation).reshape(-1, 3).T[..., None]
    down, across = np.radians(zenith), np.radians(azimuth) - bearing
    ahead = np.cos(tilt) * np.cos(down) + np.sin(tilt) * np.sin(down) * np.cos(across)
    aside = np.sin(down) * np.sin(across)
    y, z = np.sin(roll) * ahead + np.cos(roll) * aside, np.cos(roll) * ahead - np.sin(roll) * aside
    steps = [m * y + n * z for n in range(antenna.shape[1]) for m in range(antenna.shape[0])]
    dipole = np.sqrt(1.643 / (1 - z**2)) * np.cos(np.pi / 2 * z)
    field = 1 if antenna.radiation_pattern == "isotropic" else dipole[..., None]
    return field * np.exp(2j * np.pi * antenna.spacing * np.stack(steps, -1))


def their_channel(data):
    gain = 10 ** (data.power / 20) * np.exp(1j * np.radians(data.phase))
    at_rx = response(data.ch_params.ue_antenna, data.aoa_el, data.aoa_az)
    at_tx = response(data.ch_params.bs_antenna, data.aod_el, data.aod_az)
    return np.einsum("up,upa,upn->uan", *map(np.nan_to_num, (gain, at_rx, at_tx)))


def our_channel(rays):
    """[num_tx, num_rx, num_rx_ant, num_tx_ant] at the carrier."""
    at_rx, at_tx = (
        np.exp(2j * np.pi * CARRIER / LIGHT * directions @ positions.T)
        for directions, positions in (
            (rays.rx_directions, rays.rx_positions),
            (rays.tx_directions, rays.tx_positions),
        )
    )
    return np.einsum("ubp,ubpa,ubpn->buan", rays.gains[:, 0, :, 0], at_rx, at_tx)


@given(st.integers(0, 999), st.sampled_from(["isotropic", "halfwave-dipole"]))
def test_the_channel_at_the_carrier_is_deepmimos(seed, pattern):
    turns = np.random.default_rng(seed).uniform(-180, 180, (6, 3))
    ends = {"bs_antenna": panel((4, 3), turns[0]), "ue_antenna": panel((2, 2), turns[1:], pattern)}
    data = dataset(seed, params=ends)
    rays = sq.Rays.from_deepmimo(data)
    assert our_channel(rays)[0] == pytest.approx(their_channel(data), abs=1e-14)
    assert np.array_equal(rays.delays[0, 0], data.delay[0])


def test_params_may_be_given_and_a_row_of_elements_is_our_linear_array():
    params = {"bs_antenna": {"shape": [8, 1], "spacing": 0.5}, "ue_antenna": panel()}
    rays = sq.Rays.from_deepmimo(dataset(), params | {"num_paths": 2}, normalize_delays=True)
    assert (rays.tx_layout, rays.num_rays) == (sq.ArrayLayout.linear(8), 2)
    assert not rays.delays.min(axis=-1).any()


def test_stations_become_transmitters_and_sets_of_users_and_scenes_receivers():
    pairs = [{"tx_idx": tx, "rx_set_id": users} for users in (1, 2) for tx in range(3)]
    members = [dataset(i, 2 + i, txrx=pair) for i, pair in enumerate(pairs)]
    h = np.array([their_channel(member) for member in members])
    for collection, expected in (
        (SimpleNamespace(datasets=members), np.concatenate([h[:3], h[3:]], axis=1)),
        ([dataset(0, 2), dataset(1, 3)], h[:2]),
        (SimpleNamespace(datasets=members[:2], n_scenes=2), np.concatenate(h[:2])[None]),
    ):
        assert our_channel(sq.Rays.from_deepmimo(collection)) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("asked", "velocity", "used"), [(1, 0, True), (0, 0, False), (0, [3, 0, 0], True)]
)
def test_a_short_doppler_table_counts_when_deepmimo_uses_it(asked, velocity, used):
    data = dataset(params={"doppler": asked}, doppler=np.full((5, 3), 70.0), tx_vel=velocity)
    assert sq.Rays.from_deepmimo(data).doppler[0, 0].tolist() == [70 * used] * 3 + [0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(3), "as in DeepMIMO 4, with the attribute 'power'"),
        ([], "at least one base station"),
        (dataset(phase=None), r"shape of dataset\.phase"),
        (dataset(params={"ue_antenna": panel(rotation=np.ones((3, 2)))}), "angles, not ranges"),
        (dataset(params={"ue_antenna": panel((2, 2, 2))}), r"ue_antenna\.shape must be two"),
        (dataset(params={"ue_antenna": panel(pattern="horn")}), "radiation_pattern must be one"),
        ([dataset(rx_pos=np.eye(5, 3)), dataset(rx_pos=np.ones((5, 3)))], "the same users"),
    ],
)
def test_what_cannot_be_matched_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        sq.Rays.from_deepmimo(data)

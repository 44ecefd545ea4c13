import numpy as np
import pytest
from sionna.phy import SPEED_OF_LIGHT

import sionna_squint as sq
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
)

RNG = np.random.default_rng(3)
TX, RX = RNG.uniform(-0.1, 0.1, (2, 5, 3)), RNG.uniform(-0.05, 0.05, (3, 3))
LINKS = (2, 3, 2, 4)
TAU, DOPPLER = RNG.uniform(0, 1e-7, LINKS), RNG.uniform(-1e6, 1e6, LINKS)
OUT, IN = (v / np.linalg.norm(v, axis=-1, keepdims=True) for v in RNG.normal(size=(2, *LINKS, 3)))


def plain_channel(rg, a, squint=True):
    frequency = ratios(rg) * CARRIER
    times = np.arange(rg.num_ofdm_symbols) * rg.ofdm_symbol_duration
    wavenumber = 2 * np.pi / SPEED_OF_LIGHT * (frequency if squint else 0 * frequency + CARRIER)
    return np.einsum(
        "biajnp,bijpam,bijpnm,bijpm,bijpt->biajntm",
        a,
        np.exp(1j * np.einsum("bijpx,ax,m->bijpam", IN, RX, wavenumber)),
        np.exp(1j * np.einsum("bijpx,jnx,m->bijpnm", OUT, TX, wavenumber)),
        np.exp(-2j * np.pi * TAU[..., None] * (frequency - CARRIER)),
        np.exp(2j * np.pi * DOPPLER[..., None] * times),
    )


def test_equals_a_plain_sum_over_rays():
    rg, a = grid(33, num_symbols=3, cyclic_prefix_length=5), random_complex(*LINKS)
    layer = sq.SquintedRayChannel(rg, CARRIER, TX, RX, precision="double")
    expected = plain_channel(rg, np.broadcast_to(a[:, :, None, :, None], (2, 3, 3, 2, 5, 4)))
    assert relative_error(layer(a, TAU, OUT, IN, DOPPLER), expected) < 1e-10


def test_per_element_gains_without_squint_and_normalised():
    rg, a = grid(16), 1e-9 * random_complex(2, 3, 3, 2, 5, 4)
    layer = sq.SquintedRayChannel(
        rg, CARRIER, TX, RX, squint=False, normalize_channel=True, array_phases=False
    )
    expected = plain_channel(rg, a, squint=False)
    expected /= np.sqrt(np.mean(np.abs(expected) ** 2, axis=(2, 4, 5, 6), keepdims=True))
    assert relative_error(layer(a, TAU, OUT, IN, DOPPLER), expected) < 1e-5


def test_one_ray_on_a_linear_array_is_the_ula_channel():
    rg, phi = grid(), np.array([0.8, -0.3])
    positions = np.outer(np.arange(32) - 15.5, [0, SPEED_OF_LIGHT / CARRIER / 2, 0])
    direction = np.stack([np.sqrt(1 - phi**2), phi, 0 * phi], -1)[:, None, None, None]
    one = np.ones((2, 1, 1, 1))
    h = sq.SquintedRayChannel(rg, CARRIER, positions)(one, 0 * one, direction)
    assert relative_error(h, sq.SquintedULAChannel(rg, 32, CARRIER)(phi)) < 1e-5


def test_the_first_ray_alone_gets_a_spherical_wavefront():
    rg, a, distance = grid(8, num_symbols=1), random_complex(*LINKS), np.full(LINKS[:3], 0.7)
    layer = sq.SquintedRayChannel(rg, CARRIER, TX, RX, precision="double")
    h = numpy(layer(a, 0 * TAU, OUT, -OUT, los_distance=distance))
    others = numpy(layer(a * [0, 1, 1, 1], 0 * TAU, OUT, -OUT))
    receivers = 0.7 * OUT[:, :, None, :, None, 0] + RX[:, None, None]
    path = np.linalg.norm(receivers - TX, axis=-1)[..., None]
    wave = 0.7 / path * np.exp(-2j * np.pi * (path - 0.7) * ratios(rg) * CARRIER / SPEED_OF_LIGHT)
    assert relative_error((h - others)[..., 0, :], a[:, :, None, :, None, :1] * wave) < 1e-10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tx_directions": 2 * OUT}, "the length of tx_directions must be 1"),
        ({"rx_directions": None}, "rx_directions must be given"),
        ({"tau": TAU * 1e9}, "tau must be finite and in seconds"),
        ({"tau": TAU[:, :, :1]}, r"the shape of tau must be \[batch, num_rx, num_tx=2"),
        ({"a": np.full(LINKS, np.nan)}, "a must be finite"),
        ({"doppler": DOPPLER * np.inf}, "doppler must be finite"),
        ({"los_distance": np.ones(LINKS[:3])}, "0 on a line of sight"),
        ({"los_distance": np.full(LINKS[:3], 0.01), "rx_directions": -OUT}, "beyond the outermost"),
    ],
)
def test_bad_rays_are_refused(change, message):
    rays = {"a": np.ones(LINKS), "tau": TAU, "tx_directions": OUT, "rx_directions": IN}
    with pytest.raises(ValueError, match=message):
        sq.SquintedRayChannel(grid(), CARRIER, TX, RX)(**rays | change)


def test_gains_that_hold_the_arrays_phases_do_not_get_them_twice():
    rg, positions = grid(), np.outer(np.arange(16) - 7.5, [0, SPEED_OF_LIGHT / CARRIER / 2, 0])
    steered = sq.array_response(16, 0.6).reshape(1, 1, 1, 1, 16, 1)
    ray = (np.zeros((1, 1, 1, 1)), np.reshape([0.8, 0.6, 0], (1, 1, 1, 1, 3)))
    expected = sq.SquintedULAChannel(rg, 16, CARRIER)(0.6)
    told = sq.SquintedRayChannel(rg, CARRIER, positions, array_phases=True)
    assert relative_error(told(steered, *ray), expected) < 1e-5
    untold = sq.SquintedRayChannel(rg, CARRIER, positions)
    with pytest.warns(UserWarning, match="give array_phases"):
        assert relative_error(untold(steered**0, *ray), expected) < 1e-5
    with (
        pytest.raises(ValueError, match="set array_phases to True if"),
        pytest.warns(UserWarning, match="give"),
    ):
        untold(steered, *ray)

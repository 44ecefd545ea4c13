"""The channel through a digital stage is one that an estimator can interpolate."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, random_complex, seed

# isort: split
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

WIDTH = 32


def through_digital(h, num_users, num_streams, no=1e-3):
    """Return the effective channel, and its SE over that of a band of one subcarrier each."""
    streams = StreamManagement(np.ones((num_users, 1), int), num_streams)
    results = []
    for channel in (h, np.moveaxis(h[0], -1, 0)[..., None]):
        options = {"method": "digital", "stream_management": streams, "precision": "double"}
        layer = sq.HybridPrecoder(grid(channel.shape[-1], 0.01, 1), num_streams, CARRIER, **options)
        h_eff = layer.effective_channel(channel, layer.design(channel, no))
        results.append((h_eff, numpy(sq.SpectralEfficiency(None, streams)(h_eff, no)).mean()))
    return numpy(results[0][0]), results[0][1] / results[1][1]


def largest_step(h_eff):
    return np.abs(np.diff(h_eff, axis=-1)).max() / np.abs(h_eff).max()


@pytest.mark.parametrize(
    ("num_users", "num_streams", "ripple"),
    [(1, 2, 0), (1, 2, 0.03), (1, 1, 0), (1, 1, 0.002), (2, 2, 0.002), (2, 4, 0.03)],
)
def test_modes_of_nearly_equal_gain_do_not_turn(num_users, num_streams, ripple):
    flat = np.linalg.qr(random_complex(8, 2 * num_users))[0].T.reshape(1, -1, 2, 1, 8, 1, 1)
    h = flat + (1e-9 + ripple / 4) * random_complex(1, num_users, 2, 1, 8, 1, WIDTH, seed=1)
    h_eff, kept = through_digital(h, num_users, num_streams)
    assert largest_step(h_eff) < 0.01 + 4 * ripple
    assert kept > 0.999


@pytest.mark.parametrize("pairs", [1, 2])
def test_streams_keep_their_modes_where_the_gains_cross(pairs):
    slope = np.linspace(0.2, 1.8, WIDTH)
    gains = np.repeat([slope, slope[::-1]], pairs, 0)
    rows = np.linalg.qr(random_complex(8, 2 * pairs))[0].T
    h = (rows[..., None] * gains[:, None]).reshape(1, 1, -1, 1, 8, 1, WIDTH)
    h_eff, kept = through_digital(h, 1, 2 * pairs)
    assert largest_step(h_eff) < 0.04
    assert kept == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
def test_mixing_modes_costs_under_one_percent():
    rng = np.random.default_rng(0)
    for _ in range(6):
        num_streams, ripple, no = (
            rng.integers(1, 4),
            10 ** rng.uniform(-2, -0.5),
            10 ** rng.uniform(-4, 1),
        )
        h = np.eye(3, 4).reshape(1, 1, 3, 1, 4, 1, 1) + ripple * random_complex(1, 1, 3, 1, 4, 1, 8)
        assert 0.99 < through_digital(h, 1, num_streams, no)[1] < 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["digital", "codebook"])
def test_two_polarisations_on_cdl_e_have_no_error_floor(kind):
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}
    rg = ResourceGrid(4, 64, 480e3, num_streams_per_tx=2, **pilots)
    user, panel = (AntennaArray(1, n, "dual", "cross", "omni", CARRIER) for n in (1, 16))
    precoder = sq.HybridPrecoder(rg, 2, CARRIER, method="digital")
    if kind == "codebook":
        beams = sq.planar_dft_codebook(sq.array_layout(panel), (16, 1))
        precoder = sq.CodebookRZFPrecoder(rg, beams, CARRIER)
    seed(1)
    options = {"perfect_csi": False, "coderate": None, "num_bits_per_symbol": 6}
    model = CDL("E", 10e-9, CARRIER, user, panel, "downlink")
    b, b_hat = sq.SquintLink(rg, precoder, CARRIER, channel_model=model, **options)(48, 40.0)
    assert np.array_equal(numpy(b), numpy(b_hat))

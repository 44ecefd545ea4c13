"""A limit for each antenna, against plain sums with each beam's own back-off."""

import numpy as np
import pytest

import sionna_squint as sq
from tests import near_field
from tests.theory import brute_force


def tapered(codebook):
    """Return beams with uneven amplitudes, and the share of its power that each may send."""
    rng = np.random.default_rng(0)
    found = codebook.replace(weights=codebook.weights * rng.uniform(0.3, 1, codebook.weights.shape))
    driven = codebook.num_ant / codebook.layout.num_polarizations
    return found, 1 / (driven * np.max(np.abs(found.weights) ** 2, axis=1))


@pytest.mark.parametrize("num_delays", [None, 2])
def test_linear(num_delays):
    plain = sq.delay_steering_codebook(6, 5, 2) if num_delays else sq.dft_codebook(6, 5)
    codebook, share = tapered(plain)
    levels = enumerate(3 + 10 * np.log10(share))
    expected = np.mean([brute_force.cell_se(codebook, i, 0.1, level) for i, level in levels])
    found = sq.average_se(codebook, 0.1, snr_db=3, power_limit="antenna")
    assert found == pytest.approx(expected, abs=3e-5)

    edges, ratio = codebook.cells.edges, np.linspace(0.9, 1.1, 201)
    gains = [codebook.gain(i, np.linspace(*edges[i : i + 2], 201), ratio) for i in range(5)]
    least = (share * np.min(gains, axis=(1, 2))).min()
    assert sq.worst_gain(codebook, 0.1, power_limit="antenna") == pytest.approx(least, rel=1e-3)


def test_near_field():
    codebook, share = tapered(sq.polar_codebook(8, 2, **near_field.REGION, num_rings=2))
    cells = zip(near_field.dense_gains(codebook, 0.05, 24), share, strict=True)
    expected = sum((np.log2(1 + own * gain) * mass).sum() for (gain, mass), own in cells)
    assert sq.average_se(codebook, 0.05, power_limit="antenna") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", ["two polarisations", "delays", "no cells"])
def test_planar_users_keep_their_beams(kind):
    layout = brute_force.panel(2, 2, 1 + (kind == "two polarisations"))
    codebook, share = tapered(sq.planar_dft_codebook(layout, (2, 2)))
    if kind == "no cells":
        codebook = sq.Codebook(codebook.weights, layout=layout)
    elif kind == "delays":
        codebook = codebook.replace(delays=np.random.default_rng(1).random((4, 4)))
    phi, psi = (axis.ravel() for axis in np.mgrid[-1:1:201j, -1:1:201j][:, :-1, :-1] + 0.005)
    phi, psi = (axis[phi**2 + psi**2 <= 1] for axis in (phi, psi))
    ratio, weights = brute_force.mean_rule(0.9, 1.1, 3)
    se = []
    for port in range(layout.num_polarizations):
        beams = codebook.beam_index(phi, psi, port)
        for beam in np.unique(beams):
            gain = codebook.gain(beam, phi[beams == beam], ratio, psi=psi[beams == beam])
            se.extend(weights @ np.log2(1 + share[beam] * gain))
    found = sq.average_se(codebook, 0.1, power_limit="antenna")
    assert found == pytest.approx(np.mean(se), abs=1e-3)


def test_analog_beams_lose_nothing():
    panel = sq.planar_dft_codebook(brute_force.panel(2, 2, 2), (1, 1))
    both_ports = panel.replace(weights=np.ones((2, 8)))
    for codebook in (sq.dft_codebook(8, 4), panel, both_ports):
        limited = sq.average_se(codebook, 0.0, power_limit="antenna")
        assert limited == pytest.approx(sq.average_se(codebook, 0.0), abs=1e-12)


def test_hybrid_beams_fall_below_dft():
    hybrids = sq.optimal_codebook(128, 128, 0.05), sq.load_codebook("cccp-hybrid-n128-l128-e0.05")
    se = [sq.average_se(codebook, 0.05, power_limit="antenna") for codebook in hybrids]
    assert se == pytest.approx([3.668, 3.986], abs=2e-3)  # By `brute_force.cell_se`; DFT has 4.156.


@pytest.mark.parametrize("judge", [sq.average_se, sq.worst_gain])
def test_refuses_an_unknown_limit(judge):
    with pytest.raises(ValueError, match="power_limit must be one of 'total', 'antenna'"):
        judge(sq.dft_codebook(4, 4), 0.1, power_limit="each")

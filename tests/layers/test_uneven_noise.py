"""Receive antennas that differ in their noise."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, random_complex, relative_error

# isort: split
from sionna.phy.mimo import StreamManagement

GRID, STREAMS = grid(4, 0.1, 1, num_tx=2), StreamManagement([[1, 1]], 1)
H = random_complex(2, 1, 16, 2, 1, 1, 4)
NO = np.tile(np.repeat([10.0, 1.0], [4, 12]), (2, 1, 1))
TAPERED = sq.Codebook(random_complex(6, 16) / 4 * np.random.default_rng(1).random((6, 16)) ** 2)
COMBINERS = {
    "digital": lambda: hybrid(method="digital"),
    "joint": lambda: hybrid(num_delays=2, connection="subarrays"),
    "altmin": lambda: hybrid(method="altmin"),
    "codebook": lambda: sq.CodebookCombiner(GRID, TAPERED, CARRIER, True),
}


def hybrid(**options):
    options |= {"num_iterations": 15, "return_effective_channel": True}
    return sq.HybridCombiner(GRID, 2, CARRIER, **options)


def combined(layer, no):
    """Return the SE under the true noise, and that noise's covariance at the outputs."""
    outputs = [
        layer(np.broadcast_to(y[:, None, None], (2, 1, 16, 1, 4)), H, no) for y in np.eye(16)
    ]
    weights = np.stack([numpy(y)[:, 0, :, 0] for y, _ in outputs], -1).swapaxes(1, 2)
    noise = weights * NO[0, 0] @ weights.conj().swapaxes(2, 3)
    h = np.linalg.solve(
        np.linalg.cholesky(noise), numpy(outputs[0][1])[:, 0, :, :, 0, 0].transpose(0, 3, 1, 2)
    )
    h_eff = h.transpose(0, 2, 3, 1)[:, None, :, :, None, None]
    return numpy(sq.SpectralEfficiency(None, STREAMS)(h_eff, 1.0)), noise


@pytest.mark.parametrize(
    "name",
    [
        "digital",
        "codebook",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("joint", "altmin")),
    ],
)
def test_the_noise_leaves_white_at_its_mean(name):
    layer = COMBINERS[name]()
    se, noise = combined(layer, NO)
    assert relative_error(noise, np.broadcast_to(NO.mean() * np.eye(2), noise.shape)) < 1e-5
    if name == "digital":
        np.testing.assert_allclose(
            se, numpy(sq.SpectralEfficiency(None, STREAMS)(H, NO)), rtol=1e-5
        )
    if name == "joint":
        assert se.mean() > 1.02 * combined(layer, NO.mean())[0].mean()


@pytest.mark.parametrize("has_lines", [False, True])
def test_a_beam_is_scored_under_the_noise_that_it_meets(has_lines):
    codebook = TAPERED.replace(delays=np.zeros((6, 16)) + 1.0) if has_lines else TAPERED
    gains = np.abs(np.einsum("ln,bnjm->bjlm", codebook.weights, H[:, 0, :, :, 0, 0])) ** 2
    noise = np.abs(codebook.weights) ** 2 @ NO[0, 0]
    scores = sq.CodebookCombiner(GRID, codebook, CARRIER).beam_scores(H, NO)
    assert relative_error(scores[:, 0], np.log2(1 + gains / noise[:, None]).mean(3)) < 1e-5

    h = random_complex(2, 1, 16, 1, 16, 1, 4)
    precoder = sq.CodebookPrecoder(grid(4, 0.1, 1), codebook, CARRIER)
    white = precoder.beam_scores(h / np.sqrt(NO)[..., None, None, None, None], 1.0)
    assert relative_error(precoder.beam_scores(h, NO), white) < 1e-5

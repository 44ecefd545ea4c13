"""The error at 256 by 4 antennas beside separate programs', and what a precoder makes of it."""

import numpy as np
import pytest

import sionna_squint as sq
from tests.estimation.scenes import nmse_db, received, reference_probes
from tests.frameworks import CARRIER, grid, numpy, random_complex, seed
from tests.precoding.channels import CLUSTERED, SPARSE, best_se, clustered

# isort: split
from sionna.phy.channel.tr38901 import CDL, AntennaArray

pytestmark = pytest.mark.slow


def estimate(h, num_probes, no, **options):
    probes = reference_probes(num_probes)
    estimator = sq.HybridChannelEstimator(grid(), 1, CARRIER, probes=probes, **options)
    return numpy(estimator.estimate(received(h, probes, no), no))


def se_of_joint(h, h_hat, rg=None):
    precoder = sq.HybridPrecoder(rg or grid(num_streams_per_tx=4), 4, CARRIER)
    return best_se(h, numpy(precoder.design(h_hat, 4.0).analog)[:, :, None], 4, 4.0).mean()


@pytest.mark.parametrize(
    ("kind", "with_16", "with_64", "se"),
    [(SPARSE, -23, -29, 9.05), (CLUSTERED, -10.5, -19.5, 11.1)],
)
def test_pursuit_reaches_its_targets(kind, with_16, with_64, se):
    h = clustered(range(12), kind)[0]
    h_hat = estimate(h, 16, 1.0)
    assert nmse_db(h_hat, h) < with_16
    assert se_of_joint(h, h_hat) > se
    assert nmse_db(estimate(h, 64, 1.0), h) < with_64


@pytest.mark.parametrize(
    ("options", "sparse"),
    [
        ({"method": "somp"}, 0),
        ({"method": "bspd"}, -2),
        ({"method": "gsomp"}, -3.5),
        ({"method": "lmmse"}, 0),
        ({"refine": False}, -11),
    ],
    ids=str,
)
def test_the_rivals_match_the_reference_and_beat_zero(options, sparse):
    h = np.concatenate([clustered(range(4), kind)[0] for kind in (SPARSE, CLUSTERED)])
    h_hat = estimate(h, 16, 1.0, **options)
    assert -15 < nmse_db(h_hat[:4], h[:4]) < sparse
    assert nmse_db(h_hat[4:], h[4:]) < 0
    assert nmse_db(estimate(h[::2], 16, 10.0, **options), h[::2]) < 0.01


def test_denoising_gives_joint_its_lead_back():
    h = clustered(range(12))[0]
    noisy = h + np.sqrt(5) * random_complex(*h.shape)
    assert se_of_joint(h, sq.ChannelDenoiser(grid(), CARRIER)(noisy, 10.0)) > 11.3
    quick = sq.ChannelDenoiser(grid(), CARRIER, method="shrinkage")(noisy, 10.0)
    assert se_of_joint(h, quick) > 8.87


def test_learning_clusters_beats_rays_on_cdl_c():
    seed(1)
    arrays = (AntennaArray(1, n, "single", "V", "omni", CARRIER) for n in (4, 256))
    rg = grid(64, 1 / 28, 1, num_streams_per_tx=4)
    model = CDL("C", 10e-9, CARRIER, *arrays, "downlink")
    h = numpy(sq.GenerateSquintedOFDMChannel(model, rg, normalize_channel=True)(4))
    rays, clusters = (
        se_of_joint(h, sq.HybridChannelEstimator(rg, 4, CARRIER, num_probes=16, method=m)(h, 1), rg)
        for m in ("pursuit", "sbl")
    )
    assert clusters > max(0.75 * se_of_joint(h, h, rg), 1.05 * rays)

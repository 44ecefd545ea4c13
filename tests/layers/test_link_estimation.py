"""An estimator as the link's knowledge."""

import pickle

import numpy as np
import pytest

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, seed, torch_only
from tests.layers.test_link_stages import FACTORS, NUM_ANT, Cell, is_physical
from tests.pairwise import cover, label

# isort: split
import keras

GRID = grid(32, 0.05, 1)
LAYOUT, DFT = sq.ArrayLayout.linear(32), sq.dft_codebook(32, 32)
CASES = cover(
    FACTORS
    | {"users": ["los", "rays"], "training": [None], "normalize": [True], "streams": [1]}
    | {"station": ["lines", "zero-forcing", "hybrid"]},
    is_physical,
)


def estimator_of(rg=GRID, num_rf_chains=1, **options):
    return sq.HybridChannelEstimator(rg, num_rf_chains, CARRIER, **{"num_probes": 8} | options)


def mean_se(link, ebno_db=0.0, batch_size=8):
    seed(1)
    return numpy(link.measure(batch_size, ebno_db)[2]).mean()


@pytest.mark.parametrize("case", CASES, ids=label)
def test_clean_pilots_give_the_weights_of_the_true_channel(case):
    cell = Cell(case)
    truth, estimator = cell.link(), estimator_of(cell.grid, num_probes=NUM_ANT, method="ls")
    ours = sq.SquintLink(**vars(truth._arguments) | {"estimator": estimator, "pilot_snr_db": 90})
    assert ours.num_pilots == NUM_ANT * cell.count * cell.num_user_ant
    assert mean_se(ours, batch_size=3) == pytest.approx(mean_se(truth, batch_size=3), rel=1e-2)


def test_the_weights_follow_the_estimate_at_the_links_noise():
    rays = sq.clustered_rays(8, CARRIER, seed=1, tx_array=LAYOUT, num_clusters=2)
    model, estimator = sq.RayDataset(rays), estimator_of()
    precoder = sq.HybridPrecoder(GRID, 1, CARRIER, method="covariance")
    link = sq.SquintLink(GRID, precoder, CARRIER, channel_model=model, estimator=estimator)
    no = float(numpy(link.noise_variance(-3.0)))
    seed(1)
    h = sq.GenerateSquintedOFDMChannel(model, GRID, normalize_channel=True)(8)
    # The link times each user by its first ray, which turns the noise against the channel.
    h_eff = precoder.effective_channel(h, precoder.design(estimator(h, no), no))
    by_hand = numpy(sq.SpectralEfficiency()(h_eff, no)).mean()
    assert mean_se(link, -3.0) == pytest.approx(by_hand, rel=0.1)
    stated = sq.SquintLink(
        GRID,
        precoder,
        CARRIER,
        channel_model=model,
        estimator=estimator,
        pilot_snr_db=-10 * np.log10(no),
    )
    assert mean_se(stated, -3.0) == pytest.approx(mean_se(link, -3.0), rel=1e-4)
    assert link.net_se(2.0, 32) == 1.5


def test_a_lone_beam_takes_no_shortcut_past_the_pilots():
    clean, deaf = (
        mean_se(sq.SquintLink(GRID, DFT, CARRIER, estimator=estimator_of(), pilot_snr_db=level))
        for level in (10, -40)
    )
    assert deaf < 0.3 * clean
    assert clean == pytest.approx(mean_se(sq.SquintLink(GRID, DFT, CARRIER)), rel=0.01)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_coded_bits_arrive_with_nothing_known_in_advance(direction):
    rg = grid(32, 0.05, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0])
    kind = sq.HybridPrecoder if direction == "downlink" else sq.HybridCombiner
    layer = kind(rg, 2, CARRIER, method="covariance", layout=LAYOUT)
    tx, rx = (layer, None) if direction == "downlink" else (None, layer)
    options = {"combiner": rx, "perfect_csi": False, "estimator": estimator_of(rg, 2)}
    for level, is_decoded in ((None, True), (-40, False)):
        seed(1)
        b, b_hat = sq.SquintLink(rg, tx, CARRIER, pilot_snr_db=level, **options)(8, -2.0)
        assert np.array_equal(numpy(b), numpy(b_hat)) == is_decoded


@pytest.mark.parametrize("options", [{"squint": False}, {"distance": 0.4}], ids=str)
def test_the_estimate_follows_the_links_physics(options):
    rg = grid(32, 0.2, 1)
    estimator = estimator_of(rg, max_rays=1, min_distance=0.2)
    precoder = sq.HybridPrecoder(rg, 1, CARRIER, method="digital", layout=LAYOUT)
    link = sq.SquintLink(rg, precoder, CARRIER, estimator=estimator, phi=0.7, **options)
    truth = sq.SquintLink(rg, precoder, CARRIER, phi=0.7, **options)
    assert mean_se(link, 10.0, 2) == pytest.approx(mean_se(truth, 10.0, 2), abs=0.01)


def test_the_probes_have_the_weights_hardware():
    hardware = {"phase_bits": 1, "connection": "subarrays", "layout": LAYOUT}
    precoder = sq.HybridPrecoder(GRID, 2, CARRIER, **hardware)
    probes = sq.SquintLink(GRID, precoder, CARRIER, estimator=estimator_of(GRID, 2)).probes.weights
    assert probes[0] ** 2 == pytest.approx(np.repeat([1 / 16, 0], 16))
    coarse = DFT.replace(weights=np.sign(DFT.weights.real + 1e-9), design={"phase_bits": 1})
    probes = sq.SquintLink(GRID, coarse, CARRIER, estimator=estimator_of()).probes.weights
    assert probes**2 == pytest.approx(1 / 32)


def test_a_link_keeps_its_estimator_through_its_config():
    link = sq.SquintLink(GRID, DFT, CARRIER, estimator=estimator_of(), pilot_snr_db=-12)
    copy = keras.saving.deserialize_keras_object(keras.saving.serialize_keras_object(link))
    assert mean_se(copy) == mean_se(pickle.loads(pickle.dumps(link))) == mean_se(link)


@torch_only
@pytest.mark.compiles
def test_the_link_compiles_to_one_graph():
    import torch

    link = sq.SquintLink(GRID, DFT, CARRIER, coderate=None, estimator=estimator_of(), phi=0.3)
    torch.compiler.reset()
    se = torch.compile(link.measure, fullgraph=True, backend="aot_eager")(4, 10.0)[2]
    assert numpy(se) == pytest.approx(mean_se(link, 10.0), rel=1e-4)


@pytest.mark.compiles
def test_a_sweep_compiles_what_it_can_and_charges_the_pilots():
    def link(method, bandwidth):
        return sq.SquintLink(
            GRID, DFT, CARRIER, coderate=None, estimator=estimator_of(method=method)
        )

    settings = {"carrier_frequency": CARRIER, "max_draws": 4, "batch_size": 4, "link": link}
    fast, eager = (
        sq.sweep(["pursuit"], GRID.bandwidth, -8, coherence_length=32, jit_compile=x, **settings)
        for x in (True, False)
    )
    assert fast["se"] == pytest.approx(eager["se"], rel=1e-4)
    assert fast["net_se"] == pytest.approx(0.75 * fast["se"])


def test_what_cannot_work_is_refused():
    hybrid, usual = sq.HybridPrecoder(GRID, 2, CARRIER, layout=LAYOUT), estimator_of()
    bare = {"channel_model": sq.RayDataset(sq.clustered_rays(1, CARRIER, seed=1))}
    for weights, options, message in [
        (DFT, {"estimator": "pursuit"}, "a HybridChannelEstimator"),
        (DFT, {"pilot_snr_db": 3}, "left out without an estimator"),
        (DFT, {"estimator": usual, "pilot_snr_db": np.nan}, "pilot_snr_db must be"),
        (DFT, {"estimator": usual, "beam_training": "exhaustive"}, "None with an estimator"),
        (DFT, {"estimator": estimator_of(grid(16))}, "estimator's subcarrier_spacing"),
        (DFT, {"estimator": estimator_of(layout=sq.ArrayLayout.linear(8))}, "link's tx array"),
        (hybrid, {"estimator": estimator_of(GRID, 3)}, "at most the array's, 2"),
        (None, {"estimator": usual} | bare, "given with an estimator"),
    ]:
        with pytest.raises(ValueError, match=message):
            sq.SquintLink(GRID, weights, CARRIER, **options)

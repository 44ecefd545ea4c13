import numpy as np
import pytest
from sionna.phy.channel.tr38901 import CDL, Antenna, AntennaArray
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from sionna_squint.layers.link.air import InSamples, Path, pilot_response, pilot_symbol
from tests.frameworks import CARRIER, grid, numpy, random_complex, ratios, seed, tensor, ula
from tests.training.test_training_methods import METHODS, line_of_sight

# isort: split
import keras

DFT, BANDWIDTH = sq.dft_codebook(16, 16), 0.1 * CARRIER
PHI = DFT.cells.centres


def link(rg=None, codebook=DFT, **options):
    return sq.SquintLink(rg or grid(), codebook, CARRIER, coderate=None, **options)


def mean_se(model, phi, ebno_db):
    seed(0)
    return numpy(model.measure(len(phi), ebno_db, phi, snr_db=0.0)[2]).mean()


def cdl(direction="downlink", num_far_ant=2):
    element = ("single", "V", "omni", CARRIER)
    user = Antenna(*element) if num_far_ant == 1 else AntennaArray(1, num_far_ant, *element)
    speeds = {"min_speed": 300.0, "max_speed": 300.0}
    return CDL("C", 1e-9, CARRIER, user, AntennaArray(1, 16, *element), direction, **speeds)


@pytest.mark.parametrize("detector", ["energy", "coherent"])
@pytest.mark.parametrize(("method", "num_pilots"), [*zip(METHODS, [32, 16, 2], strict=True)])
def test_the_link_picks_what_the_layer_picks_at_its_noise(method, num_pilots, detector):
    rg, phi = grid(num_guard_carriers=(2, 3), dc_null=True), np.linspace(-1, 1, 40)
    model = link(rg, beam_training=method, num_repetitions=2, detector=detector)
    layer = sq.BeamTraining(rg, DFT, CARRIER, method=method, num_repetitions=2, detector=detector)
    no = numpy(model.noise_variance(-22.0))
    seed(0)
    index = numpy(layer(line_of_sight(rg, DFT, phi), no)).ravel()
    assert 1 / 16 < np.mean(index == DFT.beam_index(phi)) < 0.95
    h = np.einsum("bn,bnm->bm", DFT.weights[index], ula(phi, 16, ratios(rg)))
    expected = np.log2(1 + abs(h[:, rg.effective_subcarrier_ind]) ** 2 / no).mean(1)
    seed(0)
    se = model.measure(40, -22.0, phi)[2]
    assert numpy(se) == pytest.approx(expected, rel=1e-3, abs=1e-6)
    assert (model.num_pilots, model.probes) == (num_pilots, layer.probes)
    assert numpy(model.net_se(se, 64)) == pytest.approx(numpy(se) * (1 - num_pilots / 64))
    assert not numpy(model.net_se(se, 1)).any()


def test_a_link_without_training_pays_nothing():
    assert (link().num_pilots, link().probes, link().net_se(3.0, 10)) == (0, None, 3.0)
    with pytest.raises(ValueError, match="coherence_length, in OFDM symbols, must be"):
        link().net_se(3.0, 1e-3)


@pytest.mark.parametrize(
    ("direction", "num_far_ant", "streams"),
    [("uplink", 1, 1), ("downlink", 2, 2)],
)
def test_endless_pilots_find_the_best_beams_of_a_cdls_first_symbol(direction, num_far_ant, streams):
    rg, model = grid(16, num_streams_per_tx=streams), cdl(direction, num_far_ant)
    trained = link(rg, channel_model=model, beam_training="exhaustive", num_repetitions=2**30)
    no = numpy(trained.noise_variance(-5.0))
    seed(1)
    se = numpy(trained.measure(8, -5.0)[2])
    seed(1)
    h = numpy(sq.GenerateSquintedOFDMChannel(model, rg, True)(8))[:, 0, :, 0]
    through = np.einsum("ln,bantm->btmal", DFT.weights, h.reshape(8, num_far_ant, 16, 2, 16))
    rates = np.log1p(np.sum(abs(through[:, 0]) ** 2, 2) / no).mean(1)
    best = np.argsort(-rates)[:, None, None, None, :streams]
    chosen = np.take_along_axis(through, best, 4).transpose(0, 3, 4, 1, 2)[:, None, :, None]
    metric = sq.SpectralEfficiency(rg, StreamManagement([[1]], streams))
    assert se == pytest.approx(numpy(metric(chosen, no)), rel=1e-3)


@pytest.mark.parametrize("prefix", [0, 5, 16])
def test_a_pilot_in_samples_is_what_sionnas_blocks_make_of_it(prefix):
    rg = grid(16, num_symbols=1, cyclic_prefix_length=prefix, num_guard_carriers=(1, 2))
    taps, pilot, used = random_complex(15), pilot_symbol(rg), rg.effective_subcarrier_ind
    inputs = [tensor(x.reshape(*[1] * n, -1), "complex64") for x, n in ((pilot, 4), (taps, 6))]
    air = InSamples(rg, -6, 8, None, precision="single")
    y, _ = air(inputs[0], Path(None, inputs[1]), tensor(1e-12, "float32"))
    expected = numpy(y).ravel()[used] / pilot[used]
    assert taps @ pilot_response(rg, np.arange(-6, 9)) == pytest.approx(expected, abs=1e-4)


def test_a_rainbow_needs_the_prefix_that_is_reported():
    """Data sent on the probe itself, in samples, has errors that the prefix removes."""
    probe = sq.rainbow_codebook(16, 0.05)
    needed = sq.cyclic_prefix_length(probe, BANDWIDTH, CARRIER)
    assert 16 + 12 <= needed <= 16 + 12 + 2

    def errors(prefix):
        seed(0)
        rg = grid(32, num_symbols=4, cyclic_prefix_length=prefix, num_guard_carriers=(15, 15))
        model = link(rg, probe, domain="time", num_bits_per_symbol=8)
        return np.not_equal(*map(numpy, model(20, 60.0, 0.0))).mean()

    assert errors(needed) == 0
    assert errors(0) > 0.1


def test_rainbow_training_in_samples_loses_without_its_prefix():
    codebook, phi = sq.dft_codebook(32, 32), np.linspace(-0.9, 0.9, 500)
    needed = sq.cyclic_prefix_length(sq.rainbow_codebook(32, 0.05), BANDWIDTH, CARRIER)

    def se(prefix, domain):
        rg = grid(48, num_symbols=1, cyclic_prefix_length=prefix)
        model = link(rg, codebook, domain=domain, beam_training="rainbow")
        return mean_se(model, phi, -4 + 10 * np.log10(numpy(model.noise_variance(0.0))))

    ideal, long, short = se(0, "frequency"), se(needed, "time"), se(0, "time")
    assert long == pytest.approx(ideal, rel=0.015)
    assert short < 0.97 * ideal


def test_stored_rays_train_in_samples_as_on_subcarriers():
    rg = grid(32, num_symbols=1, cyclic_prefix_length=32, num_guard_carriers=(3, 3))
    azimuths = np.c_[np.arange(-70, 70, 10), np.arange(60, -80, -10)]
    paths = {"delay": [0, 2e-9] + 0 * azimuths, "power_db": [-90, -93] + 0 * azimuths}
    rays = sq.Rays.from_angles(CARRIER, aod_deg=azimuths, tx_array=DFT.layout, **paths)
    model = sq.RayDataset(rays)
    options = {"channel_model": model, "beam_training": "exhaustive", "num_repetitions": 2**30}
    se = []
    for domain in ("frequency", "time"):
        trained = link(rg, domain=domain, **options)
        seed(0)
        se.append(numpy(trained.measure(6, 0.0)[2]))
    assert se[1] == pytest.approx(se[0], rel=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"beam_training": "hierarchical", "domain": "time"},
        {"beam_training": "exhaustive", "combiner": sq.dft_codebook(2, 2)},
    ],
    ids=["in samples", "both ends"],
)
def test_the_coherent_detector_gains_in_the_link(options):
    rg, se = grid(64, num_symbols=1, cyclic_prefix_length=16), []
    ebno_db = -22.0 if "combiner" in options else -12.0
    for detector in ("energy", "coherent"):
        se.append(mean_se(link(rg, detector=detector, **options), np.tile(PHI, 10), ebno_db))
    assert se[1] > 1.1 * se[0]


def test_a_wrong_beams_delays_fit_the_taps():
    """Training in strong noise picks any beam, whose lines then add to the array's delays."""
    codebook = sq.delay_steering_codebook(64, 2, 64)
    trained = link(grid(squint_factor=0.3), codebook, domain="time", beam_training="exhaustive")
    l_min, l_max = trained._stages.air.lags
    assert l_max - l_min == sq.cyclic_prefix_length(codebook, 0.6 * CARRIER, CARRIER)


@pytest.mark.compiles
def test_a_saved_link_keeps_its_training(tmp_path):
    probes = sq.rainbow_codebook(16, 0.05, num_delays=8)
    layer = link(grid(32), beam_training="rainbow", probes=probes, num_repetitions=3)
    ebno_db = keras.Input((), batch_size=16)
    keras.Model(ebno_db, layer(batch_size=16, ebno_db=ebno_db)).save(tmp_path / "link.keras")
    loaded = keras.saving.load_model(tmp_path / "link.keras").layers[-1]
    assert (loaded.probes, loaded.num_pilots) == (probes, 6)
    assert mean_se(loaded, PHI, -20.0) == mean_se(layer, PHI, -20.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beam_training": "genie"}, "beam_training must be one of None, 'exhaustive'"),
        ({"probes": DFT}, "probes must be left out with beam_training=None"),
        ({"num_repetitions": 2}, "num_repetitions must be left out with beam_training=None"),
        ({"detector": "coherent"}, "detector must be left out"),
        ({"beam_training": "rainbow", "detector": "matched"}, "detector must be one of"),
        ({"beam_training": "rainbow", "squint": False}, "squint must be True with"),
    ],
)
def test_settings_that_cannot_work_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        link(**options)


def test_training_needs_beams_to_pick_and_a_far_end_that_can_listen():
    for options, message in [
        ({"codebook": sq.HybridPrecoder(grid(), 1, CARRIER)}, "None with a HybridPrecoder"),
        ({"combiner": sq.HybridCombiner(grid(), 1, CARRIER)}, "None with a HybridCombiner"),
        (
            {"codebook": sq.CodebookRZFPrecoder(grid(), DFT, CARRIER, num_rf_chains=2)},
            "None with more RF chains than streams",
        ),
        ({"combiner": sq.dft_codebook(2, 2)}, "'exhaustive' with codebooks at both ends"),
        ({"codebook": None, "channel_model": cdl("uplink", 1)}, "None without a codebook"),
    ]:
        with pytest.raises(ValueError, match=message):
            link(**{"channel_model": cdl()} | options, beam_training="rainbow")

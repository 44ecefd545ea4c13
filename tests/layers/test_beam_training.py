import numpy as np
import pytest
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from tests.frameworks import (
    CARRIER,
    grid,
    numpy,
    random_complex,
    ratios,
    run,
    seed,
    tensorflow_only,
)
from tests.layers.test_module_habits import cdl, small_grid
from tests.ray_tracing import sionna_rt
from tests.training.test_training_methods import METHODS, line_of_sight

# isort: split
import keras

DFT = sq.dft_codebook(8, 8)
EXACT = {"num_repetitions": 2**30}


def planar():
    return sq.planar_dft_codebook(sq.SquintedModel(cdl()).ray_source.layout("tx"), (2, 1))


@pytest.mark.parametrize(
    ("codebook", "precision"), [(DFT, "double"), (sq.delay_steering_codebook(8, 12, 4), "single")]
)
def test_endless_pilots_pick_what_the_precoder_picks(codebook, precision):
    streams = StreamManagement(np.array([[1, 0], [0, 1], [1, 0], [0, 1]]), 4)
    rg, options = small_grid(num_tx=2, num_streams_per_tx=4), {"stream_management": streams}
    # The path loss would underflow in single precision once squared.
    h, no = 1e-25 * random_complex(5, 4, 2, 2, 8, 1, 16), 1e-50 * np.arange(1, 21).reshape(5, 4)
    seed(0)
    index = sq.BeamTraining(rg, codebook, CARRIER, precision=precision, **options, **EXACT)(h, no)
    precoder = sq.CodebookPrecoder(rg, codebook, CARRIER, selection="separate", **options)
    expected = precoder.select_beams(h, no)
    assert numpy(index).dtype == np.int64
    assert np.array_equal(numpy(index), numpy(expected))


def test_a_planar_codebook_trains_on_the_first_symbol_of_a_cdl():
    seed(0)
    h = sq.GenerateSquintedOFDMChannel(cdl(), small_grid())(6)
    index = sq.BeamTraining(small_grid(), planar(), CARRIER, **EXACT)(h, 1.0)
    expected = sq.CodebookPrecoder(small_grid(), planar(), CARRIER).select_beams(h[..., :1, :], 1.0)
    assert np.array_equal(numpy(index), numpy(expected))


@pytest.mark.parametrize(("method", "num_pilots"), [*zip(METHODS, [8, 12, 1], strict=True)])
def test_two_users_each_find_their_beam(method, num_pilots):
    rg, streams = grid(32, num_streams_per_tx=2), StreamManagement(np.ones((2, 1)), 2)
    h = line_of_sight(rg, DFT, np.array([-0.6, 0.1, 0.4, 0.4])).reshape(2, 2, 1, 1, 8, 1, 32)
    training = sq.BeamTraining(rg, DFT, CARRIER, method=method, stream_management=streams)
    seed(0)
    apart, together = numpy(training(h, 1e-3))[:, 0].tolist()
    assert (apart, training.num_pilots) == ([1, 4], num_pilots)
    assert together in ([5, 4], [5, 6])


def test_every_method_finds_a_traced_user():
    rt = sionna_rt()
    scene = rt.load_scene()
    scene.frequency = CARRIER
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=8, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [0, 0, 0]))
    scene.add(rt.Receiver("rx", [80, 60, 0]))
    paths = rt.PathSolver()(scene, max_depth=0, samples_per_src=1)
    h = sq.squinted_cfr(paths, scene, (ratios(grid(16)) - 1) * CARRIER, out_type="numpy")[None]
    seed(0)
    for method in METHODS:
        index = sq.BeamTraining(grid(16), DFT, CARRIER, method=method)(h, 1e-13)
        assert numpy(index).item() == DFT.beam_index(0.6)


def test_a_noisy_antenna_counts_for_less():
    h = line_of_sight(grid(), DFT, np.array([-0.6, 0.4])).reshape(1, 1, 2, 1, 8, 1, 64)
    training = sq.BeamTraining(grid(), DFT, CARRIER)
    assert [numpy(training(h, [[no]])).item() for no in ([0.1, 9], [9, 0.1])] == [1, 5]


@tensorflow_only
def test_xla_finds_the_beams_for_any_batch_size_and_marks_bad_samples():
    layers = [sq.BeamTraining(grid(16), DFT, CARRIER, method=method) for method in METHODS]
    h, no = line_of_sight(grid(16), DFT, DFT.cells.centres), np.full(8, 1e-3)
    h[0], no[1], expected = np.nan, -1.0, [-1, -1, *range(2, 8)]
    for index in run("xla", lambda h, no: [layer(h, no) for layer in layers], h, no):
        assert numpy(index).ravel().tolist() == expected


def test_a_saved_model_keeps_its_probes(tmp_path):
    probes = sq.rainbow_codebook(8, 0.05, num_delays=4)
    options = {"method": "rainbow", "probes": probes, "num_repetitions": np.int64(3)}
    options["detector"] = "coherent"
    h = line_of_sight(grid(16), DFT, DFT.cells.centres).astype(np.complex64)
    inputs = [keras.Input(h.shape[1:], dtype="complex64"), keras.Input(())]
    layer = sq.BeamTraining(grid(16), DFT, CARRIER, **options)
    keras.Model(inputs, layer(*inputs)).save(tmp_path / "model.keras")
    model = keras.saving.load_model(tmp_path / "model.keras")
    assert (model.layers[-1].probes, model.layers[-1].num_pilots) == (probes, 6)
    assert model.layers[-1].get_config()["detector"] == "coherent"
    assert numpy(model([h, np.full(8, 1e-3)])).ravel().tolist() == list(range(8))


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_search_by_angle_refuses_other_codebooks(method):
    with pytest.raises(ValueError, match="must be 'exhaustive' for a planar codebook"):
        sq.BeamTraining(grid(), planar(), CARRIER, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "genie"}, "method must be one of 'exhaustive'"),
        ({"detector": "matched"}, "detector must be one of 'energy', 'coherent'"),
        ({"num_repetitions": 0}, "num_repetitions must be"),
        ({"probes": DFT}, "probes must be left out unless"),
        ({"method": "rainbow", "probes": sq.dft_codebook(4, 4)}, "num_ant and spacing of probes"),
        ({"method": "rainbow", "probes": DFT.replace(spacing=0.6)}, "and spacing of probes"),
        ({"method": "rainbow", "probes": sq.dft_codebook(8, 2**16)}, "probes times subcarriers"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        sq.BeamTraining(grid(), DFT, CARRIER, **options)


def test_bad_inputs_are_refused():
    training, h = sq.BeamTraining(grid(), DFT, CARRIER), random_complex(1, 1, 1, 1, 8, 1, 64)
    bad = {
        "no must be finite and above 0": (h, -10.0),
        "no must be the noise variance": (h, None),
        "h must be finite": (h * np.nan, 1.0),
        "num_tx_ant of h": (h[..., :4, :, :], 1.0),
    }
    for message, inputs in bad.items():
        with pytest.raises(ValueError, match=message):
            training(*inputs)


def test_a_hierarchy_too_large_to_design_is_refused():
    with pytest.raises(ValueError, match="cells must be at most 4096"):
        sq.BeamTraining(grid(), sq.dft_codebook(2, 65536), CARRIER, method="hierarchical")

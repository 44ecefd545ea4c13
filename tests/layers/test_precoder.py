import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mapping import QAMSource
from sionna.phy.mimo import StreamManagement, grid_of_beams_dft_ula
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, ResourceGridMapper, RZFPrecoder

import sionna_squint as sq
from sionna_squint.layers.bases import scores
from sionna_squint.tensors import backend
from sionna_squint.tensors.arithmetic import power
from tests.frameworks import (
    CARRIER,
    MODES,
    TOLERANCE,
    gradient,
    grid,
    numpy,
    random_complex,
    ratios,
    relative_error,
    run,
    tensor,
)

NULLED = {"num_guard_carriers": (3, 4), "dc_null": True}
PILOTS = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}


def random_codebook(num_beams, num_ant, with_delays=False):
    delays = np.random.default_rng(2).uniform(0, 9, (num_beams, num_ant)) if with_delays else None
    return sq.Codebook(random_complex(num_beams, num_ant, seed=1), delays=delays)


def plain_scores(h, codebook, rg, no=None):
    """[batch, num_rx, num_tx, num_beams]"""
    used = list(rg.effective_subcarrier_ind)
    through = np.einsum("biajntm,mln->bijlatm", h[..., used], codebook.weights_at(ratios(rg)[used]))
    gain = np.sum(np.abs(through) ** 2, axis=4)
    return np.mean(gain if no is None else np.log1p(gain / no), axis=(-2, -1))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("precision", "with_delays"), [("single", False), ("double", True)])
def test_sweep_and_outputs_equal_brute_force(mode, precision, with_delays):
    rg, codebook = grid(24, **NULLED), random_codebook(12, 6, with_delays)
    x, h = random_complex(9, 1, 1, 2, 24), random_complex(9, 1, 2, 1, 6, 2, 24, seed=5)
    layer = sq.CodebookPrecoder(
        rg, codebook, CARRIER, True, return_beam_index=True, precision=precision
    )
    (sent, h_eff, index), by_se = run(mode, lambda x, h: (layer(x, h), layer(x, h, 0.1)[2]), x, h)
    best = plain_scores(h, codebook, rg).argmax(-1)
    assert np.array_equal(numpy(index), best)
    assert np.array_equal(numpy(by_se), plain_scores(h, codebook, rg, 0.1).argmax(-1))
    weights = codebook.weights_at(ratios(rg))[:, best[:, 0, 0]]
    assert relative_error(sent, np.einsum("mbn,bjstm->bjntm", weights, x)) < TOLERANCE[precision]
    expected = np.einsum("mbn,biajntm->biajtm", weights, h)[..., list(rg.effective_subcarrier_ind)]
    assert relative_error(h_eff[:, :, :, :, 0], expected) < TOLERANCE[precision]


@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 30), st.booleans(), st.booleans())
def test_sweep_picks_a_best_beam_at_any_size(num_beams, num_ant, fft_size, with_delays, by_se):
    rg, codebook = grid(fft_size), random_codebook(num_beams, num_ant, with_delays)
    h, no = random_complex(5, 1, 1, 1, num_ant, 2, fft_size), 0.5 if by_se else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scores, "_CHUNK_SIZE", 100)
        index = numpy(sq.CodebookPrecoder(rg, codebook, CARRIER).select_beams(h, no))
    expected = plain_scores(h, codebook, rg, no)
    chosen = np.take_along_axis(expected, index[..., None], -1)[..., 0]
    assert chosen == pytest.approx(expected.max(-1), rel=1e-5)


def test_a_channel_that_moves_on_one_subcarrier_only_is_not_taken_for_static():
    rg, codebook = grid(16), sq.Codebook(np.eye(4))
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER)
    h = np.ones((1, 1, 1, 1, 4, 2, 16)) * np.array([1, 2, 1, 1])[:, None, None]
    assert numpy(layer.select_beams(h)).item() == 1
    h[..., 3, 1, 9] = 100
    assert numpy(layer.select_beams(h)).item() == 3


def test_power_prefers_the_narrow_beam_and_se_the_wide_one():
    rg, position = grid(128, 0.1), np.arange(128) - 63.5
    narrow = np.exp(-1j * np.pi * 0.8 * position)
    wide = narrow * np.exp(1j * np.pi * 0.1 / 128 * position**2)
    layer = sq.CodebookPrecoder(rg, sq.Codebook([narrow, wide]), CARRIER)
    h = sq.SquintedULAChannel(rg, 128, CARRIER)(0.8)
    assert (numpy(layer.select_beams(h)).item(), numpy(layer.select_beams(h, 1.0)).item()) == (0, 1)


def test_carrier_sweep_and_angle_rule_agree_on_sionnas_grid_of_beams():
    rg, codebook = grid(), sq.Codebook(numpy(grid_of_beams_dft_ula(16)))
    phi = np.linspace(-0.99, 0.99, 23)
    h = sq.SquintedULAChannel(rg, 16, CARRIER)(phi)
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER, sweep="carrier")
    expected = np.round(-8 * phi) % 16
    assert np.array_equal(numpy(layer.select_beams(h)).ravel(), expected)
    assert np.array_equal(numpy(layer.select_beams(h, phi=phi)).ravel(), expected)


@pytest.mark.parametrize("amplitude", [1e-6, 1e-12, 1e-22])
@pytest.mark.parametrize("with_delays", [False, True])
def test_path_loss_changes_neither_beam_nor_se(amplitude, with_delays):
    rg, codebook = grid(), random_codebook(16, 8, with_delays)
    h, no = random_complex(20, 1, 1, 1, 8, 2, 64), amplitude**2
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER)
    expected = plain_scores(h, codebook, rg, 1.0)
    index = layer.select_beams(h * amplitude, no)
    assert np.array_equal(numpy(index), expected.argmax(-1))
    by_power = plain_scores(h, codebook, rg).argmax(-1)
    assert np.array_equal(numpy(layer.select_beams(h * amplitude)), by_power)
    assert np.array_equal(numpy(layer.select_beams(h * amplitude, 1.0)), by_power)
    se = sq.SpectralEfficiency()(layer.effective_channel(h * amplitude, index), no)
    assert relative_error(se, expected.max(-1).ravel() / np.log(2)) < 1e-5


def test_a_dead_channel_has_zero_se():
    layer = sq.CodebookPrecoder(grid(), sq.dft_codebook(4, 4), CARRIER, True)
    _, h_eff = layer(np.ones((2, 1, 1, 2, 64)), np.zeros((2, 1, 1, 1, 4, 2, 64)), 1e-12)
    assert numpy(sq.SpectralEfficiency()(h_eff, 1e-12)).tolist() == [0, 0]


@pytest.mark.parametrize("mode", MODES)
def test_gradient_to_x_is_that_of_a_unit_norm_beam(mode):
    layer = sq.CodebookPrecoder(grid(8), random_codebook(3, 4), CARRIER)
    x, h = random_complex(2, 1, 1, 2, 8), random_complex(2, 1, 1, 1, 4, 2, 8)
    slope = run(mode, lambda x, h: gradient(lambda x: power(layer(x, h)), x), x, h)
    assert relative_error(slope, 2 * x) < 1e-5


def test_sionnas_receiver_takes_the_outputs_with_guards_and_a_nulled_dc():
    rg, streams = grid(64, 0.02, 3, **NULLED, **PILOTS), StreamManagement(np.ones((1, 1)), 1)
    codebook, phi = sq.dft_codebook(16, 16), np.array([0.3, -0.8])
    symbols = QAMSource(4)([2, 1, 1, int(rg.num_data_symbols)])
    x, h = ResourceGridMapper(rg)(symbols), sq.SquintedULAChannel(rg, 16, CARRIER)(phi)
    sent, h_eff = sq.CodebookPrecoder(rg, codebook, CARRIER, True)(x, h, phi=phi)
    y, no = ApplyOFDMChannel()(sent, h), tensor(1e-9, "float32")
    fused = ApplyOFDMChannel()(x, sq.BeamformedChannel(rg, codebook, CARRIER)(phi))
    assert relative_error(fused, y) < 1e-5
    for estimate in ((h_eff, 0 * no), LSChannelEstimator(rg)(y, no)):
        assert relative_error(LMMSEEqualizer(rg, streams)(y, *estimate, no)[0], symbols) < 1e-4


@pytest.mark.parametrize("mode", MODES)
def test_each_stream_gets_its_own_users_best_free_beam(mode):
    rg, codebook = grid(16, num_tx=2, num_streams_per_tx=4), random_codebook(6, 5)
    streams = StreamManagement(np.array([[0, 1], [1, 0], [1, 0], [0, 1]]), 4)
    h = random_complex(6, 4, 2, 2, 5, 2, 16)
    no = np.array([[0.1, 1, 10, 100]])
    options = {"stream_management": streams, "selection": "separate"}
    layer = sq.CodebookPrecoder(rg, codebook, CARRIER, **options)
    index = numpy(run(mode, lambda h: layer.select_beams(h, no), h))
    expected = plain_scores(h, codebook, rg, no[..., None, None, None, None])
    for sample, tx in np.ndindex(6, 2):
        taken = []
        for rx in [[1, 1, 2, 2], [0, 0, 3, 3]][tx]:
            ranking = np.argsort(-expected[sample, rx, tx])
            taken.append(next(beam for beam in ranking if beam not in taken))
        assert index[sample, tx].tolist() == taken


def test_users_in_one_cell_get_neighbouring_beams():
    rg, streams = grid(num_streams_per_tx=3), StreamManagement(np.ones((3, 1)), 3)
    layer = sq.CodebookPrecoder(rg, sq.dft_codebook(8, 8), CARRIER, stream_management=streams)
    index = layer.select_beams(np.ones((1, 3, 1, 1, 8, 2, 64)), phi=[[0.1, 0.2, -0.9]])
    assert numpy(index).tolist() == [[[4, 5, 0]]]


def test_rzf_on_the_effective_channel_removes_the_interference():
    rg = grid(32, 0.02, num_streams_per_tx=2, **NULLED)
    streams = StreamManagement(np.ones((2, 1)), 2)
    h = sq.SquintedULAChannel(rg, 8, CARRIER)([0.1, 0.35])
    h = backend.reshape(h, [1, 2, 1, 1, 8, 2, 32])
    analog = sq.CodebookPrecoder(rg, sq.dft_codebook(8, 8), CARRIER, stream_management=streams)
    index = analog.select_beams(h)
    symbols = QAMSource(2)([1, 1, 2, int(rg.num_data_symbols)])
    digital = RZFPrecoder(rg, streams, return_effective_channel=True)
    x, h_eff = digital(ResourceGridMapper(rg)(symbols), analog.effective_channel(h, index))
    y, no = ApplyOFDMChannel()(analog(x, h, beam_index=index), h), tensor(1e-9, "float32")
    assert relative_error(LMMSEEqualizer(rg, streams)(y, h_eff, 0 * no, no)[0], symbols) < 1e-4


def test_takes_a_shipped_name_or_a_path(tmp_path):
    name = "cccp-hybrid-n128-l128-e0.05"
    sq.load_codebook(name).save(tmp_path / "copy.npz")
    for source in (name, tmp_path / "copy.npz"):
        assert sq.CodebookPrecoder(grid(), source, CARRIER).codebook == sq.load_codebook(name)

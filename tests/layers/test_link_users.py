"""Several users, their topologies, and a line of sight from any array."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import Antenna, AntennaArray, UMi
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from sionna_squint.layers.link import assembly
from sionna_squint.tensors import backend
from tests.frameworks import CARRIER, grid, numpy, seed, tensor, tensorflow_only
from tests.near_field import focused
from tests.pairwise import cover, label

# isort: split
import keras

DFT, LINES = sq.dft_codebook(16, 16), sq.delay_steering_codebook(16, 16, 4)
PANEL = sq.array_layout(AntennaArray(3, 4, "dual", "cross", "omni", CARRIER))
PILOTS = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [0]}


def down(count):
    return {"stream_management": StreamManagement(np.ones((count, 1), int), count)}


def link(rg, beams, **options):
    return sq.SquintLink(rg, beams, CARRIER, **{"coderate": None} | options)


def measured(layer, *arguments, **options):
    seed(1)
    b, b_hat, se = map(numpy, layer.measure(*arguments, **options))
    return b != b_hat, se.astype(float)


def two_users(gains, **options):
    angles = {"delay": [[0.0], [3e-7]], "aod_deg": [[-34.2], [25.9]], "tx_array": DFT.layout}
    rays = sq.Rays.from_angles(CARRIER, gain=np.c_[gains], **angles)
    return sq.RayDataset(rays, num_users=2, **options)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("perfect_csi", [True, False])
def test_each_user_has_its_own_codewords_and_a_far_one_fails_alone(direction, perfect_csi):
    streams = {"num_streams_per_tx": 2} if direction == "downlink" else {"num_tx": 2}
    rg, users = grid(64, 0.005, 4, **streams, **PILOTS), down(2) if "down" in direction else {}
    model = two_users([1e-5, 1e-7], direction=direction)
    options = {"channel_model": model, "coderate": 0.5, "perfect_csi": perfect_csi} | users
    wrong, se = measured(link(rg, DFT, normalize_channel="drop", **options), 3, 3.0, per_user=True)
    assert wrong.shape == (3, 2, 1, 192)
    assert wrong.any((2, 3)).tolist() == [[False, True]] * 3
    equal = link(rg, DFT, **options)
    assert not measured(equal, 3, 3.0)[0].any()
    # The mean power is 1, so the near user has all of both users'.
    no = float(numpy(equal.noise_variance(3.0)))
    assert se[:, 0] == pytest.approx(np.log2(1 + 2 * 16 / no), abs=0.03)


def test_ebno_is_each_users_own():
    alone = link(grid(), DFT).noise_variance(3.0)
    for rg, options in ((grid(num_streams_per_tx=4), down(4)), (grid(num_tx=4), {})):
        ends = {"combiner": DFT} if not options else {}
        shared = link(rg, None if ends else DFT, **options, **ends)
        assert numpy(shared.noise_variance(3.0)) == pytest.approx(numpy(alone))
        assert numpy(shared(2, 3.0)[0]).shape == (2, 4, 1, 256)


def test_two_cells_interfere():
    paths = {"delay": np.zeros((2, 2, 1)), "aod_deg": np.full((2, 2, 1), 3.583)}
    gain = np.array([[1, 0.1], [0.5, 1]])[..., None]
    model = sq.RayDataset(
        sq.Rays.from_angles(CARRIER, gain=gain, **paths, tx_array=DFT.layout), num_users=2
    )
    cells = {"stream_management": StreamManagement(np.eye(2, dtype=int), 1)}
    both = link(
        grid(16, 1e-4, num_tx=2), DFT, channel_model=model, normalize_channel="drop", **cells
    )
    se = measured(both, 1, 0.0, snr_db=0.0, per_user=True)[1]
    assert se[0] == pytest.approx(np.log2(1 + 16 / (1 + 16 * np.array([0.01, 0.25]))), rel=1e-3)
    with pytest.raises(ValueError, match="channel_model must be given for several cells"):
        link(grid(num_tx=2), DFT, **cells)


@pytest.mark.parametrize("kind", ["dual-polarised", "sector", "no cells", "uplink"])
@pytest.mark.slow
def test_a_planar_codebook_has_its_analytic_se_and_ber(kind):
    codebook = sq.planar_dft_codebook(PANEL, (4, 3))
    if kind == "sector":
        cells = [sq.Cells.equal(n, ends, "azimuth") for n, ends in ((4, (-20, 80)), (3, (-70, 10)))]
        codebook = codebook.replace(cells=cells[0], vertical_cells=cells[1])
    elif kind == "no cells":
        codebook = sq.Codebook(codebook.weights, layout=PANEL)
    ends = (None, {"combiner": codebook}) if kind == "uplink" else (codebook, {})
    wrong, se = measured(link(grid(15, 0.3, 1), ends[0], **ends[1]), 20000, -6.0, snr_db=0.0)
    assert se.mean() == pytest.approx(sq.average_se(codebook, 0.3), abs=4 * se.std() / 141 + 2e-3)
    assert wrong.mean() == pytest.approx(sq.uncoded_ber(codebook, 0.3, -6.0), rel=0.03)


def test_a_fixed_direction_gets_the_gain_of_its_cells_beam_on_both_polarisations():
    codebook, rg = sq.planar_dft_codebook(PANEL, (4, 3)), grid(1, 1e-6, 1)
    gain = codebook.gain(codebook.beam_index(0.3, -0.5), 0.3, 1.0, psi=-0.5)
    se = measured(link(rg, codebook, phi=0.3, psi=-0.5), 4, 0.0, snr_db=0.0)[1]
    assert se == pytest.approx(np.log2(1 + gain).item(), rel=1e-4)
    two = link(grid(1, 1e-6, 1, num_streams_per_tx=2), codebook)
    assert measured(two, 4, 0.0, 0.3, 0.0, psi=-0.5)[1] == pytest.approx(2 * se, rel=1e-4)


def test_a_precoder_with_a_layout_meets_a_near_user():
    rg = grid(16, num_symbols=1)
    precoder = sq.HybridPrecoder(rg, 1, CARRIER, method="digital", layout=DFT.layout)
    h = numpy(sq.SquintedULAChannel(rg, 16, CARRIER)([0.8], 0.06)).reshape(16, 16)
    se = measured(link(rg, precoder, phi=0.8, distance=0.06), 1, 0.0, snr_db=0.0)[1]
    assert se == pytest.approx(np.log2(1 + np.sum(np.abs(h) ** 2, 0)).mean(), rel=1e-5)
    assert abs(se - np.log2(17)) > 0.1


@pytest.mark.parametrize("method", [None, "exhaustive"])
def test_two_codebooks_multiply_their_gains(method):
    small, pilots = sq.dft_codebook(4, 4), {"num_repetitions": 2**20} if method else {}
    both = link(grid(1, 1e-6, 1), DFT, combiner=small, beam_training=method, **pilots)
    se = measured(both, 4000, 0.0, snr_db=40.0)[1]
    alone = sum(sq.average_se(end, 0.0, snr_db=40.0) for end in (DFT, small))
    assert se.mean() == pytest.approx(alone - np.log2(1e4), abs=0.03)
    assert both.num_pilots == (16 * 4 * 2**20 if method else 0)


@pytest.mark.parametrize(
    "case",
    cover(
        {
            "beams": ["dft", "lines", "rings"],
            "domain": ["frequency", "time"],
            "beam_training": [None, "exhaustive"],
            "squint": [True, False],
        }
    ),
    ids=label,
)
def test_the_shortcut_on_a_line_of_sight_equals_the_plain_chain(case, monkeypatch):
    options = dict(case)
    beams = {"dft": DFT, "lines": LINES, "rings": focused()}[options.pop("beams")]
    rg = grid(64, 0.02, cyclic_prefix_length=30, num_guard_carriers=(8, 8))
    quick = link(rg, beams, **options)
    monkeypatch.setattr(assembly, "_shortcut", lambda *_: None)
    plain = link(rg, beams, **options)
    assert quick._stages.shortcut is not plain._stages.shortcut
    (wrong, se), (expected, expected_se) = (measured(x, 200, -12.0) for x in (quick, plain))
    assert se == pytest.approx(expected_se, rel=1e-3)
    assert wrong.mean() == pytest.approx(expected.mean(), rel=0.1, abs=1e-3)


def test_users_share_pilots_on_the_way_down_and_take_turns_on_the_way_up():
    sent, received = grid(num_streams_per_tx=3), grid(num_tx=3)
    precoder = sq.CodebookRZFPrecoder(sent, DFT, CARRIER, **down(3))
    assert link(sent, precoder, beam_training="exhaustive").num_pilots == 16
    assert link(sent, precoder, beam_training="hierarchical").num_pilots == 3 * 8
    assert link(received, None, combiner=DFT, beam_training="exhaustive").num_pilots == 3 * 16


def test_a_trained_precoder_is_measured_and_never_stale():
    rg = grid()
    layer = sq.CodebookPrecoder(rg, DFT, CARRIER, trainable=True)
    early = link(rg, layer)
    layer.phase.assign(layer.phase * 0.9)
    with pytest.raises(ValueError, match="make the link again"):
        early(2, 0.0)
    se = measured(link(rg, layer), 8, 0.0)[1]
    assert se == pytest.approx(measured(link(rg, layer.to_codebook()), 8, 0.0)[1], rel=1e-5)
    assert se != pytest.approx(measured(link(rg, DFT), 8, 0.0)[1], rel=0.01)


@pytest.mark.compiles
def test_a_saved_link_keeps_its_layers_and_users(tmp_path):
    rg = grid(16, num_streams_per_tx=2)
    precoder = sq.CodebookRZFPrecoder(rg, LINES, CARRIER, **down(2))
    layer, ebno_db = link(rg, precoder, phi=[0.1, -0.6]), keras.Input((), batch_size=4)
    keras.Model(ebno_db, layer(batch_size=4, ebno_db=ebno_db)).save(tmp_path / "link.keras")
    loaded = keras.saving.load_model(tmp_path / "link.keras").layers[-1]
    assert np.array_equal(*(measured(x, 4, -9.0, per_user=True)[1] for x in (loaded, layer)))


@pytest.mark.compiles
def test_a_frozen_link_of_config_version_3_loads():
    loaded = keras.saving.load_model(Path(__file__).parent / "samples" / "model-v3.keras")
    rg = grid(16, num_streams_per_tx=2)
    precoder = sq.CodebookRZFPrecoder(rg, LINES, CARRIER, **down(2))
    fresh = link(rg, precoder, combiner=sq.dft_codebook(2, 2), phi=[0.1, -0.6], psi=[0.0, 0.2])
    assert np.allclose(
        *(measured(x, 4, -9.0, per_user=True)[1] for x in (loaded.layers[-1], fresh))
    )


def links_of_config_version_4():
    rg, places = grid(16, num_streams_per_tx=2), {"phi": [0.1, -0.6]}
    rules = {"power_allocation": "wmmse", "objective": "proportional-fair", "user_weights": [1, 2]}
    precoder = sq.CodebookRZFPrecoder(rg, LINES, CARRIER, num_rf_chains=3, **rules, **down(2))
    estimator = sq.HybridChannelEstimator(rg, 2, CARRIER, num_probes=6, method="gsomp")
    separate = sq.CodebookPrecoder(rg, DFT, CARRIER, selection="separate", **down(2))
    return (
        link(rg, precoder, estimator=estimator, pilot_snr_db=-3, **places),
        link(rg, separate, beam_training="hierarchical", detector="coherent", **places),
    )


@pytest.mark.compiles
def test_frozen_links_of_config_version_4_load():
    loaded = keras.saving.load_model(Path(__file__).parent / "samples" / "model-v4.keras")
    for pair in zip(loaded.layers[-2:], links_of_config_version_4(), strict=True):
        assert np.allclose(*(measured(x, 4, -15.0, per_user=True)[1] for x in pair))


def test_a_codebooks_ttds_without_squint_are_warned_of(recwarn):
    for make in (link, partial(sq.BeamformedChannel, carrier_frequency=CARRIER)):
        make(grid(), LINES.replace(delays=None), squint=False)
        assert not [w for w in recwarn if "TTD" in str(w.message)]
        with pytest.warns(UserWarning, match="TTDs make a squint of their own"):
            make(grid(), LINES, squint=False)


def umi_link(topology, count=2):
    element = ("single", "V", "omni", CARRIER)
    model = UMi(CARRIER, "low", Antenna(*element), AntennaArray(1, 16, *element), "downlink")
    rg = grid(8, num_symbols=1, num_streams_per_tx=count)
    return link(rg, DFT, channel_model=model, topology=topology, **down(count))


def test_a_topology_drops_new_users_for_each_batch_of_any_size():
    places = []

    def topology(batch_size):
        users = gen_single_sector_topology(batch_size, 2, "umi")
        places.append(numpy(users[0]).copy())
        return users

    layer = umi_link(topology)
    assert [len(layer(size, 0.0)[0]) for size in (3, 3, 2)] == [3, 3, 2]
    assert np.abs(places[0] - places[1]).max() > 1
    # Nothing of an earlier drop stays, or a sweep could not resume.
    assert np.array_equal(measured(layer, 3, 0.0)[1], measured(umi_link(topology), 3, 0.0)[1])


@tensorflow_only
@pytest.mark.compiles
def test_a_topology_that_a_graph_would_freeze_warns():
    users = gen_single_sector_topology(2, 2, "umi")
    layer = umi_link(lambda _: users)
    with pytest.warns(UserWarning, match="every call has the same users"):
        backend.compiled(lambda e: layer(2, e)).get_concrete_function(tensor(0.0))


@pytest.mark.filterwarnings("error:.*topology")
@pytest.mark.parametrize("jit_compile", [False, pytest.param(True, marks=pytest.mark.compiles)])
def test_a_sweeps_intervals_are_over_drops(jit_compile):
    def build(codebook, bandwidth):
        return umi_link(partial(gen_single_sector_topology, num_ut=3, scenario="umi"), 3)

    sizes = {"max_draws": 8, "batch_size": 4, "jit_compile": jit_compile}
    (row,) = sq.sweep(DFT, 1e9, 0, carrier_frequency=CARRIER, link=build, **sizes).rows
    assert (row["draws"], row["blocks"], row["bits"]) == (8, 24, 24 * 16)
    assert row["se_low"] < row["se"] < row["se_high"]


def test_a_ray_without_gain_does_not_set_the_timing():
    rays = sq.Rays(CARRIER, np.reshape([0, 1], (1, 1, 1, 1, 2)), [[[0.0, 1e-7]]])
    rg = grid(64, 0.01, cyclic_prefix_length=12, num_guard_carriers=(4, 4), **PILOTS)
    for options in ({"domain": "time"}, {"perfect_csi": False}):
        layer = link(rg, sq.dft_codebook(1, 1), channel_model=sq.RayDataset(rays), **options)
        assert not measured(layer, 4, 30.0)[0].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": [0.1, 0.2, 0.3]}, "one for each of 2 users"),
        ({"psi": 0.1}, "phi must be given with psi"),
        ({"phi": 0.9, "psi": 0.9}, r"phi\^2 \+ psi\^2 must be at most 1"),
        ({"normalize_channel": "user"}, "True or False, or 'drop'"),
        ({"topology": len}, "topology must be left out without a channel_model"),
        ({"topology": len, "channel_model": "rays"}, "a channel_model with set_topology"),
        (down(3), r"those of resource_grid, \(1, 2\)"),
        ({"beams": None, "combiner": DFT}, "codebook must be given on a line of sight"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    settings = {"beams": DFT} | down(2) | options
    if "channel_model" in options:
        settings["channel_model"] = two_users([1, 1])
    with pytest.raises(ValueError, match=message):
        link(grid(num_streams_per_tx=2), **settings)(2, 0.0)

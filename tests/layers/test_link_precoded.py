import copy
import pickle

import numpy as np
import pytest
from scipy.stats import norm
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement

import sionna_squint as sq
from sionna_squint.adapters.scenarios import cdl_model
from sionna_squint.tensors import backend
from tests.frameworks import CARRIER, grid, numpy, seed, tensor

USER, PANEL = (AntennaArray(1, n, "dual", "cross", "omni", CARRIER) for n in (1, 8))
BEAMS = sq.Codebook(
    np.kron(np.eye(2), sq.dft_codebook(8, 8).weights), layout=sq.array_layout(PANEL)
)
TWO = {"num_streams_per_tx": 2}


def cdl(speed=0.0):
    return CDL("C", 1e-9, CARRIER, USER, PANEL, "downlink", min_speed=speed, max_speed=speed)


def two_rays(num_ant=16):
    """One user, whose channel is the same in every draw."""
    angles = {"aod_deg": [50, -20], "aoa_deg": [30, -30], "gain": [1, 0.8]}
    arrays = {"tx_array": sq.ArrayLayout.linear(num_ant), "rx_array": sq.ArrayLayout.linear(2)}
    rays = sq.Rays.from_angles(carrier_frequency=CARRIER, delay=[1e-7, 1.01e-7], **angles, **arrays)
    return sq.RayDataset(rays)


def hybrid(rg, method="covariance", **options):
    return sq.HybridPrecoder(rg, 2, CARRIER, method=method, **options)


def ber(link, batch_size, ebno_db):
    seed(2)
    return np.not_equal(*map(numpy, link(batch_size, ebno_db))).mean()


@pytest.mark.parametrize("kind", ["codebook", "zero-forcing", "steering"])
def test_the_se_is_that_of_the_layers_with_one_design_for_a_moving_user(kind):
    rg, model = grid(16, 1e-5, 5, **TWO), cdl(speed=100.0)
    given = layer = sq.CodebookRZFPrecoder(rg, BEAMS, CARRIER)
    if kind == "codebook":
        given, layer = BEAMS, sq.CodebookPrecoder(rg, BEAMS, CARRIER)
    elif kind == "steering":
        given, layer = hybrid(rg, "omp"), hybrid(rg, "omp", layout=BEAMS.layout)
    link = sq.SquintLink(rg, given, CARRIER, coderate=None, channel_model=model)
    seed(3)
    se = numpy(link.measure(3, 0.0, snr_db=10.0)[2])
    seed(3)
    h = sq.GenerateSquintedOFDMChannel(model, rg, True)(3)
    choose = layer.select_beams if kind == "codebook" else layer.design
    h_eff = layer.effective_channel(h, choose(h, 0.5))
    expected = sq.SpectralEfficiency(rg, StreamManagement(np.ones((1, 1)), 2))(h_eff, 0.1)
    assert se == pytest.approx(numpy(expected), rel=1e-3)


def test_digital_streams_have_the_ber_of_the_singular_values_at_the_true_ebno():
    rg, model, ebno = grid(32, **TWO), two_rays(), 10**-0.9
    link = sq.SquintLink(rg, hybrid(rg, "digital"), CARRIER, coderate=None, channel_model=model)
    h = numpy(sq.GenerateSquintedOFDMChannel(model, rg, True)(1))[0, 0, :, 0, :, 0]
    gains = np.linalg.svd(h.transpose(2, 0, 1), compute_uv=False) ** 2
    expected = norm.sf(np.sqrt(2 * ebno * gains)).mean()
    assert ber(link, 400, -9.0) == pytest.approx(expected, rel=0.05)


def test_a_codeword_survives_a_stream_that_water_filling_leaves_silent():
    rg = grid(64, **TWO)
    arrays = {"tx_array": sq.ArrayLayout.linear(4), "rx_array": sq.ArrayLayout.linear(2)}
    ray = sq.Rays.from_angles(
        carrier_frequency=CARRIER, delay=[0.0], gain=[1], aod_deg=[9], aoa_deg=[5], **arrays
    )
    precoder = hybrid(rg, "digital", power_allocation="water-filling")
    link = sq.SquintLink(rg, precoder, CARRIER, coderate=0.25, channel_model=sq.RayDataset(ray))
    assert ber(link, 4, 10.0) == 0


@pytest.mark.parametrize("kind", ["codebook", "zero-forcing", "delay-phase", "digital"])
def test_pilots_leave_no_error_floor(kind):
    rg = grid(128, 0.1, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[0], **TWO)
    lines = sq.delay_steering_codebook(32, 32, num_delays=8)
    beams = late = lines.replace(delays=lines.delays + 80)
    if kind == "zero-forcing":
        beams = sq.CodebookRZFPrecoder(rg, late, CARRIER)
    elif kind != "codebook":
        beams = hybrid(rg, kind, num_delays=8 if kind == "delay-phase" else None)
    options = {"coderate": None, "perfect_csi": False, "num_bits_per_symbol": 4}
    link = sq.SquintLink(rg, beams, CARRIER, channel_model=two_rays(32), **options)
    assert ber(link, 4, 40.0) == 0


@pytest.mark.compiles
def test_copies_pickles_and_compiled_links_carry_the_bits():
    rg = grid(16, **TWO)
    precoder = hybrid(rg, layout=sq.ArrayLayout.linear(16))
    options = {"coderate": None, "channel_model": two_rays(), "precision": "double"}
    link = sq.SquintLink(rg, precoder, CARRIER, **options)
    for other in (copy.deepcopy(link), pickle.loads(pickle.dumps(link))):
        assert ber(other, 8, -10.0) == ber(link, 8, -10.0) > 0
    b, b_hat, se = backend.compiled(lambda e: link.measure(2, e))(tensor(30.0, "float64"))
    assert np.array_equal(numpy(b), numpy(b_hat))
    # Mixed modes follow the eigenvectors' errors to first order, and XLA has its own solver.
    assert numpy(se) == pytest.approx(numpy(link.measure(2, 30.0)[2]), rel=1e-8)


def test_a_sweep_compares_methods_by_name():
    def link(method, bandwidth):
        rg = grid(16, bandwidth / 2 / CARRIER, **TWO)
        return sq.SquintLink(
            rg, hybrid(rg, method), CARRIER, coderate=None, channel_model=two_rays(64)
        )

    options = {"carrier_frequency": CARRIER, "max_draws": 8, "batch_size": 8, "jit_compile": False}
    analog, digital = sq.sweep(["covariance", "digital"], 5e9, -12, link=link, **options).rows
    assert digital["se"] > 1.2 * analog["se"]
    assert digital["ber"] < analog["ber"]


def test_what_cannot_work_is_refused():
    rg, model = grid(16, **TWO), two_rays()
    two_users = {"stream_management": StreamManagement(np.ones((2, 1)), 2)}
    one_user = {"stream_management": StreamManagement(np.ones((1, 1)), 2)}
    wide = sq.dft_codebook(16, 16, spacing=0.6)
    for beams, options, message in [
        (hybrid(rg), {"channel_model": None}, "HybridPrecoder's layout must be given on a line"),
        (wide, {"channel_model": None}, "at most 1 on a line of sight, which carries one for each"),
        (hybrid(grid(16)), {}, r"streams must be the link's, \(1, 2\)"),
        (hybrid(rg, **two_users), one_user, "the same in the link and its layers"),
        (None, {}, "codebook must be given, to send 2 streams from the 16 antennas"),
        (BEAMS, {"combiner": hybrid(rg)}, "or a HybridCombiner, got 'HybridPrecoder'"),
        (hybrid(grid(16, 0.1, **TWO)), {}, "the precoder's subcarrier_spacing"),
        (hybrid(grid(16, dc_null=True, **TWO)), {}, "the precoder's dc_null"),
        (sq.HybridPrecoder(rg, 2, 30e9), {}, "the precoder's carrier_frequency"),
        (hybrid(rg, layout=wide.layout), {}, "the precoder's layout"),
        (wide, {}, "differs in position"),
        (sq.CodebookRZFPrecoder(rg, wide, CARRIER), {}, "differs in position"),
        (sq.HybridCombiner(rg, 2, CARRIER), {}, "or a CodebookRZFPrecoder, got 'HybridCombiner'"),
        (wide, {"channel_model": cdl_model("A", wide, CARRIER)}, "at most 1, the antennas"),
    ]:
        with pytest.raises(ValueError, match=message):
            sq.SquintLink(
                rg, beams, CARRIER, **{"coderate": None, "channel_model": model} | options
            )

"""The link in the time domain, and the receiver's timing in both."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sionna.phy.ofdm import PilotPattern

import sionna_squint as sq
from tests.frameworks import CARRIER, grid, numpy, relative_error, seed

BANDWIDTH = 2.8e9
DFT = sq.dft_codebook(128, 128)
STEERED = sq.delay_steering_codebook(128, 128, 128)
UNCODED = {"coderate": None, "num_bits_per_symbol": 4}


def ber(link, batch_size, ebno_db, **options):
    seed(5)
    return np.not_equal(*map(numpy, link(batch_size, ebno_db, **options))).mean()


def guarded(prefix, num_symbols=4):
    return grid(64, num_symbols=num_symbols, cyclic_prefix_length=prefix, num_guard_carriers=(4, 4))


def two_rays(codebook, direction="downlink", delay=3e-9, doppler=0.0):
    table = {"delay": [1e-6, 1e-6 + delay], "gain": [1, 0.5j], "aod_deg": [50, 48]}
    rays = sq.Rays.from_angles(CARRIER, **table, doppler=[doppler, 0], tx_array=codebook.layout)
    return sq.RayDataset(rays, direction=direction)


@pytest.mark.parametrize(
    ("codebook", "direction"),
    [
        (DFT, None),
        (STEERED, None),
        (DFT, "downlink"),
        (sq.delay_steering_codebook(128, 128, 4), "uplink"),
    ],
)
def test_with_a_long_enough_prefix_the_domains_agree(codebook, direction):
    prefix = sq.cyclic_prefix_length(codebook, BANDWIDTH, CARRIER, 3e-9)
    model = direction and two_rays(codebook, direction, doppler=1e6)
    options = {"phi": np.linspace(-1, 1, 200)} if model is None else {}
    rates = [
        ber(
            sq.SquintLink(
                guarded(prefix), codebook, CARRIER, **UNCODED, channel_model=model, domain=domain
            ),
            200,
            -12.0,
            **options,
        )
        for domain in ("frequency", "time")
    ]
    assert rates[0] > 0.005
    assert rates[1] == pytest.approx(rates[0], rel=0.06)


@settings(max_examples=6)
@given(st.sampled_from([1, 2, 8, 64]), st.floats(0, 5e-9), st.booleans())
def test_the_stated_prefix_leaves_no_interference(num_delays, delay, line_of_sight):
    codebook = sq.delay_steering_codebook(64, 16, num_delays)
    spread = 0 if line_of_sight else delay
    prefix = sq.cyclic_prefix_length(
        codebook, BANDWIDTH, CARRIER, spread, line_of_sight=line_of_sight
    )
    model = None if line_of_sight else two_rays(codebook, delay=delay)
    options = {"coderate": None, "num_bits_per_symbol": 8, "precision": "double"}
    link = sq.SquintLink(
        guarded(prefix), codebook, CARRIER, **options, channel_model=model, domain="time"
    )
    assert ber(link, 8, 150.0) == 0


def test_a_short_prefix_leaves_a_floor_unless_delay_lines_undo_the_arrays_delay():
    def floor(codebook, domain="time"):
        link = sq.SquintLink(guarded(0), codebook, CARRIER, **UNCODED, phi=0.913, domain=domain)
        return ber(link, 16, 80.0)

    assert floor(DFT) > 0.05
    assert floor(DFT, "frequency") == floor(STEERED) == 0


def test_a_delay_line_is_a_true_delay():
    # Two halves, 10 samples apart. A cyclic shift would need no prefix for that.
    codebook = sq.Codebook([[1, 0.5]], delays=[[0, 100]])
    links = [
        sq.SquintLink(guarded(prefix), codebook, CARRIER, **UNCODED, phi=0.0, domain="time")
        for prefix in (0, sq.cyclic_prefix_length(codebook, BANDWIDTH, CARRIER))
    ]
    assert ber(links[0], 16, 80.0) > 0.01
    assert ber(links[1], 16, 80.0) == 0


def test_the_prefix_follows_the_array_the_lines_and_the_channel():
    def prefix(array, *args, **options):
        return sq.cyclic_prefix_length(array, BANDWIDTH, CARRIER, *args, **options)

    # Each half of the array is 3.2 samples long.
    assert prefix(DFT) == prefix(DFT.layout) == 2 * (6 + 4)
    assert prefix(DFT, 1e-8) == 20 + 28
    assert (prefix(STEERED), prefix(STEERED, line_of_sight=True)) == (2 * (6 + 7), 2 * 6)
    with pytest.raises(ValueError, match=r"maximum_delay_spread must be .* in seconds, got 30"):
        prefix(DFT, 30)


def test_rays_beyond_the_taps_are_refused():
    model = two_rays(DFT)
    link = sq.SquintLink(
        guarded(8),
        DFT,
        CARRIER,
        **UNCODED,
        channel_model=model,
        domain="time",
        maximum_delay_spread=1e-9,
    )
    with pytest.raises(ValueError, match="power later than maximum_delay_spread"):
        link(1, 0.0)
    with pytest.raises(ValueError, match="maximum_delay_spread must be left out"):
        sq.SquintLink(guarded(8), DFT, CARRIER, maximum_delay_spread=1e-9)


def test_the_time_link_runs_on_a_cdl():
    codebook = sq.dft_codebook(8, 8)
    model = sq.cdl_model("D", codebook, CARRIER, delay_spread=5e-10)
    link = sq.SquintLink(
        guarded(40, 2), codebook, CARRIER, coderate=None, channel_model=model, domain="time"
    )
    noisy, clean = (np.not_equal(*map(numpy, link(4, e))).mean() for e in (-20, 30))
    assert (noisy > 0.2, clean) == (True, 0)


def sparse_pilots():
    rg, mask = grid(256), np.zeros((1, 1, 2, 256), np.int32)
    mask[..., 0, ::4] = 1
    rg.pilot_pattern = PilotPattern(mask, np.ones((1, 1, 64), np.complex64))
    return rg


def test_sparse_pilots_suffer_no_floor_from_the_beams_common_delay():
    options = {"coderate": None, "num_bits_per_symbol": 6, "perfect_csi": False}
    assert ber(sq.SquintLink(sparse_pilots(), STEERED, CARRIER, **options), 200, 30.0) == 0
    # The same holds for the time that the first ray takes to arrive.
    late = sq.SquintLink(
        sparse_pilots(), STEERED, CARRIER, **options, channel_model=two_rays(DFT, delay=0)
    )
    assert ber(late, 8, 30.0) == 0


def test_linear_interpolation_follows_a_changing_channel_better():
    options = {"coderate": None, "num_bits_per_symbol": 8, "perfect_csi": False, "phi": 0.2}
    nearest, linear = (
        ber(
            sq.SquintLink(sparse_pilots(), DFT, CARRIER, **options, interpolation_type=kind),
            8,
            60.0,
        )
        for kind in ("nn", "lin")
    )
    assert linear < nearest / 5


def test_ones_own_link_can_remove_the_common_delay():
    phi, rg = STEERED.cells.centres[[3, 120]], grid()
    h = sq.SquintedULAChannel(rg, 128, CARRIER)(phi)
    precoder = sq.CodebookPrecoder(rg, STEERED, CARRIER, remove_common_delay=True)
    timed = numpy(sq.BeamformedChannel(rg, STEERED, CARRIER, remove_common_delay=True)(phi))
    assert relative_error(timed, timed[..., :1] + 0 * timed) < 1e-5
    assert relative_error(precoder.effective_channel(h, [3, 120]), timed) < 1e-5
    untimed = numpy(sq.BeamformedChannel(rg, STEERED, CARRIER)(phi))
    assert (
        relative_error(np.abs(untimed), np.abs(timed)) < 1e-5 < 0.5 < relative_error(untimed, timed)
    )


@pytest.mark.parametrize("connection", ["full", "subarrays"])
def test_a_precoders_prefix_holds_its_delay_lines(connection):
    """Lines that cancel the array's delays towards one ray double them towards the other."""
    layout, bandwidth = sq.ArrayLayout.linear(64), 0.4 * CARRIER
    rays = sq.Rays.from_angles(
        CARRIER, delay=[0, 0], gain=[1, 0.9], aod_deg=[70, -70], tx_array=layout
    )

    def errors(prefix):
        rg = grid(64, 0.2, 3, cyclic_prefix_length=prefix, num_guard_carriers=(8, 8))
        hardware = {"method": "delay-phase", "num_delays": 8, "connection": connection}
        precoder = sq.HybridPrecoder(rg, 2, CARRIER, **hardware)
        options = {"coderate": None, "num_bits_per_symbol": 8, "domain": "time"}
        link = sq.SquintLink(rg, precoder, CARRIER, channel_model=sq.RayDataset(rays), **options)
        seed(1)
        return np.not_equal(*map(numpy, link(8, 60.0))).mean(), precoder, rg

    floor, precoder, rg = errors(0)
    weights = precoder.design(sq.GenerateSquintedOFDMChannel(sq.RayDataset(rays), rg)(1), 1e-3)
    bare, own, any_design = (
        sq.cyclic_prefix_length(x, bandwidth, CARRIER, **given)
        for x, given in ((layout, {}), (weights, {}), (precoder, {"layout": layout}))
    )
    assert bare < own <= any_design
    assert errors(own)[0] == errors(any_design)[0] == 0 < floor


def test_the_prefix_of_a_layer_with_a_codebook_is_that_codebooks():
    lines = sq.delay_steering_codebook(64, 8, 8)
    prefix = partial(sq.cyclic_prefix_length, bandwidth=8e9, carrier_frequency=CARRIER)
    for kind in (sq.CodebookPrecoder, sq.CodebookRZFPrecoder, sq.CodebookCombiner):
        assert prefix(kind(grid(), lines, CARRIER)) == prefix(lines) > prefix(lines.layout)
    with pytest.raises(ValueError, match="layout must be given for a layer without one"):
        prefix(sq.HybridPrecoder(grid(), 1, CARRIER))
    with pytest.raises(ValueError, match="layout must be left out"):
        prefix(lines, layout=lines.layout)


def test_a_design_whose_delays_leave_the_taps_is_refused(monkeypatch):
    monkeypatch.setattr(sq.HybridPrecoder, "line_lead", lambda self, reach: reach / 10)
    hardware = {"method": "delay-phase", "num_delays": 4, "layout": DFT.layout}
    precoder = sq.HybridPrecoder(guarded(8), 1, CARRIER, **hardware)
    with pytest.raises(ValueError, match="set max_delay to that"):
        sq.SquintLink(guarded(8), precoder, CARRIER, coderate=None, domain="time", phi=0.9)(1, 0.0)

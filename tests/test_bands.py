"""Separate bands, against sums over frequencies in Hz that know nothing of squint factors."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots
from sionna_squint.formats.registry import FORMATS
from sionna_squint.theory.ber import qam_ber
from sionna_squint.theory.information import bit_information
from tests import near_field
from tests.pairwise import cover, label
from tests.theory.brute_force import channel, mean_rule, panel

TWO = sq.Bands([24.5e9, 29e9], 400e6)
UNEVEN = sq.Bands([39e9, 24e9, 28e9], [1e9, 3e9, 0.5e9], carrier_frequency=27e9)


def gains(codebook, bands, num_users=150, num_frequencies=40, ends=False):
    """Return gains [frequencies, users] on equal cells, and the shares of each axis."""

    def rule(low, high, count):
        return (
            (np.linspace(low, high, count), np.ones(count)) if ends else mean_rule(low, high, count)
        )

    each = [
        rule(centre - width / 2, centre + width / 2, num_frequencies)
        for centre, width in zip(bands.centres, bands.widths, strict=True)
    ]
    hertz, by_band = np.concatenate(each, axis=1)
    by_band *= np.repeat(bands.widths, num_frequencies) / sum(bands.widths)
    users, by_user = rule(0, 1, num_users)
    found, count = [], codebook.num_beams
    for cell, beam in enumerate(codebook.weights):
        phi = codebook.cells.quantile((cell + users) / count)
        field = channel(codebook, cell, phi, hertz / bands.carrier_frequency) @ beam
        found.append(np.abs(field.reshape(len(hertz), -1)) ** 2)
    return np.hstack(found), by_band, np.tile(by_user, count) / count


def values(codebook, bands, objective):
    """Return what each beam was designed for, in bit/s/Hz."""
    gain, by_band, by_user = gains(codebook, bands, 60, 24, objective == "min")
    se = np.log2(1 + gain).reshape(len(gain), codebook.num_beams, -1)
    if objective == "min":
        return se.min(axis=(0, 2))
    return np.einsum("fbu,f,u->b", se, by_band, by_user[:60]) * codebook.num_beams


@pytest.mark.parametrize(
    ("bands", "codebook"),
    [
        (TWO, sq.dft_codebook(12, 5, users="azimuth", sector_deg=(-20, 70))),
        (UNEVEN, sq.dft_codebook(5, 4, spacing=0.4)),
        (UNEVEN, sq.delay_steering_codebook(6, 6, 3)),
    ],
)
def test_the_judges_match_plain_sums(bands, codebook):
    gain, by_band, by_user = gains(codebook, bands)
    se = [by_band @ np.log2(1 + snr * gain) @ by_user for snr in (1, 10)]
    assert sq.average_se(codebook, bands, snr_db=[0, 10]) == pytest.approx(se, abs=1e-4)
    ber = by_band @ qam_ber(4 * gain, 4) @ by_user
    assert sq.uncoded_ber(codebook, bands, 0, num_bits_per_symbol=4) == pytest.approx(ber, rel=1e-3)
    gain, by_band, _ = gains(codebook, bands, 1000, 12, ends=True)
    assert sq.worst_gain(codebook, bands) == pytest.approx(gain.min(), abs=1e-4)
    information = by_band @ bit_information(10 * np.log10(gain) - 4, 2) / by_band.sum()
    outage = np.mean(information < 0.5)
    assert 0.05 < outage < 0.95
    assert sq.outage_probability(codebook, bands, -4) == pytest.approx(outage, abs=0.003)


def test_the_limit_for_each_antenna_holds_on_every_band():
    codebook = sq.Codebook([[1, 2, 2, 1]], cells=sq.Cells([0, 0.3]), delays=[[0, 0, 0.4, 0.4]])
    gain, by_band, by_user = gains(codebook, TWO)
    se = by_band @ np.log2(1 + 0.625 * gain) @ by_user
    assert sq.average_se(codebook, TWO, power_limit="antenna") == pytest.approx(se, abs=1e-4)
    least = sq.worst_gain(codebook, TWO, power_limit="antenna")
    assert least == pytest.approx(0.625 * sq.worst_gain(codebook, TWO))


def test_bands_that_touch_are_one_band():
    bands, codebook = sq.Bands([27e9, 29e9], [3e9, 1e9]), sq.delay_steering_codebook(16, 8, 2)
    squint = sq.squint_factor(4e9, bands.carrier_frequency)
    assert bands.carrier_frequency == 27.5e9
    assert sq.average_se(codebook, bands) == pytest.approx(
        sq.average_se(codebook, squint), abs=1e-4
    )
    bound = sq.se_upper_bound(16, 8, squint)
    assert sq.se_upper_bound(16, 8, bands) == pytest.approx(bound, abs=1e-4)


@pytest.mark.parametrize(
    ("size", "hardware", "least"),
    [
        (8, {}, 2.708 - 0.005),
        (32, {}, 4.005 - 0.005),
        (64, {}, 4.802 - 0.005),
        (32, {"architecture": "analog"}, 3.795 - 0.01),
        pytest.param(64, {"architecture": "analog"}, 4.546 - 0.01, marks=pytest.mark.slow),
    ],
)
def test_designs_reach_the_reference_values(size, hardware, least):
    codebook = sq.optimal_codebook(size, size, TWO, **hardware)
    se, bound = sq.average_se(codebook, TWO), sq.se_upper_bound(size, size, TWO)
    assert least < se < bound + 1e-5
    assert se + codebook.gap.mean() == pytest.approx(bound, abs=1e-4)
    assert codebook.design["certified"] == (not hardware)
    assert sq.Codebook(codebook.weights).cells == codebook.cells


def test_small_arrays_gain_nothing():
    whole = sq.optimal_codebook(8, 8, sq.squint_factor(4.9e9, 26.75e9))
    assert sq.se_upper_bound(8, 8, TWO) - sq.average_se(whole, TWO) < 0.005


@pytest.mark.parametrize("objective", ["mean", "min"])
def test_no_beam_passes_the_certificate(objective):
    sector = {"sector_deg": (20, 50), "objective": objective}
    codebook = sq.optimal_codebook(24, 2, UNEVEN, **sector)
    assert codebook.design["certified"]
    # A second search, over the whole span, and small steps in any direction.
    rivals = [sq.optimal_codebook(24, 2, 0.46, **sector)]
    for noise in np.random.default_rng(0).normal(0, 0.003, (5, 2, 48)):
        rivals.append(codebook.replace(weights=codebook.weights + noise.view(complex)))
    reached = values(codebook, UNEVEN, objective)
    assert (values(rivals[0], UNEVEN, objective) < reached - 0.05).all()
    assert all((values(rival, UNEVEN, objective) < reached + 1e-4).all() for rival in rivals)


HARDWARE = {
    "architecture": ["analog", "hybrid"],
    "phase_bits": [None, 2],
    "objective": ["mean", "min"],
    "lines": ["none", "free", "stepped"],
}
LINES = {"free": {"num_delays": 2}, "stepped": {"num_delays": 2, "max_delay": 1, "delay_step": 0.5}}


def is_quick(case):
    return (case["objective"], case["lines"], case["phase_bits"]) != ("min", "free", 2)


@pytest.mark.slow
@pytest.mark.parametrize("case", cover(HARDWARE, is_quick), ids=label)
def test_all_hardware_does_better_than_for_the_whole_span(case):
    options = case | LINES.get(case["lines"], {}) | {"sector_deg": (50, 54)}
    del options["lines"]
    bands, objective = sq.Bands([21e9, 35e9], [0.4e9, 0.4e9]), case["objective"]
    codebook = sq.optimal_codebook(12, 1, bands, **options)
    whole = sq.optimal_codebook(12, 1, 7.2 / 28, **options | {"objective": "mean"})
    assert values(codebook, bands, objective) > values(whole, bands, objective) + 0.01
    assert values(codebook, bands, objective) + codebook.gap < np.log2(13)
    assert np.allclose(np.abs(codebook.weights), 12**-0.5) == (case["architecture"] == "analog")
    if case["phase_bits"]:
        assert np.allclose(np.angle(codebook.weights**4), 0)
    if case["lines"] == "stepped":
        assert set(codebook.delays.flat) <= {0, 0.5, 1}


@pytest.mark.slow
def test_short_lines_wrap_their_delays_and_longer_ones_are_never_worse():
    options = {"architecture": "analog", "num_delays": 4, "sector_deg": (55, 60)}
    designs = [sq.optimal_codebook(32, 1, TWO, max_delay=most, **options) for most in (3, 5, None)]
    se = [sq.average_se(codebook, TWO) for codebook in designs]
    assert designs[2].delays.max() > 10
    assert se[2] - 0.03 < se[0] < se[1] + 1e-4 < se[2] + 2e-4


def test_cccp_climbs_towards_the_bound():
    sector = {"sector_deg": (50, 55)}
    se = sq.average_se(sq.cccp_codebook(24, 1, TWO, **sector), TWO)
    assert se == pytest.approx(sq.se_upper_bound(24, 1, TWO, **sector), abs=0.01)


@given(st.floats(15e9, 50e9), st.sampled_from(["linear", "planar", "near"]))
def test_the_form_at_another_carrier_has_the_same_gain_at_each_frequency(carrier, kind):
    where, hertz = {"psi": 0.3}, np.array([24e9, 29e9])
    codebook = (
        sq.dft_codebook(4, 4) if kind == "linear" else sq.planar_dft_codebook(panel(2, 2), (2, 2))
    )
    if kind == "near":
        where, codebook = {"distance": 0.3}, near_field.focused()
    codebook = codebook.replace(
        delays=np.random.default_rng(0).uniform(0, 9, codebook.weights.shape)
    )
    moved = codebook.at_carrier(carrier, 28e9)
    expected = codebook.gain(1, [-0.4, 0.7], hertz / 28e9, **where)
    assert moved.gain(1, [-0.4, 0.7], hertz / carrier, **where) == pytest.approx(expected)
    assert (moved.cells, moved.carrier_frequency) == (codebook.cells, carrier)
    np.testing.assert_allclose(moved.at_carrier(28e9).weights, codebook.weights)


def test_the_form_at_another_carrier_has_a_true_record():
    built = {"architecture": "analog", "phase_bits": 2, "num_delays": 2, "max_delay": 0.5}
    codebook = sq.optimal_codebook(4, 2, 0.2, **built)
    moved = codebook.at_carrier(21e9, 28e9)
    assert (moved.design["max_delay"], moved.design["spacing"], moved.gap) == (0.375, 0.375, None)
    assert not moved.design.keys() & {"phase_bits", "squint_factor", "certified"}


@pytest.mark.parametrize("delayed", [False, True])
def test_each_band_runs_in_a_link_on_its_own_grid(delayed):
    config.seed = 1
    codebook = (
        sq.delay_steering_codebook(32, 32, 2) if delayed else sq.optimal_codebook(32, 32, TWO)
    )
    draws = []
    for centre, width in zip(TWO.centres, TWO.widths, strict=True):
        form = codebook.at_carrier(centre, TWO.carrier_frequency)
        link = sq.SquintLink(ResourceGrid(1, 31, width / 31), form, centre, coderate=None)
        se = sq.to_numpy(link.measure(3000, 0.0, snr_db=0.0)[2])
        gain, by_band, by_user = gains(codebook, sq.Bands(centre, width, 26.75e9), 12, 4)
        assert abs(se.mean() - by_band @ np.log2(1 + gain) @ by_user) < 2.576 * se.std() / 3000**0.5
        draws.append(se)
    assert abs(np.mean(draws) - sq.average_se(codebook, TWO)) < 2.576 * np.std(draws) / 6000**0.5


@pytest.mark.parametrize("format", FORMATS)
def test_a_design_comes_back_from_every_format(format, tmp_path):
    codebook, path = sq.optimal_codebook(64, 64, TWO), tmp_path / "beams"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        codebook.save(path, format=format)
    options = {"beams": "rows", "conjugate": False} if format == "npy" else {}
    loaded = sq.load_codebook(path, **options)
    assert loaded.cells == codebook.cells
    assert sq.average_se(loaded, TWO) == pytest.approx(4.8006, abs=1e-4)
    if format == "npz":
        assert (loaded, loaded.carrier_frequency, caught) == (codebook, 26.75e9, [])
        assert sq.Bands(loaded.design["band_centres"], loaded.design["band_widths"]) == TWO
    else:
        assert "does not hold the design record;" in str(caught[0].message)


@pytest.mark.parametrize("format", ["npy", "mat", "csv", "hardware"])
def test_cells_that_the_patterns_hide_are_marked_or_named_as_lost(format, tmp_path):
    codebook = sq.optimal_codebook(12, 6, UNEVEN).at_carrier(29e9 / 1.1)  # The longest marker.
    assert sq.Codebook(codebook.weights, spacing=codebook.spacing).cells != codebook.cells
    with pytest.warns(sq.CodebookLossWarning) as caught:
        codebook.save(tmp_path / "beams", format=format)
    assert ("the cells" in str(caught[0].message)) == (format == "npy")
    if format != "npy":
        loaded = sq.load_codebook(tmp_path / "beams")
        assert (loaded.cells, loaded.spacing) == (codebook.cells, codebook.spacing)


def test_the_frozen_sample_of_marked_cells():
    loaded = sq.load_codebook(Path(__file__).parent / "formats" / "samples" / "csv-v2.csv")
    assert loaded == sq.Codebook([[1, -1j], [1, 1j]], cells=sq.Cells.equal(2))
    assert loaded.cells != sq.Codebook(loaded.weights).cells


def test_plots_span_the_bands_and_veil_the_gap():
    codebook, axes = sq.delay_steering_codebook(8, 8, 2), plots.new_figure(2, 1).axes
    plots.plot_subcarrier_gain({"mine": codebook}, TWO, 0.8, ax=axes[0])
    plots.plot_angle_frequency_gain(codebook, 7, TWO, ax=axes[1])
    ghz, level = axes[0].lines[0].get_data()
    field = channel(codebook, 7, np.array([0.8]), ghz / 26.75) @ codebook.weights[7]
    assert level == pytest.approx(20 * np.log10(np.abs(field)))
    assert [*ghz[[0, -1]], *axes[1].get_ylim()] == pytest.approx([24.3, 29.2] * 2)
    gaps = [*axes[0].patches[0].get_bbox().intervalx, *axes[1].patches[0].get_bbox().intervaly]
    assert gaps == pytest.approx([24.7, 28.8] * 2)


def test_bands_are_a_sorted_value():
    assert (UNEVEN.centres, UNEVEN.widths) == ((24e9, 28e9, 39e9), (3e9, 0.5e9, 1e9))
    assert {pickle.loads(pickle.dumps(TWO)), sq.Bands([29e9, 24.5e9], [4e8, 4e8])} == {TWO}


PLANAR, NEAR = sq.planar_dft_codebook(panel(2, 2), (2, 2)), near_field.focused()
DFT = sq.dft_codebook(4, 4)
TIED, GRID = DFT.at_carrier(28e9, 28e9), ResourceGrid(1, 8, 1e6)
JUDGES = (
    sq.average_se,
    sq.worst_gain,
    lambda codebook, bands: sq.uncoded_ber(codebook, bands, 0),
    lambda codebook, bands: sq.outage_probability(codebook, bands, 0),
    lambda codebook, bands: plots.plot_subcarrier_gain({"mine": codebook}, bands, 0.1),
)


@pytest.mark.parametrize("judge", JUDGES)
def test_judges_refuse_codebooks_that_do_not_suit_the_bands(judge):
    for codebook, message in ((PLANAR, "planar"), (NEAR, "near-field"), (TIED, "codebook's own")):
        with pytest.raises(ValueError, match=message):
            judge(codebook, TWO)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sq.Bands([24.5, 29], 4e8), "centres must be .* in Hz"),
        (lambda: sq.Bands([], 4e8), "centres must be a list"),
        (lambda: sq.Bands([24e9, np.nan], 4e8), "centres"),
        (lambda: sq.Bands([24e9, 29e9], 400), "widths must be .* in Hz"),
        (lambda: sq.Bands([24e9, 29e9], [4e8] * 3), "widths must be one number, or 2"),
        (lambda: sq.Bands([24e9, 24.3e9], 4e8), "no band reaches"),
        (lambda: sq.Bands(4e8, 24e9), "no band reaches"),
        (lambda: sq.Bands([24e9, 60e9], 4e8, 24e9), "carrier_frequency must be above"),
        (lambda: sq.planar_codebook(panel(2, 2), (2, 2), TWO), "one band only"),
        (lambda: sq.near_field_codebook(8, 2, TWO, **near_field.REGION), "one band only"),
        (lambda: sq.rainbow_codebook(8, TWO), "one band only"),
        (lambda: sq.ideal_se(8, TWO), "one band only"),
        (lambda: sq.average_se(DFT, [TWO, TWO]), "squint_factor"),
        (lambda: plots.plot_subcarrier_gain({"a": DFT}, TWO, 0, carrier_frequency=28e9), "bands'"),
        (lambda: sq.SquintLink(GRID, TIED, 24.5e9), "at_carrier"),
        (lambda: sq.cyclic_prefix_length(TIED, 4e8, 24.5e9), "at_carrier"),
        (lambda: DFT.at_carrier(24e9), "own_carrier must be given"),
        (lambda: TIED.at_carrier(24e9, 27e9), "own_carrier must be the codebook's own"),
        (lambda: TIED.at_carrier(24), "carrier_frequency"),
        (lambda: sq.Codebook(np.eye(4), layout=panel(2, 2)).at_carrier(24e9, 28e9), "cells"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()

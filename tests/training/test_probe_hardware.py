"""Probes keep to the hardware that the codebook shows, whatever its design record lacks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.training.hardware import lines_of, phase_bits_of
from tests.frameworks import CARRIER, grid, random_complex
from tests.training.test_training_methods import quiet_share

STEERED = sq.delay_steering_codebook(32, 32, 4)


def bare(codebook, **changes):
    return sq.Codebook(codebook.weights, **{"delays": codebook.delays} | changes)


def probes_of(codebook, method="rainbow", rg=None):
    return sq.BeamTraining(rg or grid(), codebook, CARRIER, method=method).probes


def is_whole(values):
    return np.allclose(values, np.rint(np.real(values)), atol=1e-3)


@pytest.mark.parametrize(
    "design", [{}, {"num_delays": None}, {"num_delays": 2}, {"method": "own", "delay_step": 7.0}]
)
def test_a_hand_built_codebook_trains_on_its_own_four_lines(design):
    share, training = quiet_share(grid(), bare(STEERED, design=design), method="rainbow")
    assert training.num_pilots == 8
    assert training.probes.delays.any()
    assert np.ptp(training.probes.delays.reshape(8, 4, 8), axis=2).max() == 0
    assert share > 0.97


@pytest.mark.filterwarnings("ignore:.*does not hold")
@pytest.mark.parametrize(("method", "whole_phase"), [("rainbow", False), ("hierarchical", True)])
def test_a_table_of_settings_keeps_its_lines_bits_and_step(method, whole_phase, tmp_path):
    hardware = {"architecture": "analog", "phase_bits": 2, "num_delays": 2, "delay_step": 0.7}
    designed = sq.optimal_codebook(8, 8, 0.3, **hardware)
    options = {"phase_bits": 2, "carrier_frequency": CARRIER, "phases_include_delay": whole_phase}
    designed.save(tmp_path / "table.csv", format="hardware", **options)
    loaded = sq.load_codebook(tmp_path / "table.csv", **options)
    probes = probes_of(loaded, method, grid(32, 0.3))
    assert not loaded.design
    assert (probes.weights * 8**0.5) ** 4 == pytest.approx(1)
    assert np.ptp(probes.delays.reshape(-1, 2, 4), axis=2).max() == 0
    assert is_whole(probes.delays / 0.7)
    assert probes.delays[:6].any()


@pytest.mark.parametrize(
    ("wiring", "num_pilots"),
    [(np.repeat(range(4), [5, 5, 3, 3]), 5), (np.arange(16) % 4, 13)],
    ids=["uneven", "interleaved"],
)
def test_lines_may_be_wired_in_any_way(wiring, num_pilots):
    delays = 0.1 * abs(random_complex(16, 4))[:, wiring]
    codebook = sq.dft_codebook(16, 16).replace(delays=delays)
    for method in ("hierarchical", "rainbow"):
        share, training = quiet_share(grid(32, 0.1), codebook, method=method, num_repetitions=100)
        assert share > 0.95
        for line in range(4):
            assert not np.ptp(training.probes.delays[:, wiring == line], axis=1).any()
    assert training.probes.num_beams == num_pilots


def test_a_stated_range_holds_unless_the_codebook_passes_it():
    for stated, longest in ((15.0, 15.0), (1.0, STEERED.delays.max())):
        probes = probes_of(bare(STEERED, design={"max_delay": stated}))
        assert 0.8 * longest < probes.delays.max() <= longest


def test_a_record_counts_where_the_arrays_agree():
    idle = sq.delay_steering_codebook(32, 32, 4, max_delay=0.0)
    assert (lines_of(idle).count, lines_of(idle).longest) == (4, 0)
    assert lines_of(STEERED.replace(delays=None)) is None
    dft = sq.dft_codebook(4, 4)
    records = [dft.design, {}, {"phase_bits": 6}, {"phase_bits": 1}, {"phase_bits": None}]
    assert [phase_bits_of(bare(dft, design=d)) for d in records] == [None, 3, 6, 3, None]


@given(st.integers(1, 8), st.integers(2, 12), st.floats(0.05, 20), st.integers(0, 999))
def test_the_hardware_is_read_from_rounded_values(bits, count, step, seed):
    rng = np.random.default_rng(seed)
    phases = 2 * np.pi * rng.integers(2**bits, size=(20, 12)) / 2**bits + rng.uniform()
    wiring = rng.permutation(np.arange(12) % count)
    delays = step * rng.integers(64, size=(20, count))[:, wiring]
    codebook = sq.Codebook(np.exp(1j * phases.round(4)), delays=delays.round(5))
    lines = lines_of(codebook)
    assert (phase_bits_of(codebook), lines.count) == (bits, count)
    assert lines.step == pytest.approx(step, rel=1e-4)
    free = sq.Codebook(random_complex(20, 12, seed=seed), delays=rng.uniform(0, 9, (20, 12)))
    assert (phase_bits_of(free), lines_of(free).step) == (None, None)

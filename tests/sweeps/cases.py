"""A small sweep, and a stand-in for the link that needs no framework."""

import time
from pathlib import Path

import numpy as np

import sionna_squint as sq
from sionna_squint.sweeps.tally import Tally
from sionna_squint.sweeps.units import Outcome

SAMPLE = Path(__file__).parent / "sample_v1"
SMALL = {
    "codebooks": {"dft": sq.dft_codebook(16, 16)},
    "bandwidths": 5.6e9,
    "ebno_db": [-8.0, 6.0],
    "carrier_frequency": 28e9,
    "fft_size": 32,
    "num_ofdm_symbols": 1,
    "coderate": None,
    "target_block_errors": 60,
    "min_draws": 40,
    "max_draws": 390,
    "draws_per_unit": 20,
    "batch_size": 20,
    "jit_compile": False,
    "progress": False,
}


def small_sweep(**changes):
    return sq.sweep(**SMALL | changes)


def fake_outcome(point_index, index, draws, ebno_db):
    rng = np.random.default_rng([point_index, index])
    wrong = rng.random((draws, 2, 16)) < 0.01 * 10 ** (-ebno_db / 5)
    return Outcome(point_index, index, 1.0, ebno_db + 3, Tally.of(wrong, rng.random(draws)))


class FakeUnits:
    """Runs in place of `run_unit`, and can be interrupted."""

    def __init__(self):
        self.ran = []
        self.limit = None

    @classmethod
    def install(cls, monkeypatch):
        fake = cls()
        monkeypatch.setattr("sionna_squint.sweeps.runners.run_unit", fake)
        return fake

    def __call__(self, unit):
        if len(self.ran) == self.limit:
            self.limit = None
            raise KeyboardInterrupt
        self.ran.append((unit.point_index, unit.index))
        return fake_outcome(unit.point_index, unit.index, unit.draws, unit.point.ebno_db)


def wait_for_units(folder, count, alive):
    """Return once a sweep's journal has `count` units."""
    journal, deadline = folder / "units.jsonl", time.monotonic() + 300
    while not (journal.exists() and journal.read_bytes().count(b"\n") >= count):
        assert alive(), "the sweep ended early"
        assert time.monotonic() < deadline
        time.sleep(0.01)

"""Sweeps whose beams come from noisy pilots, and the SE after their cost."""

import numpy as np
import pandas as pd
import pytest

import sionna_squint as sq
from sionna_squint.sweeps.standard import DETECTORS, TRAININGS
from sionna_squint.training import detectors
from sionna_squint.training.methods import METHODS
from tests.sweeps.cases import SAMPLE_V2, SMALL, own_sweep, small_sweep

SHORT = {"ebno_db": [-30.0, 6.0], "max_draws": 20, "min_draws": 20, "snr_db": 0.0}
TRAINED = SHORT | {"beam_training": "exhaustive"}


def test_sweeps_know_every_method():
    assert tuple(METHODS) == TRAININGS
    assert tuple(detectors.DETECTORS) == DETECTORS


def test_training_costs_se_and_the_coherence_length_may_change(tmp_path, monkeypatch):
    results = small_sweep(out=tmp_path, coherence_length=64, **TRAINED)
    own = sq.average_se(SMALL["codebooks"]["dft"], 0.1)
    assert results["se_high"][0] < own / 2
    assert results["se_low"][1] < own < results["se_high"][1]
    assert results["num_pilots"].tolist() == [16, 16]
    for column in ("se", "se_low", "se_high"):
        assert results[f"net_{column}"] == pytest.approx(0.75 * results[column])
    assert sq.load_sweep(tmp_path).rows == results.rows

    monkeypatch.setattr("sionna_squint.sweeps.runners.run_unit", None)
    again = small_sweep(out=tmp_path, coherence_length=32, **TRAINED)
    for table in (again, sq.load_sweep(tmp_path), pd.read_csv(tmp_path / "results.csv")):
        assert np.array(table["net_se"]) == pytest.approx(results["se"] / 2)
    with pytest.raises(ValueError, match="beam_training = 'exhaustive', not 'rainbow'"):
        small_sweep(out=tmp_path, **TRAINED | {"beam_training": "rainbow"})


def test_the_detector_is_a_setting_of_the_folder(tmp_path):
    faint = TRAINED | {"ebno_db": -17.0}
    coherent = small_sweep(out=tmp_path, detector="coherent", **faint)
    assert coherent["se"] > 1.1 * small_sweep(**faint)["se"]
    with pytest.raises(ValueError, match="detector = 'coherent', not 'energy'"):
        small_sweep(out=tmp_path, **faint)
    assert sq.load_sweep(SAMPLE_V2.with_name("sample_v3")).settings["detector"] == "coherent"


def test_any_link_with_an_se_may_tell_its_pilots():
    class Model:
        num_pilots = 5

        def measure(self, size, level):
            return np.zeros((size, 4)), np.zeros((size, 4)), np.full(size, 2.0)

    results = own_sweep(link=lambda case, bandwidth: Model(), coherence_length=20)
    assert results["net_se"].tolist() == [1.5, 1.5]


def test_a_folder_from_before_training_had_none():
    settings = sq.load_sweep(SAMPLE_V2).settings
    assert settings.get("beam_training") is settings["coherence_length"] is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beam_training": "genie"}, "beam_training must be one of"),
        ({"num_repetitions": 2}, "num_repetitions must be left out with beam_training=None"),
        ({"detector": "coherent"}, "detector must be left out with beam_training=None"),
        ({"coherence_length": 1e-3}, "coherence_length, in OFDM symbols, must be"),
        ({"beam_training": "rainbow", "link": lambda a, b: None}, "left out with link="),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        (own_sweep if "link" in options else small_sweep)(**options)

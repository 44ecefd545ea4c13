import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.ray_tracing import sionna_rt

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run_example(request, tmp_path, monkeypatch):
    """Runs the example that the test is named after, and returns its variables."""
    path = EXAMPLES / f"{request.node.name.removeprefix('test_')}.py"
    monkeypatch.setattr(sys, "argv", [str(path), "--small", "--out", str(tmp_path)])
    monkeypatch.syspath_prepend(EXAMPLES)
    return lambda: runpy.run_path(str(path), run_name="__main__")


def test_all_examples_have_a_test():
    scripts = {path.stem for path in EXAMPLES.glob("*.py")} - {"options"}
    assert {f"test_{name}" for name in scripts} <= set(globals())


@pytest.mark.slow
def test_letter_figures(run_example, tmp_path):
    run_example()
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_drop_in(run_example):
    digital, no_squint, dft, designed = run_example()["ber"].values()
    assert digital <= no_squint < designed < dft < 0.5


@pytest.mark.compiles
def test_train_codebook(run_example):
    se = run_example()["se"]
    assert (
        se["DFT"] < 0.98 * se["certified optimum"] < se["trained"] < se["certified optimum"] + 1e-4
    )


@pytest.mark.slow
def test_what_to_build(run_example):
    result = run_example()
    rows, table = result["rows"], result["table"]
    assert table["hybrid"]["SE with a limit for each antenna"] < table["hybrid"]["SE"]
    lines, loss = result["design"]("4 TTDs", 0.1), table["4 TTDs"]
    lossy = result["sq"].average_se(lines, 0.1, snr_db=-loss["affordable loss in dB"])
    assert lossy == pytest.approx(table["analog"]["SE"], abs=1e-3)
    # The outer lines lie three wavelengths apart, and the outer beam points at 7/8.
    assert loss["longest delay in ns"] == pytest.approx(3 * 7 / 8 / 28, rel=0.2)
    assert len(rows) == 8
    # The margins are 99% intervals, and there are eight of them.
    assert all(abs(theory - link) < 1.3 * margin for theory, link, margin in rows)


@pytest.mark.slow
def test_cdl_link(run_example):
    se = run_example()["se"]
    assert (
        se[140e9, "squinted, DFT"]
        < se[140e9, "squinted, designed"]
        < se[140e9, "stock Sionna, DFT"]
    )


@pytest.mark.slow
def test_umi_sector(run_example, tmp_path):
    result = run_example()
    for direction in ("downlink", "uplink"):
        dft, joint = (result["se"][direction, name] for name in ("DFT beams", "Joint design"))
        assert joint.shape == (4, 4)
        assert joint.sum() > dft.sum() > 0
    assert (tmp_path / "umi_sector.png").exists()


def test_ray_tracing(run_example):
    sionna_rt()
    se = run_example()["se"]
    assert 0 < se["squinted, DFT"] < se["stock Sionna RT, DFT"]


@pytest.mark.slow
def test_hybrid_precoding(run_example, tmp_path):
    result = run_example()
    for se in result["results"].values():
        assert all(np.all(se["digital"] >= curve) for curve in se.values())
        assert np.all(se["joint, 4 TTDs"] >= se["delay-phase, 4 TTDs"])
        assert np.all(se["joint"] >= se["covariance"])
    assert result["bler"]["digital"].sum() < result["bler"]["codebook"].sum()
    assert len(list(tmp_path.glob("*.png"))) == 2


@pytest.mark.slow
def test_separate_bands(run_example):
    result = run_example()
    se = {name: np.array(pair) for name, pair in result["se"].items()}
    assert all(abs(theory - link) < margin for theory, link, margin in result["links"])
    assert (se["Hybrid, for the bands"] > se["Hybrid, for the whole span"]).all()
    own, other = se["DFT, chosen on 24.5 GHz"] - se["Hybrid, for the bands"]
    assert own > 0 > own + other


@pytest.mark.slow
def test_channel_estimation(run_example, tmp_path):
    result = run_example()
    for (model, axis), curves in result["errors"].items():
        assert all(np.all(curves["Oracle"] <= curve) for curve in curves.values()), (model, axis)
        assert np.all(np.less(curves["Pursuit"], curves["GSOMP"]))
    assert all(0 < curve[0] < curve[1] for curve in result["net_se"]["Clustered", 0].values())
    assert (tmp_path / "channel_estimation.png").exists()


def test_cyclic_prefix(run_example):
    ber = run_example()["ber"]
    assert ber["Phase shifters"][0] > 1.3 * ber["Phase shifters"][1]
    assert ber["8 TTDs"][0] < ber["Phase shifters"][0]


@pytest.mark.slow
def test_near_field(run_example):
    se = run_example()["se"]
    assert se["Far-field DFT"][0] < se["Polar, 4 rings"][0] < se["Designed, 4 rings"][0]


@pytest.mark.slow
def test_beam_training(run_example):
    se = run_example()["se"]
    names = ("Exhaustive", "Hierarchical", "Rainbow")
    exhaustive, hierarchical, rainbow = (se[name, "energy"] for name in names)
    assert rainbow[0] < exhaustive[0] < exhaustive[1] < hierarchical[1]
    assert rainbow[1] > 0.98 * hierarchical[1]
    assert se["Exhaustive", "coherent"][0] > exhaustive[0]

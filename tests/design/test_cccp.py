import itertools

import cvxpy as cp
import numpy as np
import pytest

import sionna_squint as sq
from tests.theory import brute_force

SHIPPED = {
    0.01: (6.4309, 6.3249),
    0.02: (6.0705, 5.8810),
    0.05: (5.2868, 5.1277),
    0.1: (4.5423, 4.4218),
}


@pytest.mark.parametrize("squint", SHIPPED)
def test_shipped_codebooks_meet_their_targets(squint):
    hybrid, analog = (
        sq.load_codebook(f"cccp-{kind}-n128-l128-e{squint}") for kind in ("hybrid", "analog")
    )
    assert sq.average_se(hybrid, squint) > SHIPPED[squint][0] - 0.003
    assert sq.average_se(analog, squint) > SHIPPED[squint][1] * 0.995
    np.testing.assert_allclose(np.abs(analog.weights), 128**-0.5)
    for codebook, kind in ((hybrid, "hybrid"), (analog, "analog")):
        assert codebook.design == sq.cccp_codebook(1, 1, squint, architecture=kind).design
        assert (np.diff(codebook.history) >= 0).all()


@pytest.mark.parametrize("architecture", ["hybrid", "analog"])
@pytest.mark.parametrize("start", ["chirp", "dft", "random"])
def test_every_start_climbs_to_near_the_optimum(start, architecture):
    codebook = sq.cccp_codebook(9, 5, 0.15, architecture=architecture, start=start)
    history = codebook.history
    assert (np.diff(history) >= 0).all()
    assert (history[:, -1] > history[:, 0]).all()
    each = [brute_force.cell_se(codebook, cell, 0.15) for cell in range(5)]
    np.testing.assert_allclose(history[:, -1], each, atol=1e-4)
    best = sq.optimal_codebook(9, 5, 0.15, architecture=architecture)
    assert np.mean(each) > sq.average_se(best, 0.15) - 0.01
    if architecture == "analog":
        np.testing.assert_allclose(np.abs(codebook.weights), 1 / 3)


def test_follows_the_deployment_and_the_snr():
    setting = {"snr_db": 20, "spacing": 0.6, "sector_deg": (-10, 50), "users": "azimuth"}
    codebook = sq.cccp_codebook(10, 2, 0.1, max_steps=500, tolerance=1e-7, **setting)
    se = sq.average_se(codebook, 0.1, snr_db=20)
    assert se == pytest.approx(sq.se_upper_bound(10, 2, 0.1, **setting), abs=1e-4)


def test_the_seed_decides_the_result():
    first, again, other = (
        sq.cccp_codebook(6, 2, 0.1, start="random", max_steps=2, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.history.shape == (2, 3)
    assert not np.allclose(first.weights, other.weights)


@pytest.mark.parametrize("fault", ["error", "wrong answer"])
def test_survives_a_bad_step(monkeypatch, fault):
    solve, calls = cp.Problem.solve, itertools.count()

    def faulty(problem, solver):
        solve(problem, solver=solver)
        if solver == "CLARABEL" and next(calls) % 3 == 1:
            if fault == "error":
                raise cp.SolverError
            for variable in problem.variables():
                variable.value = np.ones(variable.shape)

    monkeypatch.setattr(cp.Problem, "solve", faulty)
    codebook = sq.cccp_codebook(8, 2, 0.1, start="random")
    assert next(calls) > 3
    assert sq.average_se(codebook, 0.1) > sq.se_upper_bound(8, 2, 0.1) - 0.003


def test_says_so_when_no_solver_works(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", lambda problem, solver: None)
    with pytest.warns(RuntimeWarning, match="no solver"):
        assert sq.cccp_codebook(8, 2, 0.1).history.shape == (2, 1)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_goes_to_standard_error(capsys, progress):
    sq.cccp_codebook(2, 2, 0.1, progress=progress)
    printed = capsys.readouterr()
    assert (printed.out, "Designing" in printed.err) == ("", progress)


@pytest.mark.parametrize(
    "bad",
    [
        {"squint_factor": 1},
        {"architecture": "digital"},
        {"start": "zeros"},
        {"max_steps": 0},
        {"tolerance": -1},
        {"seed": -1},
        {"progress": "yes"},
    ],
)
def test_refuses_bad_arguments(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sq.cccp_codebook(**{"num_ant": 4, "num_beams": 4, "squint_factor": 0.1, **bad})

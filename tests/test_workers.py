"""Work spread over processes, and the progress of long calls."""

import os
import time
import warnings
from functools import partial

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint import progress
from sionna_squint.theory import cell_problem
from sionna_squint.workers import count_workers, spread

pytestmark = pytest.mark.numpy_only
PANEL, DFT = sq.ArrayLayout.panel(4, 2), sq.dft_codebook(8, 8)
LINES = {"architecture": "analog", "num_delays": 2, "phase_bits": 2}


@pytest.mark.parametrize(
    "design",
    [
        partial(sq.optimal_codebook, 16, 16, 0.1, **LINES),
        partial(sq.optimal_codebook, 8, 8, 0.1, objective="min"),
        partial(sq.optimal_codebook, 4, 1024, 0.1),
        partial(sq.planar_codebook, PANEL, (4, 2), 0.2, **LINES | {"num_delays": (2, 1)}),
        partial(sq.cccp_codebook, 4, 4, 0.1, max_steps=2),
    ],
    ids=["lines", "min", "runs", "panel", "cccp"],
)
@pytest.mark.slow
def test_a_design_is_the_same_for_any_number_of_workers(design):
    assert design(workers=1) == design(workers=3)


def report():
    warnings.warn("from a job", stacklevel=1)
    yield os.getpid(), count_workers(None)


@pytest.mark.slow
def test_jobs_run_elsewhere_with_their_warnings_and_a_dead_worker_is_replaced():
    with pytest.raises(RuntimeError, match="a worker process died"):
        list(spread([list, partial(os._exit, 1)], 2))
    with pytest.warns(UserWarning, match="from a job") as caught:
        found = dict(spread([report, report], 2))
    assert len(caught) == 2
    assert found[0][0] == os.getpid() != found[1][0]
    assert found[1][1] == 1


@pytest.mark.slow
def test_an_error_here_ends_the_work_elsewhere():
    with pytest.raises(ZeroDivisionError):
        list(spread([partial(divmod, 1, 0), partial(time.sleep, 3600)], 2))
    assert list(spread([partial(range, 1), partial(range, 1)], 2)) in (
        [(0, 0), (1, 0)],
        [(1, 0), (0, 0)],
    )


def test_a_system_that_cannot_start_processes_designs_alone(monkeypatch):
    def refuse(*args, **kwargs):
        raise PermissionError("no semaphores")

    monkeypatch.setattr("loky.ProcessPoolExecutor", refuse)
    design = partial(sq.optimal_codebook, 4, 4, 0.1, architecture="analog")
    assert design(workers=5) == design(workers=1)


@pytest.mark.slow
def test_a_dask_worker_designs_in_its_own_process():
    distributed = pytest.importorskip("distributed")
    design = partial(sq.optimal_codebook, 8, 8, 0.1, architecture="analog")
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **local) as cluster, cluster.get_client() as client:
        assert client.submit(partial(design, workers=2)).result() == design(workers=1)


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_bad_workers_are_refused(workers):
    with pytest.raises(ValueError, match="workers must be"):
        sq.optimal_codebook(2, 2, 0.1, workers=workers)


@pytest.mark.parametrize(("num_ant", "spacing", "squint"), [(256, 0.5, 0.05), (600, 0.8, 0.2)])
def test_the_shared_table_gives_the_array_response(num_ant, spacing, squint):
    problem = cell_problem.cell_problems(num_ant, spacing, sq.Cells.equal(64), squint, 0.0)[-1]
    space, angle = cell_problem.Subspace(problem), np.linspace(*problem.span, 301)
    beam = cell_problem.complex_noise(np.random.default_rng(0), space.responses(angle).shape[1])
    direct = sq.array_response(num_ant, angle, spacing) @ space.weights(beam)
    assert np.abs(space.responses(angle) @ beam) == pytest.approx(np.abs(direct), abs=1e-6)


CALLS = {
    "average_se": partial(sq.average_se, DFT, [0.05, 0.1]),
    "uncoded_ber": partial(sq.uncoded_ber, DFT, 0.1, [-5, 0]),
    "outage_probability": partial(sq.outage_probability, DFT, 0.1, -5),
    "worst_gain": partial(sq.worst_gain, DFT, 0.1),
    "se_upper_bound": partial(sq.se_upper_bound, 8, 8, 0.1),
    "optimal_codebook": partial(sq.optimal_codebook, 4, 4, 0.1, architecture="analog"),
}


@pytest.mark.parametrize("name", CALLS)
def test_progress_rises_in_steps_and_shows_only_where_it_should(name, capsys, monkeypatch):
    seen, move_to = [], progress._Bar.move_to
    monkeypatch.setattr(progress._Bar, "move_to", lambda bar, x: (seen.append(x), move_to(bar, x)))
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    CALLS[name](progress=True)
    assert "100%" in capsys.readouterr().err
    assert np.diff(seen).min() > -1e-12
    assert any(0.2 < done < 0.8 for done in seen)
    CALLS[name]()
    assert capsys.readouterr() == ("", "")
    monkeypatch.setenv("FORCE_COLOR", "1")  # As on a terminal.
    CALLS[name](progress=False)
    assert capsys.readouterr() == ("", "")
    CALLS[name]()
    assert "100%" in capsys.readouterr().err

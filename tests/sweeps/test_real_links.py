"""Sweeps through real links: in this process, in a killed one, and on a cluster."""

import json
import shutil
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sionna_squint as sq
from sionna_squint.sweeps import runners, units
from tests.sweeps.cases import SAMPLE, SMALL, edit_header, own_sweep, small_sweep, wait_for_units

ROOT = Path(__file__).parents[2]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
NOTEBOOK = """
from sionna.phy import Block
from tests.sweeps.cases import bpsk

LOSS_DB = 0

class Model(Block):
    def call(self, batch_size, ebno_db):
        return bpsk([50])(batch_size, ebno_db - LOSS_DB)

link = lambda case, bandwidth: Model()
"""


@pytest.fixture(scope="module")
def local():
    return small_sweep()


@pytest.fixture
def start():
    """Start Python with some arguments, for no longer than the test."""
    processes = []

    def start_python(*arguments):
        processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], cwd=ROOT))
        return processes[-1]

    yield start_python
    for process in processes:
        process.kill()
        process.wait()


def recorded_units(monkeypatch, **changes):
    record = []

    def run_and_record(unit):
        record.append((unit, units.run_unit(unit)))
        return record[-1][1]

    monkeypatch.setattr(runners, "run_unit", run_and_record)
    return small_sweep(**changes), record


@pytest.mark.compiles
def test_a_compiled_sweep_meets_the_theory_and_is_seeded(monkeypatch):
    sizes = {"max_draws": 3000, "draws_per_unit": 1000, "batch_size": 300, "fft_size": 128}
    results, record = recorded_units(
        monkeypatch, jit_compile=True, target_block_errors=None, **sizes
    )
    codebook = SMALL["codebooks"]["dft"]
    np.testing.assert_allclose(results["snr_db"], results["ebno_db"] + 10 * np.log10(2), atol=1e-4)
    theory = {
        "se": sq.average_se(codebook, 0.1, snr_db=results["snr_db"]),
        "ber": sq.uncoded_ber(codebook, 0.1, results["ebno_db"]),
    }
    for name, expected in theory.items():
        # A whole width is four standard errors, which no seed should pass.
        width = results[f"{name}_high"] - results[f"{name}_low"]
        assert (np.abs(results[name] - expected) < width).all()
    assert results["bits"].tolist() == [3000 * 256] * 2
    assert len({outcome.tally.se_sum for _, outcome in record}) == 6
    assert not units._LINKS

    unit, outcome = record[-1]
    assert units.run_unit(unit) == outcome
    units.release_links(unit.run_id)


@pytest.mark.parametrize(
    "link",
    [
        {"coderate": 0.5, "perfect_csi": False, "num_ofdm_symbols": 3},
        {"channel": "cdl-d", "precision": "double"},
    ],
)
@pytest.mark.slow
def test_units_on_threads_in_any_order_give_the_same_and_share_one_link(monkeypatch, link):
    results, record = recorded_units(monkeypatch, ebno_db=-8, max_draws=60, min_draws=60, **link)
    assert results["bit_errors"][0] > 0
    built, build = [], units.ReadyLink
    monkeypatch.setattr(units, "ReadyLink", lambda *a: built.append(a) or build(*a))
    todo, expected = zip(*reversed(record), strict=True)
    with ThreadPoolExecutor(3) as pool:
        assert tuple(pool.map(units.run_unit, todo)) == expected
    assert len(built) == 1
    units.release_links(todo[0].run_id)


def test_another_seed_gives_other_counts(local):
    assert small_sweep(seed=1, ebno_db=-8.0)["se"][0] != local["se"][0]


def test_a_worker_with_other_versions_is_refused(monkeypatch):
    theirs = units.installed_versions() | {"sionna": "0.9"}
    monkeypatch.setattr(units, "installed_versions", lambda: theirs)
    with pytest.raises(ValueError, match=r"a worker has sionna 0\.9"):
        small_sweep()


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_counts(local, start, tmp_path):
    script = "import sys; from tests.sweeps.cases import small_sweep; small_sweep(out=sys.argv[1])"
    process = start("-c", script, tmp_path)
    wait_for_units(tmp_path, 3, lambda: process.poll() is None)
    with pytest.raises(ValueError, match="another sweep is running"):
        small_sweep(out=tmp_path)
    process.kill()
    process.wait()
    assert not sq.load_sweep(tmp_path).complete
    assert small_sweep(out=tmp_path) == local


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_counts(local, start, tmp_path, monkeypatch):
    from distributed import Client

    contact, out = tmp_path / "scheduler.json", tmp_path / "sweep"
    scheduler = start("-m", "dask", "scheduler", *LOOPBACK, "--port=0", "--scheduler-file", contact)
    while not (contact.exists() and contact.read_text().endswith("}")):
        assert scheduler.poll() is None
        time.sleep(0.05)
    address = json.loads(contact.read_text())["address"]
    workers = [
        start("-m", "dask", "worker", address, *LOOPBACK, "--no-nanny", "--nthreads=2")
        for _ in range(2)
    ]
    with ThreadPoolExecutor(1) as pool, Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        running = pool.submit(small_sweep, out=out, scheduler=client)
        wait_for_units(out, 3, lambda: not running.done())
        workers[0].kill()
        assert not sq.load_sweep(out).complete
        assert running.result(timeout=300) == local
        assert len(client.nthreads()) == 1
    assert small_sweep(ebno_db=6.0, scheduler=address).rows == local.rows[1:]

    notebook = {"__name__": "__main__"}
    exec(NOTEBOOK, notebook)
    own = {"link": notebook["link"], "out": tmp_path / "own"}
    own_sweep(ebno_db=0, scheduler=address, **own)
    assert own_sweep(scheduler=address, **own) == own_sweep(link=notebook["link"])
    notebook["LOSS_DB"] = 1
    with pytest.raises(ValueError, match="another link"):
        own_sweep(scheduler=address, **own)
    with pytest.raises(ValueError, match="cannot be sent to the workers"):
        own_sweep(link=lambda case, bandwidth, lock=threading.Lock(): 0, scheduler=address)  # noqa: B008
    absent = types.ModuleType("only_here")
    exec("def link(case, bandwidth): ...", vars(absent))
    monkeypatch.setitem(sys.modules, "only_here", absent)
    with pytest.raises(ImportError, match="a worker cannot load link"):
        own_sweep(link=absent.link, scheduler=address)


@pytest.mark.slow
def test_a_grown_folder_has_the_counts_of_a_fresh_run(tmp_path):
    sizes = {"batch_size": 8, "min_draws": 1}
    small_sweep(out=tmp_path, ebno_db=6.0, max_draws=30, **sizes)
    grown = small_sweep(out=tmp_path, max_draws=50, **sizes)
    assert grown == small_sweep(max_draws=50, **sizes) == sq.load_sweep(tmp_path)


def test_two_points_share_no_users():
    twins = dict.fromkeys("ab", SMALL["codebooks"]["dft"])
    options = {"snr_db": 0.0, "max_draws": 20}
    se = [*small_sweep(codebooks=twins, **options)["se"], *small_sweep(**options)["se"]]
    assert len(set(se)) == 6


@pytest.mark.parametrize("precision", ["single", "double"])
def test_the_global_precision_changes_no_count(monkeypatch, precision):
    from sionna.phy import config

    results = []
    for default in ("single", "double"):
        monkeypatch.setattr(config, "precision", default)
        results.append(small_sweep(channel="cdl-c", precision=precision, ebno_db=-8, max_draws=20))
        assert config.precision == default
    assert results[0] == results[1]


def test_a_folder_of_version_1_resumes_to_the_counts_that_it_would_have_had(tmp_path):
    frozen = sq.load_sweep(SAMPLE)
    if "tensorflow" not in units.installed_versions():
        pytest.skip("the sample holds TensorFlow's random numbers")
    folder = shutil.copytree(SAMPLE, tmp_path / "sweep")
    edit_header(folder, lambda header: header.update(versions=units.installed_versions()))
    lines = (folder / "units.jsonl").read_text().splitlines(keepends=True)
    (folder / "units.jsonl").write_text("".join(lines[:2]))
    resumed = small_sweep(out=folder, max_draws=70)
    for column in ("se", "draws", "bit_errors", "block_errors"):
        np.testing.assert_allclose(resumed[column], frozen[column], rtol=1e-6)

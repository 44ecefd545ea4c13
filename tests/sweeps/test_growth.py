"""Folders that serve one call after another."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sionna_squint as sq
from sionna_squint.sweeps.folder import SweepFolder
from sionna_squint.sweeps.versions import installed_versions
from tests.sweeps.cases import SAMPLE, FakeUnits, contents, edit_header, fake_outcome, small_sweep

pytestmark = pytest.mark.usefixtures("fake_units")
DFT = sq.dft_codebook(4, 4)


def some(values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True)


CALLS = st.fixed_dictionaries(
    {
        "codebooks": some("ab").map(lambda names: dict.fromkeys(names, DFT)),
        "bandwidths": some([1e9, 2e9]),
        "ebno_db": some([-3.0, 0.0, 9.0]),
        "max_draws": st.integers(1, 90),
        "min_draws": st.integers(1, 60),
        "target_block_errors": st.none() | st.integers(1, 40),
    }
)


def place(row):
    return row["codebook"], row["bandwidth"], row["ebno_db"]


@given(st.lists(CALLS, min_size=2, max_size=3))
def test_any_call_gets_a_fresh_runs_counts_and_no_unit_is_lost_or_repeated(calls):
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
        patch.setattr("os.fsync", lambda descriptor: None)
        fake = FakeUnits.install(patch)
        fresh = [small_sweep(**call) for call in calls]
        fake.ran.clear()
        for index in [*range(len(calls)), 0, 1, 0]:
            assert small_sweep(out=folder, **calls[index]) == fresh[index]
        assert len(set(fake.ran)) == len(fake.ran)
        most = {}
        for row in (row for results in fresh for row in results):
            most[place(row)] = max(most.get(place(row), 0), row["draws"])
        assert {place(row): row["draws"] for row in sq.load_sweep(folder)} == most
        assert len((Path(folder) / "results.csv").read_text().splitlines()) == 1 + len(most)


def test_a_grown_folder_reads_as_the_larger_sweeps_own(tmp_path):
    larger = {
        "codebooks": {"new": DFT, "dft": sq.dft_codebook(16, 16)},
        "bandwidths": [1e9, 5.6e9],
        "ebno_db": [-8.0, 0.0, 6.0],
        "target_block_errors": 90,
        "max_draws": 500,
    }
    small_sweep(out=tmp_path / "grown")
    for name in ("grown", "fresh"):
        small_sweep(out=tmp_path / name, **larger)
    assert sq.load_sweep(tmp_path / "grown") == sq.load_sweep(tmp_path / "fresh")
    assert len({(tmp_path / name / "results.csv").read_text() for name in ("grown", "fresh")}) == 1


def test_a_value_that_was_computed_another_way_is_the_same_point(fake_units, tmp_path):
    first = small_sweep(out=tmp_path, ebno_db=[0.3, 0.0])
    fake_units.ran.clear()
    again = small_sweep(out=tmp_path, ebno_db=[0.1 + 0.2, -0.0], bandwidths=56e9 * 0.1 + 1e-6)
    assert not fake_units.ran
    assert again["bit_errors"].tolist() == first["bit_errors"].tolist()
    assert len(sq.load_sweep(tmp_path)) == 2


def test_a_mistaken_call_that_was_interrupted_leaves_no_mark(fake_units, tmp_path):
    whole = small_sweep(out=tmp_path)
    fake_units.limit = len(fake_units.ran) + 1
    with pytest.raises(KeyboardInterrupt):
        small_sweep(out=tmp_path, max_draws=10**9, target_block_errors=None)
    assert not sq.load_sweep(tmp_path).complete
    assert small_sweep(out=tmp_path) == sq.load_sweep(tmp_path) == whole


def test_a_codebook_can_be_corrected_until_it_has_counts(fake_units, tmp_path):
    small_sweep(out=tmp_path)
    wrong, right = {"new": sq.dft_codebook(8, 8)}, {"new": DFT}
    fake_units.limit = len(fake_units.ran)
    with pytest.raises(KeyboardInterrupt):
        small_sweep(out=tmp_path, codebooks=wrong)
    assert small_sweep(out=tmp_path, codebooks=right) == small_sweep(codebooks=right)
    small_sweep(out=tmp_path)
    with pytest.raises(ValueError, match="other codebooks"):
        small_sweep(out=tmp_path, codebooks=wrong)


def test_the_stored_codebook_stands_in_for_the_same_design_alone(tmp_path):
    def run(codebook):
        results = small_sweep(codebooks={"mine": lambda squint: codebook}, out=tmp_path)
        return results.settings["codebooks"]

    def as_if_found(weights):
        return stored.replace(weights=weights, design=stored.design)

    stored = sq.optimal_codebook(8, 8, 0.1)
    digests = run(stored)
    assert run(stored.replace(weights=stored.weights + 1e-9)) == digests
    with pytest.warns(UserWarning, match="the stored ones are used"):
        assert run(as_if_found(1j * stored.weights)) == digests
    others = [
        as_if_found(stored.weights * np.exp(0.3j * np.eye(8))),
        stored.replace(weights=1j * stored.weights),
        stored.replace(delays=1e-3 * np.eye(8)),
        sq.optimal_codebook(8, 8, 0.1, snr_db=1),
    ]
    for other in others:
        with pytest.raises(ValueError, match=r"other codebooks.*\.npz"):
            run(other)

    next((tmp_path / "codebooks").iterdir()).write_bytes(b"cut")
    with pytest.raises(ValueError, match=r"\.npz is damaged"):
        run(others[0])


def test_a_later_releases_better_design_does_not_end_a_sweep(tmp_path):
    better = sq.optimal_codebook(8, 8, 0.1)
    worse = better.replace(weights=better.weights * np.exp(0.3j * np.eye(8)), design=better.design)
    small_sweep(codebooks=worse, out=tmp_path, max_draws=20)
    edit_header(tmp_path, lambda header: header["versions"].update({"sionna-squint": "0.0.1"}))
    with pytest.warns(UserWarning, match="the stored ones are used"):
        assert small_sweep(codebooks=better, out=tmp_path) == small_sweep(codebooks=worse)


def test_a_later_release_may_find_other_delays_that_are_a_little_worse(tmp_path):
    stored = sq.optimal_codebook(8, 2, 0.2, phase_bits=1, num_delays=2)
    small_sweep(codebooks={"mine": stored}, out=tmp_path, max_draws=20)
    near, far = (
        {
            "mine": stored.replace(
                delays=stored.delays + shift * (np.arange(8) > 3), design=stored.design
            )
        }
        for shift in (0.3, 5)
    )
    loss = [1 - sq.average_se(x["mine"], 0.2) / sq.average_se(stored, 0.2) for x in (near, far)]
    assert 1e-3 < loss[0] < 0.05 < loss[1]
    with pytest.raises(ValueError, match="other codebooks"):
        small_sweep(codebooks=near, out=tmp_path)
    edit_header(tmp_path, lambda header: header["versions"].update({"sionna-squint": "0.0.1"}))
    with pytest.raises(ValueError, match="other codebooks"):
        small_sweep(codebooks=far, out=tmp_path)
    with pytest.warns(UserWarning, match="the stored ones are used"):
        assert small_sweep(codebooks=near, out=tmp_path) == small_sweep(codebooks={"mine": stored})


def test_another_release_goes_on_if_it_repeats_the_counts(fake_units, tmp_path):
    small_sweep(out=tmp_path, max_draws=40)
    edit_header(tmp_path, lambda header: header["versions"].update({"sionna-squint": "0.0.1"}))
    journal = (tmp_path / "units.jsonl").read_text()
    (tmp_path / "units.jsonl").write_text(journal.replace('"errors":[', '"errors":[1'))
    with pytest.raises(ValueError, match="another link"):
        small_sweep(out=tmp_path)
    (tmp_path / "units.jsonl").write_text(journal)
    assert small_sweep(out=tmp_path) == sq.load_sweep(tmp_path) == small_sweep()


@pytest.fixture
def version_1(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "sweep")
    edit_header(folder, lambda header: header.update(versions=installed_versions()))
    return folder


def test_counts_of_version_1_that_do_not_repeat_are_not_continued(version_1):
    before = contents(version_1)
    with pytest.raises(ValueError, match="another link"):
        small_sweep(out=version_1)
    assert contents(version_1) == before


def test_version_1_keeps_the_seeds_of_its_points_as_it_grows(version_1, fake_units):
    points = SweepFolder(version_1).read().history.numbers
    sizes = [(point, index, 20) for point in points for index in range(3)]
    records = [
        {"point_index": points[point], "index": index, "coderate": 1.0, "snr_db": 0.0}
        | {"tally": vars(fake_outcome(point, index, draws, points[point]).tally)}
        for point, index, draws in sizes
    ]
    journal = "".join(json.dumps(record) + "\n" for record in records)
    (version_1 / "units.jsonl").write_text(
        journal.replace('bit_error_squares": ', 'bit_error_squares": 1')
    )
    with pytest.raises(ValueError, match="another link"):
        small_sweep(out=version_1, max_draws=70)
    (version_1 / "units.jsonl").write_text(journal)
    small_sweep(out=version_1, max_draws=70)
    assert json.loads((version_1 / "sweep.json").read_text())["format_version"] == 1

    budget = {"target_block_errors": None, "max_draws": 100}
    grown = small_sweep(out=version_1, ebno_db=[0.0, 6.0, -8.0], **budget)
    assert grown.rows[:1] == small_sweep(ebno_db=0.0, **budget).rows
    for point, number in points.items():
        errors = sum(fake_outcome(point, index, 20, number).tally.bit_errors for index in range(5))
        assert grown.select(ebno_db=point.ebno_db)["bit_errors"] == errors
    assert sq.load_sweep(version_1) == grown
    assert (version_1 / "units.jsonl").read_text().startswith(journal)

import errno
import os
import shutil

import pandas as pd
import pytest

import sionna_squint as sq
from sionna_squint import load_sweep
from sionna_squint.sweeps.folder import SweepFolder
from tests.sweeps.cases import SAMPLE, contents, edit_header, small_sweep


def interrupt(fake_units, folder, after):
    fake_units.ran.clear()
    fake_units.limit = after
    with pytest.raises(KeyboardInterrupt):
        small_sweep(out=folder)


@pytest.mark.parametrize("after", [0, 1, 5])
def test_a_resumed_sweep_repeats_no_unit_and_ends_the_same(fake_units, tmp_path, after):
    whole, units = small_sweep(), list(fake_units.ran)
    interrupt(fake_units, tmp_path, after)
    with (tmp_path / "units.jsonl").open("a") as journal:
        journal.write('{"point_index":1,"ind')
    partial = load_sweep(tmp_path)
    assert not partial.complete
    assert partial["draws"].sum() == 20 * after
    assert small_sweep(out=tmp_path) == small_sweep(out=tmp_path) == load_sweep(tmp_path) == whole
    assert fake_units.ran == units


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"channel": "cdl-a"},
        {"batch_size": 10},
        {"draws_per_unit": 40},
        {"jit_compile": True},
        {"codebooks": {"dft": sq.dft_codebook(16, 16, spacing=0.4)}},
    ],
)
def test_other_settings_are_refused_and_change_nothing(fake_units, tmp_path, change):
    interrupt(fake_units, tmp_path, 3)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=next(iter(change))):
        small_sweep(out=tmp_path, **change)
    assert contents(tmp_path) == before


def test_a_sweep_that_counted_nothing_can_be_corrected(fake_units, tmp_path):
    interrupt(fake_units, tmp_path, 0)
    assert small_sweep(out=tmp_path, seed=1).settings["seed"] == 1


def test_a_second_run_at_once_is_refused(fake_units, tmp_path):
    with SweepFolder(tmp_path).locked(), pytest.raises(ValueError, match="another sweep"):
        small_sweep(out=tmp_path)


def test_somebody_elses_table_is_not_overwritten(fake_units, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ValueError, match="another folder"):
        small_sweep(out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_counts_of_another_version_are_read_but_never_continued(fake_units, tmp_path):
    started, done = tmp_path / "started", tmp_path / "done"
    interrupt(fake_units, started, 3)
    rows = small_sweep(out=done).rows
    for folder in (started, done):
        edit_header(folder, lambda header: header["versions"].update(sionna="0.9"))
    assert load_sweep(started)["draws"].sum() == 60
    with pytest.raises(ValueError, match=r"counts from sionna 0\.9"):
        small_sweep(out=started)
    with pytest.warns(UserWarning, match=r"counts from sionna 0\.9"):
        again = small_sweep(out=done)
    assert (again.rows, again.versions["sionna"]) == (rows, "0.9")


@pytest.mark.parametrize("sample", sorted(SAMPLE.parent.glob("sample_*")), ids=lambda x: x.name)
def test_the_frozen_samples_read_the_same_on_every_stack(sample, tmp_path):
    results = load_sweep(sample)
    assert results.complete
    assert "tensorflow" in results.versions
    results.to_csv(tmp_path / "again.csv")
    tables = pd.read_csv(tmp_path / "again.csv"), pd.read_csv(sample / "results.csv")
    pd.testing.assert_frame_equal(*tables, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("sweep.json", '"format_version": 1', '"format_version": 4', "upgrade"),
        ("sweep.json", '"seed"', '"sown"', "'seed' is missing"),
        ("sweep.json", "{", "[", r"sweep\.json is damaged"),
        ("units.jsonl", '"index":1', '"index":-1', "line 2"),
        ("units.jsonl", '"draws":20', '"draws":21', "line 1"),
        ("units.jsonl", '"se_sum":', '"se_sum":NaN,"was":', "line 1"),
        ("units.jsonl", "}\n", "\n", "line 1"),
    ],
)
def test_damage_is_named(tmp_path, name, old, new, message):
    folder = shutil.copytree(SAMPLE, tmp_path / "sweep")
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        load_sweep(folder)


def test_a_folder_without_a_sweep(tmp_path):
    with pytest.raises(ValueError, match="holds no sweep"):
        load_sweep(tmp_path)


@pytest.mark.parametrize("name", [".npz", "sweep.json", "units.jsonl", "results.csv"])
def test_a_failed_write_names_its_file_and_loses_nothing(fake_units, tmp_path, monkeypatch, name):
    whole, fsync = small_sweep(), os.fsync

    def fill_the_disk(descriptor):
        files = [path for path in tmp_path.rglob("*") if name in path.name]
        if any(os.path.samestat(os.fstat(descriptor), path.stat()) for path in files):
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_the_disk)
        with pytest.raises(OSError, match="No space") as failure:
            small_sweep(out=tmp_path)
    assert failure.value.filename.endswith(name)
    assert small_sweep(out=tmp_path) == whole

import errno
import os
import signal
import stat
import subprocess
import sys

import pytest

from sionna_squint.formats import atomic_write

EARLIER = b"the earlier file"


@pytest.fixture
def target(tmp_path):
    (tmp_path / "a.npz").write_bytes(EARLIER)
    return tmp_path / "a.npz"


def write(path, then=lambda: None):
    with atomic_write(path) as file:
        file.write(b"new")
        then()


def test_ctrl_c_leaves_the_earlier_file_and_nothing_else(target):
    with pytest.raises(KeyboardInterrupt):
        write(target, lambda: signal.default_int_handler(signal.SIGINT, None))
    assert target.read_bytes() == EARLIER
    assert list(target.parent.iterdir()) == [target]


def test_a_kill_leaves_the_earlier_file(target):
    script = """
import os, signal, sys
from sionna_squint.formats import atomic_write
with atomic_write(sys.argv[1]) as file:
    file.write(b"half of the new file")
    file.flush()
    os.kill(os.getpid(), signal.SIGKILL)
"""
    assert subprocess.run([sys.executable, "-c", script, target]).returncode == -signal.SIGKILL
    assert target.read_bytes() == EARLIER


def test_running_out_of_room_leaves_the_earlier_file_in_every_format(target):
    script = """
import resource, signal, sys
import h5py, scipy.io, scipy.spatial
from sionna_squint import dft_codebook
from sionna_squint.formats.registry import FORMATS
codebook = dft_codebook(32, 32)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for format in FORMATS:
    try:
        codebook.save(sys.argv[1], format=format)
    except OSError as error:
        print(error.errno, error.filename)
"""
    done = subprocess.run([sys.executable, "-B", "-c", script, target], capture_output=True)
    assert done.stdout.decode().splitlines() == [f"{errno.EFBIG} {target}"] * 7, done.stderr
    assert target.read_bytes() == EARLIER
    assert list(target.parent.iterdir()) == [target]


def test_a_disk_that_reports_being_full_only_on_sync(target, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*a\.npz"):
        write(target)
    assert target.read_bytes() == EARLIER


def test_permissions_are_kept_or_are_those_of_any_new_file(target):
    target.chmod(0o640)
    write(target)
    assert (target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (b"new", 0o640)
    (plain := target.with_name("plain")).touch()
    write(fresh := target.with_name("x" * 250))
    assert fresh.stat().st_mode == plain.stat().st_mode


def test_a_link_is_written_through(target):
    (link := target.with_name("link")).symlink_to(target)
    write(link)
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


def test_errors_name_the_path_that_was_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"missing/a\.npz"):
        write(tmp_path / "missing" / "a.npz")
    with pytest.raises(IsADirectoryError, match=tmp_path.name):
        write(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="Not a regular file"):
        write(tmp_path / "pipe")

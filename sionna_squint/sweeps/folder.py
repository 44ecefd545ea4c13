"""The stored form of a sweep: its settings, a journal of finished units, and the results."""

import json
import os
import reprlib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..codebook import Codebook
from ..formats import atomic_write
from ..validation import check_integer, check_reals, refusal
from .ledger import Ledger
from .settings import Settings
from .tally import Tally
from .units import Outcome
from .versions import differences, installed_versions

FORMAT_NAME = "sionna-squint sweep"
FORMAT_VERSION = 1
_DAMAGE = (ValueError, KeyError, TypeError, RecursionError)


class SweepFolder:
    """The files of one sweep. Reading needs no lock; writing happens inside `locked`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise refusal("the sweep's folder", path, "a path")
        self.path = Path(path)
        self.header = self.path / "sweep.json"
        self.journal = self.path / "units.jsonl"
        self.table = self.path / "results.csv"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder and keep other runs out. The system frees the lock of a killed run."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            message = f"another sweep is running in {self.path}: wait, or use another folder"
            raise ValueError(message) from None
        try:
            yield
        finally:
            lock.release()

    def read(self) -> tuple[Settings, dict[str, str], Ledger]:
        """Return the stored settings, the versions that made the counts, and the counts."""
        settings, versions = self._read_header()
        return settings, versions, Ledger(settings, self._read_journal(settings))

    def start(
        self, settings: Settings, codebooks: Mapping[str, Codebook]
    ) -> tuple[dict[str, str], Ledger]:
        """Begin a sweep here, or take up the same one. Return the versions and the counts."""
        if not self.header.exists():
            for file in (self.journal, self.table):
                if file.exists():
                    raise ValueError(f"{file} has no sweep.json beside it: use another folder")
        elif self.journal.exists() and b"\n" in self.journal.read_bytes():
            return self._resume(settings)
        else:
            self._read_header()  # A sweep that never counted anything may be replaced.
        (self.path / "codebooks").mkdir(exist_ok=True)
        for digest, codebook in codebooks.items():
            codebook.save(self.path / "codebooks" / f"{digest[:16]}.npz")
        header = {
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "versions": installed_versions(),
            "settings": settings.to_json(),
        }
        with atomic_write(self.header) as out:
            out.write(json.dumps(header, indent=1).encode() + b"\n")
        self.journal.write_bytes(b"")
        return installed_versions(), Ledger(settings)

    def append(self, outcome: Outcome) -> None:
        """Put a finished unit on the disk."""
        with self.journal.open("ab") as file:
            file.write(json.dumps(asdict(outcome), separators=(",", ":")).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def _resume(self, settings: Settings) -> tuple[dict[str, str], Ledger]:
        stored, versions, ledger = self.read()
        before, now = stored.to_json(), settings.to_json()
        # Other settings often bring other codebooks with them, and say more.
        for name in sorted(now, key=lambda name: name == "codebooks"):
            if before[name] != now[name]:
                values = f"{reprlib.repr(before[name])}, not {reprlib.repr(now[name])}"
                detail = "other codebooks" if name == "codebooks" else f"{name} = {values}"
                raise ValueError(f"{self.path} holds a sweep with {detail}: use another folder")
        here = installed_versions()
        if versions != here:
            mismatch = (
                f"{self.path} holds counts from {differences(versions, here)}, "
                f"but this is {differences(here, versions)}"
            )
            if not ledger.finished:
                raise ValueError(f"{mismatch}: resume with those versions, or use another folder")
            warnings.warn(f"{mismatch}: the stored counts are returned", stacklevel=4)
        # A kill in the middle of a line leaves its start behind.
        os.truncate(self.journal, self.journal.read_bytes().rfind(b"\n") + 1)
        return versions, ledger

    def _read_header(self) -> tuple[Settings, dict[str, str]]:
        if not self.header.is_file():
            raise ValueError(f"{self.path} holds no sweep: there is no sweep.json in it")
        with _reading(self.header):
            header = json.loads(self.header.read_bytes())
            if header["format"] != FORMAT_NAME:
                raise refusal("format", header["format"], repr(FORMAT_NAME))
            version = check_integer("format_version", header["format_version"])
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{self.header} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}: upgrade sionna-squint"
            )
        with _reading(self.header):
            return Settings.from_json(header["settings"]), dict(header["versions"])

    def _read_journal(self, settings: Settings) -> Iterator[Outcome]:
        lines = self.journal.read_bytes().split(b"\n") if self.journal.exists() else []
        for number, line in enumerate(lines[:-1], 1):
            with _reading(f"{self.journal}, line {number}"):
                outcome = _outcome(json.loads(line), settings)
            yield outcome


def _outcome(record: dict[str, Any], settings: Settings) -> Outcome:
    sums = {name: record["tally"][name] for name in Tally.__annotations__}
    check_reals("each count", [float(value) for value in sums.values()], 0)
    tally = Tally(**sums)
    index = check_integer("index", record["index"], 0, settings.budget.max_units - 1)
    draws = settings.budget.draws_in(index)
    check_integer("draws", tally.draws, draws, draws)
    check_integer("blocks", tally.blocks, draws, check_integer("bits", tally.bits))
    check_integer("bit_errors", tally.bit_errors, 0, tally.bits)
    check_integer("block_errors", tally.block_errors, 0, tally.blocks)
    point_index = check_integer("point_index", record["point_index"], 0, len(settings.points) - 1)
    return Outcome(point_index, index, float(record["coderate"]), float(record["snr_db"]), tally)


@contextmanager
def _reading(place: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{place} is damaged or not a sweep's: {detail}") from error

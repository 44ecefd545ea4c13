"""The stored form of a sweep: its calls, a journal of finished units, and the results."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..codebook import Codebook
from ..formats import atomic_write, loads
from ..validation import check_flag, check_integer, check_reals, refusal
from .grid import Case, digest, encode
from .history import History
from .settings import Point, Settings
from .tally import Tally
from .units import Outcome
from .witness import Witness

FORMAT_NAME = "sionna-squint sweep"
FORMAT_VERSION = 3
_DAMAGE = (ValueError, KeyError, TypeError, RecursionError)


@dataclass(frozen=True)
class Contents:
    """A folder's calls, the versions that made its counts, and its finished units."""

    history: History
    versions: dict[str, str]
    outcomes: list[Outcome]

    @cached_property
    def counted_cases(self) -> dict[tuple[str, float], str]:
        """The digest at each name and rounded bandwidth that has counts."""
        return {outcome.point.identity[:2]: outcome.point.digest for outcome in self.outcomes}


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
            with _writing(self.path / ".lock"):
                lock.acquire(timeout=0)
        except Timeout:
            message = f"another sweep is running in {self.path}: wait, or use another folder"
            raise ValueError(message) from None
        try:
            yield
        finally:
            lock.release()

    def read(self) -> Contents:
        """Return all that the folder holds."""
        # The journal goes first: a run that grows the folder writes its header before any unit.
        is_there = self.journal.exists()
        lines = self.journal.read_bytes().split(b"\n")[:-1] if is_there else []
        history, versions = self._read_header()
        points, outcomes = list(history.numbers), []
        budgets = {call.budget for call in history.calls}
        for number, line in enumerate(lines, 1):
            with _reading(f"{self.journal}, line {number}"):
                outcome = _outcome(json.loads(line), points)
                if not any(budget.takes(outcome.index, outcome.tally.draws) for budget in budgets):
                    raise ValueError(f"no unit {outcome.index} has {outcome.tally.draws} draws")
            outcomes.append(outcome)
        return Contents(history, versions, outcomes)

    def counted(self) -> Contents | None:
        """Return the contents, or None if nothing was counted here, so that any sweep may begin."""
        if self.header.exists():
            contents = self.read()
            return contents if contents.outcomes else None
        for file in (self.journal, self.table):
            if file.exists():
                raise ValueError(f"{file} has no sweep.json beside it: use another folder")
        return None

    def case_file(self, sha256: str) -> Path:
        """Return the file of a stored codebook or plain value."""
        plain = self.path / "codebooks" / f"{sha256[:16]}.json"
        return plain if plain.exists() else plain.with_suffix(".npz")

    def read_case(self, sha256: str) -> Case:
        """Return the stored codebook or plain value that has this digest."""
        file = self.case_file(sha256)
        data = file.read_bytes()
        with _reading(file):
            if digest(data) != sha256:
                raise ValueError("its SHA-256 is not the one in sweep.json")
            return json.loads(data) if file.suffix == ".json" else loads(data)

    def write_cases(self, cases: Mapping[str, Case]) -> None:
        """Store the cases, given by their digests, that are not here yet."""
        (self.path / "codebooks").mkdir(exist_ok=True)
        for sha256, case in cases.items():
            suffix = ".npz" if isinstance(case, Codebook) else ".json"
            if not (file := self.case_file(sha256).with_suffix(suffix)).exists():
                with atomic_write(file) as out:
                    out.write(encode(case))

    def write_header(self, history: History, versions: dict[str, str]) -> None:
        """Store the calls. No line of the journal changes its meaning by that."""
        header = {
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "versions": versions,
            "first_is_version_1": history.first_is_version_1,
            "calls": [call.to_json() for call in history.calls],
        }
        with atomic_write(self.header) as out:
            out.write(json.dumps(header, indent=1).encode() + b"\n")

    def open_journal(self) -> None:
        """Make the journal ready for more units. A kill in mid-line leaves that line's start."""
        with _writing(self.journal), self.journal.open("ab") as file:
            file.truncate(self.journal.read_bytes().rfind(b"\n") + 1)

    def append(self, outcome: Outcome, history: History) -> None:
        """Put a finished unit on the disk."""
        record = {"point_index": history.numbers[outcome.point]} | asdict(outcome)
        del record["point"], record["first_run"], record["corrections"]
        with _writing(self.journal), self.journal.open("ab") as file:
            file.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())

    def _read_header(self) -> tuple[History, dict[str, str]]:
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
            if version == 1:
                first = header["settings"] | {"link": "standard"}
                header |= {"calls": [first], "first_is_version_1": True}
            calls = tuple(map(Settings.from_json, header["calls"]))
            check_integer("the number of calls", len(calls))
            history = History(calls, check_flag("first_is_version_1", header["first_is_version_1"]))
            return history, dict(header["versions"])


def _outcome(record: dict[str, Any], points: list[Point]) -> Outcome:
    sums = {name: record["tally"][name] for name in Tally.__annotations__}
    has_se = (sums["se_sum"], sums["se_squares"]) != (None, None)
    counts = [value for name, value in sums.items() if has_se or not name.startswith("se_")]
    check_reals("each count", [float(value) for value in counts], 0)
    tally = Tally(**sums)
    check_integer("draws", tally.draws)
    check_integer("blocks", tally.blocks, tally.draws, check_integer("bits", tally.bits))
    check_integer("bit_errors", tally.bit_errors, 0, tally.bits)
    check_integer("block_errors", tally.block_errors, 0, tally.blocks)
    return Outcome(
        points[check_integer("point_index", record["point_index"], 0, len(points) - 1)],
        check_integer("index", record["index"], 0),
        _optional(record["coderate"]),
        _optional(record["snr_db"]),
        tally,
        _witness(record["witness"], tally) if "witness" in record else Witness.of_unit(tally),
        num_pilots=check_integer("num_pilots", record.get("num_pilots", 0), 0),
    )


def _witness(record: dict[str, Any], tally: Tally) -> Witness:
    return Witness(
        check_integer("batch", record["batch"], 0),
        check_integer("draws", record["draws"], 1, tally.draws),
        check_integer("bits", record["bits"]),
        tuple(check_integer("errors", count, 0) for count in record["errors"]),
        _optional(record["se_sum"]),
    )


def _optional(value: Any) -> float | None:
    return None if value is None else float(value)


@contextmanager
def _reading(place: object) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{place} is damaged or not a sweep's: {detail}") from error


@contextmanager
def _writing(file: Path) -> Iterator[None]:
    """Name the file in an error such as a full disk's, which names none."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            raise OSError(error.errno, error.strerror, os.fspath(file)) from error
        raise

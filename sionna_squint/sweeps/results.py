"""A sweep's results, as a tidy table."""

import csv
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formats import atomic_write, csv_safe
from ..geometry import squint_factor
from ..validation import check_choice, refusal
from .ledger import Ledger
from .settings import Settings

_COUNTS = ("draws", "bits", "bit_errors", "blocks", "block_errors")
COLUMNS = (
    *("codebook", "bandwidth", "squint_factor", "ebno_db", "snr_db", "coderate"),
    *(name + end for name in ("se", "ber", "bler") for end in ("", "_low", "_high")),
    *_COUNTS,
    "status",
)


@dataclass(frozen=True, repr=False)
class SweepResults:
    """One row for each point that has been measured. `pandas.DataFrame(results.rows)` reads them.

    `results["ber"]` is a column as an array, and iterating gives the rows.

    Attributes:
        rows: each maps the names of the columns to a point's values.
        settings: the arguments of `sweep` that decide the counts, the seed among them.
        versions: of the packages that made the counts.
        complete: whether every point of the sweep has stopped.
    """

    rows: list[dict[str, Any]]
    settings: dict[str, Any]
    versions: dict[str, str]
    complete: bool

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, column: str) -> NDArray[Any]:
        check_choice("column", column, COLUMNS)
        return np.array([row[column] for row in self.rows])

    def select(self, **values: Any) -> "SweepResults":
        """Return the rows that have these values, such as `select(codebook="dft", ebno_db=0)`."""
        keep = np.ones(len(self), bool)
        for name, value in values.items():
            column = self[name]
            numeric = column.dtype.kind == "f" and isinstance(value, int | float)
            match = np.isclose(column, value, 1e-12, 1e-12) if numeric else column == value
            if not match.any():
                raise refusal(name, value, f"one of {list(dict.fromkeys(column.tolist()))}")
            keep &= match
        return replace(self, rows=[self.rows[index] for index in np.flatnonzero(keep)])

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows atomically, under a line of column names."""
        write_csv(path, COLUMNS, self.rows)

    def __repr__(self) -> str:
        return f"SweepResults({len(self)} points, complete={self.complete})"


def collect(settings: Settings, versions: dict[str, str], ledger: Ledger) -> SweepResults:
    """Return the results so far."""
    rows = []
    for point, entry in zip(settings.points, ledger.points, strict=True):
        if entry.latest is not None:
            place = {
                "codebook": point.codebook,
                "bandwidth": point.bandwidth,
                "squint_factor": float(
                    squint_factor(point.bandwidth, settings.link.carrier_frequency)
                ),
                "ebno_db": point.ebno_db,
                "snr_db": entry.latest.snr_db,
                "coderate": entry.latest.coderate,
            }
            counts = {name: getattr(entry.tally, name) for name in _COUNTS}
            rows.append(place | entry.tally.estimates() | counts | {"status": entry.status})
    return SweepResults(rows, settings.to_json(), dict(versions), ledger.finished)


def write_csv(
    path: str | os.PathLike[str], columns: Sequence[str], rows: Sequence[Mapping[str, Any]]
) -> None:
    """Write a table atomically. No text in it becomes a formula, and None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = (row[name] for name in columns)
        writer.writerow(csv_safe(cell) if isinstance(cell, str) else cell for cell in cells)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())

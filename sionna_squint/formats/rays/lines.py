"""The lines of another program's text file, and what its reader returns."""

import io
import os
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ..errors import CodebookFileError

MAX_TEXT_BYTES = 2**28
MAX_RAYS = 2**23
"""Links times the rays of the longest link."""

Columns = Mapping[str, Any]
"""One row for each ray, under the names of `Rays.from_table`."""


class Lines:
    """Gives the lines that are not blank, and errors that name the latest one."""

    def __init__(self, file: Iterable[str]) -> None:
        self._numbered = enumerate(file, 1)
        self._number, self._line = 0, ""

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        for number, line in self._numbered:
            self._number, self._line = number, line
            if "\0" in line:
                raise CodebookFileError("it is not a text file")
            if line.strip():
                return line.rstrip("\n")
        raise StopIteration

    def take(self, what: str) -> str:
        """Return the next line, which must be there."""
        if (line := next(self, None)) is None:
            raise CodebookFileError(f"it is cut short: {what} must follow line {self._number}")
        return line

    def numbers(self, what: str, *counts: int, line: str | None = None) -> list[float]:
        """Return the numbers of `line`, or of the next. There must be one of `counts`."""
        words = (self.take(what) if line is None else line).replace(",", " ").split()
        try:
            if len(words) in counts:
                return [float(word) for word in words]
        except ValueError:
            pass
        raise self.refusal(f"{what} ({' or '.join(map(str, counts))} in all)")

    def count(self, what: str, value: float) -> int:
        """Return a number of the latest line as a count."""
        if not (0 <= value <= MAX_RAYS and value.is_integer()):
            raise self.refusal(f"{what}, an integer from 0 to {MAX_RAYS}")
        return int(value)

    def refusal(self, expected: str) -> CodebookFileError:
        """Return the error for the latest line."""
        shown = " ".join(self._line[:400].split())[:60]
        return CodebookFileError(f"line {self._number} must hold {expected}, got {shown!r}")


class Rows:
    """Collects rays as `Columns`."""

    def __init__(self, *names: str) -> None:
        self.columns = {name: array("d") for name in ("rx", "tx", *names)}

    def add(self, rx: float, rays: Iterable[Iterable[float]], tx: float = 0) -> None:
        """Add the rays of a link. One without rays gets a missing ray, and so keeps its place."""
        for ray in list(rays) or [[float("nan")] * (len(self.columns) - 2)]:
            for column, value in zip(self.columns.values(), (rx, tx, *ray), strict=True):
                column.append(value)
        if len(self.columns["rx"]) > MAX_RAYS:
            raise CodebookFileError(f"it holds more than the limit of {MAX_RAYS} rays")


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Lines]:
    """Yield the lines of a file in UTF-8, UTF-16 with its mark, or an 8-bit encoding."""
    with open(path, "rb") as file:
        if (size := os.fstat(file.fileno()).st_size) > MAX_TEXT_BYTES:
            raise CodebookFileError(f"it takes {size} bytes, past the limit of {MAX_TEXT_BYTES}")
        encoding = "utf-16" if file.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        # Bytes of another encoding stay distinct, so that no two receivers' names merge.
        with io.TextIOWrapper(file, encoding, "backslashreplace") as text:
            yield Lines(text)

"""A CSV file with a header and one line for each ray."""

import csv
import re

from ..errors import CodebookFileError
from .lines import Columns, Lines

_DECIMAL = {mark: re.compile(rf"[-+]?\d*[{mark}]\d+(?:[eE][-+]?\d+)?") for mark in ".,"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read(lines: Lines) -> Columns:
    """Return the cells as text, under the header's names."""
    header = lines.take("a header")
    line = lines.take("a ray")
    # The header is the last line before the numbers. NumPy writes it as a comment.
    while line.lstrip().startswith("#") or not re.search(r"""(^|[\s,;"|])[-+(]*\.?\d""", line):
        header, line = line, lines.take("a ray")
    header = header.lstrip("#% ")
    delimiter = next((mark for mark in "\t;|," if mark in header), " ")
    names = _cells(lines, header, delimiter)
    columns: list[list[str]] = [[] for _ in names]
    while line:
        cells = [] if line.lstrip().startswith("#") else _cells(lines, line, delimiter)
        if any(cells):
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise lines.refusal(f"a cell for each of the {len(names)} names in {header[:60]!r}")
            for column, cell in zip(columns, cells, strict=False):
                column.append(cell)
        line = next(lines, "")
    named = [
        (name, cells) for name, cells in zip(names, columns, strict=True) if name or any(cells)
    ]
    if len(dict(named)) < len(named):
        raise CodebookFileError(
            f"the line above the numbers must name each column once, got {header[:60]!r}"
        )
    return _with_decimal_points(dict(named))


def _cells(lines: Lines, line: str, delimiter: str) -> list[str]:
    text = line.strip(" ") if delimiter == " " else line
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        raise lines.refusal("cells of a CSV file") from None
    return [cell.strip() for cell in cells]


def _with_decimal_points(columns: dict[str, list[str]]) -> Columns:
    """Replace decimal commas. Those that may group thousands stay, and are refused."""
    marked = {
        mark: [cell for cells in columns.values() for cell in cells if form.fullmatch(cell)]
        for mark, form in _DECIMAL.items()
    }
    if marked["."] or all(map(_THOUSANDS.fullmatch, marked[","])):
        return columns
    return {
        name: [cell.replace(",", ".") if _DECIMAL[","].fullmatch(cell) else cell for cell in cells]
        for name, cells in columns.items()
    }

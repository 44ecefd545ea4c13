"""CSV and other text with one row of the matrix on each line."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..codebook import Codebook
from . import matrix, text
from .base import Format, Source
from .errors import CodebookFileError, argument
from .marker import marker_text
from .options import Options
from .sizes import check_shape
from .table import SPACES, Numbers, column_name, delimiter_of, looks_like_number, split
from .text import Line

_INDEX_NAME = re.compile(
    r"(?:(?:beam|codeword|element|antenna|ant|row)_?)?(?:|index|idx|id|no|nr|number|name|label)"
    r"|unnamed_0"
)
_PART_NAME = re.compile(r"(?<![a-z])(?:(re|real)|im|imag|imaginary)(?![a-z])")
_SPLIT_COMPLEX = re.compile(r"[^ij ]+ [-+][^ij ]+[ij](?: [^ij ]+ [-+][^ij ]+[ij])*")


class _Opening(NamedTuple):
    """How a table begins. `names` is its header, or empty."""

    first: Line
    delimiter: str
    names: list[str]


def _read(source: Source, options: Options) -> Codebook:
    marker = text.inspect(source)
    if marker is not None:
        options = marker.applied_to(options)
    opening = _opening(source, options, trusted=marker is not None)
    width = len(split(opening.first, opening.delimiter))
    most_rows = min(limits.MAX_BEAMS, 2 * limits.MAX_WEIGHTS // max(width - 1, 1))
    num_rows = sum(1 for _ in islice(_rows(source, opening), most_rows + 1))
    if num_rows > most_rows:
        raise CodebookFileError(f"it is past the limit of {most_rows} rows of {width} cells")
    check_shape((num_rows, width - 1), per_weight=2)
    has_index = _has_index(source, opening, options, trusted=marker is not None)
    array, line_numbers = _numbers(source, opening, int(has_index), options)
    if array.dtype.kind != "c" and (values := _values_named(opening.names[has_index:])):
        options = options.settled("the header", values=values)
    if marker is not None and options.beams == "rows":
        marker.check_num_beams(len(array))
    codebook = matrix.to_codebook(array, options, line_numbers)
    if marker is not None:
        marker.check_num_beams(codebook.num_beams)
    return codebook


def _content(source: Source) -> Iterator[Line]:
    return (line for line in text.lines(source) if not line.is_comment)


def _rows(source: Source, opening: _Opening) -> Iterator[Line]:
    return (line for line in _content(source) if line.number >= opening.first.number)


def _opening(source: Source, options: Options, trusted: bool) -> _Opening:
    """Find the first row of numbers, below any titles and the header."""
    content, above = _content(source), None
    for line in islice(content, text.MAX_OPENING_LINES):
        delimiter = delimiter_of(line.text)
        cells = [cell for cell in split(line, delimiter) if cell]
        if 2 * sum(map(looks_like_number, cells)) > len(cells) and not _is_title(cells):
            break
        above = line
    else:
        raise CodebookFileError("it holds no rows of numbers")
    cells = split(line, delimiter)
    names = split(above, delimiter) if above else []
    if len(names) == len(cells):
        if not options.header and any(looks_like_number(name) for name in names):
            raise CodebookFileError(
                f"line {above and above.number} mixes numbers and text: mend it if it is a row "
                f"of weights, or pass {argument('header', True)} if it is a header"
            )
        return _Opening(line, delimiter, [column_name(name) for name in names])
    if not _is_header_of_numbers(line, cells, options, trusted):
        return _Opening(line, delimiter, [])
    first = next(content, None)
    if first is None:
        raise CodebookFileError("it holds no rows of numbers below its header")
    return _Opening(first, delimiter, [column_name(cell) for cell in cells])


def _is_title(cells: list[str]) -> bool:
    """Whether a line of one cell merely starts with a number, as in a quoted "28 GHz beams"."""
    return len(cells) == 1 and re.search(r"\s[a-z]{3}", cells[0], re.IGNORECASE) is not None


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2... or 1, 2, 3..., as labels are."""
    if len(cells) < 2 or cells[0] not in ("0", "1"):
        return False
    return all(cell == str(count) for count, cell in enumerate(cells, int(cells[0])))


def _is_header_of_numbers(line: Line, cells: list[str], options: Options, trusted: bool) -> bool:
    if options.header is not None:
        return options.header
    if not trusted and _counts(cells[1:]) and _INDEX_NAME.fullmatch(column_name(cells[0])):
        return True
    if not trusted and _counts(cells):
        raise CodebookFileError(
            f"line {line.number} counts {cells[0]}, {cells[1]}...: pass {argument('header', True)} "
            f"if it labels the columns, or {argument('header', False)} if it holds values"
        )
    return False


def _has_index(source: Source, opening: _Opening, options: Options, trusted: bool) -> bool:
    """Whether the first column labels the rows."""
    if options.index is not None:
        return options.index
    if opening.names and opening.names[0] and _INDEX_NAME.fullmatch(opening.names[0]):
        return True
    column = [(split(line, opening.delimiter) or [""])[0] for line in _rows(source, opening)]
    if not any(map(looks_like_number, column)):
        return len(column) > 1 or bool(opening.names)
    if opening.names[:1] == [""]:
        return True
    if _counts(column) and not trusted:
        raise CodebookFileError(
            f"its first column counts {column[0]}, {column[1]}...: pass {argument('index', True)} "
            f"if it labels the rows, or {argument('index', False)} if it holds values"
        )
    return False


def _numbers(
    source: Source, opening: _Opening, skipped: int, options: Options
) -> tuple[NDArray[Any], list[int]]:
    first, delimiter, _ = opening
    width = len(split(first, delimiter))
    if width <= skipped:
        raise CodebookFileError(f"line {first.number} holds a label and no numbers")
    numbers = Numbers(delimiter, options.decimal)
    one_column_of_decimals = delimiter == "," and options.decimal != "."
    split_complex = delimiter == SPACES
    rows, line_numbers = [], []
    for line in _rows(source, opening):
        cells = split(line, delimiter)
        if len(cells) != width:
            raise CodebookFileError(
                f"line {line.number} has {len(cells)} cells, but line {first.number} has {width}: "
                "a cell is empty or missing, or the file is cut short (a comment starts with #)"
            )
        rows.append(np.array(numbers.parse(line, cells[skipped:], range(skipped, width))))
        line_numbers.append(line.number)
        one_column_of_decimals &= width == 2 and bool(re.fullmatch(r"\s*-?\d+,\d+", line.text))
        split_complex = split_complex and bool(_SPLIT_COMPLEX.fullmatch(" ".join(cells)))
    numbers.finish()
    if split_complex:
        raise CodebookFileError(
            f"line {first.number}: {' '.join(split(first, delimiter)[:2])!r} is one complex "
            "number or two; put commas between the numbers"
        )
    if one_column_of_decimals and options.decimal is None:
        raise CodebookFileError(
            f"line {first.number}: {first.text[:40]!r} is one number or two: pass "
            f"{argument('decimal', ',')} for one, or {argument('decimal', '.')} for two"
        )
    if one_column_of_decimals:
        return _numbers(source, _Opening(first, ";", []), skipped, options)
    return np.array(rows), line_numbers


def _values_named(names: list[str]) -> str | None:
    """Return the kind of values that a header such as re0, im0, re1, im1 spells out."""
    for values, unit in (("degrees", "deg(?:rees?)?"), ("radians", "rad(?:ians?)?")):
        if names and all(re.search(rf"(?<![a-z]){unit}(?![a-z])", name) for name in names):
            return values
    parts = [_PART_NAME.search(name) for name in names]
    if not names or not all(parts):
        return None
    is_real, half = [bool(part and part[1]) for part in parts], len(names) // 2
    if is_real == [True, False] * half:
        return "real-imag"
    if is_real == [True] * half + [False] * half:
        return "real-imag-blocks"
    raise CodebookFileError("its header must give each real column before the imaginary one")


def _cell(value: complex) -> str:
    # In brackets, a spreadsheet does not take -1+2j for a formula.
    return f"({value.real!r}{value.imag:+}j)" if isinstance(value, complex) else repr(value)


def _write(codebook: Codebook, file: IO[bytes], options: Options, extension: str) -> None:
    options = replace(options, values=options.values or "real-imag")
    array = matrix.to_matrix(codebook, options)
    marker = marker_text(
        codebook,
        beams=options.beams or "rows",
        conjugate=bool(options.conjugate),
        values=options.values,
        num_beams=codebook.num_beams,
        num_ant=codebook.num_ant,
        last=_cell(array[-1, -1].item()),
    )
    delimiter = "\t" if extension in (".tsv", ".txt") else ","
    rows = (delimiter.join(map(_cell, row.tolist())) for row in array)
    text.write_text(file, chain([f"# {marker}"], rows))


FORMAT = Format(
    name="csv",
    extensions=(".csv", ".tsv", ".txt"),
    recognises=lambda source: text.encoding_of(source.head) is not None,
    read=_read,
    write=_write,
    load_options=("decimal", "header", "index"),
    save_options=matrix.SAVE_OPTIONS,
    losses=matrix.losses,
)

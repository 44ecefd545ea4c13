"""From a line of text to its cells, and from cells to numbers."""

import cmath
import csv
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import CodebookFileError, argument, damaged
from .textfile import SPREADSHEET_ERROR, Line

SPACES = " "
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_AS_SEPARATOR = re.compile(r"(?<!\d),|,(?!\d)|\.")
_NUMBERS_APART = re.compile(r"[\dij)] +[-+(]?\d")
_NUMBER_LIKE = re.compile(
    r"[('\[ +-]*(?:[.,]?\d|exp\([-+]?1?[ij]\*?[-+]?\d|(?:[ij]|nan|inf|n/?a|null|none)(?:$|[-+)])"
    rf"|{SPREADSHEET_ERROR}|#+$)",
    re.IGNORECASE,
)
# Python would take "1_0", and "(0.5)", which a spreadsheet writes for -0.5.
_MISLEADING = re.compile(r"[^0-9ej+\-.()\n]|\([^j()]*\)")
_COMPLEX = re.compile("[ij∠<@]", re.IGNORECASE)
_REAL = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
_POLAR = re.compile(rf"(?P<size>{_REAL}) ?[∠<@] ?(?P<angle>{_REAL}) ?(?P<unit>°|deg|rad)?")
_EXPONENTIAL = re.compile(
    rf"(?:(?P<size>{_REAL})\*?)?exp\((?P<sign>[-+]?)1?[ij]\*?(?P<angle>{_REAL})(?P<unit>°)?\)"
)
_ANGLE_SIGN = re.compile("[∠<@°]")
_CODE = re.compile(r"0x[0-9a-f]{1,8}|0b[01]{1,32}", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[.,]\d{3})+")


def delimiter_of(text: str) -> str:
    """Return the separator of a line's cells: a semicolon, tab, bar, comma or `SPACES`."""
    bare = _QUOTED.sub("0", text)
    for delimiter in ";|":
        if delimiter in bare:
            return delimiter
    if "\t" in bare and not re.search(r", ?\t", bare):
        return "\t"
    has_decimal_commas = not _COMMA_AS_SEPARATOR.search(bare) and _NUMBERS_APART.search(bare)
    return "," if "," in bare and not has_decimal_commas else SPACES


def split(line: Line, delimiter: str) -> list[str]:
    """Return a line's cells, trimmed, without empty ones at the end."""
    text = line.text
    if delimiter == SPACES:
        # A sign that stands alone joins the two parts of a complex number, as MATLAB shows it.
        text = " ".join(text.split()).replace(" + ", "+").replace(" - ", "-")
        if not text.isascii() or "<" in text or "@" in text:
            text = re.sub(r" (?=[∠<@°])|(?<=[∠<@]) ", "", text)
    if '"' in text:
        with damaged(f"line {line.number}"):
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def looks_like_number(cell: str) -> bool:
    """Whether a cell is meant as a number, be it a bad or a missing one."""
    return _NUMBER_LIKE.match(cell) is not None and not cell.endswith((":", "="))


def tokens(text: str) -> list[str]:
    """Cut a line at anything that may separate numbers, whatever its table's separator is."""
    comma = "," if delimiter_of(text) == "," else r"(?<!\d),|,(?!\d)"
    return re.split(rf'(?:[\s;|"=\[\]]|{comma}|(?<!\d):|:(?!\d))+', text)


def in_decimal(cell: str) -> str:
    """Rewrite a code such as 0x1f or 0b101, and leave any other cell as it is."""
    return str(int(cell, 0)) if cell[1:2].isalpha() and _CODE.fullmatch(cell) else cell


def is_complex(text: str) -> bool:
    """Whether numbers are written as complex ones."""
    return _COMPLEX.search(text) is not None


def rough_value(cell: str) -> complex:
    """Return a cell's value, or only its modulus if it is polar, or else NaN. It checks nothing."""
    text = _ANGLE_SIGN.split(in_decimal(cell).lower())[0].replace(" ", "").replace(",", ".")
    try:
        value = complex(text.replace("i", "j").replace("+-", "-"))
    except ValueError:
        return math.nan
    return value if abs(value.real) + abs(value.imag) < 1e300 else math.nan


class Numbers:
    """Reads the numbers of one file, which must keep to one decimal mark.

    `values` is the option, which gives the unit of polar numbers that have none.
    """

    def __init__(self, delimiter: str, decimal: str | None, values: str | None = None) -> None:
        self.has_polar = False
        self._decimal = decimal
        self._angle_unit = values if values in ("degrees", "radians") else None
        self._first_line_with: dict[str, int] = {}
        # Semicolons separate the cells just where the comma is the decimal mark.
        self._comma_is_decimal = delimiter == ";"
        self._doubtful: str | None = None

    def parse(
        self, line: Line, cells: Sequence[str], columns: Sequence[int], real: bool = False
    ) -> list[Any]:
        """Return floats or, if any cell is written as a complex number, complex numbers.

        `columns` holds each cell's column, counted from 0.
        """
        text = self._with_decimal_points(line, "\n".join(cells).lower())
        if not real and any(sign in text for sign in "∠<@x"):
            text = "\n".join(self._cartesian(line, cell) for cell in text.split("\n"))
        if " " in text:
            text = re.sub(r" ?([-+()]) ?", r"\1", text)
        text = text.replace("i", "j").replace("+-", "-")
        # `csv_safe` and spreadsheets mark text with an apostrophe.
        text = text.replace("\n'", "\n").removeprefix("'")
        kind: Callable[[str], Any] = complex if "j" in text and not real else float
        parts = text.split("\n")
        try:
            values = list(map(kind, parts))
            if cmath.isfinite(sum(values)) and not _MISLEADING.search(text):
                return values
        except ValueError:
            pass
        for column, cell, part in zip(columns, cells, parts, strict=True):
            if not _is_finite(part, kind):
                wanted = "a finite real number" if real else "a finite number"
                fault = f"{cell[:40]!r} is not {wanted}" if cell else "the cell is empty"
                if _CODE.fullmatch(cell):
                    fault += f"; only phase codes may be so, with {argument('phase_bits', ...)}"
                raise CodebookFileError(f"line {line.number}, column {column + 1}: {fault}")
        return values

    def finish(self) -> None:
        """Refuse a file whose commas could all be thousands separators as well."""
        if self._doubtful and not self._comma_is_decimal:
            raise CodebookFileError(
                f"{self._doubtful} has a decimal comma or a thousands separator: pass "
                f"{argument('decimal', ',')} or {argument('decimal', '.')}"
            )

    def _cartesian(self, line: Line, cell: str) -> str:
        """Rewrite a polar number such as 2∠90° or 2*exp(1j*1.57)."""
        polar = _POLAR.fullmatch(cell) or _EXPONENTIAL.fullmatch(cell)
        if polar is None or not math.isfinite(angle := float(polar["angle"])):
            return cell
        stated = {"°": "degrees", "deg": "degrees", "rad": "radians"}.get(polar["unit"])
        stated = stated or ("radians" if polar.re is _EXPONENTIAL else None)
        units = {stated, self._angle_unit} - {None}
        if len(units) != 1:
            raise CodebookFileError(
                f"line {line.number}: {cell[:40]!r} needs one unit for its angle: pass "
                f"{argument('values', stated or 'degrees')}" + ("" if stated else ' or "radians"')
            )
        angle = math.radians(angle % 360) if "degrees" in units else angle
        angle = -angle if polar.groupdict().get("sign") == "-" else angle
        value = float(polar["size"] or 1) * cmath.exp(1j * angle)
        self.has_polar = True
        return f"{value.real!r}{value.imag:+}j"

    def _with_decimal_points(self, line: Line, text: str) -> str:
        if self._decimal is not None:
            other = "," if self._decimal == "." else "."
            if other in text:
                text = "\n".join(self._ungrouped(cell, other) for cell in text.split("\n"))
            return text.replace(self._decimal, ".")
        for mark in ".,":
            if mark in text:
                self._first_line_with.setdefault(mark, line.number)
        if len(self._first_line_with) == 2:
            point, comma = self._first_line_with["."], self._first_line_with[","]
            raise CodebookFileError(
                f"line {point} has a point in a number and line {comma} a comma: keep to one "
                f"decimal mark or, if the other groups thousands, pass {argument('decimal', ...)}"
            )
        if "," in text and not self._comma_is_decimal:
            cells = [cell for cell in text.split("\n") if "," in cell]
            self._comma_is_decimal = not all(map(_GROUPED.fullmatch, cells))
            self._doubtful = self._doubtful or f"line {line.number}: {cells[0][:40]!r}"
        return text.replace(",", ".")

    def _ungrouped(self, cell: str, separator: str) -> str:
        whole, mark, fraction = cell.partition(str(self._decimal))
        if _GROUPED.fullmatch(whole):
            cell = whole.replace(separator, "") + mark + fraction
        return cell.replace(separator, "?")


def _is_finite(text: str, kind: Callable[[str], Any]) -> bool:
    try:
        return cmath.isfinite(kind(text)) and not _MISLEADING.search(text)
    except ValueError:
        return False

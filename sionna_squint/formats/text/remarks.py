"""The one gate for a table's text: titles, comments, labels, and names that gave no part.

Text that names the part which its rows hold is used. Any other text is set aside only if it agrees
with how the numbers were read, and holds no row of numbers itself.
"""

import re
from cmath import isfinite
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from ..errors import CodebookFileError
from .cells import rough_value, tokens
from .evidence import counts
from .names import Meaning, part_named, parts_mentioned, units_mentioned
from .textfile import Line

Units = dict[str, str | None]
"""The parts that numbers hold, each with its unit. Complex numbers have none."""
_SIZE, _EVEN = r"(?:amplitude|magnitude|taper)\w*", r"(?:uniform|unity?|equal|constant|no|not|none)"
_NO_TAPER = re.compile(  # As in "unit amplitude", "no taper" or "the amplitudes are all 1".
    rf"(?i)\b(?:{_EVEN}|same|fixed|without)[ -]{_SIZE}(?: {_SIZE})?|{_SIZE} [01][\d.]*$|{_SIZE}"
    rf"(?: ?[:=]| is| are| of| all)* ?(?:{_EVEN}\b|ones?\b|(?<!e )[01][\d.]*(?!x|[\s,;.]*\d))"
)
_ADVICE = (
    "correct the options; or head each part's rows with its bare name, as in '# amplitude' and "
    "'# phase (deg)', or its columns as in amp0,phase0_deg; or, if the text says nothing about "
    "these numbers, delete it"
)


class Remark(NamedTuple):
    """Text that mentions `parts`. `part` is set if the text is that part's name and no more."""

    line: int
    text: str
    parts: frozenset[str] = frozenset()
    part: Meaning | None = None

    @property
    def is_letter(self) -> bool:
        """Whether it is like Q or Q1, which may just as well name a beam."""
        return re.fullmatch(r"\W*[IiQq][\W\d_]*", self.text) is not None

    def question(self, fault: str) -> CodebookFileError:
        """Return the error that asks about it."""
        return CodebookFileError(f"line {self.line} ({self.text[:40]!r}) {fault}: {_ADVICE}")


class Remarks:
    """Takes a table's text in the file's order. `rows` holds what was said of each row."""

    def __init__(self) -> None:
        self.rows: list[Remark] = []
        self.labels: list[str] = []
        self.lines: list[int] = []
        self._heading = Remark(0, "")
        self._mentions: list[Remark] = []
        self._runs: dict[tuple[int, bool], Remark] = {}

    def add_line(self, line: Line) -> Remark:
        """Take a title, a heading, a comment or a closing line."""
        self.lines.append(line.number)
        remark = self.add_text(line.number, line.text.strip(), is_line=True)
        if remark.parts:
            self._heading = remark
        if remark.parts or not line.is_comment:  # A row that is commented out is meant to be gone.
            for is_number, group in groupby(tokens(line.text), lambda t: isfinite(rough_value(t))):
                if is_number and len(run := list(group)) > 1 and not counts(run):
                    self._runs.setdefault((len(run), bool(remark.parts)), remark)
        return remark

    def add_text(self, number: int, text: str, is_line: bool = False) -> Remark:
        """Take a line, a cell or a name."""
        parts = parts_mentioned(text)
        remark = Remark(number, text, parts, part_named(text, is_line) if parts else None)
        if parts:
            self._mentions.append(remark)
        return remark

    def add_row(self, number: int, cells: Sequence[tuple[str, bool]]) -> None:
        """Take a row's labels, each with whether it is a note. Only a bare name counts in those."""
        labels = [text for text, is_note in cells if not is_note or part_named(text)]
        own = [remark for text in labels if (remark := self.add_text(number, text)).parts]
        self.rows.append(min(own, key=lambda remark: not remark.part) if own else self._heading)
        self.labels.append(" ".join([*labels, self._heading.text[:100]]))

    def parts_of_rows(self, is_complex: bool) -> list[Meaning] | None:
        """Return the part that each row holds, or None if the rows are all of one kind."""
        is_lettered = not all(row.part for row in self.rows)
        rows = [Remark(0, "") if is_lettered and r.is_letter else r for r in self.rows]
        kinds = {(row.parts, not row.part): row for row in rows[::-1]}
        if len(kinds) < 2:
            return None
        named = sorted((row for row in kinds.values() if row.parts), key=lambda row: row.line)
        prose = [row for row in rows if row.parts and not row.part]
        # Prose on phases or whole weights is a remark on a few rows, unless it halves the table.
        is_remark = not any(row.part for row in rows) and 2 * len(prose) != len(rows)
        if is_remark and (is_complex or all(row.parts == {"phase"} for row in named)):
            return None
        unclear = [row for row in prose if row.parts != {"phase"} or len(named) == 1]
        has_plain = len(named) < len(kinds) and any(row.parts - {"amplitude"} for row in named)
        if unclear or has_plain or is_complex:
            raise (unclear or named)[0].question("sets its rows apart from the others")
        return [row.part or Meaning("phase") for row in rows]

    def check(self, read: Units, is_named: bool, width: int, shape: Sequence[int]) -> None:
        """Ask about any text that does not agree with how rows of `width` numbers were `read`.

        A header that `is_named` by its parts outranks prose. `shape` is that of the weights.
        """
        for (size, has_parts), remark in self._runs.items():
            if size == width or (has_parts and size in shape):
                raise remark.question(f"has {size} numbers, which would be left out")
        for remark in self._mentions if read else ():
            if not remark.is_letter and _disagrees(remark, read, is_named):
                raise remark.question(f"does not fit numbers that are read as {spelled(read)}")


def spelled(units: Units) -> str:
    """Return parts with their units, in words."""
    parts = (f"{part} ({unit})" if unit else part for part, unit in units.items())
    return " and ".join(parts) or "complex weights"


def _disagrees(remark: Remark, read: Units, is_named: bool) -> bool:
    said = remark.parts if remark.part else parts_mentioned(_NO_TAPER.sub("", remark.text), True)
    units = {part: units_mentioned(remark.text, part) for part in said}
    if any(units[part] and (read[part] or "linear") not in units[part] for part in said & {*read}):
        return True
    if is_named or said <= {*read}:
        return False
    if "phase" in read or remark.part:
        return True
    # Real and imaginary parts have an amplitude and a phase, of which prose may speak in passing.
    is_polar = {"amplitude", "phase"} <= said or bool(units.get("phase"))
    return "imag" not in read if "imag" in said else is_polar

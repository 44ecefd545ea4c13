"""The one pass over a table. Each line and cell becomes a number, a remark or an error."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..base import Source
from ..errors import CodebookFileError, listed
from ..options import Options
from . import textfile
from .cells import SPACES, Numbers, delimiter_of, in_decimal, split
from .columns import Column, is_long
from .names import AXES, LABELS, PARTS, part_named
from .opening import Opening, is_row, row_cells
from .remarks import Remarks
from .textfile import Line

_END = re.compile(r"\W*(?:end|eof)\b\D*$", re.IGNORECASE)


@dataclass
class Table:
    """A table whose columns are known."""

    source: Source
    opening: Opening
    columns: list[Column]
    options: Options
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def used(self) -> list[Column]:
        """The columns that are read as numbers."""
        left_out = ("label",) if is_long(self.columns) else LABELS
        return [column for column in self.columns if column.role not in left_out]

    def rows(self, numbers: Numbers) -> Iterator[tuple[int, list[Any]]]:
        """Yield each row's line and numbers in the `used` columns. All else goes to `remarks`."""
        opening, columns, used = self.opening, self.columns, self.used
        positions, is_wide = [column.position for column in used], not is_long(columns)
        in_degrees = [column.position for column in used if column.meaning.unit == "degrees"]
        rewriters = [(c.position, f) for c in used if (f := _rewriter(c, self.options))]
        labels = [(column.position, column.is_note) for column in columns if column.role in LABELS]
        has_names = any(column.role in AXES and column.is_text for column in used)
        are_real = used[0].role != "weights"
        # Labels at the end may be left empty, unless that could hide a gap between spaces.
        may_be_short = opening.delimiter != SPACES or columns[-1].is_text or not is_wide
        least = positions[-1] + 1 if may_be_short else len(columns)
        for line in self._lines():
            cells = row_cells(line, opening.delimiter, opening.is_labelled)
            if not least <= len(cells) <= len(columns):
                raise self._ragged(line, cells)
            if is_wide:
                texts = [(cells[at], is_note) for at, is_note in labels if at < len(cells)]
                self.remarks.add_row(line.number, texts)
            if "°" in line.text:
                for position in in_degrees:
                    cells[position] = cells[position].removesuffix("°").rstrip()
            if rewriters and (has_names or "x" in (text := line.text.lower()) or "0b" in text):
                for position, rewrite in rewriters:
                    cells[position] = rewrite(cells[position])
            try:
                row = numbers.parse(line, [cells[p] for p in positions], positions, are_real)
            except CodebookFileError:
                # A first line of one cell has no separator to show.
                if len(columns) == 1 and len(cells := split(line, delimiter_of(line.text))) > 1:
                    raise self._ragged(line, cells) from None
                raise
            yield line.number, row
        numbers.finish()

    def _lines(self) -> Iterator[Line]:
        """Yield the lines that must be rows: all but titles, comments, headings and a closing."""
        first, header = self.opening.first.number, self.opening.header
        closing, is_headed = None, False
        for column in self.columns if header else ():
            if column.role not in PARTS and not column.is_stated:
                self.remarks.add_text(header[0].number, column.name)
        for line in textfile.lines(self.source):
            if line.number < first:
                if line not in header:
                    self.remarks.add_line(line)
            elif is_headed and any(line.text == each.text for each in header):
                continue  # Each block may repeat the header.
            elif is_row(line) or not self._may_be_remark(line):
                if closing:
                    raise self._ragged(closing, split(closing, self.opening.delimiter))
                is_headed = False
                yield line
            elif self.remarks.add_line(line).part:
                is_headed = True
            elif not line.is_comment:
                closing = closing or line

    def _may_be_remark(self, line: Line) -> bool:
        """Whether a line without numbers is anything but a damaged row."""
        if line.is_comment or _END.match(line.text) or part_named(line.text, is_line=True):
            return True
        fits = len(split(line, self.opening.delimiter)) == len(self.columns)
        return not fits and not re.search(r"\d", line.text)

    def _ragged(self, line: Line, cells: Sequence[str]) -> CodebookFileError:
        model = "the header" if self.opening.names else f"line {self.opening.first.number}"
        return CodebookFileError(
            f"line {line.number} has {len(cells)} cells, but {model} has {len(self.columns)}: a "
            "cell is empty, missing or split, or the file is cut short (a comment starts with #)"
        )


def _rewriter(column: Column, options: Options) -> Callable[[str], str] | None:
    """Return what turns a column's codes such as 0x1f, or its names such as TX1, into counts."""
    if column.role not in AXES or not (column.is_text and any(column.cells)):
        return in_decimal if options.phase_bits and column.role in ("weights", "phase") else None
    stem = column.cells[0].rstrip("0123456789")
    if all(cell.removeprefix(stem).isdecimal() for cell in column.cells):
        return lambda name: name.removeprefix(stem)
    if column.role == "element":
        shown = listed(list(dict.fromkeys(cell[:40] for cell in column.cells)), 3)
        raise CodebookFileError(f"the elements {shown} have no order: count them, as in TX1, TX2")
    seen: dict[str, str] = {}  # Beams may keep the order of the file.
    return lambda name: name and seen.setdefault(name, str(len(seen)))

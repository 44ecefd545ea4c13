"""Results of a foreign table that are more likely a misreading, until options confirm them."""

import re
from collections.abc import Iterator
from itertools import chain

from ...codebook import Codebook
from ..errors import CodebookFileError, argument
from ..options import Options
from .cells import SPACES, rough_value
from .columns import Column, is_long
from .names import LABELS, is_series, meanings
from .opening import ONE_OR_TWO, Opening

_AXES_WITH_BEAMS_AS = {"rows": ("beam", "element"), "columns": ("element", "beam")}


def check_plausible(
    codebook: Codebook, beams: str, opening: Opening, columns: list[Column], options: Options
) -> None:
    """Refuse one antenna, or a contradiction of the header, unless the options give the size."""
    used = [column for column in columns if column.role not in LABELS]
    is_sized = bool(options.num_ant or options.layout)
    if is_sized and options.beams:
        return
    if not is_sized and (reason := _why_too_few(codebook, opening, used, options)):
        raise CodebookFileError(
            f"{reason}; if it is right, pass {argument('num_ant', codebook.num_ant)}"
        )
    if is_long(columns):
        return
    reasons = chain(
        _against_labels(columns, beams, opening), _against_names(codebook, beams, opening, used)
    )
    if reason := next(reasons, None):
        raise CodebookFileError(
            f"with the beams as {beams} it has {codebook.num_beams} beams for {codebook.num_ant} "
            f"antennas, but {reason}: correct the options or, if that is right, pass both "
            f"{argument('beams', beams)} and {argument('num_ant', codebook.num_ant)}"
        )


def _why_too_few(
    codebook: Codebook, opening: Opening, used: list[Column], options: Options
) -> str | None:
    cells = used[0].cells
    is_run = len(used) == 1 and all(re.fullmatch(r"\d{4,}", cell) for cell in cells)
    if is_run and len(set(map(len, cells))) == 1 and options.phase_bits is None:
        return (
            f"line {opening.first.number} is read as the one number {cells[0][:40]}, but looks "
            f"like {len(cells[0])} phase codes: put spaces between them, and pass "
            f"{argument('phase_bits', ...)}"
        )
    # The question whether 22,5 is one number or two has been answered already.
    is_answered = options.decimal == "," and ONE_OR_TWO.fullmatch(opening.first.text)
    if codebook.num_ant == 1 and not is_answered:
        return (
            f"it comes out with only one antenna: check the separator, "
            f"{argument('beams', ...)} and {argument('values', ...)}"
        )
    return None


def _against_labels(columns: list[Column], beams: str, opening: Opening) -> Iterator[str]:
    of_rows, of_columns = _AXES_WITH_BEAMS_AS[beams]
    # A title such as "Beam table v2" may have as many words as the table has columns.
    may_be_title = opening.delimiter == SPACES and not is_series(opening.names)
    for column in columns:
        is_doubted = may_be_title and column.role == "beam" and not column.is_stated
        if column.role == of_columns or (column.role == "direction" and of_columns == "beam"):
            yield f"the column {column.name[:40]!r} labels each row"
        elif (column.role == of_rows == "element" or is_doubted) and not column.is_text:
            order = [rough_value(cell).real for cell in column.cells]
            if order != sorted(set(order)):
                yield f"the column {column.name[:40]!r} does not count upwards (a title needs a #)"


def _against_names(
    codebook: Codebook, beams: str, opening: Opening, used: list[Column]
) -> Iterator[str]:
    of_rows, of_columns = _AXES_WITH_BEAMS_AS[beams]
    names = [name for name in opening.unfit if name] or [column.name for column in used]
    found = meanings(names) if opening.unfit else [column.meaning for column in used]
    shown = ", ".join(names[:3])[:40]
    if opening.unfit and any(name.role == "amplitude" for name in found):
        yield f"its header ({shown}) names amplitudes, and does not fit its columns"
    if all(name.axis == of_rows for name in found):
        yield f"its header ({shown}) gives each {of_rows} a column"
    counted = {n: m.numbers for n, m in zip(names, found, strict=True) if m.axis == of_columns}
    numbers = set(counted.values())
    size = codebook.num_ant if beams == "rows" else codebook.num_beams
    is_whole = opening.unfit or all(m.axis and m.role == "weights" for m in found if m.words)
    if counted and is_whole and size not in (len(numbers), len(counted)):
        yield f"its header ({shown}) names {len(numbers)} {of_columns}s"
    # A sign or a second number, such as a panel's row, allows other orders.
    series = [m.numbers for m in found if m.words and m.words == found[0].words]
    is_simple = all(len(each) == 1 for each in series) and "-" not in "".join(names)
    series = list(dict.fromkeys(series))
    if of_columns == "element" and is_simple and series != sorted(series):
        yield f"its header ({shown}) does not count the elements upwards"

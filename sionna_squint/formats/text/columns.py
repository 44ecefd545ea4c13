"""The columns of a table: each holds weights or labels, or is a question.

An option decides first, then the column's name, and then its values.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest
from operator import eq
from typing import Any

from ...validation import refusal
from ..errors import CodebookFileError, argument
from ..options import Options
from ..refused import PATTERNS
from .cells import is_complex, looks_like_number, rough_value
from .evidence import NEIGHBOURS, count_pairs, counts, hide_numbers, why_labels
from .names import AXES, LABELS, PARTS, Meaning, meaning, meanings, mentions, part_named
from .opening import UNNAMED, Opening

_KINDS = (
    "label, weights, beam, element, amplitude, amplitude_db, attenuation_db, phase_deg, phase_rad, "
    "phase_code, real, imag, delay_periods, delay_s, delay_ns or delay_ps"
)
_MAX_LONG_WIDTH = 7
_SHARED, _UNCLEAR = "a label ends in a number", "its unit is unclear"


@dataclass
class Column:
    """A column, counted from 0, with its first cells. `is_stated` is for an option's word on it."""

    position: int
    name: str
    cells: Sequence[str]
    meaning: Meaning
    is_stated: bool = False

    @property
    def role(self) -> str:
        """Once classified, one of `LABELS` or `PARTS`, or "weights"."""
        return self.meaning.role

    @property
    def is_text(self) -> bool:
        """Whether no cell is meant as a number."""
        return not any(map(looks_like_number, self.cells))

    @property
    def is_note(self) -> bool:
        """Whether its name says that it holds free text."""
        return mentions(self.meaning, "label") and not {"name", "label"} & {*self.meaning.words}

    def becomes(self, role: str, unit: str | None = None) -> None:
        """Change the role."""
        self.meaning = self.meaning._replace(role=role, unit=unit)


def is_long(columns: Sequence[Column]) -> bool:
    """Whether the table has a line for each beam and element, as a hardware table does."""
    return set(AXES) <= {column.role for column in columns}


def classify(
    opening: Opening, options: Options, trusted: bool, rows: Iterable[Sequence[str]] = ()
) -> list[Column]:
    """Return the columns with their roles, or ask about the first one that is unknown.

    `rows` holds the cells of all rows, for what the opening's sample is too short to show.
    """
    width = len(opening.names or opening.sample[0])
    names = opening.names or [""] * width
    found = meanings(names) if opening.names else [Meaning("other")] * width
    cells = [*zip_longest(*opening.sample, fillvalue=""), *[()] * width]
    columns = list(map(Column, range(width), names, cells, found))
    _apply_options(columns, options)
    if not (trusted or is_long(columns)) and 3 <= width <= _MAX_LONG_WIDTH:
        _refuse_unnamed_long(columns, rows, options)
    doubts = _of_long(columns) if is_long(columns) else _of_wide(columns, options, trusted)
    for column, reason in doubts:
        if not column.is_stated:
            raise CodebookFileError(question(column, reason, columns, options))
    return columns


def _apply_options(columns: list[Column], options: Options) -> None:
    first = columns[0]
    if options.index is not None:
        first.is_stated = True
        if options.index and first.role not in AXES:
            first.becomes("label")
        elif not options.index and first.role not in PARTS:
            first.becomes("weights")
    for key, kind in (options.columns or {}).items():
        stated = meaning(kind)
        if stated.role in ("other", "blank") or stated.unit == "unclear" or not stated.is_exact:
            raise refusal("columns", kind, f"of the kinds {_KINDS}")
        chosen = [column for column in columns if _is_called(column, key)]
        if not chosen:
            raise CodebookFileError(f"{argument('columns', {key: kind})} names none of its columns")
        for column in chosen:
            column.becomes(stated.role, stated.unit)
            column.is_stated = True


def _is_called(column: Column, key: str | int) -> bool:
    """A name without a number stands for all that add one to it."""
    if isinstance(key, int):
        return key == column.position + 1
    wanted, own = meaning(key), meaning(column.name)
    is_series = bool(wanted.words) and wanted.words == own.words
    return key == column.name or (is_series and wanted.numbers in ((), own.numbers))


def _of_long(columns: list[Column]) -> Iterator[tuple[Column, str]]:
    """Yield the unknown columns of a hardware table, where only names tell."""
    has_phases = any(column.role in ("phase", "real") for column in columns)
    for column in columns:
        name = column.meaning
        if name.role in ("blank", "label") or (name.role == "direction" and has_phases):
            column.becomes("label")
        elif name.role not in AXES + PARTS or not name.is_exact or name.numbers:
            yield column, "it may change the weights"
        elif name.unit == "unclear":
            yield column, _UNCLEAR


def _of_wide(
    columns: list[Column], options: Options, trusted: bool
) -> Iterator[tuple[Column, str]]:
    """Yield the unknown columns of a table with a line for each beam, or for each antenna."""
    series = Counter(column.meaning.series for column in columns if column.meaning.series)

    def is_named(column: Column) -> bool:
        """Whether its name says that it holds weights, and others bear that out."""
        name = column.meaning
        return series[name.series or ""] > 1 and bool(name.axis or name.role in PARTS)

    unnamed = [column for column in columns if column.role == "other"]
    _find_unnamed_labels(columns, is_named)
    yield from ((c, _SHARED) for c in unnamed if c.role == "label" and hide_numbers(c.cells))
    if all(column.role in LABELS for column in columns):
        for column in columns:
            if column.role == "direction":  # In "element, angle", that is the phase.
                column.becomes("weights")
    rest = [column for column in columns if column.role not in LABELS]
    _refuse_patterns(columns, rest)
    has_series = max(series.values(), default=0) > 1
    num_labelling = sum(mentions(column.meaning, "direction", "label") for column in rest)
    for index, column in enumerate(rest):
        name = column.meaning
        if is_named(column) or not any(column.cells):
            continue
        if column.is_text and len(column.cells) > 1:
            yield column, "it holds text"
        if column.name == UNNAMED or (name.role == "blank" and not index):
            yield column, "the header has no name for it"
        is_own = (name.role == "blank") or (name.role == "weights" and not name.numbers)
        if has_series and series[name.series or ""] < 2 and not is_own:
            yield column, "its name is not of the series of the others"
        if mentions(name, "direction", "label") and 2 * num_labelling < len(rest):
            yield column, "its name may be that of a label"
        if not trusted and index in (0, len(rest) - 1):
            inner = (rest[::-1] if index else rest)[1 : NEIGHBOURS + 1]
            cells = [neighbour.cells for neighbour in inner]
            # Spaces cut a label such as "Beam 1" or "az 30" in two.
            is_cut = column.position == 1 and not column.name and len({*columns[0].cells}) == 1
            are_ids = len({*column.cells}) == len(column.cells) and not is_complex(column.cells[0])
            if is_cut and are_ids and meaning(columns[0].cells[0]).role in LABELS:
                yield column, "it may belong to the label before it"
            if reason := why_labels(column.cells, cells, is_first=is_cut or not column.position):
                yield column, reason
    yield from _of_parts(rest, options)


def _find_unnamed_labels(columns: list[Column], is_named: Callable[[Column], bool]) -> None:
    """Mark names of parts, empty columns at the start, and a first one of text or below no name."""
    for column in columns:
        found = {part_named(cell) for cell in column.cells} if column.is_text else set()
        if len(found) > 1 and all(found) and not column.is_stated:
            column.becomes("label")
    for column in columns:
        is_corner = column.role == "blank" and not column.position
        # One cell of text, with no header above it, is as likely a damaged number.
        is_sure = column.name or column.cells[1:] or "".join(column.cells).endswith((":", "="))
        is_text = column.is_text and not is_named(column) and is_sure
        if not column.is_stated and column.role not in LABELS and (is_corner or is_text):
            column.becomes("label")
        if any(column.cells):
            return


def _of_parts(columns: list[Column], options: Options) -> Iterator[tuple[Column, str]]:
    """Make all columns plain weights, or all parts. Yield those that fit neither."""
    plain = [column for column in columns if column.role not in PARTS]
    has_signs = any("°" in "".join(column.cells) for column in plain)
    for column in plain:
        numbers = filter(looks_like_number, column.cells) if has_signs else ()
        is_signed = all(cell.endswith("°") or rough_value(cell) == 0 for cell in numbers)
        if has_signs and is_signed and not any(map(is_complex, column.cells)):
            column.becomes("phase", "degrees")
        else:
            column.becomes("weights")
    parts = [column for column in columns if column.role in PARTS]
    roles = {column.role for column in parts}
    # Complex cells are whole weights whatever their name, and so are real ones on request.
    is_taper = roles == {"amplitude"} and all(c.meaning.unit in (None, "unclear") for c in parts)
    if (is_taper and options.values == "complex") or (
        (len(roles) == 1 or "phase" not in roles)
        and any(is_complex("".join(column.cells)) for column in parts)
    ):
        for column in parts:
            column.becomes("weights")
        return
    counted = {column.meaning.numbers for column in parts}
    for column in columns if parts else ():
        if column.meaning.unit == "unclear":
            yield column, _UNCLEAR
        elif column.role == "weights":
            if roles != {"phase"} or column.meaning.numbers in counted:
                yield column, f"it stands beside {' and '.join(sorted(roles))} columns"
            if roles == {"phase"}:  # As in "ant0 (deg), ant1, ant2".
                column.becomes("phase")


def _refuse_unnamed_long(
    columns: list[Column], rows: Iterable[Sequence[str]], options: Options
) -> None:
    """Refuse a table whose first columns, or those after a label, count beams and elements."""
    if not (columns[1].is_text or "".join(columns[1].cells).isalnum()):
        return
    cells = list(zip(*islice(rows, 2**12), strict=False))
    is_indexed = columns[0].role in LABELS or counts(columns[0].cells)
    for pair in pairwise(columns[: min(2 + is_indexed, len(cells) - 1)]):
        unknown = [column for column in pair if column.role not in LABELS]
        first, second, third = cells[pair[0].position : pair[0].position + 3]
        if any(c.is_stated or c.meaning.axis or c.role in PARTS for c in unknown):
            continue
        # A reference antenna and one that steps through the phases look like a single beam.
        steps = (2 * rough_value(b) - rough_value(a) for a, b in zip(first, second, strict=True))
        is_swept = options.phase_bits or all(map(eq, steps, map(rough_value, third)))
        if unknown and count_pairs(first, second) and not (is_swept and len(set(first)) == 1):
            a, b = (column.position + 1 for column in pair)
            named = repr(unknown[0].name[:40]) if unknown[0].name else unknown[0].position + 1
            kinds = {a: "beam", b: "element"}, {a: "element", b: "beam"}
            answers = [_answer(k, options) for k in (*kinds, {unknown[0].position + 1: "weights"})]
            raise CodebookFileError(
                f"column {named} is unknown (columns {a} and {b} count as in a table with a line "
                f"for each beam and element): pass {answers[0]} if the first counts the beams, "
                f"{answers[1]} if the second does, or {answers[2]} if it holds weights"
            )


def _refuse_patterns(columns: list[Column], rest: list[Column]) -> None:
    """Refuse a table whose lines are directions, and whose numbers belong to whole beams."""
    roles = Counter(column.role for column in columns)
    if not rest or not roles["direction"] or roles["element"]:
        return
    if (
        roles["amplitude"] == len(rest)
        or all(column.meaning.axis == "beam" for column in rest)
        or all(c.role in PARTS and roles[c.role] == 1 and not c.meaning.numbers for c in rest)
    ):
        raise CodebookFileError(PATTERNS)


def _answer(kinds: Mapping[Any, str], options: Options) -> str:
    """Spell `columns` with the earlier answers kept, so that it can be passed as it stands."""
    return argument("columns", {**(options.columns or {}), **kinds})


def question(column: Column, reason: str, columns: list[Column], options: Options) -> str:
    """Return the message that asks about a column."""
    has_name = column.name not in ("", UNNAMED)
    which = f"the column {column.name[:40]!r}" if has_name else f"column {column.position + 1}"
    start = f"{which} is unknown (it starts with {', '.join(column.cells[:3])[:40]}, and {reason})"
    words = column.meaning.words
    is_one_of_many = words and sum(other.meaning.words == words for other in columns) > 1
    name = "_".join(words) if is_one_of_many else column.name[:40]
    key = name if has_name and words and "," not in name else column.position + 1
    label = _answer({key: "label"}, options)
    if reason == _SHARED:
        return (
            f"{start}: put the table's separator before that number if it is a weight, or pass "
            f"{label} if it belongs to the label"
        )
    if reason == _UNCLEAR and column.role == "amplitude":
        in_db = "attenuation_db" if any(w.startswith("att") for w in words) else "amplitude_db"
        return (
            f"{start}: pass {_answer({key: 'amplitude'}, options)} if it multiplies the weights as "
            f"it stands, or {_answer({key: in_db}, options)} if it is in dB"
        )
    if not column.position and column.role not in PARTS and not is_long(columns):
        return (
            f"{start}: pass {argument('index', True)} if it labels the rows, or "
            f"{argument('index', False)} if it holds weights"
        )
    return (
        f"{start}: if the weights do not depend on it, pass {label} to leave it out; "
        f"otherwise put in place of label what it holds: {_KINDS.removeprefix('label, ')}"
    )

"""The leading rows of a table: each is a title, a header, a row of weights, or a question."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice, takewhile, zip_longest
from typing import NamedTuple

from ... import limits
from ..base import Source
from ..errors import CodebookFileError, argument
from ..options import Options
from . import textfile
from .cells import SPACES, delimiter_of, looks_like_number, split, tokens
from .evidence import NEIGHBOURS, counts, hide_numbers, why_labels
from .names import AXES, LABELS, PARTS, is_prose, is_series, meaning, meanings, part_named
from .textfile import Line

UNNAMED = "(not named)"
"""Stands in a header that starts at the second column."""
ONE_OR_TWO = re.compile(r"\s*-?\d+,(?:\d+|\d\d+[eE][-+]\d+)")
"""A line that is one number with a decimal comma, or two numbers."""
_MAX_HEADER_CHARACTERS = 1000
_SAMPLE_ROWS, _SAMPLE_CELLS = 32, 2**14
_PLAINLY_A_ROW = re.compile(r"(?:\w[^,;\t]{0,80}[,;\t])??[-+.( ]*\d")
_LABELLED = re.compile(r'\s*([^,;|\t":=]+:(?!(?<=\d:)\d)|[^\s,;|":=]+ *=)\s*(?=[-+.(]*\d)')
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_RULER = re.compile(r"[\s#%+|:,;\"]*[-=_─]{2}[-=_─\s+|:,;\"]*")


class Opening(NamedTuple):
    """How a table begins.

    Args:
        first: the first row of weights.
        delimiter: of the cells.
        sample: the cells of the first rows of weights, by which the columns are judged.
        names: one for each column, or none.
        unfit: the names of a header that does not have one for each column.
        header: the lines that gave the names.
        is_labelled: whether a colon ends each row's label, as in `Beam 1: 0, 45`.
    """

    first: Line
    delimiter: str
    sample: list[list[str]]
    names: Sequence[str] = ()
    unfit: Sequence[str] = ()
    header: Sequence[Line] = ()
    is_labelled: bool = False


def row_cells(line: Line, delimiter: str, is_labelled: bool = False) -> list[str]:
    """Return the cells of a row of weights."""
    if is_labelled and (label := _LABELLED.match(line.text)):
        cells = [label[1], *split(Line(line.number, line.text[label.end() :]), delimiter)]
    else:
        cells = split(line, delimiter)
    if cells and cells[0].lower().rstrip(":") in _SUMMARIES:
        raise CodebookFileError(f"line {line.number} is a {cells[0]!r} row, not weights; remove it")
    return cells


def is_row(line: Line) -> bool:
    """Whether a line holds anything that is meant as a number, outside a comment."""
    if _PLAINLY_A_ROW.match(line.text):
        return True
    return not line.is_comment and any(map(looks_like_number, tokens(line.text[:1000])))


def rows_from(source: Source, number: int) -> Iterator[Line]:
    """Yield the rows from this line on."""
    return (line for line in textfile.lines(source) if line.number >= number and is_row(line))


def find_opening(source: Source, options: Options, trusted: bool) -> Opening:
    """Find the header and the first row of weights.

    A `trusted` file has our marker, and so has no labels that could be taken for weights.
    """
    if found := hardware_header(source):
        return _below_hardware_header(source, *found)
    first, above = _first_numbers(source)
    opening = _sampled(source, first, _delimiter(source, first, above, options), above)
    delimiter, sample = opening.delimiter, opening.sample
    names, header = _header_right_above(above, opening, options)
    unfit: list[str] = []
    is_header = _labels_the_columns(first, sample, names, options, trusted)
    if not (names or trusted):
        names, unfit, header = _header_among(above, len(sample[0]))
        if options.header is False:
            names, unfit = [], []
    if is_header:
        below = next(rows_from(source, first.number + 1), None)
        if below is None:
            raise CodebookFileError("it holds no rows of numbers below its header")
        names, header = (names, [*header, first]) if is_series(names) else (sample[0], [first])
        opening = _sampled(source, below, delimiter, [first])
    return opening._replace(names=names, unfit=unfit, header=header)


def hardware_header(source: Source) -> tuple[Line, str, list[str]] | None:
    """Return the line that names both beam and element, with its delimiter and its names."""
    for line in textfile.opening_lines(source):
        lower = line.text.lower() if len(line.text) <= _MAX_HEADER_CHARACTERS else ""
        if ("beam" in lower or "codeword" in lower) and ("elem" in lower or "ant" in lower):
            text = _joined_units(line.text.lstrip("#% "))
            delimiter = delimiter_of(text)
            names = split(Line(line.number, text), delimiter)
            known = [m.role for m in meanings(names) if m.is_exact and m.role in LABELS + PARTS]
            known = known if set(known) & set(PARTS) else [role for role in known if role in AXES]
            # A title may use the same words, but among many others.
            if set(AXES) <= set(known) and len(known) * (1 if line.is_comment else 2) >= len(names):
                return line, delimiter, names
    return None


def _below_hardware_header(source: Source, line: Line, delimiter: str, names: list[str]) -> Opening:
    header = [line]
    for first in _unruled(textfile.lines(source)):
        if first.number > line.number and not first.is_comment:
            if not _are_units(cells := split(first, delimiter)):
                return _sampled(source, first, delimiter, [])._replace(names=names, header=header)
            names, header = _with_units(names, cells, first, delimiter), [*header, first]
    raise CodebookFileError("it holds no rows below its header")


def _first_numbers(source: Source) -> tuple[Line, list[Line]]:
    """Return the first line that is mostly numbers, and some lines above it, nearest first."""
    texts: deque[Line] = deque(maxlen=4)
    comments: deque[Line] = deque(maxlen=4)
    num_texts = 0
    for line in _unruled(textfile.lines(source)):
        if line.is_comment:
            comments.append(line)
            continue
        cells = [cell for cell in split(line, delimiter_of(line.text)) if cell]
        # A line of one cell may merely start with a number, as a quoted "28 GHz beams" does.
        is_title = len(cells) == 1 and re.search(r"(?i)\s[a-z]{3}", cells[0])
        is_shared = len(cells) > 1 and re.match(r"[^\d:]+\d+: *[-+.]?\d", cells[0]) is not None
        if 2 * (sum(map(looks_like_number, cells)) + is_shared) > len(cells) and not is_title:
            return line, sorted([*texts, *comments], reverse=True)
        texts.append(line)
        if (num_texts := num_texts + 1) == textfile.MAX_OPENING_LINES:
            break
    raise CodebookFileError("it holds no rows of numbers")


def _delimiter(source: Source, first: Line, above: list[Line], options: Options) -> str:
    """Return the first row's separator or, if it has lost all cells but one, the header's."""
    delimiter = delimiter_of(first.text)
    rows = islice(rows_from(source, first.number), limits.MAX_BEAMS + 1)
    if len(split(first, delimiter)) == 1 and above and (second := next(islice(rows, 1, 2), None)):
        other = delimiter_of(second.text)
        width = len(split(second, other))
        is_one = ONE_OR_TWO.fullmatch(second.text) and not any(_readings(above[0]))
        return other if width == len(split(above[0], other)) and not is_one else delimiter
    if (
        delimiter != ","
        or options.decimal == "."
        or not all(ONE_OR_TWO.fullmatch(r.text) for r in rows)
    ):
        return delimiter
    if options.decimal is None:
        raise CodebookFileError(
            f"line {first.number}: {first.text[:40]!r} is one number or two: pass "
            f"{argument('decimal', ',')} for one, or {argument('decimal', '.')} for two"
        )
    return ";"


def _sampled(source: Source, first: Line, delimiter: str, above: list[Line]) -> Opening:
    rest = islice(rows_from(source, first.number + 1), _SAMPLE_ROWS - 1)
    rows = [first, *islice(rest, 2)]
    is_labelled = _end_in_colons(rows, delimiter, above)
    sample: list[list[str]] = []
    most = 3 * max(limits.MAX_ANTENNAS, limits.MAX_BEAMS) + 32  # Three parts each, and labels.
    for line in chain(rows, rest):
        sample.append(row_cells(line, delimiter, is_labelled))
        if len(sample[-1]) > most:
            raise CodebookFileError(f"line {line.number} is past the limit of {most} cells")
        if len(sample) > 3 and sum(map(len, sample)) > _SAMPLE_CELLS:
            break
    return Opening(first, delimiter, sample, is_labelled=is_labelled)


def _end_in_colons(rows: list[Line], delimiter: str, above: list[Line]) -> bool:
    """Whether a colon parts the labels from the weights. In `az=30` it lies within the label."""
    found = [match for row in rows if (match := _LABELLED.match(row.text))]
    if len(found) < len(rows) or (delimiter == SPACES and found[0][0].endswith(" ")):
        return len(found) == len(rows)
    labels, cells = [m[1][:-1].strip() for m in found], [split(row, delimiter) for row in rows]
    names = next((split(line, delimiter) for line in above if not line.is_comment), [])
    if len(names) == len(cells[0]) and not meaning(names[0]).series:
        return False
    are_parts = all(part_named(label) or meaning(label).role == "weights" for label in labels)
    are_names = len(set(labels)) > 1 and not re.search(r"\d.*[^\W\d]{2}$", labels[0])
    return (are_parts or are_names) and hide_numbers([row[0] for row in cells])


def _header_among(above: list[Line], width: int) -> tuple[list[str], list[str], list[Line]]:
    """Return `names`, `unfit` and `header` from any line or comment that reads like a header."""
    unfit: list[str] = []
    for line in above:
        for names in _readings(line):
            if len(names) == width:
                return names, [], [line]
            if is_series(names) and len(names) == width - 1 and all(names):
                return [UNNAMED, *names], [], [line]
            if is_series(names) and not line.is_comment:
                unfit = unfit or names
    return [], unfit, []


def _header_right_above(
    above: list[Line], opening: Opening, options: Options
) -> tuple[list[str], list[Line]]:
    """Return the text right above the numbers, whatever it says, if it fits the columns."""
    texts = [line for line in above if not line.is_comment]
    if not texts:
        return [], []
    line, delimiter, width = texts[0], opening.delimiter, len(opening.sample[0])
    names = split(line, delimiter)
    if delimiter == SPACES and (len(names) != width or is_prose(names)):
        return [], []
    if len(names) < width or (len(names) > width == 1 and max(map(len, opening.sample)) == 1):
        return [], []
    found = meanings(names)
    if any(each.role != "label" for each in found[width:]):  # A note may be left empty.
        raise CodebookFileError(
            f"line {opening.first.number} has empty cells or too few: it fills {width}, but the "
            f"header in line {line.number} has {len(names)} (if that is a title, start it with #)"
        )
    pairs = zip(names, found, strict=True)
    if not options.header and any(looks_like_number(n) and m.role != "real" for n, m in pairs):
        raise CodebookFileError(
            f"line {line.number} mixes numbers and text: mend it if it is a row of weights, or "
            f"pass {argument('header', True)} if it is a header"
        )
    upper = split(texts[1], delimiter) if texts[1:] else []
    is_known = all(meaning(name).is_exact and not looks_like_number(name) for name in upper)
    is_merged = delimiter != SPACES and is_known and len({*upper}) < width
    if len(upper) == width and (is_merged or _are_units(names)):
        return _with_units(upper, names, line, delimiter), texts[:2]
    return ([], []) if all(each.role == "blank" for each in found) else (names, [line])


def _readings(line: Line) -> Iterator[list[str]]:
    """Yield the ways to cut a line into names that read like a header."""
    text = _joined_units(line.text.lstrip("#%/ "))
    if re.search(r"\.\.|…", text) or text.count('"') % 2:
        return
    delimiter = delimiter_of(text)
    for spelling in (text, re.sub(r"(?<=[A-Za-z]) (?=\d)", "", text)):  # As in "Ant 0 Ant 1".
        names = split(Line(line.number, spelling), delimiter)
        found = meanings(names)
        roles = {each.role for each in found} & {*LABELS, *PARTS}
        share = sum(each.is_exact for each in found) / max(len(found), 1)
        is_known = share > 0.5 if delimiter != SPACES else share == 1 and not is_prose(names)
        if is_series(names) or (is_known and len(roles) > 1 and not roles.isdisjoint(PARTS)):
            yield names


def _labels_the_columns(
    first: Line, sample: list[list[str]], names: list[str], options: Options, trusted: bool
) -> bool:
    """Whether the first row of numbers is a header. If it only may be, that is a question."""
    cells, *below = sample
    corner = len(list(takewhile(lambda cell: meaning(cell).role in (*LABELS, "blank"), cells)))
    part = part_named(cells[0])
    if part and part.role != "phase" and not counts(cells[1:]):
        return False
    # Below Amplitude, Amplitude, Phase, Phase, a second row of the header counts twice.
    pairs = list(zip(cells, names, strict=False))[corner:]
    groups = [[cell for cell, n in pairs if n == name] for name in {n for _, n in pairs[:64]}]
    if trusted:
        reason = None
    elif len(groups) > 1 and all(map(counts, groups)):
        reason = "they count below each name"
    elif corner and below and below[0][:corner] != cells[:corner]:
        if options.header is None and counts(cells[corner:]):
            return True
        reason = "that is the corner of a header"
    else:
        reason = _why_header(cells, below[:NEIGHBOURS], options)
    if reason is None:
        return bool(options.header) and not names
    if options.header is None:
        shown = ", ".join(cells[:3])[:40] if cells[0] else "an empty cell"
        raise CodebookFileError(
            f"line {first.number} starts with {shown}, and {reason}: pass "
            f"{argument('header', True)} if it labels the columns, or "
            f"{argument('header', False)} if it holds weights"
        )
    return options.header


def _why_header(cells: list[str], below: list[list[str]], options: Options) -> str | None:
    start = len(list(takewhile(lambda cell: not looks_like_number(cell), cells)))
    # Behind a label, a row is as likely a header only if that label is unlike those below it.
    labels = [row[0] for row in below if row]
    is_first = not start or (
        len({meaning(label).words for label in labels}) == 1
        and meaning(labels[0]).words != meaning(cells[0]).words
        and (is_series(labels) or looks_like_number(labels[0]))
    )
    if (options.index or counts([cells[0], *labels])) and not start and not counts(cells):
        start, is_first = 1, False
    return why_labels(cells[start:], [row[start:] for row in below], is_first)


def _unruled(lines: Iterator[Line]) -> Iterator[Line]:
    return (line for line in lines if not _RULER.fullmatch(line.text))


def _joined_units(text: str) -> str:
    """A unit in brackets belongs to its name, also where spaces separate the cells."""
    return re.sub(r"(?<=\S) +(?=[(\[])", "", text)


def _are_units(cells: list[str]) -> bool:
    return all(each.is_unit or each.role == "blank" for each in map(meaning, cells))


def _with_units(names: list[str], units: list[str], line: Line, delimiter: str) -> list[str]:
    if len(units) > len(names) or (delimiter == SPACES and len(units) < len(names)):
        raise CodebookFileError(f"the units in line {line.number} do not fit the names above them")
    return [f"{name} {unit}".strip() for name, unit in zip_longest(names, units, fillvalue="")]

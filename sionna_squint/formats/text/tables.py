"""Reading a table once its columns are known, be it a matrix or a hardware table."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ... import limits
from ...codebook import Codebook
from ...validation import FloatArray, IntArray, check_sizes
from .. import matrix
from ..base import Source
from ..errors import CodebookFileError, argument, listed
from ..marker import Marker
from ..options import Options
from ..sizes import check_shape
from . import parts, textfile
from .cells import SPACES, Numbers, is_complex
from .columns import Column, classify, is_long
from .confirming import check_plausible
from .names import AXES, LABELS, PARTS
from .opening import Opening, find_opening, row_cells, rows_from
from .remarks import Units, spelled
from .rows import Table

LOAD_OPTIONS = ("decimal", "header", "index", "columns", "phase_bits", "phases_include_delay")
_SPLIT_COMPLEX = re.compile(r"[^ij ]+ [-+][^ij ]+[ij](?: [^ij ]+ [-+][^ij ]+[ij])*")


def read(source: Source, options: Options) -> Codebook:
    """Return the codebook in a table."""
    marker = textfile.inspect(source)
    if marker is not None:
        options = marker.applied_to(options)
    opening = find_opening(source, options, trusted=marker is not None)
    rows = rows_from(source, opening.first.number)
    cells = (row_cells(line, opening.delimiter, opening.is_labelled) for line in rows)
    columns = classify(opening, options, marker is not None, cells)
    roles = {column.role for column in columns}
    if marker is not None and "phases_include_delay" in marker.facts and "delay" not in roles:
        raise CodebookFileError("it was saved with a delay column, which is gone")
    if roles <= set(LABELS) and not is_long(columns):
        raise CodebookFileError(f"line {opening.first.number} holds labels and no weights")
    table = Table(source, opening, columns, options)
    codebook, beams, units = (_read_long if is_long(columns) else _read_wide)(table, marker)
    if "phase" in units:
        units["phase"] = units["phase"] or options.values or "code"
    if marker is not None:
        marker.check_num_beams(codebook.num_beams)
    else:
        is_named = not roles.isdisjoint(PARTS)
        table.remarks.check(units, is_named, len(table.used), codebook.weights.shape)
        check_plausible(codebook, beams, opening, columns, options)
    source.notes.extend(_notes(table, beams, units))
    return codebook


def _read_wide(table: Table, marker: Marker | None) -> tuple[Codebook, str, Units]:
    used, options, num_rows = table.used, table.options, _count_rows(table.source, table.opening)
    if marker is not None and options.beams == "rows":
        marker.check_num_beams(num_rows)
    units = {} if used[0].role == "weights" else parts.units_of(used)
    if units:
        check_shape((num_rows, len(used) // len(units)))
        _check_pairs(used, options)
    else:
        has_complex = any(is_complex(column.cells[0]) for column in used if column.cells)
        matrix.check_declared((num_rows, len(used)), has_complex, options)
    numbers = Numbers(table.opening.delimiter, options.decimal, options.values)
    by_line = {line: np.array(row) for line, row in table.rows(numbers)}
    values, lines = np.array(list(by_line.values())), np.array(list(by_line))
    is_whole = values.dtype.kind == "c"
    grids = {role: values[:, [column.role == role for column in used]] for role in units}
    if marker is None and (names := table.remarks.parts_of_rows(is_whole or len(units) > 1)):
        rows, units = parts.of_rows(table, names, values[:, 0])
        grids = {role: values[rows[role]] for role in rows}
        lines = lines[rows.get("phase") or rows["real"]]
    if grids:
        shape = next(iter(grids.values())).shape
        codebook = _joined(grids, units, np.broadcast_to(lines[:, None], shape), options)
    else:
        _check_not_split(table.opening)
        if numbers.has_polar and options.values in matrix.PHASES:
            options = replace(options, values=None)
        codebook = matrix.to_codebook(values, options, lines.tolist())
        units = dict.fromkeys(() if is_whole else matrix.PARTS_OF[options.values or "degrees"])
    beams = options.beams or ("columns" if codebook.num_ant == len(lines) else "rows")
    return codebook, beams, units


def _check_not_split(opening: Opening) -> None:
    texts = (" ".join(cells) for cells in opening.sample)
    if opening.delimiter == SPACES and all(map(_SPLIT_COMPLEX.fullmatch, texts)):
        raise CodebookFileError(
            f"line {opening.first.number}: {' '.join(opening.sample[0][:2])!r} is one complex "
            "number or two; put commas between the numbers"
        )


def _check_pairs(used: list[Column], options: Options) -> None:
    if "real" in [column.role for column in used] and options.values is not None:
        fitting = ["real-imag" if used[0].role != used[1].role else "real-imag-blocks"]
        if options.values not in fitting + ["real-imag-blocks"] * (len(used) == 2):
            raise CodebookFileError(
                f"{argument('values', options.values)} contradicts the header, which says "
                f"{fitting[0]!r}: leave the option out or, if the header is wrong, pass "
                f"{argument('columns', {used[0].position + 1: 'weights'})} for each column"
            )


def _read_long(table: Table, marker: Marker | None) -> tuple[Codebook, str, Units]:
    roles, options = [column.role for column in table.used], table.options
    if repeated := [role for role in AXES + PARTS if roles.count(role) > 1]:
        raise CodebookFileError(f"two columns give the {repeated[0]}")
    units = parts.units_of(table.used)
    flat, numbered = array("d"), array("q")
    for line, row in table.rows(Numbers(table.opening.delimiter, options.decimal)):
        flat.extend(row)
        numbered.append(line)
    values = dict(zip(roles, np.frombuffer(flat).reshape(-1, len(roles)).T, strict=True))
    lines = np.frombuffer(numbered, np.int64)
    rows = _arrange(values["beam"], values["element"], lines)
    if marker is not None:
        marker.check_num_beams(len(rows))
    grids = {role: values[role][rows] for role in units}
    codebook = _joined(grids, units, lines[rows], options.settled("the table", beams="rows"))
    return codebook, "rows", units


def _joined(
    grids: dict[str, FloatArray], units: Units, lines: IntArray, options: Options
) -> Codebook:
    weights, delays = parts.decode(grids, units, lines, options)
    options = replace(options, values=None, phase_bits=None)
    return matrix.to_codebook(weights, options, lines[:, 0].tolist(), delays)


def _notes(table: Table, beams: str, units: Units) -> Iterator[str]:
    where = "a line for each weight" if is_long(table.columns) else f"the beams as {beams}"
    yield f"Numbers: {spelled(units)} from line {table.opening.first.number} on, with {where}"
    used = {column.position for column in table.used}
    for column in table.columns:
        if column.position not in used and any(column.cells):
            shown = listed([ascii(cell[:40]) for cell in column.cells], 3)
            yield f"Set aside as labels: column {column.position + 1} ({shown})"
    if lines := sorted([*table.remarks.lines, *(line.number for line in table.opening.header)]):
        yield f"Header, titles and comments: line {listed(lines)}"


def _arrange(beam: FloatArray, element: FloatArray, lines: IntArray) -> IntArray:
    """Return the row of each beam and element, [num_beams, num_ant]. Each counts from 0 or 1."""
    most = max(limits.MAX_BEAMS, limits.MAX_ANTENNAS)
    for index in (beam, element):
        rule = f"beam and element must be integers from 0 to the limit of {most}"
        matrix.require((index >= 0) & (index <= most) & (index % 1 == 0), index, lines, rule)
    first_beam, first_element = int(beam.min() > 0), int(element.min() > 0)
    num_ant, num_beams = check_sizes(
        int(element.max()) + 1 - first_element, int(beam.max()) + 1 - first_beam
    )
    slots = ((beam - first_beam) * num_ant + element - first_element).astype(np.int64)
    rows = np.argsort(slots, kind="stable")
    repeated = np.flatnonzero(np.diff(slots[rows]) == 0)
    if len(repeated):
        earlier, later = rows[repeated[0] : repeated[0] + 2]
        raise CodebookFileError(
            f"line {lines[later]} repeats beam {beam[later]:g}, element {element[later]:g} "
            f"of line {lines[earlier]}"
        )
    if len(rows) < num_beams * num_ant:
        missing = divmod(int(np.sum(slots[rows] == np.arange(len(rows)))), num_ant)
        raise CodebookFileError(
            f"it has no line for beam {missing[0] + first_beam}, element "
            f"{missing[1] + first_element}: a line is missing, or the file is cut short"
        )
    return rows.reshape(num_beams, num_ant)


def _count_rows(source: Source, opening: Opening) -> int:
    """Count the rows, so that a table past the limits is refused before it is parsed."""
    most = max(limits.MAX_BEAMS, limits.MAX_ANTENNAS)
    count = sum(1 for _ in islice(rows_from(source, opening.first.number), most + 1))
    if count > most:
        raise CodebookFileError(f"it is past the limit of {most} rows")
    return count

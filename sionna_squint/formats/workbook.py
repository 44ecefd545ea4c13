"""Excel's `.xlsx`. A sheet becomes text with tabs, so that it is read as any other table is."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import chain
from typing import Any

from .. import limits
from ..codebook import Codebook
from .base import Reader, Source
from .errors import CodebookFileError, argument, damaged, located
from .numpy.arrays import zip_members
from .options import Options
from .sizes import check_bytes
from .text import tables
from .text.cells import looks_like_number
from .text.names import part_named

_MAX_ROWS = 2**20  # Excel's own limit.
_CELLS_PER_WEIGHT = 8
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s[^<>]*?ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")


def _read(source: Source, options: Options) -> Codebook:
    import openpyxl

    _check_sizes(source)
    with (
        damaged("the workbook"),
        warnings.catch_warnings(action="ignore"),  # Of styles and extensions that it drops.
        closing(openpyxl.load_workbook(source.rewound(), read_only=True, data_only=True)) as values,
        closing(openpyxl.load_workbook(source.rewound(), read_only=True)) as formulas,
    ):
        names, text = _choose(values.worksheets, options.variable), ""
        for name in names:
            with located(f"sheet {name!r}"):
                lines = list(_lines(values[name], formulas[name], _merged(source, name)))
            margin = min((len(line) - len(line.lstrip("\t")) for line in lines if line), default=0)
            text += f"# {name}\n" * (len(names) > 1) + "".join(f"{x[margin:]}\n" for x in lines)
    place = f"sheet {' above '.join(map(repr, names))}" + ", each after its name" * (len(names) > 1)
    source.notes.append(f"Sheet: {' and '.join(map(ascii, names))}")
    with located(place):
        stream = io.BytesIO(text.encode("utf-8-sig"))
        return tables.read(Source(source.path, stream, source.notes), options)


def _check_sizes(source: Source) -> None:
    if not zip_members(source.rewound()):
        raise CodebookFileError("it is not an .xlsx workbook")
    with zipfile.ZipFile(source.file) as archive:
        members = archive.infolist()
    check_bytes(sum(member.file_size for member in members), "the unpacked workbook")
    # zipfile puts no bound on what one read of the other methods unpacks to.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise CodebookFileError("it is compressed by a method that Excel does not write")


def _choose(sheets: list[Any], wanted: str | None) -> list[str]:
    """Return the sheet asked for, or the only one that holds numbers, or one for each part."""
    if wanted is not None and wanted in [sheet.title for sheet in sheets]:
        return [wanted]
    names = [sheet.title for sheet in sheets if _holds_numbers(sheet)]
    roles = {name: part.role for name in names if (part := part_named(name, is_line=True))}
    parts, is_split = list(roles), len({*roles.values()}) == len(roles) > 1
    if not names:
        raise CodebookFileError("its sheets hold no numbers")
    if is_split and (wanted == "+".join(parts) or (wanted is None and parts == names)):
        return parts
    if wanted is None and len(names) == 1:
        return names
    start = "it holds several sheets:" if wanted is None else f"it has no sheet {wanted!r}, only"
    joining = f", or join the parts with {argument('variable', '+'.join(parts))}" * is_split
    raise CodebookFileError(
        f"{start} {', '.join(map(repr, names[:30]))}; choose one with "
        f"{argument('variable', ...)}{joining}"
    )


def _holds_numbers(sheet: Any) -> bool:
    cells = (str(value) for value in chain.from_iterable(_rows(sheet)) if value is not None)
    return any(looks_like_number(cell) for cell in cells)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut the table.
    most, num_cells = _CELLS_PER_WEIGHT * limits.MAX_WEIGHTS, 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        num_cells += len(row)
        if number > _MAX_ROWS or num_cells > most:
            raise CodebookFileError(f"it is past the limit of {_MAX_ROWS} rows or {most} cells")
        yield row


def _merged(source: Source, name: str) -> list[tuple[int, int, int, int]]:
    """Return the top, bottom, left and right of each merged range, from 1 and the lowest first."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    # Only its full reader lists them, which makes an object for each cell of any range.
    reader = ExcelReader(source.rewound(), read_only=True)
    with closing(reader.archive) as archive:
        reader.read_manifest()
        reader.read_workbook()
        paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        found = _MERGED.findall(archive.read(paths[name]))
    corners = [range_boundaries(span.decode()) for span in found]
    ranges = [(top, bottom, left, right) for left, top, right, bottom in corners]
    most = _CELLS_PER_WEIGHT * limits.MAX_WEIGHTS
    if sum(abs(b - t + 1) * abs(r - first + 1) for t, b, first, r in ranges) > most:
        raise CodebookFileError(f"its merged ranges are past the limit of {most} cells")
    return sorted(ranges, reverse=True)


def _lines(values: Any, formulas: Any, waiting: list[tuple[int, int, int, int]]) -> Iterator[str]:
    size = 0
    spans: list[tuple[int, int, int, str]] = []
    for number, (row, written) in enumerate(zip(_rows(values), _rows(formulas), strict=True), 1):
        cells = []
        for column, (value, formula) in enumerate(zip(row, written, strict=True), 1):
            if value is None and formula is not None:
                raise CodebookFileError(
                    f"line {number}, column {column} is a formula without a stored result; open "
                    "the workbook in a spreadsheet and save it"
                )
            cells.append(_cell(value))
        # Below a header's merged name, only more names or units follow, which must stay apart.
        has_numbers = bool(spans) and any(map(looks_like_number, cells))
        spans = [span for span in spans if span[0] >= number]
        filling = [span for span in spans if has_numbers or looks_like_number(span[3])]
        while waiting and waiting[-1][0] <= number:
            _, bottom, left, right = waiting.pop()
            text = cells[left - 1] if left <= len(cells) else ""
            is_alone = right > left and sum(map(bool, cells)) == 1
            if text and not (is_alone and isinstance(row[left - 1], str)):  # That is a title.
                spans.append((bottom, left, right, text))
                filling.append(spans[-1])
        for _, left, right, text in filling:
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [cell or text for cell in cells[left - 1 : right]]
        size += sum(map(len, cells)) + len(cells)
        check_bytes(size, "as text, the sheet")
        yield "\t".join(cells).rstrip("\t")


def _cell(value: Any) -> str:
    text = "" if value is None else " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if re.search('[,;|"]', text) else text


READER = Reader(
    name="xlsx",
    recognises=lambda source: "xl/workbook.xml" in zip_members(source.rewound()),
    read=_read,
    load_options=("variable", *tables.LOAD_OPTIONS),
)

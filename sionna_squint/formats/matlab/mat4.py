"""MATLAB's v4 `.mat`: for each matrix five integers, a name and the numbers."""

import io
import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...codebook import Codebook
from .. import variables
from ..base import Reader, Source
from ..errors import CodebookFileError
from ..options import Options
from ..sizes import check_num_variables
from ..variables import Variable

_NUMBER_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_OTHER_KINDS = {1: "text", 2: "a sparse matrix"}
_HEADER_BYTES, _MAX_NAME_BYTES = 20, 256


class _Entry(NamedTuple):
    name: str
    variable: Variable
    dtype: np.dtype[Any]
    start: int
    end: int


def _entry(source: Source, offset: int) -> _Entry | None:
    """Return the matrix whose header starts at `offset`, or None if none does."""
    source.file.seek(offset)
    head = source.file.read(_HEADER_BYTES + _MAX_NAME_BYTES).ljust(_HEADER_BYTES)
    for machine, order in enumerate("<>"):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", head)
        number_type, kind = divmod(code - 1000 * machine, 10)
        name = head[_HEADER_BYTES : _HEADER_BYTES + length]
        is_named = length > 1 and name.find(b"\0") == length - 1
        if 0 <= number_type < len(_NUMBER_TYPES) and kind < 3 and imaginary < 2 and is_named:
            dtype = np.dtype(order + _NUMBER_TYPES[number_type])
            held = _OTHER_KINDS.get(kind, "complex" if imaginary else "real")
            start = offset + _HEADER_BYTES + length
            end = start + rows * columns * dtype.itemsize * (1 + imaginary)
            variable = Variable((rows, columns), held)
            return _Entry(name[:-1].decode("latin-1"), variable, dtype, start, end)
    return None


def _read(source: Source, options: Options) -> Codebook:
    entries: dict[str, _Entry] = {}
    offset, size = 0, source.file.seek(0, io.SEEK_END)
    while offset < size:
        entry = _entry(source, offset)
        if entry is None or entry.end > size:
            raise CodebookFileError(f"the v4 variable at byte {offset} is damaged or cut short")
        if entry.name in entries:
            raise CodebookFileError(f"it holds two variables named {entry.name!r}")
        entries[entry.name], offset = entry, entry.end
        check_num_variables(len(entries))

    def read(name: str) -> NDArray[Any]:
        _, variable, dtype, start, end = entries[name]
        source.file.seek(start)
        numbers = np.frombuffer(source.file.read(end - start), dtype)
        parts = numbers.reshape(-1, *variable.shape[::-1]).transpose(0, 2, 1)
        return variables.as_complex(*parts) if len(parts) == 2 else parts[0]

    declared = {name: entry.variable for name, entry in entries.items()}
    return variables.to_codebook(declared, read, options, source.notes)


READER = Reader(
    name="mat4",
    recognises=lambda source: _entry(source, 0) is not None,
    read=_read,
    load_options=variables.LOAD_OPTIONS,
)

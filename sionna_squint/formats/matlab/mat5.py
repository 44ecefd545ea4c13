"""MATLAB's v5 `.mat`, which `save -v6` and `save -v7` write too.

SciPy writes it. Its reader allocates whatever a tag declares, and a damaged type code can crash
the interpreter, so this module walks the tags itself and unpacks only the matrix that is wanted.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...codebook import Codebook
from .. import matrix
from ..base import Format, Source
from ..errors import CodebookFileError, damaged, located
from ..options import Options
from ..sizes import check_bytes, check_num_variables
from ..variables import LOAD_OPTIONS, Variable, as_complex, of_cells
from . import matfile

_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"}
_NUMBER_TYPES |= {7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT, _OPAQUE, _NUMBER_CLASSES = 1, 2, 17, range(6, 16)
_OTHER_CLASSES = {1: "a cell array", 2: "a struct array", 4: "text", 5: "a sparse matrix"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_BLOCK = 2**18
_MAX_LABEL_BYTES = 2**18
_MAX_DEPTH = 8
_MAX_FIELD_CELLS = 2**19


class _Element:
    """The bytes of one top-level element, unpacked as they are asked for."""

    def __init__(self, file: IO[bytes], size: int, compressed: bool, order: str) -> None:
        self._file, self._left = file, size
        self._inflater = zlib.decompressobj() if compressed else None
        self.order = order
        self.position = 0

    def read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            block = self._next(min(size - len(data), _BLOCK))
            if not block:
                raise CodebookFileError("the data is cut short")
            data += block
        self.position += size
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise CodebookFileError("a field is longer than it declares")
        while self.position < position:
            self.read(min(position - self.position, _BLOCK))

    def verify(self) -> None:
        """Unpack the rest, at whose end zlib compares its checksum."""
        while self._inflater is not None and not self._inflater.eof:
            block = self._next(_BLOCK)
            self.position += len(block)
            check_bytes(self.position, "the unpacked variable")
            if not block and not self._inflater.eof:
                raise CodebookFileError("the compressed data is cut short")

    def tag(self) -> tuple[int, int]:
        return struct.unpack(f"{self.order}II", self.read(8))

    def part(self, max_bytes: int = _MAX_LABEL_BYTES) -> tuple[int, bytearray]:
        """Return the type and the bytes of the next sub-element."""
        self.read(-self.position % 8)
        (code,) = struct.unpack(f"{self.order}I", self.read(4))
        if code >> 16:  # Up to four bytes share the tag.
            return code & 0xFFFF, self.read(4)[: code >> 16]
        (size,) = struct.unpack(f"{self.order}I", self.read(4))
        if size > max_bytes:
            raise CodebookFileError(f"a part declares {size} bytes, but at most {max_bytes} fit")
        return code, self.read(size)

    def integers(self) -> list[int]:
        _, data = self.part(256)
        if not data or len(data) % 4:
            raise CodebookFileError("an array's header is damaged")
        return list(struct.unpack(f"{self.order}{len(data) // 4}I", data))

    def _next(self, size: int) -> bytes:
        if self._inflater is None:
            return self._stored(size)
        with damaged("the compressed data"):
            while not self._inflater.eof:
                packed = self._inflater.unconsumed_tail or self._stored(2**14)
                block = self._inflater.decompress(packed, size)
                if block or not packed:
                    return block
        return b""

    def _stored(self, size: int) -> bytes:
        block = self._file.read(min(size, self._left))
        self._left -= len(block)
        return block


class _Entry(NamedTuple):
    """A variable or a struct's field. Its numbers or its cells are next in `element`.

    A struct array has `fields`, and a cell for each of them in each of its places.
    """

    name: str
    variable: Variable
    element: _Element
    end: int
    fields: tuple[str, ...] = ()


def _entries(source: Source) -> Iterator[_Entry]:
    order = "<" if source.head[126:128] == b"IM" else ">"
    file, offset, unpacked = source.file, matfile.HEADER_BYTES, 0
    end = file.seek(0, io.SEEK_END)
    while offset < end:
        with located(f"the variable at byte {offset}"):
            file.seek(offset)
            code, size = _Element(file, 8, False, order).tag()
            offset += 8 + size
            if offset > end:
                raise CodebookFileError(f"the file is cut short by {offset - end} bytes")
            element = _Element(file, size, code == _COMPRESSED, order)
            if code == _COMPRESSED:
                code, size = element.tag()
            if code != _MATRIX:
                raise CodebookFileError(f"its type code {code} is damaged")
            yield from _walk(element, size, (), unpacked)
            unpacked += element.position


def _walk(element: _Element, size: int, path: tuple[str, ...], unpacked: int) -> Iterator[_Entry]:
    """Yield the array that starts here or, for a single struct, its fields."""
    if size == 0:
        yield _Entry(".".join(path), Variable((0, 0), "real"), element, element.position)
        return
    end = element.position + size
    array_class, name, variable = _array_header(element)
    path = path or (name,)
    if array_class == _STRUCT and math.prod(variable.shape) == 1 and len(path) < _MAX_DEPTH:
        check_bytes(unpacked + end, f"with struct {path[0]!r} unpacked, the file")
        for field in _field_names(element):
            field_size = _member(element, end, f"field {field!r}")
            field_end = element.position + field_size
            yield from _walk(element, field_size, (*path, field), unpacked)
            element.skip_to(field_end)
        return
    # MATLAB keeps the state of objects in a last variable that has no name.
    variable = variable if path[0] else variable._replace(kind="internal data")
    if array_class == _CELL and unpacked + end > limits.MAX_FILE_BYTES:
        variable = variable._replace(kind="a cell array past the limit of bytes")
    has_beams = array_class == _STRUCT and unpacked + end <= limits.MAX_FILE_BYTES
    yield _Entry(".".join(path), variable, element, end, _field_names(element) if has_beams else ())


def _field_names(element: _Element) -> tuple[str, ...]:
    width, names = element.integers()[0], element.part()[1]
    padded = (names[start : start + width] for start in range(0, len(names), max(width, 1)))
    return tuple(name.split(b"\0")[0].decode("utf-8", "replace") for name in padded)


def _array_header(element: _Element) -> tuple[int, str, Variable]:
    """Return an array's class, its name and what it declares."""
    flags = element.integers()[0]
    array_class = flags & 0xFF
    shape = () if array_class == _OPAQUE else tuple(element.integers())
    name = element.part()[1].decode("utf-8", "replace")
    kind = _OTHER_CLASSES.get(array_class, "an object")
    if array_class in _NUMBER_CLASSES:
        kind = "complex" if flags & _COMPLEX_FLAG else "real"
        kind = "logical values" if flags & _LOGICAL_FLAG else kind
    return array_class, name, Variable(shape, kind)


def _member(element: _Element, end: int, what: str) -> int:
    """Return the size of the next field or cell."""
    element.read(-element.position % 8)
    code, size = element.tag()
    if code != _MATRIX or element.position + size > end:
        raise CodebookFileError(f"{what} is damaged")
    return size


def _cells(entry: _Entry) -> Iterator[_Entry]:
    element = entry.element
    for number in range(math.prod(entry.variable.shape) * max(len(entry.fields), 1)):
        size = _member(element, entry.end, f"cell {number + 1} of {entry.name!r}")
        end = element.position + size
        variable = _array_header(element)[2] if size else Variable((0, 0), "real")
        yield _Entry(entry.name, variable, element, end)
        element.skip_to(end)


def _declared(entry: _Entry) -> Iterator[tuple[str, Variable]]:
    """Yield the entry's name and variable, and those of a struct array's fields."""
    (shape, kind, _), step = entry.variable, len(entry.fields)
    count = math.prod(shape)
    if kind == _OTHER_CLASSES[_CELL] and count <= limits.MAX_BEAMS:
        yield entry.name, of_cells(shape, (cell.variable for cell in _cells(entry)))
        return
    yield entry.name, entry.variable
    if step and count <= limits.MAX_BEAMS and count * step <= _MAX_FIELD_CELLS:
        cells = [cell.variable for cell in _cells(entry)]
        for start, field in enumerate(entry.fields):
            yield f"{entry.name}.{field}", of_cells(shape, cells[start::step])


def _numbers(entry: _Entry) -> NDArray[Any]:
    shape, kind, _ = entry.variable
    count = math.prod(shape)
    parts = []
    for _ in range(2 if kind == "complex" else 1):
        code, data = entry.element.part(8 * count)
        if code not in _NUMBER_TYPES:
            raise CodebookFileError(f"its numbers have the damaged type code {code}")
        dtype = np.dtype(entry.element.order + _NUMBER_TYPES[code])
        if len(data) != count * dtype.itemsize:
            raise CodebookFileError(f"its {len(data)} bytes do not fit its shape {shape}")
        parts.append(np.frombuffer(data, dtype).reshape(shape, order="F"))
    return parts[0] if kind == "real" else as_complex(*parts)


def _read(source: Source, options: Options) -> Codebook:
    if matfile.header_version(source.head) != matfile.VERSION_5:
        raise CodebookFileError("it does not have the header of a v5 MAT-file")
    variables: dict[str, Variable] = {}
    places: dict[str, tuple[str, int]] = {}
    for entry in _entries(source):
        for number, (name, variable) in enumerate(_declared(entry)):
            if name in variables:
                raise CodebookFileError(f"it holds two variables named {name!r}")
            variables[name], places[name] = variable, (entry.name, max(number - 1, 0))
            check_num_variables(len(variables))

    def read(name: str) -> NDArray[Any]:
        holder, field = places[name]
        entry = next(entry for entry in _entries(source) if entry.name == holder)
        if variables[name].vectors:
            cells = islice(_cells(entry), field, None, max(len(entry.fields), 1))
            array = np.array([_numbers(cell).ravel() for cell in cells])
        else:
            array = _numbers(entry)
        entry.element.verify()
        return array

    return matfile.to_codebook(source.head, variables, read, options, source.notes)


def _write(codebook: Codebook, file: IO[bytes], options: Options, extension: str) -> None:
    from scipy.io import savemat

    savemat(file, {matfile.name_to_save(options): matfile.matrix_to_save(codebook, options)})
    file.seek(0)
    file.write(matfile.header(codebook, options, matfile.VERSION_5))


FORMAT = Format(
    name="mat",
    extensions=(".mat",),
    recognises=lambda source: matfile.header_version(source.head) == matfile.VERSION_5,
    read=_read,
    write=_write,
    load_options=LOAD_OPTIONS,
    save_options=matfile.SAVE_OPTIONS,
    losses=matrix.losses,
)

"""The text file that Octave's `save` writes by default.

Each value starts with comments such as `# name: W`, `# type: matrix` and `# rows: 8`. The fields
of a struct and the contents of a cell array follow it as values of their own.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...codebook import Codebook
from .. import variables
from ..base import Reader, Source
from ..errors import CodebookFileError
from ..options import Options
from ..sizes import MAX_VARIABLES, check_num_variables
from ..text import textfile
from ..text.cells import Numbers
from ..variables import Variable

_FACT = re.compile(r"[#%] (name|type|rows|columns|ndims|length): (?:global )?(.*)")
_START = re.compile(
    r"[#%] Created by Octave.*\n[#%] name: |[#%] name: .*\n[#%] type: .*\n[#%] (?:rows|ndims): "
)
_NUMERIC = re.compile(r"(?:float |u?int\d+ )?(complex )?(?:matrix|scalar)")
_WITH_FIELDS = ("scalar struct", "struct", "class", "function handle")
_MAX_DEPTH = 32


@dataclass
class _Value:
    """`lines` are the first line of its numbers, and the line after the last."""

    facts: dict[str, str]
    lines: list[int]
    members: list["_Value"] = field(default_factory=list)

    def integers(self, *keys: str) -> tuple[int, ...]:
        texts = " ".join(self.facts.get(key, "") for key in keys).split()
        if len(texts) > 64 or not all(re.fullmatch(r"[0-9]{1,18}", text) for text in texts):
            raise CodebookFileError(f"the size above line {self.lines[0]} is damaged")
        return tuple(map(int, texts))

    @property
    def variable(self) -> Variable:
        kind, shape = self.facts.get("type", "value"), self.integers("rows", "columns", "sizes")
        if len(shape) == 1:
            raise CodebookFileError(f"the size above line {self.lines[0]} is damaged or cut short")
        if numeric := _NUMERIC.fullmatch(kind):
            return Variable(shape or (1, 1), "complex" if numeric[1] else "real")
        if kind == "cell":
            return variables.of_cells(shape, (member.variable for member in self.members))
        return Variable(shape, f"a {kind[:40]}")


def _values(source: Source) -> list[_Value]:
    """Return every value in the file's order, whatever holds it."""
    values: list[_Value] = []
    for line in textfile.lines(source):
        fact = _FACT.fullmatch(line.text)
        if fact and fact[1] == "name":
            values.append(_Value({}, [0, 0]))
            if len(values) > MAX_VARIABLES + limits.MAX_BEAMS:
                check_num_variables(len(values))
        if not values:
            continue
        value = values[-1]
        if fact:
            value.facts[fact[1]] = fact[2]
        elif "ndims" in value.facts and "sizes" not in value.facts:
            value.facts["sizes"] = line.text
        else:
            value.lines[1] = line.number + 1
            continue
        value.lines = [line.number + 1] * 2
    return values


def _nested(value: _Value, rest: Iterator[_Value], depth: int = 0) -> _Value:
    """Give a value its members, which are next in `rest`."""
    kind, count = value.facts.get("type"), 0
    if kind == "cell":
        count = math.prod(value.integers("rows", "columns", "sizes"))
    elif kind in _WITH_FIELDS:
        count = sum(value.integers("length"))
    if depth == _MAX_DEPTH:
        raise CodebookFileError(f"line {value.lines[0]} is past the limit of {depth} levels")
    value.members = [_nested(member, rest, depth + 1) for member in islice(rest, min(count, 2**31))]
    if len(value.members) < count:
        raise CodebookFileError(f"it is cut short inside {value.facts['name'][:40]!r}")
    return value


def _named(value: _Value, prefix: str = "") -> Iterator[tuple[str, _Value]]:
    name = prefix + value.facts["name"]
    kind = value.facts.get("type")
    if kind != "scalar struct":
        yield name, value
    # Each field of a struct array is stored as a cell array.
    for member in value.members if kind in ("scalar struct", "struct") else ():
        yield from _named(member, f"{name}.")


def _arrays(source: Source, wanted: list[_Value]) -> Iterator[NDArray[Any]]:
    lines, numbers = textfile.lines(source), Numbers(";", ".")
    for value in wanted:
        shape, kind, _ = value.variable
        flat, count = array("d"), math.prod(shape) * (2 if kind == "complex" else 1)
        for line in lines if value.lines[0] < value.lines[1] else ():
            if line.number >= value.lines[0] and not line.is_comment:
                cells = re.sub("[(,)]", " ", line.text).split()
                if not cells or line.text.count("(") != line.text.count(")"):
                    raise CodebookFileError(f"line {line.number} is damaged or cut short")
                flat.extend(numbers.parse(line, cells, range(len(cells)), real=True))
            if line.number + 1 >= value.lines[1] or len(flat) > count:
                break
        if len(flat) != count:
            raise CodebookFileError(
                f"its numbers from line {value.lines[0]} on do not fit its shape {shape}: the file "
                "is damaged or cut short"
            )
        found = np.frombuffer(flat, np.complex128 if kind == "complex" else np.float64)
        yield found.reshape(shape, order="F" if "sizes" in value.facts else "C")


def _read(source: Source, options: Options) -> Codebook:
    textfile.inspect(source)
    rest, named = iter(_values(source)), {}
    for outer in rest:
        for name, value in _named(_nested(outer, rest)):
            if name in named:
                raise CodebookFileError(f"it holds two variables named {name!r}")
            named[name] = value

    def read(name: str) -> NDArray[Any]:
        if named[name].members:
            return np.array([each.ravel() for each in _arrays(source, named[name].members)])
        # A matrix of real numbers is a table too, and takes a table's options.
        for is_label, what in ((options.header, "row"), (options.index, "column")):
            source.notes.extend(
                [f"Set aside as labels: {what} 1 of {name[:80]!a}"] * bool(is_label)
            )
        return next(_arrays(source, [named[name]]))[bool(options.header) :, bool(options.index) :]

    declared = {name: value.variable for name, value in named.items()}
    return variables.to_codebook(declared, read, options, source.notes)


def _recognises(source: Source) -> bool:
    return bool(
        _START.search("\n".join(line.text for line in islice(textfile.opening_lines(source), 5)))
    )


READER = Reader(
    name="octave",
    recognises=_recognises,
    read=_read,
    load_options=(*variables.LOAD_OPTIONS, "decimal", "header", "index"),
)

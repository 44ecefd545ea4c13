"""Choosing among the arrays of a file that holds several."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..codebook import Codebook
from ..validation import ComplexArray
from . import matrix, pairs
from .errors import CodebookFileError, argument, listed, located
from .options import Options
from .text.names import Meaning

LOAD_OPTIONS = ("variable", "phase_bits")
_MAX_LISTED = 30


class Variable(NamedTuple):
    """An array as its file declares it. `kind` is "real", "complex" or what else it is.

    A cell array, or a field of a struct array, with a vector in each place counts as the matrix
    with those as its rows. `vectors` then says whether they are "rows" or "columns".
    """

    shape: tuple[int, ...]
    kind: str
    vectors: str | None = None

    @property
    def is_numeric(self) -> bool:
        """Whether it holds plain numbers."""
        return self.kind in ("real", "complex")


def of_cells(shape: Sequence[int], cells: Iterable[Variable]) -> Variable:
    """Return the variable that a cell array, or a field of a struct array, of this shape is."""
    other = Variable(
        tuple(shape), "a cell array or field, but not of equal vectors in one row or column"
    )
    if not _is_vector(shape):
        return other
    found: set[Variable] = set()
    for cell in cells:
        found.add(cell)
        is_beam = cell.is_numeric and not cell.vectors and _is_vector(cell.shape)
        if not is_beam or any(cell.shape != each.shape for each in found):
            return other
    if not found or math.prod(size := next(iter(found)).shape) == 1:
        return other
    kind = "complex" if any(cell.kind == "complex" for cell in found) else "real"
    return Variable((math.prod(shape), math.prod(size)), kind, "columns" if size[0] > 1 else "rows")


def as_complex(real: NDArray[Any], imag: NDArray[Any]) -> ComplexArray:
    """Join two parts of one shape, whatever their types and values."""
    array = np.empty(real.shape, np.complex128)
    with np.errstate(invalid="ignore", over="ignore"):
        array.real, array.imag = real, imag
    return array


def to_codebook(
    variables: Mapping[str, Variable],
    read: Callable[[str], NDArray[Any]],
    options: Options,
    notes: list[str] | None = None,
) -> Codebook:
    """Return the codebook in the variables that are meant, and add to `notes` which those were.

    `read` gives the numbers of one.
    """
    names = _choose(variables, options)
    shape, kind, vectors = variables[names[-1]]
    with located(f"variable {'+'.join(names)!r}"):
        if vectors:
            options = options.settled("its cell array or struct array of beams", beams=vectors)
            options = replace(options, beams="rows")
        matrix.check_declared(shape, kind == "complex" or len(names) == 2, options)
        held = pairs.parts_of(names, options) if kind == "real" else {}
        if notes is not None:
            notes.append(f"Numbers: {_spelled(held) or ascii(names[0][:80])}")
            if others := [ascii(name[:80]) for name in variables if name not in names]:
                notes.append(f"Set aside: {listed(others)}")
        if any(part.role == "phase" for part in held.values()):
            return pairs.from_polar({held[name]: read(name) for name in held}, shape, options)
        array = as_complex(*map(read, held)) if held else read(names[0])
        return matrix.to_codebook(array, options)


def _spelled(held: Mapping[str, Meaning]) -> str:
    return " and ".join(f"{name[:80]!a} as {part.role}" for name, part in held.items())


def _is_vector(shape: Sequence[int]) -> bool:
    return 0 < math.prod(shape) == max(shape, default=0)


def _choose(variables: Mapping[str, Variable], options: Options) -> list[str]:
    """Return the name of the variable that is meant, or those of its two parts.

    Unless one is asked for, that is the only matrix or, in a file without any, the only vector or
    cell array. Complex numbers outside cell arrays come before those.
    """
    if (wanted := options.variable) is not None:
        names = [wanted] if wanted in variables else wanted.split("+", 1)
        for name in names:
            if name not in variables:
                nearest = difflib.get_close_matches(name, list(variables)[:1000], n=1)
                hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
                raise CodebookFileError(
                    f"it has no variable {name!r}{hint}, only {_list(variables)}"
                )
            if not variables[name].is_numeric:
                raise CodebookFileError(
                    f"variable {name!r} holds {variables[name].kind}; save a full matrix of numbers"
                )
        if names[1:] and not _can_pair(variables, *names):
            raise CodebookFileError(
                f"{' and '.join(map(repr, names))} are not real and of one shape"
            )
        return names
    numeric = {name: v for name, v in variables.items() if v.is_numeric and 0 not in v.shape}
    if not numeric:
        raise CodebookFileError(f"it holds no matrix of numbers, only {_list(variables)}")
    if any(
        v.kind == "complex" and not v.vectors and max(v.shape, default=1) > 1
        for v in numeric.values()
    ):
        numeric = {name: v for name, v in numeric.items() if not v.vectors}
    ranks = {
        name: 1 if v.vectors else min(2, sum(size > 1 for size in v.shape))
        for name, v in numeric.items()
    }
    highest = max(ranks.values())
    candidates = {name: v for name, v in numeric.items() if ranks[name] == highest}
    if len(candidates) == 1:
        _ask_about_tapers(numeric, next(iter(candidates)), options)
        return list(candidates)
    pair = next((p for p in pairs.named_pairs(candidates) if _can_pair(variables, *p)), [])
    if len(pair) == len(candidates):
        return pair
    hint = f"choose one with {argument('variable', ...)}"
    if _can_pair(variables, *(pair := pair or list(candidates)[:2])):
        with suppress(CodebookFileError):  # Their names may rule that out.
            held = _spelled(pairs.parts_of(pair, options))
            hint += f", or pass {argument('variable', '+'.join(pair))} to take {held}"
    raise CodebookFileError(f"it holds several matrices: {_list(candidates)}; {hint}")


def _ask_about_tapers(variables: Mapping[str, Variable], chosen: str, options: Options) -> None:
    for name in variables if options.values in (None, *matrix.PHASES) else ():
        if variables[name] != variables[chosen] and _can_pair(variables, name, chosen):
            raise CodebookFileError(
                f"it holds {_list({n: variables[n] for n in (name, chosen)})}: pass "
                f"{argument('variable', f'{name}+{chosen}')} if the first gives the amplitudes, or "
                f"{argument('variable', chosen)} if the weights do not depend on it"
            )


def _can_pair(variables: Mapping[str, Variable], first: str, second: str) -> bool:
    one, other = variables[first], variables[second]
    is_taper = not one.vectors and pairs.is_taper(first, one.shape, other.shape)
    return one.kind == other.kind == "real" and (one == other or is_taper)


def _list(variables: Mapping[str, Variable]) -> str:
    entries = [
        f"{name[:80]!r} ({' by '.join(map(str, v.shape)) + ', ' if v.shape else ''}{v.kind})"
        for name, v in list(variables.items())[:_MAX_LISTED]
    ]
    more = f" and {len(variables) - len(entries)} more" if len(variables) > len(entries) else ""
    return (", ".join(entries) or "an empty list of variables") + more

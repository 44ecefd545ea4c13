"""Weights in two arrays: real and imaginary parts, or amplitudes and phases."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codebook import Codebook
from . import matrix
from .errors import CodebookFileError, argument
from .options import Options
from .text import parts
from .text.names import Meaning, identity, meaning, part_named, parts_mentioned

_IMAGINARY_OF = {"real": "imag", "re": "im", "i": "q"}
_OTHER = {"amplitude": "phase", "phase": "amplitude"}


def named_pairs(names: Iterable[str]) -> Iterator[list[str]]:
    """Yield the names that belong together, as W_re and W_im or mag and phase_deg do."""
    by_words = {_words(name): name for name in names}
    for words, real in by_words.items():
        if (imag := by_words.get(tuple(_IMAGINARY_OF.get(w, w) for w in words), real)) != real:
            yield [real, imag]
    polar = {(p.role, identity(name)): name for name in by_words.values() if (p := _polar(name))}
    for (role, rest), name in polar.items():
        if role == "amplitude" and ("phase", rest) in polar:
            yield [name, polar["phase", rest]]


def is_taper(name: str, shape: tuple[int, ...], matrix_shape: tuple[int, ...]) -> bool:
    """Whether an array is a vector of amplitudes that fits one side of a matrix."""
    is_vector = 1 < math.prod(shape) == max(shape, default=0) < math.prod(matrix_shape)
    fits = is_vector and len(matrix_shape) == 2 and max(shape) in matrix_shape
    return fits and parts_mentioned(name.rpartition(".")[2], surely=True) == {"amplitude"}


def parts_of(names: list[str], options: Options) -> dict[str, Meaning]:
    """Return the part that each of one or two real arrays holds, or none for a plain matrix."""
    first, last = _polar(names[0]), _polar(names[-1])
    has_phases = options.values in matrix.PHASES or options.phase_bits
    if len(names) == 1:
        named = part_named(names[0].rpartition(".")[2])
        if named and named.role != "phase" and has_phases:
            raise CodebookFileError(
                f"its name says {named.role}, not phases: give both parts, as in "
                f"{argument('variable', 'AMPLITUDE+PHASE')}, or rename it"
            )
        return {names[0]: named} if named and named.role == "phase" and named.unit else {}
    if not (first or last or has_phases):
        real, imag = next(named_pairs(names), names)
        return {real: Meaning("real"), imag: Meaning("imag")}
    first = first or Meaning(_OTHER[last.role] if last else "amplitude")
    last = last or Meaning(_OTHER[first.role])
    if first.role == last.role or "unclear" in (first.unit, last.unit):
        raise CodebookFileError(
            "their names leave open what they hold: rename them real and imag, amplitude and "
            "phase, or amplitude_db and phase"
        )
    return dict(zip(names, (first, last), strict=True))


def from_polar(
    arrays: Mapping[Meaning, NDArray[Any]], shape: tuple[int, ...], options: Options
) -> Codebook:
    """Return the codebook of phases of this shape, and of any amplitudes."""
    grids = {}
    for part, array in arrays.items():
        matrix.require(np.isfinite(array), array, None, f"each {part.role} must be finite")
        if array.size < math.prod(shape):
            is_square = shape[0] == shape[1]
            is_column = options.beams == "columns" if is_square else array.size == shape[0]
            array = np.broadcast_to(array.reshape((-1, 1) if is_column else -1), shape)
        grids[part.role] = array.astype(np.float64)
    weights, _ = parts.decode(grids, {part.role: part.unit for part in arrays}, None, options)
    return matrix.to_codebook(weights, replace(options, values=None, phase_bits=None))


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[a-z]+|\d+", re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()))


def _polar(name: str) -> Meaning | None:
    """Return the amplitude or phase that a name gives. A struct's name says nothing on that."""
    field = name.rpartition(".")[2]
    if {*_words(field)} & {*_IMAGINARY_OF, *_IMAGINARY_OF.values()}:
        return None
    found = part_named(field) or meaning(field)
    return found if found.role in _OTHER else None

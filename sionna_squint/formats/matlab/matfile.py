"""What MATLAB's v5 and v7.3 files share: the 128-byte header, which holds our marker."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

from ...codebook import Codebook
from ...validation import refusal
from .. import matrix, variables
from ..marker import marker_text, parse_marker
from ..options import Options
from ..variables import Variable

HEADER_BYTES = 128
VERSION_5, VERSION_7_3 = 0x0100, 0x0200
SAVE_OPTIONS = ("variable", *matrix.SAVE_OPTIONS)
_TEXT_BYTES = 116


def header_version(head: bytes) -> int | None:
    """Return the version in a MAT-file's header, or None for any other file."""
    order = head[126:128]
    if order not in (b"IM", b"MI"):
        return None
    return int.from_bytes(head[124:126], "little" if order == b"IM" else "big")


def header(codebook: Codebook, options: Options, version: int) -> bytes:
    """Return a header whose text is our marker.

    A marker in a variable would outlive a transpose in MATLAB, but each `save` writes a new header.
    """
    marker = marker_text(codebook, beams=options.beams or "rows", conjugate=bool(options.conjugate))
    text = f"MATLAB {'5.0' if version == VERSION_5 else '7.3'} MAT-file, {marker}"
    return text.encode().ljust(_TEXT_BYTES) + bytes(8) + version.to_bytes(2, "little") + b"IM"


def name_to_save(options: Options) -> str:
    """Return the name for the matrix."""
    name = "weights" if options.variable is None else options.variable
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
        raise refusal("variable", name, "a MATLAB name: a letter, then letters, digits or _")
    return name


def matrix_to_save(codebook: Codebook, options: Options) -> NDArray[Any]:
    """Return the complex matrix. The header has no room to mark any other kind of values."""
    return matrix.to_matrix(codebook, options.settled("the MAT format", values="complex"))


def to_codebook(
    head: bytes,
    declared: Mapping[str, Variable],
    read: Callable[[str], NDArray[Any]],
    options: Options,
    notes: list[str] | None = None,
) -> Codebook:
    """Return the codebook in a MAT-file. `read` gives one variable, in MATLAB's orientation."""
    marker = parse_marker(head[:_TEXT_BYTES].decode("latin-1"))
    # With a second variable the file has been appended to, and the marker may be for either.
    if marker is not None and len(declared) == 1:
        options = marker.applied_to(options)
    return variables.to_codebook(declared, read, options, notes)

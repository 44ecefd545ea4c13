"""The line with which a file that we wrote settles what its format leaves open."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..codebook import Codebook
from ..validation import check_choice, check_sizes
from .errors import CodebookFileError, located
from .losses import marks_cells
from .options import Options
from .versions import check_version

VERSION = 2
"""Version 2 adds the cells. A marker without them is written as version 1."""
_START = re.compile(r"sionna-squint\s+version=(\d{1,9})\b")
_FIELD = re.compile(r"(?<!\w)(\w+)=([\w.+()-]*(?:,\d+)?)")


def _switch(text: str) -> bool:
    return bool(("false", "true").index(text))


_OPTION_FIELDS: dict[str, Callable[[str], Any]] = {
    "beams": str,
    "cells": str,
    "conjugate": _switch,
    "values": str,
    "num_ant": int,
    "spacing": float,
    "phase_bits": int,
    "carrier_frequency": float,
    "phases_include_delay": _switch,
}


@dataclass(frozen=True)
class Marker:
    """What a marker states.

    Args:
        facts: the options that it settles.
        num_beams: by which a text file that has lost whole rows is known.
        last_cell: by which a text file that ends inside its last number is known.
    """

    facts: dict[str, Any]
    num_beams: int | None
    last_cell: str

    def applied_to(self, options: Options) -> Options:
        """Return the options with the marker's facts."""
        source, facts = "the file's sionna-squint marker", dict(self.facts)
        if options.layout is not None and "spacing" in facts:
            if not math.isclose(options.layout.spacing or 0, facts.pop("spacing"), rel_tol=1e-6):
                raise CodebookFileError(
                    f"layout contradicts {source}, which says a linear array with "
                    f"spacing={self.facts['spacing']}; leave the option out"
                )
        elif "spacing" not in facts and options.layout is None and options.spacing is None:
            raise CodebookFileError(
                "it was saved from an array that is not uniform and linear, and does not hold "
                "its layout; pass layout=ArrayLayout(...), in Python"
            )
        return options.settled(source, **facts)

    def check_num_beams(self, found: int) -> None:
        """Refuse a file that holds other than the stated number of beams."""
        if self.num_beams not in (None, found):
            raise CodebookFileError(
                f"it holds {found} beams, but its sionna-squint marker says {self.num_beams}: "
                "it is cut short or was edited (correct the marker after an edit)"
            )


def marker_text(codebook: Codebook, **facts: Any) -> str:
    """Return the marker for a codebook. Facts that are None are left out."""
    version, cells = (VERSION, "equal") if marks_cells(codebook) else (1, None)
    facts = {"version": version, **facts, "cells": cells, "spacing": codebook.spacing}
    fields = (f"{name}={value}".lower() for name, value in facts.items() if value is not None)
    return "sionna-squint " + " ".join(fields)


def parse_marker(line: str) -> Marker | None:
    """Return the marker in a line, or None if it has none."""
    line = line.lower()
    start = _START.search(line)
    if start is None:
        return None
    check_version(int(start[1]), VERSION)
    # A spreadsheet may have given it decimal commas.
    fields = {name: text.replace(",", ".") for name, text in _FIELD.findall(line, start.end())}
    with located("the sionna-squint marker"):
        last_cell = fields.pop("last", "")
        num_beams = (
            _parsed("num_beams", int, fields.pop("num_beams")) if "num_beams" in fields else None
        )
        facts = {
            name: _parsed(
                name, _OPTION_FIELDS[check_choice("each field", name, _OPTION_FIELDS)], text
            )
            for name, text in fields.items()
        }
        Options(**facts)
        check_sizes(facts.get("num_ant", 1), 1 if num_beams is None else num_beams)
    return Marker(facts, num_beams, last_cell)


def _parsed(name: str, parse: Callable[[str], Any], text: str) -> Any:
    try:
        return parse(text)
    except ValueError as error:
        raise CodebookFileError(f"{name} has the damaged value {text[:40]!r}") from error

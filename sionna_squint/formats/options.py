"""The options of loading and saving, and how they combine with what a file states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from .. import limits
from ..geometry import check_spacing
from ..layout import ArrayLayout
from ..validation import check_carrier, check_choice, check_flag, check_integer, refusal
from .errors import CodebookFileError, argument

VALUES = ("complex", "real-imag", "real-imag-blocks", "degrees", "radians")
MAX_PHASE_BITS = 32
_CHOICES = {
    "cells": ("equal",),
    "beams": ("rows", "columns"),
    "values": VALUES,
    "decimal": (".", ","),
}
_SWITCHES = ("conjugate", "header", "index", "phases_include_delay")


@dataclass(frozen=True)
class Options:
    """The keywords of `load_codebook` and `save_codebook`, checked. None is "not given"."""

    variable: str | None = None
    beams: str | None = None
    conjugate: bool | None = None
    num_ant: int | None = None
    spacing: float | None = None
    layout: ArrayLayout | None = None
    values: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None
    columns: Mapping[str | int, str] | None = None
    phase_bits: int | None = None
    carrier_frequency: float | None = None
    phases_include_delay: bool | None = None
    cells: str | None = None  # No keyword: only a marker states it.

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            object.__setattr__(self, name, _checked(name, value))
        if self.layout is not None and self.spacing is not None:
            raise refusal("spacing", self.spacing, "left out when layout is given")
        if self.layout is not None and self.num_ant not in (None, self.layout.num_ant):
            raise refusal("num_ant", self.num_ant, f"{self.layout.num_ant}, as in layout")

    def given(self) -> dict[str, Any]:
        """Return the options that are not None."""
        pairs = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: value for name, value in pairs if value is not None}

    def settled(self, source: str, **facts: Any) -> "Options":
        """Return the options with the facts that `source` states. A contradiction is refused."""
        for name, fact in facts.items():
            given = getattr(self, name)
            if given is None:
                continue
            if not (
                math.isclose(given, fact, rel_tol=1e-6) if name == "spacing" else given == fact
            ):
                raise CodebookFileError(
                    f"{argument(name, given)} contradicts {source}, which says {name}={fact!r}; "
                    "leave the option out"
                )
        return replace(self, **facts)

    def with_layout(self, source: str, layout: ArrayLayout) -> "Options":
        """Return the options with the array that `source` states. A contradiction is refused."""
        self.settled(source, num_ant=layout.num_ant)
        if self.spacing is not None and layout.spacing is not None:
            self.settled(source, spacing=layout.spacing)
        elif self.spacing is not None or self.layout not in (None, layout):
            raise CodebookFileError(
                f"{source} describes its own array: leave out spacing and layout, and see "
                "reorder_elements(codebook, layout) for another order of the same elements"
            )
        return replace(self, spacing=None, layout=layout)


def lower_case(choice: Any) -> Any:
    """Return text in lower case, and anything else for its check to refuse."""
    return choice.lower() if isinstance(choice, str) else choice


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return check_choice(name, lower_case(value), _CHOICES[name])
    if name in _SWITCHES:
        return check_flag(name, value)
    if name == "columns":
        if not isinstance(value, Mapping) or not all(
            type(key) in (str, int) and isinstance(kind, str) for key, kind in value.items()
        ):
            raise refusal(name, value, "names or numbers with their kinds, as in {'gain': 'label'}")
        return dict(value)
    if name in ("num_ant", "phase_bits"):
        most = limits.MAX_ANTENNAS if name == "num_ant" else MAX_PHASE_BITS
        return check_integer(name, value, 1, most)
    if name == "spacing":
        return check_spacing(value)
    if name == "carrier_frequency":
        return check_carrier(value)
    kind, allowed = (str, "a name") if name == "variable" else (ArrayLayout, "an ArrayLayout")
    if not isinstance(value, kind):
        raise refusal(name, value, allowed)
    return value

"""One row for each ray, sorted into the tables of `Rays.from_angles`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..formats.rays.lines import MAX_RAYS
from ..validation import IntArray, check_decibels, check_integer, check_scalar, refusal
from .columns import meanings
from .slips import doubt
from .tables import is_blank

_BLANKS = ("", "na", "n/a", "#n/a", "<na>", "null", "none")


def tables_of_rows(
    table: Any, columns: Mapping[Any, str] | None, tx_power_dbm: float | None, as_given: bool
) -> tuple[dict[str, Any], float]:
    """Return tables by name, [num_rx, num_tx, num_rays], and the factor that their gains need."""
    given = _columns(table)
    meant = meanings(given, columns)
    values = {name: _values(name, given[name]) for name in meant}
    lengths = {name: len(column) for name, column in values.items()}
    if len(set(lengths.values())) > 1:
        raise refusal("the columns' lengths", lengths, "the same")
    shape, places = _places(
        [{n: values[n] for n in meant if meant[n].role == end} for end in ("rx", "tx")],
        check_integer("the number of rays", max(lengths.values())),
    )
    tables: dict[str, Any] = {}
    for name, (role, factor, unit) in meant.items():
        if role in ("rx", "tx"):
            continue
        if role in tables:
            twins = [other for other in meant if meant[other].role == role]
            raise refusal(f"the columns that give {role}", twins, "one, with the others as label")
        column = _numbers(name, values[name])
        if unit == "rad" and not as_given and 20 < np.fmax.reduce(np.abs(column)) <= 360:
            doubt(f"The column {name!r} is in radians, but fits degrees")
        tables[role] = np.ma.masked_all(shape, column.dtype)
        with np.errstate(over="ignore", invalid="ignore"):  # Refused later, by name.
            tables[role][places] = np.ma.array(column * factor, mask=np.ma.getmask(values[name]))
    if parts := sorted(tables.keys() & {"gain", "gain_real", "gain_imag"}):
        if parts == ["gain_imag", "gain_real"]:
            tables["gain"] = tables.pop("gain_real") + 1j * tables.pop("gain_imag")
        elif parts != ["gain"]:
            raise refusal("the columns of the gain", parts, "gain, or gain_real and gain_imag")
    if tx_power_dbm is None:
        return tables, 1.0
    if not any(meaning.unit == "dBm" for meaning in meant.values()):
        raise refusal("tx_power_dbm", tx_power_dbm, "left out unless the powers are in dBm")
    level = check_scalar("tx_power_dbm", check_decibels("tx_power_dbm", tx_power_dbm))
    return tables, 10 ** (-level / 20)


def _columns(table: Any) -> Mapping[Any, Any]:
    if isinstance(table, Mapping):
        return table
    # A DataFrame may keep the receivers in its index.
    if any(getattr(getattr(table, "index", None), "names", ())):
        table = table.reset_index()
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "columns", None)
    if names is None:
        raise refusal("table", table, "a DataFrame, a dictionary of columns or a CSV file's path")
    if len(set(names)) < len(names):
        raise refusal("the columns of table", list(names), "named once each")
    return {name: table[name] for name in names}


def _values(name: Any, column: Any) -> NDArray[Any]:
    values = np.array(column, object) if isinstance(column, list) else np.asanyarray(column)
    if values.ndim != 1:
        raise refusal(f"the shape of the column {name!r}", values.shape, "[num_rows]")
    return values


def _numbers(name: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Return real or complex numbers in double precision, with NaN for blanks."""
    if values.dtype.kind not in "iufc":
        numbers = [_number(value) for value in values.tolist()]
        if None in numbers:
            row = numbers.index(None)
            raise refusal(f"row {row + 1} of the column {name!r}", values[row], "a number or blank")
        values = np.array(numbers)
        values = values if values.imag.any() else values.real
    return np.ma.filled(values.astype(np.result_type(values, np.float64)), np.nan)


def _number(value: Any) -> complex | None:
    if isinstance(value, str):
        text = value.lower().strip().replace("\N{MINUS SIGN}", "-")
        # MATLAB writes 1 + 2i.
        text = re.sub(r" ?([-+]) ?", r"\1", text[:-1]) + "j" if text.endswith("i") else text
        if text.startswith("(") and "j" not in text:  # A spreadsheet may mean a negative number.
            return None
        value = None if text in _BLANKS else text
    try:
        return complex(np.nan if is_blank(value) else value)
    except (TypeError, ValueError):
        return None


def _places(
    ends: list[dict[Any, NDArray[Any]]], num_rows: int
) -> tuple[tuple[int, ...], tuple[IntArray, ...]]:
    """Return the tables' shape, and each row's receiver, transmitter and ray."""
    rx, tx = (_numbered(keys, num_rows) for keys in ends)
    link = rx * (tx.max() + 1) + tx
    order = np.argsort(link, kind="stable")
    ray = np.empty_like(order)
    ray[order] = np.arange(num_rows) - np.searchsorted(link[order], link[order])
    shape = tuple(int(index.max()) + 1 for index in (rx, tx, ray))
    check_integer(
        "links times the rays of the longest", shape[0] * shape[1] * shape[2], 1, MAX_RAYS
    )
    return shape, (rx, tx, ray)


def _numbered(keys: dict[Any, NDArray[Any]], num_rows: int) -> IntArray:
    """Number the different combinations of the keys from 0, in sorted order."""
    numbers = np.zeros(num_rows, np.int64)
    for name, values in keys.items():
        cells = values.tolist()
        blank = [is_blank(cell) or cell != cell or cell == "" for cell in cells]
        if any(blank):
            raise refusal(f"row {blank.index(True) + 1} of the column {name!r}", None, "filled in")
        key = np.array([str(cell) for cell in cells], object)
        with suppress(ValueError):
            # Numbers sort by value, unless they are too long for a float to tell them apart.
            if np.abs(as_numbers := _numbers(name, values)).max() < 2**53:
                key = as_numbers
        kinds, own = np.unique(key, return_inverse=True)
        numbers = np.unique(numbers * len(kinds) + own, return_inverse=True)[1]
    return numbers

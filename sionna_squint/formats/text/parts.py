"""From columns or rows of amplitudes, phases, real and imaginary parts and delays to weights."""

from collections.abc import Mapping, Sequence

import numpy as np

from ... import limits
from ...validation import ComplexArray, FloatArray, IntArray
from ..errors import CodebookFileError, argument
from ..matrix import PHASES, code_phases, require
from ..options import Options
from .columns import Column, question
from .names import PARTS, Meaning, identity
from .remarks import Units
from .rows import Table

_SECONDS = {"s": 1.0, "ns": 1e-9, "ps": 1e-12}


def units_of(columns: Sequence[Column]) -> Units:
    """Return the unit of each part, and refuse columns that do not add up to weights."""
    names = [column.meaning for column in columns if column.role in (*PARTS, "weights")]
    try:
        units = _units(names, "column")
    except CodebookFileError as error:
        advice = f"correct the header, or pass {argument('columns', ...)}"
        raise CodebookFileError(f"its header {error}: {advice}") from None
    first, *others = ([name.numbers for name in names if name.role == role] for role in units)
    if any(len(n) != len(first) or (n != first and sorted(n) == sorted(first)) for n in others):
        raise CodebookFileError(
            f"its {' and '.join(units)} columns differ in number, or are not in the same order"
        )
    return units


def of_rows(
    table: Table, names: Sequence[Meaning], first_column: FloatArray
) -> tuple[dict[str, list[int]], Units]:
    """Return the rows and the unit of each part. A first row of amplitudes may serve all others."""
    remarks, column = table.remarks, table.used[0]
    blame = max(remarks.rows, key=lambda row: row.part is not None and row.part.role != "phase")
    try:
        units = _units([*names, *(c.meaning for c in table.used if c.role in PARTS)], "row")
    except CodebookFileError as error:
        raise blame.question(str(error)) from None
    rows = {role: [n for n, name in enumerate(names) if name.role == role] for role in units}
    if rows.get("amplitude") == [0] and not any(map(str.isdigit, blame.text)):
        rows["amplitude"] *= len(rows["phase"])
    first, *others = ([identity(remarks.labels[n]) for n in each] for each in rows.values())
    are_mixed = len({*first}) > 1 and any(n != first and {*n} & {*first} for n in others)
    if are_mixed or any(len(n) != len(first) for n in others):
        counted = " and ".join(f"{len({*each})} of {role}" for role, each in rows.items())
        raise blame.question(f"names rows that differ in number or in their labels ({counted})")
    starts = {tuple(first_column[each]) for each in rows.values()}
    if others and len(starts) == 1 and any(*starts) and not (column.name or column.is_stated):
        reason = "it is the same in each part"
        raise CodebookFileError(question(column, reason, table.columns, table.options))
    return rows, units


def _units(names: Sequence[Meaning], kind: str) -> Units:
    roles = sorted({name.role for name in names})
    if {*roles} - {"delay"} not in ({"amplitude", "phase"}, {"phase"}, {"real", "imag"}):
        raise CodebookFileError(
            f"names {' and '.join(roles) or 'only labels'}, but the weights need a phase {kind}, "
            "with or without an amplitude, or else real and imag"
        )
    units = {role: {name.unit for name in names if name.role == role} - {None} for role in roles}
    if mixed := [role for role in roles if len(units[role]) > 1 or "unclear" in units[role]]:
        raise CodebookFileError(f"has {mixed[0]} {kind}s of unclear units, or not all in one unit")
    if units.get("delay") == set():
        raise CodebookFileError("lacks periods, s, ns or ps, so that the delay has no unit")
    return {role: next(iter(each), None) for role, each in units.items()}


def decode(
    grids: Mapping[str, FloatArray],
    units: Mapping[str, str | None],
    lines: IntArray | None,
    options: Options,
) -> tuple[ComplexArray, FloatArray | None]:
    """Return the weights as the table gives them, and the delays in carrier periods.

    The grids, the line of each entry and the results are matrices of one shape.
    """
    if "real" in grids and options.values in PHASES:
        raise CodebookFileError(
            f"{argument('values', options.values)} contradicts the names of its real and imaginary "
            "parts; leave the option out"
        )
    if "phase" in grids:
        weights = np.exp(1j * _radians(grids["phase"], units["phase"], lines, options))
        if "amplitude" in grids:
            weights = _linear(grids["amplitude"], units["amplitude"], lines) * weights
    else:
        weights = grids["real"] + 1j * grids["imag"]
    if "delay" not in grids:
        return weights, None
    return weights, _periods(grids["delay"], str(units["delay"]), lines, options)


def _linear(amplitudes: FloatArray, unit: str | None, lines: IntArray | None) -> FloatArray:
    if unit in ("db", "attenuation"):
        levels, most = amplitudes if unit == "db" else -amplitudes, limits.MAX_DECIBELS
        require(levels <= most, levels, lines, f"amplitude must be at most {most} dB")
        return 10 ** (levels / 20)
    rule = "amplitude must not be negative (for decibels, name the column amplitude_db)"
    require(amplitudes >= 0, amplitudes, lines, rule)
    return amplitudes


def _radians(
    phases: FloatArray, unit: str | None, lines: IntArray | None, options: Options
) -> FloatArray:
    kinds = {unit, options.values, options.phase_bits and "code"} - {None}
    if len(kinds) > 1 or not kinds <= {"degrees", "radians", "code"}:
        raise CodebookFileError(
            f"the file and the options give its phases as {' and '.join(sorted(map(str, kinds)))}, "
            "but they must agree on degrees, radians or code: if the header is wrong, pass "
            f"{argument('columns', ...)}"
        )
    if not kinds:
        raise CodebookFileError(
            f"its header gives no unit for the phase: pass {argument('values', 'degrees')}, "
            f"{argument('values', 'radians')} or, for codes, {argument('phase_bits', ...)}"
        )
    if "code" not in kinds:
        return np.radians(phases % 360) if "degrees" in kinds else phases
    if options.phase_bits is None:
        raise CodebookFileError(
            f"it does not say how wide its phase codes are: pass {argument('phase_bits', ...)}"
        )
    return code_phases(phases, options.phase_bits, lines)


def _periods(delays: FloatArray, unit: str, lines: IntArray | None, options: Options) -> FloatArray:
    require(delays >= 0, delays, lines, "delay must not be negative")
    if unit == "periods" or not delays.any():
        return delays
    if options.carrier_frequency is None:
        raise CodebookFileError(
            f"its delays are times: pass {argument('carrier_frequency', ...)} to turn them into "
            "periods"
        )
    with np.errstate(over="ignore"):
        periods = delays * _SECONDS[unit] * options.carrier_frequency
    require(np.isfinite(periods), delays, lines, "delay must be finite in carrier periods")
    return periods

"""Between a bare matrix of numbers and a codebook: orientation, conjugate and kind of values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cells import Cells
from ..codebook import Codebook
from ..validation import FloatArray, IntArray, check_sizes
from .errors import CodebookFileError, argument
from .losses import MARKED, lost_parts
from .options import Options
from .sizes import check_shape

SAVE_OPTIONS = ("beams", "conjugate", "values")
_CONJUGATE_QUESTION = (
    "it does not say whether the weights are meant as w or its conjugate, which mirrors every "
    f"beam: pass {argument('conjugate', False)} if they are applied as they stand, sum(h * w), as "
    f"in Sionna, or {argument('conjugate', True)} if they are meant for w^H h"
)
_VALUES_QUESTION = (
    "its numbers are all real, and it does not say what they are: pass "
    f'{argument("values", "degrees")} or "radians" for phases, "real-imag" for real and '
    'imaginary columns in turn, "real-imag-blocks" for all real columns before all imaginary '
    f'ones, "complex" for the weights themselves, or {argument("phase_bits", ...)} for phase codes'
)
_DELAY_QUESTION = (
    "it does not say whether its phases include what the delays add at the carrier: pass "
    f"{argument('phases_include_delay', True)} if they are those of the whole weight, or "
    f"{argument('phases_include_delay', False)} if they are the phase shifters' alone"
)
_PAIRED = ("real-imag", "real-imag-blocks")
PHASES = ("degrees", "radians")
PARTS_OF: dict[str, tuple[str, ...]] = {
    "complex": ("amplitude", "real"),
    **dict.fromkeys(_PAIRED, ("real", "imag")),
    **dict.fromkeys(PHASES, ("phase",)),
}
"""What real numbers hold under each choice of `values`."""


def check_declared(shape: Sequence[int], is_complex: bool, options: Options) -> None:
    """Refuse, by its shape alone, an array that cannot be a codebook."""
    may_be_paired = not is_complex and options.values in _PAIRED
    try:
        check_shape(shape, 2 if may_be_paired else 1)
    except CodebookFileError:
        if is_complex or options.values is not None:
            raise
        check_shape(shape, 2)
        raise CodebookFileError(
            f"the shape {tuple(shape)} is past the limits, unless it has real and imaginary "
            f"columns: for those pass {argument('values', 'real-imag')}"
        ) from None
    axis = None if is_complex else _axis_of_parts(shape, options)
    sizes = [size for position, size in enumerate(shape) if size > 1 and position != axis]
    if not shape or 0 in shape or len(sizes) > 2:
        ends = {"real-imag": shape[-1:], "real-imag-blocks": shape[:1]}
        kinds = [kind for kind, end in ends.items() if tuple(end) == (2,) and len(sizes) == 3]
        hint = ""
        if kinds and not is_complex:
            hint = f"; for an axis of real and imaginary parts, pass {argument('values', kinds[0])}"
        raise CodebookFileError(
            f"the array has the shape {tuple(shape)}, but a codebook is a matrix of beams and "
            f"antennas, or one beam{hint}"
        )


def to_codebook(
    array: NDArray[Any],
    options: Options,
    lines: Sequence[int] | None = None,
    delays: FloatArray | None = None,
) -> Codebook:
    """Return the codebook in a matrix, or name every option that is still needed.

    `lines` holds each row's line in a text file, for error messages. `delays` are in carrier
    periods, and lie as the matrix does.
    """
    check_declared(array.shape, array.dtype.kind == "c", options)
    array, options = _as_matrix(array, options)
    if not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise CodebookFileError(
            f"row {row + 1}, column {column + 1} (counted from 1) is {array[row, column]}, "
            "which is not a finite number"
        )
    values = options.values or ("complex" if array.dtype.kind == "c" else None)
    if options.phase_bits is not None:
        if values is not None:
            raise CodebookFileError(
                f"{argument('phase_bits', options.phase_bits)} is for integer phase codes, but its "
                f"values are given as {values!r}"
            )
        places = None if lines is None else np.broadcast_to(np.c_[lines], array.shape)
        array, values = code_phases(array, options.phase_bits, places), "radians"
    questions = [_VALUES_QUESTION] if values is None else []
    weights = array if values is None else _decoded(array, values)
    beams = options.beams or (values and _orientation(weights.shape, options))
    if not beams and (values or _num_ant(options) is None):
        questions.append(_beams_question(weights.shape if values else None))
    if options.conjugate is None and (values is None or weights.imag.any()):
        questions.append(_CONJUGATE_QUESTION)
    if delays is not None and options.phases_include_delay is None and (delays % 1).any():
        questions.append(_DELAY_QUESTION)
    if questions:
        raise CodebookFileError("; and ".join(questions))
    weights = weights.conj() if options.conjugate else weights
    if delays is not None and options.phases_include_delay is False:
        weights = weights * np.exp(-2j * np.pi * (delays % 1))
    if beams == "columns":
        weights, delays = weights.T, None if delays is None else delays.T
    _check_beams(weights, str(beams), options, lines)
    cells = None if options.cells is None else Cells.equal(len(weights))
    return Codebook(
        weights, spacing=options.spacing, layout=options.layout, cells=cells, delays=delays
    )


def code_phases(codes: FloatArray, bits: int, lines: IntArray | None) -> FloatArray:
    """Return the radians of integer phase codes, signed or not."""
    count = 2**bits
    low = -count // 2 if codes.min() < 0 else 0
    rule = f"a code of {bits} bits must be whole, from {low} to {low + count - 1}"
    require((codes % 1 == 0) & (codes >= low) & (codes < low + count), codes, lines, rule)
    return 2 * np.pi / count * codes


def require(is_good: NDArray[Any], values: FloatArray, lines: IntArray | None, rule: str) -> None:
    """Refuse the first value that breaks a rule. `lines` holds the line of each, if it has one."""
    if not is_good.all():
        place = "" if lines is None else f"line {lines[~is_good][0]}: "
        raise CodebookFileError(f"{place}{rule}, got {values[~is_good][0]:g}")


def to_matrix(codebook: Codebook, options: Options) -> NDArray[Any]:
    """Return the matrix that `to_codebook` reads back with the same options."""
    weights = codebook.weights.conj() if options.conjugate else codebook.weights
    weights = np.ascontiguousarray(weights.T if options.beams == "columns" else weights)
    if options.values in PHASES:
        return np.angle(weights, deg=options.values == "degrees")
    if options.values == "real-imag":
        return weights.view(np.float64)
    if options.values == "real-imag-blocks":
        return np.hstack([weights.real, weights.imag])
    return weights


def losses(codebook: Codebook, options: Options, kept: Sequence[str] = MARKED) -> list[str]:
    """Name what a matrix with a marker leaves out of a codebook."""
    return lost_parts(codebook, kept if options.values in PHASES else [*kept, "amplitudes"])


def _axis_of_parts(shape: Sequence[int], options: Options) -> int | None:
    """Return the axis that holds the real and the imaginary part, in an array that has one."""
    axis = {"real-imag": len(shape) - 1, "real-imag-blocks": 0}.get(options.values or "")
    return axis if axis is not None and len(shape) > 2 and shape[axis] == 2 else None


def _as_matrix(array: NDArray[Any], options: Options) -> tuple[NDArray[Any], Options]:
    """Return an array in double precision and with two axes."""
    is_complex = array.dtype.kind == "c"
    with np.errstate(over="ignore", invalid="ignore"):
        array = array.astype(np.complex128 if is_complex else np.float64, copy=False)
    if not is_complex and (axis := _axis_of_parts(array.shape, options)) is not None:
        array = np.ascontiguousarray(np.moveaxis(array, axis, -1)).view(np.complex128)[..., 0]
        options = replace(options, values="complex")
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim < 2:
        return array.reshape(1, -1), options.settled("a single vector", beams="rows")
    return array, options


def _decoded(array: NDArray[Any], values: str) -> NDArray[Any]:
    if values == "complex":
        return array
    if array.dtype.kind == "c":
        raise CodebookFileError(
            f"it holds complex numbers, but {argument('values', values)} is for real ones"
        )
    if values in PHASES:
        return np.exp(1j * (np.radians(array % 360) if values == "degrees" else array))
    half, odd = divmod(array.shape[1], 2)
    if odd:
        raise CodebookFileError(
            f"it has {array.shape[1]} columns, but real and imaginary ones come in pairs"
        )
    if values == "real-imag-blocks":
        array = np.stack([array[:, :half], array[:, half:]], axis=-1).reshape(array.shape)
    return np.ascontiguousarray(array).view(np.complex128)


def _num_ant(options: Options) -> int | None:
    return options.num_ant if options.layout is None else options.layout.num_ant


def _orientation(shape: tuple[int, ...], options: Options) -> str | None:
    num_ant = _num_ant(options)
    if num_ant is not None and num_ant not in shape:
        raise CodebookFileError(
            f"it holds {shape[0]} by {shape[1]} weights, which does not fit {num_ant} antennas"
        )
    if num_ant is None or shape[0] == shape[1]:
        return None
    return "rows" if shape[1] == num_ant else "columns"


def _beams_question(shape: tuple[int, ...] | None) -> str:
    size = f"{shape[0]} by {shape[1]} " if shape else ""
    count = "" if shape and shape[0] == shape[1] else f", or {argument('num_ant', ...)}"
    return (
        f"it does not say whether the beams are the rows or the columns of its {size}matrix: pass "
        f"{argument('beams', 'rows')} or {argument('beams', 'columns')}{count}"
    )


def _check_beams(
    weights: NDArray[Any], beams: str, options: Options, lines: Sequence[int] | None
) -> None:
    num_beams, num_ant = weights.shape
    check_sizes(num_ant, num_beams)
    if _num_ant(options) not in (None, num_ant):
        raise CodebookFileError(
            f"with the beams as {beams} it has {num_ant} antennas, not {_num_ant(options)}"
        )
    has_power = weights.any(axis=1)
    if not has_power.all():
        beam = int(has_power.argmin())
        place = f"{beams[:-1]} {beam + 1} (counted from 1)"
        if lines is not None and beams == "rows":
            place = f"line {lines[beam]}"
        raise CodebookFileError(f"the beam in {place} is all zeros")

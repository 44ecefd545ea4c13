"""A data set's tables as plain arrays, whether they are ragged, masked or hold blanks."""

from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..validation import FloatArray, check_reals, refusal

_GIVEN, _MASKED, _PAST_THE_END = range(3)


class Tables:
    """Reads tables of one shape as [num_rx, num_tx, num_rays], and ignores their missing rays.

    Attributes:
        present: False for a ray that any table masks. The caller adds those without a strength.
    """

    def __init__(self, tables: dict[str, Any]) -> None:
        read = {name: _marked(name, value) for name, value in tables.items() if value is not None}
        self.given = {name: values for name, (values, _) in read.items()}
        delay, ends = read.get("delay") or _marked("delay", None)
        if not 1 <= delay.ndim <= 3 or not delay.size:
            allowed = "[num_rx, num_tx, num_rays], [num_rx, num_rays] or [num_rays]"
            raise refusal("the shape of delay", delay.shape, allowed)
        self._shape_given = delay.shape
        *links, num_rays = delay.shape
        self.shape = (*[*links, 1, 1][:2], num_rays)
        self.present = np.ones(self.shape, bool)
        for name, (values, marks) in read.items():
            if name == "gain" and values.ndim > 3:
                continue
            self.present &= self._shaped(name, marks) == _GIVEN
            uneven = (marks == _PAST_THE_END) != (ends == _PAST_THE_END)
            if marks.ndim and uneven.any():
                row = tuple(np.argwhere(uneven)[0, :-1])
                ours, theirs = (np.sum(x[row] != _PAST_THE_END) for x in (marks, ends))
                place = f"the length of {name}{''.join(f'[{i}]' for i in row)}"
                raise refusal(place, ours, f"{theirs}, as in delay")

    def raw(self, name: str) -> NDArray[Any]:
        """Return a table with whatever it holds for missing rays."""
        return self._shaped(name, self.given[name])

    def read(self, name: str, default: float = 0.0, *rule: Any) -> FloatArray:
        """Return a table with `default` for missing rays. `rule` is that of `check_reals`."""
        values = np.where(self.present, self.raw(name) if name in self.given else default, default)
        if np.isnan(values).any():
            raise ValueError(
                f"{name} must be a finite number, got nan for a ray that has a power. Do not fill "
                "it in: a ray is missing once its power or gain is NaN too"
            )
        return check_reals(name, values, *rule)

    def _shaped(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        if array.shape not in ((), self._shape_given):
            allowed = f"that of delay, {self._shape_given}"
            raise refusal(f"the shape of {name}", array.shape, allowed)
        return np.broadcast_to(array, self._shape_given).reshape(self.shape)


def is_blank(value: Any) -> bool:
    """Return whether an entry is None, masked or pandas' NA."""
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


def _marked(name: str, value: Any) -> tuple[NDArray[Any], NDArray[np.int8]]:
    """Return numbers, with NaN wherever there is none, and a mark for each."""
    if not isinstance(value, list | tuple):
        array = value if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.dtype == object and array.ndim:
            return _marked(name, array.tolist())
        if array.dtype.kind not in "iufc":
            raise refusal(name, value, "an array of numbers")
        mask, numbers = np.ma.getmaskarray(array), np.asarray(array)
        return np.where(mask, np.nan, numbers) if mask.any() else numbers, mask.astype(np.int8)
    entries = [np.nan if is_blank(x) else x for x in value]
    if all(isinstance(x, Number) for x in entries):
        numbers = np.array(entries)
        if numbers.dtype.kind not in "iufc":
            raise refusal(name, value, "an array of numbers")
        return numbers, np.array([x is np.ma.masked for x in value], np.int8)
    return _stacked(name, [_marked(name, x) for x in entries])


def _stacked(name: str, rows: list[tuple[Any, Any]]) -> tuple[NDArray[Any], NDArray[np.int8]]:
    """Pad rows to one size. An empty list, or a lone blank among lists, is a row without rays."""
    rank = max(row.ndim for row, _ in rows)
    filled = {
        number: (row, marks)
        for number, (row, marks) in enumerate(rows)
        if row.size and (row.ndim == rank or not np.isnan(row).all())
    }
    if ranks := {row.ndim for row, _ in filled.values()} - {rank}:
        raise refusal(f"the rank of each row of {name}", min(ranks), f"the same, {rank}")
    size = np.max([(1,) * rank, *(row.shape for row, _ in filled.values())], axis=0).astype(int)
    dtype = np.result_type(np.float32, *{row.dtype for row, _ in filled.values()})
    numbers = np.full((len(rows), *size), np.nan, dtype)
    all_marks = np.full(numbers.shape, _PAST_THE_END, np.int8)
    for number, (row, marks) in filled.items():
        place: Any = (number, *map(slice, row.shape))
        numbers[place], all_marks[place] = row, marks
    return numbers, all_marks

"""What the numbers of an outer row or column say about whether they are labels."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from .cells import in_decimal, is_complex, looks_like_number, rough_value
from .names import meaning, mentions, part_named

NEIGHBOURS = 16
"""So many rows or columns beside the outer one are compared with it."""
_LABEL_AND_NUMBER = re.compile(r"(.*[^\s:=>])([\s:=>]+)([^\s:=>]+)")


def counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2... or 1, 2, 3..."""
    if len(cells) < 2 or (first := in_decimal(cells[0])) not in ("0", "1"):
        return False
    return all(in_decimal(cell) == str(count) for count, cell in enumerate(cells, int(first)))


def count_pairs(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two columns run through the pairs of two counts, of which one may be text."""
    counted = [sorted(set(cells), key=lambda cell: (len(cell), cell)) for cells in (first, second)]
    are_counts = [counts(each) or each in (["0"], ["1"]) for each in counted]
    are_text = [not any(looks_like_number(c) or part_named(c) for c in each) for each in counted]
    few, many = sorted(map(len, counted))
    return (
        all(map(max, are_counts, are_text))
        and (few > 1 or all(are_counts))
        and 4 <= len(first) == len(set(zip(first, second, strict=True))) > (few - 1) * many
    )


def hide_numbers(labels: Sequence[str]) -> bool:
    """Whether labels end in a number that is not their name, as in `Beam 1: 0` or `left 45`."""
    found = [m for m in map(_LABEL_AND_NUMBER.fullmatch, labels) if m and looks_like_number(m[3])]
    if len(found) < len(labels):  # Then only a sign such as a colon is evidence.
        found = [match for match in found if match[2].strip()]
    if not found:
        return False
    stems, values = {match[1] for match in found}, [rough_value(m[3]).real for m in found]
    if all(mentions(meaning(re.split(r"[\s_]", stem)[-1]), "direction", "label") for stem in stems):
        return False
    stem, is_assigned = found[0][1], bool(found[0][2].strip())
    is_weight = part_named(stem) or mentions(meaning(stem), "weights")
    is_count = sorted(values) in (values, values[::-1]) or all(m[3].isdecimal() for m in found)
    is_count = counts(list(dict.fromkeys(m[3] for m in found))) if is_weight else is_count
    is_apart = (stems - {stem} or is_weight) if is_assigned else re.search(r"\s\d+$", stem)
    return bool(is_apart) or not is_count or len({m[0] for m in found}) == len(stems)


def why_labels(outer: Sequence[str], inner: Sequence[Sequence[str]], is_first: bool) -> str | None:
    """Return why a row or column may hold labels, or None if it looks like the others.

    `inner` holds the rows or columns beside it, nearest first. Labels are real, and no two are
    equal. They usually come first, so less evidence is enough there.
    """
    if is_first and counts(outer):
        return "they count as labels do"
    if any(map(is_complex, outer)):
        return None
    values = [rough_value(cell).real for cell in outer]
    others = [cell for line in inner for cell in line]
    if not others or len(set(values)) < max(len(values), 2) or math.isnan(sum(values)):
        return None
    if "°" in "".join(outer) and "°" not in "".join(others):
        return "they alone have degree signs"
    is_sorted = len(values) > 2 and len({a < b for a, b in pairwise(values)}) == 1
    if not (is_first or is_sorted):
        return None
    sizes = [size for cell in others if math.isfinite(size := abs(rough_value(cell)))]
    own, largest = max(map(abs, values)), max(sizes, default=0)
    if 3 * sum(map(is_complex, others)) >= len(others):
        return None if _are_real_weights(values, sizes) else "they are real among complex numbers"
    if len(sizes) > 3 and 0 < largest <= 2 * math.pi < own and 4 * largest < own:
        return "they are far larger than the other numbers"
    if is_first and is_sorted and _precedes_the_reference(values, inner):
        return "they are in order, and the constant phase of a first antenna follows"
    return None


def _are_real_weights(values: list[float], sizes: list[float]) -> bool:
    """Whether real numbers are a beam at endfire, or an antenna that sets each beam's phase."""
    if all(math.isclose(abs(a), b, rel_tol=0.01) for a, b in zip(values, sizes, strict=False)):
        return True
    beside, steps = sizes[: len(values)], [b - a for a, b in pairwise(values)]
    is_even = len(steps) > 1 and math.isclose(min(steps), max(steps), rel_tol=0.01)
    if is_even or not beside or min(beside) > 0.99 * max(beside):
        return False
    return 0 < min(values) < max(values) < 3 * max(sizes)


def _precedes_the_reference(values: list[float], inner: Sequence[Sequence[str]]) -> bool:
    lines = [[rough_value(cell).real for cell in line] for line in inner]
    if len(lines) < 3 or set(lines[0]) != {0}:
        return False
    # Weights can look so too: around a reference in the middle, before a beam at broadside, or
    # by chance among a few levels of phase.
    sums = [a + b for a, b in zip(values, lines[1], strict=False)]
    is_mirrored = any(
        all(abs(math.remainder(total, turn)) < turn / 200 for total in sums)
        for turn in (360, 2 * math.pi)
    )
    return not is_mirrored and values[0] != 0 and not set(values) <= set().union(*lines)

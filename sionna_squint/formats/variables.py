"""Choosing among the arrays of a file that holds several."""

import difflib
from collections.abc import Mapping
from typing import NamedTuple

from .errors import CodebookFileError, argument

_MAX_LISTED = 30


class Variable(NamedTuple):
    """An array as its file declares it. `kind` is "real", "complex" or what else it is."""

    shape: tuple[int, ...]
    kind: str

    @property
    def is_numeric(self) -> bool:
        """Whether it holds plain numbers."""
        return self.kind in ("real", "complex")


def choose(variables: Mapping[str, Variable], wanted: str | None) -> str:
    """Return the name of the variable asked for, or else of the only one that can be meant.

    That is the only matrix or, in a file without any, the only vector.
    """
    if wanted is not None:
        if wanted not in variables:
            nearest = difflib.get_close_matches(wanted, list(variables)[:1000], n=1)
            hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
            raise CodebookFileError(f"it has no variable {wanted!r}{hint}, only {_list(variables)}")
        if not variables[wanted].is_numeric:
            raise CodebookFileError(
                f"variable {wanted!r} holds {variables[wanted].kind}; save a full matrix of numbers"
            )
        return wanted
    numeric = {name: v for name, v in variables.items() if v.is_numeric and 0 not in v.shape}
    if not numeric:
        raise CodebookFileError(f"it holds no matrix of numbers, only {_list(variables)}")
    ranks = {name: min(2, sum(size > 1 for size in v.shape)) for name, v in numeric.items()}
    highest = max(ranks.values())
    candidates = {name: v for name, v in numeric.items() if ranks[name] == highest}
    if len(candidates) > 1:
        raise CodebookFileError(
            f"it holds several matrices: {_list(candidates)}; "
            f"choose one, as in {argument('variable', next(iter(candidates)))}"
        )
    return next(iter(candidates))


def _list(variables: Mapping[str, Variable]) -> str:
    entries = [
        f"{name[:80]!r} ({' by '.join(map(str, v.shape)) + ', ' if v.shape else ''}{v.kind})"
        for name, v in list(variables.items())[:_MAX_LISTED]
    ]
    more = f" and {len(variables) - len(entries)} more" if len(variables) > len(entries) else ""
    return (", ".join(entries) or "an empty list of variables") + more

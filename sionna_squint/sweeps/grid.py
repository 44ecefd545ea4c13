"""The first axis of a sweep: from what the user passes to a case for each name and bandwidth.

A case is a codebook or, for a link function, also a plain value such as a method's name.
"""

import hashlib
import json
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..codebook import Codebook
from ..formats import as_codebook, dumps, list_codebooks
from ..theory.average import average_se
from ..validation import refusal

Plain = str | float | None | Sequence[Any] | Mapping[str, Any]
Case = Codebook | Plain
Source = Case | os.PathLike[str] | Callable[[float], Codebook]
Sources = Mapping[str, Source] | Sequence[Source] | Source

_ROUNDING = 1e-6
_EQUALLY_GOOD, _ANOTHER_SEARCH = 1e-3, 0.05


def resolve_cases(
    sources: Sources, squint_factors: Sequence[float], *, only_codebooks: bool
) -> dict[str, list[Case]]:
    """Return each name's case at each squint factor."""
    named = _named(sources, only_codebooks)
    # Files load first, so that a wrong name is refused before any design runs.
    fixed = {
        name: as_codebook(source) if only_codebooks or _is_codebook(source) else _plain(source)
        for name, source in named.items()
        if not callable(source)
    }
    return {
        name: [as_codebook(source(x)) if callable(source) else fixed[name] for x in squint_factors]
        for name, source in named.items()
    }


def encode(case: Case) -> bytes:
    """Return a case as a file holds it: a native codebook, or JSON."""
    if isinstance(case, Codebook):
        return dumps(case)
    return json.dumps(case, sort_keys=True, default=_scalar).encode()


def digest(data: bytes) -> str:
    """Return the identity of an encoded case."""
    return hashlib.sha256(data).hexdigest()


def rounds_to(stored: Codebook, fresh: Codebook) -> bool:
    """Return whether two codebooks differ by rounding alone."""
    return (
        _same_array(stored, fresh)
        and _same_weights(stored, fresh)
        and np.allclose(
            stored.delays_or_zeros, fresh.delays_or_zeros, rtol=_ROUNDING, atol=_ROUNDING
        )
    )


def same_search(stored: Codebook, fresh: Codebook, *, from_later_release: bool) -> bool:
    """Return whether two codebooks are equally good ends of a search with the same arguments.

    Another processor's rounding can lead a search to other weights altogether. The search of a
    later release may be better, or trade a little elsewhere.
    """
    arguments = (stored.design.keys() & fresh.design.keys()) - {"certified"}
    if "squint_factor" not in arguments or not _same_array(stored, fresh):
        return False
    if any(stored.design[name] != fresh.design[name] for name in arguments):
        return False
    # The same weights with other delays are the user's change, unless the search has changed.
    has_new_delays = from_later_release and stored.delays is not None and fresh.delays is not None
    if _same_weights(stored, fresh) and not has_new_delays:
        return False
    before, now = (float(average_se(cb, cb.design["squint_factor"])) for cb in (stored, fresh))
    if from_later_release:
        return now >= before * (1 - _ANOTHER_SEARCH)
    return math.isclose(before, now, rel_tol=_EQUALLY_GOOD)


def default_name(source: Any) -> str:
    """Return a shipped name as it is, a file's stem, or a design's method and architecture."""
    if isinstance(source, Codebook):
        method = source.design.get("method", "codebook")
        return method if method in ("dft", "codebook") else f"{method}-{source.architecture}"
    if not isinstance(source, str | os.PathLike):
        allowed = "Codebooks, names or paths, or a mapping such as {'mine': function}"
        raise refusal("codebooks", source, allowed)
    return str(source) if source in list_codebooks() else Path(source).stem


def _same_array(first: Codebook, second: Codebook) -> bool:
    return first.num_beams == second.num_beams and all(
        getattr(first, name) == getattr(second, name)
        for name in ("layout", "cells", "vertical_cells", "rings")
    )


def _same_weights(first: Codebook, second: Codebook) -> bool:
    return np.allclose(first.weights, second.weights, rtol=0, atol=_ROUNDING)


def _is_codebook(source: Any) -> bool:
    if isinstance(source, str):
        return source in list_codebooks() or bool(Path(source).suffix and os.path.isfile(source))
    return isinstance(source, Codebook | os.PathLike)


def _plain(source: Any) -> Case:
    try:
        encode(source)
    except (TypeError, ValueError):
        allowed = "codebooks or JSON values (let link look anything else up by a name)"
        raise refusal("codebooks", source, allowed) from None
    return source


def _scalar(value: Any) -> Any:
    if not isinstance(value, np.generic):
        raise TypeError(value)
    return value.item()


def _named(sources: Sources, only_codebooks: bool) -> dict[str, Any]:
    def name_of(source: Any) -> str:
        is_plain = isinstance(source, str | int | float | np.number) and not _is_codebook(source)
        return str(source) if is_plain and not only_codebooks else default_name(source)

    if isinstance(sources, Mapping):
        pairs = list(sources.items())
    else:
        several = isinstance(sources, Sequence) and not isinstance(sources, str)
        listed: Any = sources if several else [sources]
        pairs = [(name_of(source), source) for source in listed]
    names = [name for name, _ in pairs]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise refusal("the names of codebooks", names, "one or more texts")
    if len(set(names)) < len(names):
        raise refusal("the names of codebooks", names, "distinct (a mapping can name each)")
    return dict(pairs)

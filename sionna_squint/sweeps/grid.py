"""The codebook axis of a sweep: from what the user passes to a codebook for each bandwidth."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..codebook import Codebook
from ..formats import as_codebook, dumps, list_codebooks
from ..validation import refusal

Source = Codebook | str | os.PathLike[str] | Callable[[float], Codebook]
Sources = Mapping[str, Source] | Sequence[Source] | Source


def resolve_codebooks(
    sources: Sources, squint_factors: Sequence[float]
) -> tuple[dict[str, list[str]], dict[str, Codebook]]:
    """Return each name's digest at each squint factor, and the codebook of each digest."""
    named = _named(sources)
    # Files load first, so that a wrong name is refused before any design runs.
    fixed = {name: as_codebook(src) for name, src in named.items() if not callable(src)}
    digests: dict[str, list[str]] = {}
    by_digest: dict[str, Codebook] = {}
    for name, source in named.items():
        digests[name] = []
        for squint in squint_factors:
            codebook = as_codebook(source(squint)) if callable(source) else fixed[name]
            digests[name].append(hashlib.sha256(dumps(codebook)).hexdigest())
            by_digest[digests[name][-1]] = codebook
    return digests, by_digest


def default_name(source: Source) -> str:
    """Return a shipped name as it is, a file's stem, or a design's method and architecture."""
    if isinstance(source, Codebook):
        method = source.design.get("method", "codebook")
        return method if method in ("dft", "codebook") else f"{method}-{source.architecture}"
    if not isinstance(source, str | os.PathLike):
        allowed = "Codebooks, names or paths, or a mapping such as {'mine': function}"
        raise refusal("codebooks", source, allowed)
    return str(source) if source in list_codebooks() else Path(source).stem


def _named(sources: Sources) -> dict[str, Source]:
    if isinstance(sources, Mapping):
        pairs = list(sources.items())
    else:
        several = isinstance(sources, Sequence) and not isinstance(sources, str)
        listed: Sequence[Source] = sources if several else [sources]  # type: ignore[assignment, list-item]
        pairs = [(default_name(source), source) for source in listed]
    names = [name for name, _ in pairs]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise refusal("the names of codebooks", names, "one or more texts")
    if len(set(names)) < len(names):
        raise refusal("the names of codebooks", names, "distinct (a mapping can name each)")
    return dict(pairs)

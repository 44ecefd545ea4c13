"""What reading and writing codebook files can raise or warn of."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager


class CodebookFileError(ValueError):
    """A file that is damaged, ambiguous, too large or no codebook. Names the file and the place."""


class CodebookLossWarning(UserWarning):
    """The format that was asked for cannot hold a part of the codebook."""


def argument(name: str, value: object) -> str:
    """Spell an option for both Python and the command line.

    >>> argument("beams", "rows"), argument("conjugate", False)
    ('beams="rows" (--beams rows)', 'conjugate=False (--no-conjugate)')
    """
    flag = name.removesuffix("_frequency").replace("_", "-")
    if isinstance(value, Mapping):
        pairs = ",".join(f"{key}={kind}" for key, kind in value.items())
        return f"{name}={dict(value)} (--{flag} {shlex.quote(pairs)})"
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    if value is ...:
        return f"{name}=... (--{flag})"
    if isinstance(value, str):
        return f'{name}="{value}" (--{flag} {shlex.quote(value)})'
    return f"{name}={value} (--{flag} {value})"


def listed(items: Sequence[object], most: int = 8) -> str:
    """Spell the first few items.

    >>> listed(range(5), 2)
    '0, 1, ...'
    """
    return ", ".join([*map(str, items[:most]), *["..."] * (len(items) > most)])


@contextmanager
def located(place: object) -> Iterator[None]:
    """Turn each ValueError into a CodebookFileError that starts with `place`."""
    try:
        yield
    except ValueError as error:
        raise CodebookFileError(f"{place}: {error}") from error.__cause__


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """Wrap a call into a library's parser, which raises nearly anything on bad bytes."""
    try:
        yield
    except (CodebookFileError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise CodebookFileError(f"{what} is damaged or cut short ({detail})") from error

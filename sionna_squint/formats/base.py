"""The interface behind which every format stands."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

from ..codebook import Codebook
from .options import Options


@dataclass(frozen=True)
class Source:
    """An open file that is being read. The reader adds to `notes` how it understood the file."""

    path: Path
    file: IO[bytes]
    notes: list[str] = field(default_factory=list)

    @cached_property
    def head(self) -> bytes:
        """The file's first 64 KiB."""
        return self.rewound().read(2**16)

    def rewound(self) -> IO[bytes]:
        """Return the file, at its start."""
        self.file.seek(0)
        return self.file


@dataclass(frozen=True)
class Reader:
    """A file format that is read. To add one, write its module and list it in `registry`.

    Args:
        name: the value of the option `format`.
        recognises: whether a file's content is of this format.
        read: returns the codebook, or raises a ValueError that names the place in the file.
        load_options: the options that `read` takes, besides those that every format takes.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, Options], Codebook]
    load_options: tuple[str, ...]


@dataclass(frozen=True)
class Format(Reader):
    """A file format that is written too.

    Args:
        extensions: those that choose it when saving.
        write: writes the codebook to a binary file. It also gets the extension, in lower case.
        save_options: the options that `write` takes.
        losses: names what `write` would leave out or change.
    """

    extensions: tuple[str, ...]
    write: Callable[[Codebook, IO[bytes], Options, str], None]
    save_options: tuple[str, ...]
    losses: Callable[[Codebook, Options], list[str]]

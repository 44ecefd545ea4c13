"""The interface behind which every format stands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from ..codebook import Codebook
from .options import Options


@dataclass(frozen=True)
class Source:
    """An open file that is being read."""

    path: Path
    file: IO[bytes]

    @cached_property
    def head(self) -> bytes:
        """The file's first 64 KiB."""
        return self.rewound().read(2**16)

    def rewound(self) -> IO[bytes]:
        """Return the file, at its start."""
        self.file.seek(0)
        return self.file


@dataclass(frozen=True)
class Format:
    """One file format. To add one, write its module and list it in `registry.FORMATS`.

    Args:
        name: the value of the option `format`.
        extensions: those that choose it when saving.
        recognises: whether a file's content is of this format.
        read: returns the codebook, or raises a ValueError that names the place in the file.
        write: writes the codebook to a binary file. It also gets the extension, in lower case.
        load_options: the options that `read` takes, besides those that every format takes.
        save_options: the options that `write` takes.
        losses: names what `write` would leave out or change.
    """

    name: str
    extensions: tuple[str, ...]
    recognises: Callable[[Source], bool]
    read: Callable[[Source, Options], Codebook]
    write: Callable[[Codebook, IO[bytes], Options, str], None]
    load_options: tuple[str, ...]
    save_options: tuple[str, ...]
    losses: Callable[[Codebook, Options], list[str]]

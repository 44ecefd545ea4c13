"""NumPy's `.npz`: the native file, or somebody else's named arrays."""

from typing import IO

from ...codebook import Codebook
from .. import matrix, native, rays, variables
from ..base import Format, Source
from ..errors import CodebookFileError, argument
from ..options import Options
from ..variables import Variable
from .arrays import Archive, Header

_KINDS = dict.fromkeys("iuf", "real") | {
    "c": "complex",
    "O": "Python objects, which are never unpickled",
    "U": "text",
}


def _read(source: Source, options: Options) -> Codebook:
    archive = Archive(source.rewound())
    if native.VERSION_FIELD in archive.names:
        codebook = native.read(archive)
        facts = {"variable": "weights", "beams": "rows", "conjugate": False, "values": "complex"}
        options.settled("the native file", **facts).with_layout("the native file", codebook.layout)
        if options.phase_bits is not None:
            raise CodebookFileError(
                f"{argument('phase_bits', ...)} does not apply to a native file"
            )
        return codebook
    if rays.VERSION_FIELD in archive.names:
        raise CodebookFileError("it holds rays, not a codebook: open it with load_rays")
    if not archive.names:
        raise CodebookFileError("it is a ZIP file without NumPy arrays; unpack it first")
    declared = {name: _variable(archive.header(name)) for name in archive.names}
    return variables.to_codebook(declared, archive.read, options, source.notes)


def _variable(header: Header) -> Variable:
    return Variable(header.shape, _KINDS.get(header.dtype.kind, header.dtype.name))


def _write(codebook: Codebook, file: IO[bytes], options: Options, extension: str) -> None:
    options.settled("the native format", beams="rows", conjugate=False, values="complex")
    native.write(codebook, file)


FORMAT = Format(
    name="npz",
    extensions=(".npz",),
    recognises=lambda source: source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")),
    read=_read,
    write=_write,
    load_options=variables.LOAD_OPTIONS,
    save_options=matrix.SAVE_OPTIONS,
    losses=lambda codebook, options: [],
)

"""The `.npz` file of `Rays`: one plain array for each field, and a version."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..atomic import atomic_write
from ..errors import CodebookFileError, located
from ..numpy.arrays import Archive, write_archive
from ..sizes import check_bytes
from ..versions import check_version

T = TypeVar("T")
VERSION = 1
VERSION_FIELD = "sionna_squint_rays_version"
ADVICE = (
    "read another program's rays with load_rays(path, format, carrier_frequency=..., tx_array=...) "
    "or `sionna-squint convert FILE rays.npz --format NAME --carrier 28GHz --antennas 64`, where "
    "the format is qd, insite, nyusim or, for CSV, table"
)
_DIRECTIONS = ("tx_directions", "rx_directions")
_FIELDS = (
    *("carrier_frequency", "gains", "delays", "doppler", *_DIRECTIONS),
    *("tx_positions", "rx_positions", "tx_polarization", "rx_polarization"),
)
# Room for the archive's own records, so that every file that is written also opens.
_RECORD_BYTES = 2**14


def save(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write the fields of `Rays`."""
    arrays = {VERSION_FIELD: np.array(VERSION, np.int64)}
    arrays |= {name: np.asarray(fields[name]) for name in _FIELDS if fields[name] is not None}
    with located(os.fspath(path)):
        size = sum(array.nbytes for array in arrays.values()) + _RECORD_BYTES
        check_bytes(size, "the file (save rays[:n] and rays[n:] apart)")
    with atomic_write(path) as file:
        write_archive(file, arrays)


def load(path: str | os.PathLike[str], build: Callable[..., T]) -> T:
    """Return `build(**fields)`, with the file's name in any error."""
    with open(path, "rb") as file, located(os.fspath(path)):
        check_bytes(os.fstat(file.fileno()).st_size)
        if not b"PK".startswith(file.read(2)):
            raise CodebookFileError(f"it is not the .npz that Rays.save writes; {ADVICE}")
        archive = Archive(file)
        if VERSION_FIELD not in archive.names:
            raise CodebookFileError("it holds no rays: only Rays.save writes such a file")
        version = archive.read(VERSION_FIELD)
        if version.shape or version.dtype.kind not in "iu":
            raise CodebookFileError(f"array {VERSION_FIELD!r} must be one integer")
        check_version(int(version), VERSION)
        if unknown := sorted({*archive.names, *archive.other_members} - {VERSION_FIELD, *_FIELDS}):
            raise CodebookFileError(f"array {unknown[0]!r} is no field of format version {VERSION}")
        # Narrow numbers widen to eight bytes once read.
        check_bytes(sum(8 * math.prod(archive.header(name).shape) for name in archive.names))
        per_antenna = len(archive.header("delays").shape) == 5
        names = [name for name in _FIELDS if not (per_antenna and name in _DIRECTIONS)]
        return build(**{name: archive.read(name) for name in names})

"""The program that reads a v7.3 MAT-file, in a process of its own.

The HDF5 library can crash, loop for ever or allocate without bound on a damaged file, and none of
that can be caught in the process where it happens. It runs as a script and imports nothing from
the package:

    mat73_worker.py FILE SECONDS MAX_BYTES MAX_VARIABLES [VARIABLE]

It prints the variables as JSON or, given one, writes that as `.npy`. A refusal goes to standard
error, with the exit status `REFUSED`.
"""

import faulthandler
import io
import json
import math
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

REFUSED = 3
_NUMBER_CLASSES = {"double", "single"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_MAX_DEPTH = 8
_MAX_CELLS = 2**13  # More would not be listed within the time limit.


def variables(group: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, tuple[int, ...], Any]]:
    """Yield the name, MATLAB's shape and the kind of each variable and field of a struct.

    For a cell array, the shapes and kinds that its cells have stand in place of the kind.
    """
    import h5py

    for key in group:
        # MATLAB stores the contents of cells under "#refs#", which is no variable.
        if not re.fullmatch(r"\w{1,2048}", key):
            continue
        name = ".".join((*path, key))
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield name, (), "a link, which is never followed"
            continue
        node = group[key]
        if isinstance(node, h5py.Dataset):
            yield name, _shape(node), _cell_kinds(node) or _kind(node)
        elif "MATLAB_sparse" in node.attrs:
            yield name, (), "a sparse matrix"
        else:
            yield name, (), "a struct"
            if len(path) + 1 < _MAX_DEPTH:
                yield from variables(node, (*path, key))


def _shape(dataset: Any) -> tuple[int, ...]:
    return (dataset.shape or ())[::-1]


def _cells(dataset: Any) -> Iterator[Any]:
    return (dataset.file[reference] for reference in dataset[...].flat)


def _cell_kinds(dataset: Any) -> list[tuple[tuple[int, ...], str]]:
    """Return the first few distinct shapes and kinds in a cell array. Other data has none."""
    import h5py

    # A field of a struct array is stored as a cell array is, but has no class.
    is_field = _kind(dataset) == "data of the class 'unknown'" and h5py.check_ref_dtype(
        dataset.dtype
    )
    if not (is_field or _kind(dataset) == "data of the class 'cell'") or dataset.size > _MAX_CELLS:
        return []
    found: set[tuple[tuple[int, ...], str]] = set()
    for cell in _cells(dataset):
        found.add((_shape(cell), _kind(cell)) if isinstance(cell, h5py.Dataset) else ((), "other"))
        if len(found) > 2 or not {kind for _, kind in found} <= {"real", "complex"}:
            break
    return list(found)


def _kind(dataset: Any) -> str:
    matlab_class = dataset.attrs.get("MATLAB_class", "unknown")
    if isinstance(matlab_class, bytes):
        matlab_class = matlab_class.decode("latin-1")
    matlab_class = str(matlab_class)
    if dataset.is_virtual or dataset.external:
        return "data in other files, which are never opened"
    if "MATLAB_empty" in dataset.attrs:
        return "an empty array"
    if matlab_class not in _NUMBER_CLASSES:
        return f"data of the class {matlab_class[:40]!r}"
    dtype = dataset.dtype
    if dtype.names == ("real", "imag") and all(dtype[part].kind in "iuf" for part in dtype.names):
        return "complex"
    return {"i": "real", "u": "real", "f": "real", "c": "complex"}.get(dtype.kind, "other data")


def numbers(dataset: Any, max_bytes: int) -> NDArray[Any]:
    """Return numbers in MATLAB's orientation, or a cell array's vectors as rows."""
    if _kind(dataset) not in ("real", "complex"):
        return np.array([numbers(cell, max_bytes).ravel() for cell in _cells(dataset)])
    if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > max_bytes:
        raise ValueError(f"its chunks of {dataset.chunks} are past the limit of {max_bytes} bytes")
    stored = dataset[...]
    if stored.dtype.names is None:
        return stored.T
    array = np.empty(stored.shape, np.complex128)
    array.real, array.imag = stored["real"], stored["imag"]
    return array.T


def _cap_memory(extra_bytes: int) -> None:
    """Bound further allocation, and leave no core file, where the system allows it."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with open("/proc/self/statm") as status:
            cap = int(status.read().split()[0]) * resource.getpagesize() + extra_bytes
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


def main(path: str, seconds: str, max_bytes: str, max_variables: str, *name: str) -> int:
    """Run the program and return its exit status."""
    import h5py

    faulthandler.dump_traceback_later(float(seconds), exit=True)
    _cap_memory(int(max_bytes))
    try:
        # Through a Python file, the library cannot open any other and takes no lock.
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            if name:
                buffer = io.BytesIO()  # NumPy cannot save straight into a pipe.
                array = numbers(file[name[0].replace(".", "/")], int(max_bytes))
                np.save(buffer, array, allow_pickle=False)
                sys.stdout.buffer.write(buffer.getbuffer())
            else:
                json.dump(list(islice(variables(file), int(max_variables) + 1)), sys.stdout)
    except Exception as error:  # h5py raises nearly anything on bad bytes.
        print(str(error) or type(error).__name__, file=sys.stderr)
        return REFUSED
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

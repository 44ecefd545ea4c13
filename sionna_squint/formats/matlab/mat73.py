"""MATLAB's v7.3 `.mat`: HDF5 behind a MATLAB header, with the axes in reverse order."""

import io
import json
import math
import os
import subprocess
import sys
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...codebook import Codebook
from .. import matrix
from ..base import Format, Source
from ..errors import CodebookFileError
from ..numpy.arrays import read_data, read_header
from ..options import Options
from ..sizes import MAX_VARIABLES, check_num_variables
from ..variables import LOAD_OPTIONS, Variable, of_cells
from . import mat73_worker, matfile

BASE_SECONDS = 10.0
_NUMBERS_PER_SECOND = 250_000
_USER_BLOCK_BYTES = 512


def _read(source: Source, options: Options) -> Codebook:
    if matfile.header_version(source.head) != matfile.VERSION_7_3:
        raise CodebookFileError("it does not have the header of a v7.3 MAT-file")
    listed = json.loads(_run_worker(source, BASE_SECONDS))
    check_num_variables(len(listed))
    variables = {name: _variable(*declared) for name, *declared in listed}

    def read(name: str) -> NDArray[Any]:
        seconds = BASE_SECONDS + math.prod(variables[name].shape) / _NUMBERS_PER_SECOND
        stream = io.BytesIO(_run_worker(source, seconds, name))
        return read_data(stream, read_header(stream))

    return matfile.to_codebook(source.head, variables, read, options, source.notes)


def _variable(shape: list[int], kind: str | list[Any]) -> Variable:
    if isinstance(kind, str):
        return Variable(tuple(shape), kind)
    return of_cells(shape, (_variable(*cell) for cell in kind))


def _run_worker(source: Source, seconds: float, *name: str) -> bytes:
    arguments = (os.path.abspath(source.path), seconds, limits.MAX_FILE_BYTES, MAX_VARIABLES, *name)
    environment = os.environ | {
        "HDF5_PLUGIN_PRELOAD": "::",  # A file cannot have filter libraries loaded.
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path))),
    }
    command = [sys.executable, "-P", "-W", "ignore", mat73_worker.__file__, *map(str, arguments)]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
    if done.returncode == 0:
        return done.stdout
    said = done.stderr.decode(errors="replace").strip()
    detail = said.rpartition("\n")[2][:160]
    if said.startswith("Timeout"):
        detail = f"the HDF5 library did not finish in {seconds:.0f} s"
    elif done.returncode == 1:
        raise RuntimeError(f"the reader of v7.3 MAT-files did not start: {detail}")
    elif done.returncode != mat73_worker.REFUSED:
        detail = f"the HDF5 library crashed with status {done.returncode}"
    raise CodebookFileError(f"the HDF5 data is damaged or cut short ({detail})")


def _write(codebook: Codebook, file: IO[bytes], options: Options, extension: str) -> None:
    import h5py

    name = matfile.name_to_save(options)
    stored = np.ascontiguousarray(matfile.matrix_to_save(codebook, options).T)
    buffer = io.BytesIO()  # HDF5 does not recover from a write that fails, as on a full disk.
    with h5py.File(buffer, "w", userblock_size=_USER_BLOCK_BYTES) as container:
        pairs = stored.view([("real", np.float64), ("imag", np.float64)])
        dataset = container.create_dataset(name, data=pairs, track_times=False)
        dataset.attrs["MATLAB_class"] = np.bytes_("double")
    buffer.seek(0)
    buffer.write(matfile.header(codebook, options, matfile.VERSION_7_3))
    file.write(buffer.getbuffer())


FORMAT = Format(
    name="mat73",
    extensions=(),
    recognises=lambda source: matfile.header_version(source.head) == matfile.VERSION_7_3,
    read=_read,
    write=_write,
    load_options=LOAD_OPTIONS,
    save_options=matfile.SAVE_OPTIONS,
    losses=matrix.losses,
)

"""Loading and saving by name or path."""

import os
from pathlib import Path

from ..codebook import Codebook
from ..layout import ArrayLayout
from ..validation import refusal
from . import native
from .atomic import atomic_write
from .errors import CodebookFileError, located
from .numpy_arrays import Archive
from .shipped import shipped_path, suggestion
from .sizes import check_bytes

PathLike = str | os.PathLike[str]


def load_codebook(
    name_or_path: PathLike,
    *,
    format: str | None = None,
    variable: str | None = None,
    beams: str | None = None,
    conjugate: bool | None = None,
    num_ant: int | None = None,
    spacing: float | None = None,
    layout: ArrayLayout | None = None,
    values: str | None = None,
    decimal: str | None = None,
    phase_bits: int | None = None,
    carrier_frequency: float | None = None,
) -> Codebook:
    """Return a shipped codebook by its name, or the codebook in a file.

    Every option is None for "not given". What neither the file nor an option settles is never
    guessed: the error names the option to pass. An option that contradicts the file is refused.

    Args:
        name_or_path: one of `list_codebooks()`, or a file.
        format: "npz", "npy", "mat", "csv", "hardware" or "ns3". By default the content tells.
        variable: the matrix to take from a `.mat` or `.npz` file that holds several.
        beams: "rows" or "columns", for where each beam lies in a matrix.
        conjugate: False if the weights are applied as they stand, `sum_n h[n] w[n]`, and True if
            they are meant for `w^H h`. The command line has `--conjugate` and `--no-conjugate`.
        num_ant: the number of antennas. It settles `beams` unless the matrix is square.
        spacing: of the uniform linear array, in carrier wavelengths. Half a wavelength unless the
            file says otherwise.
        layout: the elements of any other array, in the file's order, in place of `spacing`.
        values: what the numbers are: "complex" (the weights themselves), "real-imag" (real and
            imaginary columns in turn), "real-imag-blocks" (all real columns, then all imaginary
            ones), or phases in "degrees" or "radians".
        decimal: "." or ",", the decimal mark of a text file in which it is ambiguous.
        phase_bits: the width of the integer phase codes in a hardware table.
        carrier_frequency: in Hz, for a hardware table whose delays are times.

    Raises:
        CodebookFileError: for a file that is missing, damaged, ambiguous or too large.
    """
    if not isinstance(name_or_path, str | os.PathLike):
        raise refusal("name_or_path", name_or_path, "a shipped codebook's name or a path")
    path = shipped_path(name_or_path) or Path(name_or_path)
    with located(path):
        if not path.is_file():
            raise CodebookFileError(f"no such file or shipped codebook. {suggestion(path.name)}")
        check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            return native.read(Archive(file))


def save_codebook(
    codebook: Codebook,
    path: PathLike,
    *,
    format: str | None = None,
    variable: str | None = None,
    beams: str | None = None,
    conjugate: bool | None = None,
    values: str | None = None,
    phase_bits: int | None = None,
    carrier_frequency: float | None = None,
) -> None:
    """Write a codebook atomically. What the format cannot hold is named in a CodebookLossWarning.

    Args:
        codebook: the codebook to write.
        path: the file. Its folder must exist.
        format: "npz" (the native one, which holds everything), "npy", "mat", "csv", "hardware" or
            "ns3". By default the extension tells; `.txt` and `.tsv` are "csv" with tabs.
        variable: the matrix's name in a `.mat` file, "weights" by default.
        beams: "rows" (the default) or "columns", for where each beam lies in a matrix.
        conjugate: True writes the conjugate, for a program that applies `w^H h`.
        values: "complex", "real-imag", "real-imag-blocks", "degrees" or "radians", as in
            `load_codebook`. CSV has "real-imag" by default; a hardware table has "degrees".
        phase_bits: write a hardware table's phases as integer codes of this width.
        carrier_frequency: in Hz, to write a hardware table's delays in picoseconds instead of
            carrier periods.
    """
    with atomic_write(path) as file:
        native.write(codebook, file)


def as_codebook(codebook: Codebook | PathLike) -> Codebook:
    """Return a Codebook as it is, and load a shipped name or a path."""
    if isinstance(codebook, Codebook):
        return codebook
    if not isinstance(codebook, str | os.PathLike):
        allowed = "a Codebook (see Codebook(weights)), a shipped codebook's name or a path"
        raise refusal("codebook", codebook, allowed)
    return load_codebook(codebook)

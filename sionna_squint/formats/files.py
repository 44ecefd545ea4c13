"""Loading and saving by name or path."""

import io
import os
import sys
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..codebook import Codebook
from ..layout import ArrayLayout
from ..validation import refusal
from . import registry
from .atomic import atomic_write
from .base import Reader, Source
from .errors import CodebookFileError, CodebookLossWarning, argument, located
from .options import Options
from .shipped import shipped_path, suggestion
from .sizes import check_bytes

PathLike = str | os.PathLike[str]
_COMMON_LOAD_OPTIONS = ("beams", "conjugate", "num_ant", "spacing", "layout", "values")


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
    header: bool | None = None,
    index: bool | None = None,
    columns: Mapping[str | int, str] | None = None,
    phase_bits: int | None = None,
    carrier_frequency: float | None = None,
    phases_include_delay: bool | None = None,
) -> Codebook:
    """Return a shipped codebook by its name, or the codebook in a file.

    Every option is None for "not given". What neither the file nor an option settles is never
    guessed: the error names the option to pass. An option that contradicts the file is refused.

    Args:
        name_or_path: one of `list_codebooks()`, or a file.
        format: "npz", "npy", "mat", "mat73", "mat4", "octave", "csv", "hardware", "xlsx" or "ns3".
            By default the content tells, whatever the extension.
        variable: the matrix or sheet to take from a file that holds several. A struct's field is
            "name.field", and "re+im" joins a real and an imaginary part.
        beams: "rows" or "columns", for where each beam lies in a matrix.
        conjugate: False if the weights are applied as they stand, `sum_n h[n] w[n]`, and True if
            they are meant for `w^H h`. The command line has `--conjugate` and `--no-conjugate`.
        num_ant: the number of antennas. It settles `beams` unless the matrix is square, and
            confirms a table that has one antenna or contradicts its header.
        spacing: of the uniform linear array, in carrier wavelengths. Half a wavelength unless the
            file says otherwise.
        layout: the elements of any other array, in the file's order, in place of `spacing`.
        values: what the numbers are: "complex" (the weights themselves), "real-imag" (real and
            imaginary columns in turn), "real-imag-blocks" (all real columns, then all imaginary
            ones), or phases in "degrees" or "radians".
        decimal: "." or ",", the decimal mark of a text file in which it is ambiguous.
        header: whether a table's first row of numbers only labels the columns.
        index: whether a table's first column only labels the rows.
        columns: what a table's columns hold, by name or by number from 1: "label", "weights", or
            a name of a hardware table's, as in `{"channel": "element", 5: "label"}`.
        phase_bits: the numbers are integer phase codes of this width.
        carrier_frequency: in Hz, for a hardware table whose delays are times. Other files
            ignore it.
        phases_include_delay: True if a hardware table's phases are those of the whole weight at
            the carrier, and False if they are the phase shifters' alone.

    Raises:
        CodebookFileError: for a file that is missing, damaged, ambiguous or too large.

    Notes:
        **Arrays** in a NumPy, MATLAB or Octave file:

        - One matrix among scalars and vectors is taken. Further axes of size 1 are dropped.
        - A last or first axis of size 2 holds the real and the imaginary part, with `values`.
        - Two arrays named like `real` and `imag`, `W_re` and `W_im`, `I` and `Q`, or `mag` and
          `phase_deg` are one matrix. A unit in a name counts.
        - `variable="A+B"` joins the parts that the names say. Failing that they are the real and
          imaginary part, or amplitude and phase if `values` or `phase_bits` is for phases.
        - A vector named like `amplitude` or `taper` beside a matrix of phases is asked about:
          `variable="taper+P"` applies it to each beam, and "P" leaves it out.
        - One row or column of cells, or a field of such a struct array, holds a beam in each
          place, in v7.3 up to 8192. `beams` follows from how the vectors lie.

        **Text** may be UTF-8, UTF-16 or a code page, with any line ends.

        - Commas, semicolons, tabs, bars or spaces separate cells, which may be quoted.
        - Numbers read as `1+2i`, `(1+2j)`, `90°`, `2∠90°`, `2<90deg`, `2@1.57rad` or
          `2*exp(1j*1.57)`, and codes as `0x1f` or `0b101`. An angle without a unit needs `values`.
        - Titles, a header, units and rules may fill the first 1000 lines, and closing lines have
          no digits. Comments start with `#`, `%` or `//`. One that reads like a header is the
          header, unless `header=False`.
        - Ragged rows, an empty cell, NaN, `#N/A`, a formula without a stored result and a beam of
          zeros are refused with their line.

        **Each column**, and the first row of numbers, is weights, a label or unknown. An option
        decides first, then the header, then the first values. An unknown one is refused.

        - Weights are a series such as `ant0,ant1`, or parts such as `amp0,phase0_deg` or `I0,Q0`.
          In `columns`, a name without its number stands for its series.
        - Labels are named `beam`, `element`, `index`, `angle`, `frequency`, `note` and the like,
          or are a first column of text, as in `Beam 1: 0, 45`.
        - Unknown are a name outside the series, `gain` without a unit, text further in, labels
          such as `left 0` and `right 0`, and an outer column that counts, is real among complex
          numbers, is far larger than the rest, or is in order before a phase that is always 0.

        **Text that names a part** in English is used, or refused with its line. No option
        overrules that, so reword text that says nothing about the numbers.

        - A bare name above or before rows, as `# amplitude` or `Beam 1 imag`, marks them as that
          part, and they are joined in order with the other part's. One first row named
          `Amplitude` or `Taper` serves every row of phases.
        - Refused are other words for a part on some rows (`Taylor taper`), a part or unit that the
          reading lacks, and a title with a row's worth of numbers.

        **In a workbook**, a merged cell stands for each cell that it covers, unless it is a title.
        Sheets named as parts are joined; among others they need `variable="Amplitude+Phase"`.

        **An unlikely result** must be confirmed: one antenna, or only runs of digits, by `num_ant`;
        a table that contradicts its header by both `beams` and `num_ant`.
    """
    codebook, _ = load_with_notes(
        name_or_path,
        format=format,
        variable=variable,
        beams=beams,
        conjugate=conjugate,
        num_ant=num_ant,
        spacing=spacing,
        layout=layout,
        values=values,
        decimal=decimal,
        header=header,
        index=index,
        columns=columns,
        phase_bits=phase_bits,
        carrier_frequency=carrier_frequency,
        phases_include_delay=phases_include_delay,
    )
    return codebook


def load_with_notes(
    name_or_path: PathLike, format: str | None = None, **given: Any
) -> tuple[Codebook, list[str]]:
    """Return what `load_codebook` does, and lines that say what was used and what set aside."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise refusal("name_or_path", name_or_path, "a shipped codebook's name or a path")
    options = Options(**given)
    chosen = None if format is None else registry.named(format, registry.READERS)
    path = shipped_path(name_or_path) or Path(name_or_path)
    with located(path):
        _check_file(path)
        with path.open("rb") as file:
            source = Source(path, file)
            chosen = chosen or registry.by_content(source)
            _check_options(options, chosen, _COMMON_LOAD_OPTIONS + chosen.load_options)
            return chosen.read(source, options), source.notes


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
    phases_include_delay: bool | None = None,
) -> None:
    """Write a codebook atomically. What the format cannot hold is named in a CodebookLossWarning.

    Args:
        codebook: the codebook to write.
        path: the file. Its folder must exist.
        format: "npz" (the native one, which holds everything), "npy", "mat", "mat73", "csv",
            "hardware" or "ns3". By default the extension tells; `.txt` and `.tsv` are "csv" with
            tabs.
        variable: the matrix's name in a `.mat` file, "weights" by default.
        beams: "rows" (the default) or "columns", for where each beam lies in a matrix.
        conjugate: True writes the conjugate, for a program that applies `w^H h`.
        values: "complex", "real-imag", "real-imag-blocks", "degrees" or "radians", as in
            `load_codebook`. CSV has "real-imag" by default; a hardware table has "degrees";
            a `.mat` file is always complex.
        phase_bits: write a hardware table's phases as integer codes of this width.
        carrier_frequency: in Hz, to write a hardware table's delays in picoseconds instead of
            carrier periods.
        phases_include_delay: False writes a hardware table's phases for the phase shifters alone,
            without what the TTDs add at the carrier.
    """
    if not isinstance(codebook, Codebook):
        raise refusal("codebook", codebook, "a Codebook")
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", path, "a path")
    options = Options(
        variable=variable,
        beams=beams,
        conjugate=conjugate,
        values=values,
        phase_bits=phase_bits,
        carrier_frequency=carrier_frequency,
        phases_include_delay=phases_include_delay,
    )
    chosen = None if format is None else registry.named(format, registry.FORMATS)
    with located(path):
        chosen = chosen or registry.by_extension(Path(path))
        _check_options(options, chosen, chosen.save_options)
        with atomic_write(path) as file:
            chosen.write(codebook, file, options, Path(path).suffix.lower())
            check_bytes(file.seek(0, io.SEEK_END))
            # Inside the block, a warning that is set to be an error leaves the earlier file.
            if lost := chosen.losses(codebook, options):
                message = f"{path} does not hold {', '.join(lost)}; a native .npz holds everything"
                is_method = sys._getframe(1).f_code is Codebook.save.__code__
                warnings.warn(message, CodebookLossWarning, stacklevel=3 if is_method else 2)


def as_codebook(codebook: Codebook | PathLike) -> Codebook:
    """Return a Codebook as it is, and load a shipped name or a path."""
    if isinstance(codebook, Codebook):
        return codebook
    if not isinstance(codebook, str | os.PathLike):
        allowed = "a Codebook (see Codebook(weights)), a shipped codebook's name or a path"
        raise refusal("codebook", codebook, allowed)
    return load_codebook(codebook)


def _check_file(path: Path) -> None:
    if not os.path.exists(path):
        if path.name != str(path) or any(
            path.suffix in f.extensions for f in registry.FORMATS.values()
        ):
            shipped = shipped_path(path.stem)
            hint = f"; the shipped codebook is named {path.stem!r}" if shipped else ""
            raise CodebookFileError(f"there is no such file{hint}")
        raise CodebookFileError(f"no such file or shipped codebook. {suggestion(path.name)}")
    if not path.is_file():
        raise CodebookFileError("it is a folder" if path.is_dir() else "it is not a regular file")
    check_bytes(path.stat().st_size)


def _check_options(options: Options, format: Reader, taken: Collection[str]) -> None:
    for name, value in options.given().items():
        # The carrier is true of any codebook, whether or not its file needs it.
        if name not in taken and name != "carrier_frequency":
            raise CodebookFileError(
                f"{argument(name, value)} does not apply to the format {format.name!r}"
            )

"""The options that describe a codebook file, and reading one with them."""

import cmath
import inspect
import math
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import quantities
from .options import parsed

if TYPE_CHECKING:
    from ..codebook import Codebook

_VALUES = "complex, real-imag, real-imag-blocks, degrees or radians."
_NUM_SHOWN = 4
FORMATS = "npz, npy, mat, mat73, csv, hardware or ns3."

Source = Annotated[str, typer.Argument(metavar="NAME|FILE", help="A shipped name or a file.")]
Format = Annotated[str | None, typer.Option(metavar="NAME", help=f"xlsx, octave, mat4, {FORMATS}")]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The matrix or sheet among several.")
]
Beams = Annotated[str | None, typer.Option(metavar="rows|columns", help="Where each beam lies.")]
Conjugate = Annotated[
    bool | None, typer.Option(help="Whether the file's weights are meant for w^H h.")
]
Antennas = Annotated[int | None, typer.Option("--num-ant", "--antennas", help="The array's size.")]
Spacing = Annotated[float | None, typer.Option(help="Of the elements, in wavelengths.")]
Values = Annotated[str | None, typer.Option(metavar="NAME", help=_VALUES)]
DecimalMark = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, . or ,")]
PhaseBits = Annotated[int | None, typer.Option(help="Width of integer phase codes.")]
Header = Annotated[bool | None, typer.Option(help="Whether a first row of numbers holds labels.")]
Index = Annotated[bool | None, typer.Option(help="Whether a first column of numbers holds labels.")]
Columns = Annotated[
    Any,
    parsed(quantities.columns, "COLUMN=KIND", "What columns hold, as in channel=element,5=label."),
]
PhasesIncludeDelay = Annotated[
    bool | None, typer.Option(help="Whether a hardware table's phases include the TTDs'.")
]


def read_source(context: typer.Context) -> "Codebook":
    """Load the command's source with those of its options that `load_codebook` knows.

    How the file was understood is printed once the command has succeeded, so that an error stays
    the only output.
    """
    from ..formats.files import load_codebook, load_with_notes

    known = inspect.signature(load_codebook).parameters
    reading = {name: value for name, value in context.params.items() if name in known}
    codebook, notes = load_with_notes(context.params["source"], **reading)
    handled = sys.exception()

    def report() -> None:
        if sys.exception() is handled:
            size = f"Read {codebook.num_beams} beams for {codebook.num_ant} antennas"
            print(size, *notes, _first_weights(codebook), sep="\n  ")

    context.call_on_close(report)
    return codebook


def _first_weights(codebook: "Codebook") -> str:
    shown = [
        f"{abs(weight):.3g} at {math.degrees(cmath.phase(weight)):z.1f}"
        for weight in codebook.weights[0, :_NUM_SHOWN]
    ]
    more = ", ..." if codebook.num_ant > _NUM_SHOWN else ""
    return f"First beam as applied, amplitude at degrees: {', '.join(shown)}{more}"

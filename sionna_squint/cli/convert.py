"""The command `convert`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from . import options, reading
from .checks import check_target
from .messages import with_flags
from .options import given


def convert(
    context: typer.Context,
    source: reading.Source,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Its extension is the format.")],
    format: reading.Format = None,
    variable: reading.Variable = None,
    beams: reading.Beams = None,
    conjugate: reading.Conjugate = None,
    num_ant: reading.Antennas = None,
    spacing: reading.Spacing = None,
    values: reading.Values = None,
    decimal: reading.DecimalMark = None,
    header: reading.Header = None,
    index: reading.Index = None,
    columns: reading.Columns = None,
    phase_bits: reading.PhaseBits = None,
    phases_include_delay: reading.PhasesIncludeDelay = None,
    carrier_frequency: options.OptionalCarrier = None,
    out_format: Annotated[str | None, typer.Option(metavar="NAME", help=reading.FORMATS)] = None,
    out_variable: reading.Variable = None,
    out_beams: reading.Beams = None,
    out_conjugate: Annotated[
        bool, typer.Option("--out-conjugate", help="Write the weights for w^H h.")
    ] = False,
    out_values: reading.Values = None,
    out_phase_bits: reading.PhaseBits = None,
    out_phases_include_delay: reading.PhasesIncludeDelay = None,
) -> None:
    """Convert a codebook to another file format.

    Options that start with --out describe the file to write, and the others the file to read.
    --carrier serves both, for a hardware table whose delays are times.
    """
    check_target(target)
    try:
        codebook = reading.read_source(context)
    except ValueError as error:
        raise ValueError(f"{error}{_hint_at_out_options(context, str(error))}") from error
    writing = given(
        format=out_format,
        variable=out_variable,
        beams=out_beams,
        conjugate=out_conjugate or None,
        values=out_values,
        phase_bits=out_phase_bits,
        phases_include_delay=out_phases_include_delay,
        carrier_frequency=carrier_frequency,
    )
    try:
        codebook.save(target, **writing)
    except ValueError as error:
        # The library has one name for an option, whether it reads or writes.
        flags = {o.name[4:]: o.opts[0] for o in context.command.params if o.name[:4] == "out_"}
        raise ValueError(with_flags(str(error), flags)) from error
    print(f"Wrote {codebook.num_beams} beams for {codebook.num_ant} antennas to {target}")


def _hint_at_out_options(context: typer.Context, message: str) -> str:
    """Return a hint for reading options that may have been meant for the file to write."""
    flags = [
        name.replace("_", "-")
        for name, value in given(**context.params).items()
        if f"out_{name}" in context.params
        and not context.params[f"out_{name}"]
        and (
            name == "format"
            or re.search(rf"\b{name}=\S+ \(.*?\) (?:contra|does not|is for)", message)
        )
    ]
    return "".join(
        f"; --{flag} describes the file to read, and --out-{flag} the one to write"
        for flag in flags
    )

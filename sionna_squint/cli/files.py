"""The commands `list`, `convert` and `evaluate`."""

import errno
import inspect
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .options import given

if TYPE_CHECKING:
    from ..codebook import Codebook

_VALUES = "complex, real-imag, real-imag-blocks, degrees or radians."
_FORMATS = "npz, npy, mat, mat73, csv, hardware or ns3."
_BOTH_WAYS = "(?:format|variable|beams|values|phase.bits)"

Source = Annotated[str, typer.Argument(metavar="NAME|FILE", help="A shipped name or a file.")]
Format = Annotated[str | None, typer.Option(metavar="NAME", help=_FORMATS)]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The matrix in a .mat or .npz file.")
]
Beams = Annotated[str | None, typer.Option(metavar="rows|columns", help="Where each beam lies.")]
Conjugate = Annotated[
    bool | None, typer.Option(help="Whether the file's weights are meant for w^H h.")
]
Antennas = Annotated[int | None, typer.Option("--num-ant", "--antennas", help="The array's size.")]
Spacing = Annotated[float | None, typer.Option(help="Of the elements, in wavelengths.")]
Values = Annotated[str | None, typer.Option(metavar="NAME", help=_VALUES)]
DecimalMark = Annotated[str | None, typer.Option(metavar="MARK", help="The decimal mark, . or ,")]
PhaseBits = Annotated[int | None, typer.Option(help="Width of a hardware table's phase codes.")]
Header = Annotated[bool | None, typer.Option(help="Whether a first row of numbers holds labels.")]
Index = Annotated[bool | None, typer.Option(help="Whether a first column of numbers holds labels.")]
PhasesIncludeDelay = Annotated[
    bool | None, typer.Option(help="Whether a hardware table's phases include the delay lines'.")
]


def list_shipped() -> None:
    """List the codebooks that come with the package."""
    from ..formats import list_codebooks, load_codebook
    from .tables import print_table

    rows = []
    for name in list_codebooks():
        codebook = load_codebook(name)
        design = (f"{codebook.design[key]:g}" for key in ("squint_factor", "snr_db"))
        sizes = (str(codebook.num_ant), str(codebook.num_beams))
        rows.append((name, codebook.architecture, *sizes, *design))
    columns = ("name", "architecture", "antennas", "beams", "squint", "SNR (dB)")
    print_table("Shipped codebooks", columns, rows)


def convert(
    context: typer.Context,
    source: Source,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Its extension is the format.")],
    format: Format = None,
    variable: Variable = None,
    beams: Beams = None,
    conjugate: Conjugate = None,
    num_ant: Antennas = None,
    spacing: Spacing = None,
    values: Values = None,
    decimal: DecimalMark = None,
    header: Header = None,
    index: Index = None,
    phase_bits: PhaseBits = None,
    phases_include_delay: PhasesIncludeDelay = None,
    carrier_frequency: options.OptionalCarrier = None,
    out_format: Format = None,
    out_variable: Variable = None,
    out_beams: Beams = None,
    out_conjugate: Annotated[
        bool, typer.Option("--out-conjugate", help="Write the weights for w^H h.")
    ] = False,
    out_values: Values = None,
    out_phase_bits: PhaseBits = None,
    out_phases_include_delay: PhasesIncludeDelay = None,
) -> None:
    """Convert a codebook to another file format.

    Options that start with --out describe the file to write, and the others the file to read.
    --carrier serves both, for a hardware table whose delays are times.
    """
    check_target(target)
    codebook = _read_source(context)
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
        message = re.sub(
            rf"(?:^(?={_BOTH_WAYS} must be)|--(?={_BOTH_WAYS}\b))", "--out-", str(error)
        )
        raise ValueError(message.replace("--out-phase_bits", "--out-phase-bits")) from error
    print(f"Wrote {codebook.num_beams} beams for {codebook.num_ant} antennas to {target}")


def evaluate(
    context: typer.Context,
    source: Source,
    carrier_frequency: options.OptionalCarrier = None,
    bandwidth: options.Bandwidth = None,
    squint_factor: options.Squint = None,
    snr_db: options.Snr = 0.0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For the patterns. By default NAME-patterns.png."),
    ] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Write no figure.")] = False,
    format: Format = None,
    variable: Variable = None,
    beams: Beams = None,
    conjugate: Conjugate = None,
    num_ant: Antennas = None,
    spacing: Spacing = None,
    values: Values = None,
    decimal: DecimalMark = None,
    header: Header = None,
    index: Index = None,
    phase_bits: PhaseBits = None,
    phases_include_delay: PhasesIncludeDelay = None,
) -> None:
    """Show how a codebook fares under squint, and plot its beams."""
    from ..plots import figure_format
    from ..studies import evaluation, figures
    from ..sweeps.grid import default_name
    from .tables import print_table

    squint = options.one_squint_factor(squint_factor, bandwidth, carrier_frequency)
    if squint is None:
        raise ValueError(options.NO_BAND)
    name = default_name(source)
    plot = plot or Path(f"{name}-patterns.png")
    if not no_plot:
        check_target(plot)
        figure_format(plot)
    codebook = _read_source(context)
    found = evaluation.evaluate(codebook, squint, snr_db)
    rows = [
        ("SE", f"{found.se:.4f}", "bit/s/Hz", ""),
        ("SE without squint", f"{found.narrowband_se:.4f}", "bit/s/Hz", ""),
        _difference("Loss to squint", found.narrowband_se - found.se, found.narrowband_se),
        _gain("Worst gain", found.worst_gain_db),
        _gain("Worst gain without squint", found.narrowband_worst_gain_db),
    ]
    for rival, se in (("DFT", found.dft_se), ("the optimum", found.optimum_se)):
        if se is not None:
            rows.append((f"SE of {rival}", f"{se:.4f}", "bit/s/Hz", ""))
            rows.append(_difference(f"Distance to {rival}", found.se - se, se, "+"))
    title = (
        f"{name}: {codebook.num_ant} antennas, {codebook.num_beams} beams, "
        f"squint factor {squint:.4g}, SNR {snr_db:g} dB"
    )
    print_table(title, ("figure", "value", "unit", "share"), rows)
    if codebook.is_linear:
        cells = codebook.linear_geometry("evaluate")[0]
        low, high = evaluation.sector_deg(cells)
        print(f"The users lie from {low:.4g} to {high:.4g} degrees, uniform in {cells.users}.")
        print("The optimum is that of beams without delay lines, on equally likely cells.")
    if not no_plot:
        figures.save_evaluation_figure(codebook, squint, plot)
        print(f"Wrote {plot}")


def check_target(path: Path) -> None:
    """Refuse a file that cannot be written, before the work that fills it."""
    if path.is_dir():
        raise OSError(errno.EISDIR, "is a folder, not a file", str(path))
    if not path.parent.is_dir():
        raise OSError(errno.ENOENT, "no such folder", str(path.parent))


def _read_source(context: typer.Context) -> "Codebook":
    """Load the command's source with those of its options that `load_codebook` knows."""
    from ..formats import load_codebook

    known = inspect.signature(load_codebook).parameters
    reading = {name: value for name, value in context.params.items() if name in known}
    return load_codebook(context.params["source"], **reading)


def _difference(name: str, change: float, whole: float, sign: str = "") -> tuple[str, ...]:
    return name, f"{change:{sign}z.4f}", "bit/s/Hz", f"{change / whole:{sign}z.1%}"


def _gain(name: str, decibels: float) -> tuple[str, ...]:
    return (
        (name, f"{decibels:.2f}", "dB", "") if math.isfinite(decibels) else (name, "null", "", "")
    )

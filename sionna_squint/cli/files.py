"""The commands `list` and `evaluate`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from . import options, reading
from .checks import check_target
from .quantities import spell_frequency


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


def evaluate(
    context: typer.Context,
    source: reading.Source,
    carrier_frequency: options.OptionalCarrier = None,
    bandwidth: options.Bandwidth = None,
    squint_factor: options.Squint = None,
    bands: options.SeparateBands = None,
    snr_db: options.Snr = 0.0,
    power_limit: Annotated[
        str, options.parsed(str.lower, "NAME", "On the total power, or on each antenna's: antenna.")
    ] = "total",
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For the patterns. By default NAME-patterns.png."),
    ] = None,
    no_plot: Annotated[bool, typer.Option("--no-plot", help="Write no figure.")] = False,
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
    panel: options.Panel = None,
    dual: options.Dual = False,
) -> None:
    """Show how a codebook fares under squint, and plot its beams.

    A worst gain below -60 dB reads "null". With --bands, each band gets its own SE.
    """
    from ..bands import Bands
    from ..cells import sector_deg
    from ..plots import figure_format
    from ..studies import evaluation, figures
    from ..sweeps.grid import default_name
    from ..theory.power import as_sent
    from .tables import print_table

    squint = options.one_band(squint_factor, bandwidth, bands, carrier_frequency)
    if squint is None:
        raise ValueError(options.NO_BAND)
    name = default_name(source)
    plot = plot or Path(f"{name}-patterns.png")
    if not no_plot:
        check_target(plot)
        figure_format(plot)
    codebook = reading.read_source(context)
    if (layout := options.panel_layout(panel, spacing, dual)) is not None:
        codebook = evaluation.on_panel(codebook, layout)
    rings = codebook.rings
    if bands is not None and not codebook.is_linear:
        raise ValueError("--bands does not apply to a planar or a near-field codebook")
    if carrier_frequency is not None:
        codebook.check_own_carrier(carrier_frequency)
    elif not isinstance(squint, float):
        squint = Bands(squint.centres, squint.widths, codebook.carrier_frequency)
    found = evaluation.evaluate(codebook, squint, snr_db, power_limit)
    rows, worst = [_se("SE", found.se)], _gain("Worst gain", found.worst_gain_db)
    if isinstance(squint, Bands):  # Their carrier may lie in a gap, where no figure counts.
        each = zip(squint.centres, found.se_by_band, strict=True)
        rows += [*(_se(f"SE at {spell_frequency(centre)}", se) for centre, se in each), worst]
    else:
        rows += [
            _se("SE without squint", found.narrowband_se),
            _difference("Loss to squint", found.narrowband_se - found.se, found.narrowband_se),
            worst,
            _gain("Worst gain without squint", found.narrowband_worst_gain_db),
        ]
    for rival, se in (("DFT", found.dft_se), ("the optimum", found.optimum_se)):
        if se is not None:
            rows.append(_se(f"SE of {rival}", se))
            rows.append(_difference(f"Distance to {rival}", found.se - se, se, "+"))
    band = squint if isinstance(squint, Bands) else f"squint factor {squint:.4g}"
    title = (
        f"{name}: {codebook.num_ant} antennas, {codebook.num_beams} beams, "
        f"{band}, SNR {snr_db:g} dB"
    )
    print_table(title, ("figure", "value", "unit", "share"), rows)
    if codebook.is_linear or rings is not None:
        cells = codebook.angular_geometry("evaluate")[0]
        low, high = sector_deg(cells.edges)
        print(f"The users lie from {low:.4g} to {high:.4g} degrees, uniform in {cells.users}.")
    if rings is not None:
        span = f"from {rings.edges[0]:.4g} to {rings.edges[-1]:.4g} m"
        print(f"They are {span} away, uniform in the inverse. DFT has one beam for each angle.")
    elif found.optimum_se is not None:
        print("The optimum is that of beams without TTDs, on equally likely cells.")
    if power_limit == "antenna":
        print("In every figure, no antenna passes its power in an analog beam.")
    if not no_plot:
        figures.save_evaluation_figure(as_sent(codebook, power_limit), squint, plot)
        print(f"Wrote {plot}")


def _se(name: str, se: float) -> tuple[str, ...]:
    return name, f"{se:.4f}", "bit/s/Hz", ""


def _difference(name: str, change: float, whole: float, sign: str = "") -> tuple[str, ...]:
    return name, f"{change:{sign}z.4f}", "bit/s/Hz", f"{change / whole:{sign}z.1%}"


def _gain(name: str, decibels: float) -> tuple[str, ...]:
    return (
        (name, f"{decibels:.2f}", "dB", "") if math.isfinite(decibels) else (name, "null", "", "")
    )

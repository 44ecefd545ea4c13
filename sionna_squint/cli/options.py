"""Options that several commands share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import quantities

if TYPE_CHECKING:
    from ..bands import Bands
    from ..layout import ArrayLayout


def parsed(parser: Callable[[str], Any], metavar: str, text: str, *flags: str) -> Any:
    """Return an option whose text goes through `parser`."""
    return typer.Option(*flags, parser=parser, metavar=metavar, help=text)


def given(**options: Any) -> dict[str, Any]:
    """Return the options that the user passed, so that the library's defaults fill the rest."""
    return {name: value for name, value in options.items() if value is not None}


def one_squint_factor(
    squint_factor: float | None, bandwidth: float | None, carrier_frequency: float | None
) -> float | None:
    """Return the squint factor that `--squint`, or `--bandwidth` and `--carrier`, stand for."""
    from .. import geometry, validation

    if carrier_frequency is not None:
        validation.check_carrier(carrier_frequency)
    if bandwidth is None:
        return None if squint_factor is None else float(validation.check_squint(squint_factor))
    if squint_factor is not None:
        raise ValueError("give either --squint or --bandwidth, not both")
    if carrier_frequency is None:
        raise ValueError("--bandwidth needs --carrier")
    return float(geometry.squint_factor(bandwidth, carrier_frequency))


def one_band(
    squint_factor: float | None,
    bandwidth: float | None,
    bands: list[tuple[float, float]] | None,
    carrier_frequency: float | None,
) -> "float | Bands | None":
    """Return `one_squint_factor`, or the `Bands` of `--bands`."""
    from ..bands import Bands

    if bands is None:
        return one_squint_factor(squint_factor, bandwidth, carrier_frequency)
    if squint_factor is not None or bandwidth is not None:
        raise ValueError("give --bands in place of --squint and --bandwidth, not with them")
    centres, widths = zip(*bands, strict=True)
    return Bands(centres, widths, carrier_frequency)


def panel_layout(panel: Any, spacing: float | None, dual: bool) -> "ArrayLayout | None":
    """Return the layout of `--panel`, if it is given."""
    from ..layout import ArrayLayout

    if panel is None and dual:
        raise ValueError("--dual needs --panel")
    if isinstance(panel, int):
        raise ValueError(f"--panel {panel} must be columns by rows, such as 16x8")
    return panel and ArrayLayout.panel(*panel, **given(spacing=spacing, dual=dual))


NO_BAND = "the band is missing: give --carrier and --bandwidth, or --squint, or --bands"

OptionalCarrier = Annotated[
    float | None,
    parsed(quantities.frequency, "FREQ", "Carrier frequency, such as 28GHz.", "--carrier"),
]
Bandwidth = Annotated[
    float | None, parsed(quantities.frequency, "FREQ", "Bandwidth, such as 400MHz.")
]
SeparateBands = Annotated[
    Any,
    parsed(
        quantities.bands,
        "LIST",
        "Separate bands, as 400MHz@24.5GHz,400MHz@29GHz, in place of --bandwidth.",
        "--bands",
    ),
]
Squint = Annotated[
    float | None,
    parsed(
        quantities.squint, "FLOAT", "Squint factor B / (2 fc), in place of --bandwidth.", "--squint"
    ),
]
Snr = Annotated[
    float, parsed(quantities.decibels, "DB", "SNR before array gain.", "--snr", "--snr-db")
]
Modulation = Annotated[
    Any, parsed(quantities.modulation, "NAME", "qpsk, 16qam, 64qam or 256qam.", "--modulation")
]
CodeRate = Annotated[
    float,
    parsed(quantities.code_rate, "RATE", "Of the 5G LDPC code.", "--coderate", "--code-rate"),
]
Panel = Annotated[
    Any, parsed(quantities.counts, "HxV", "A planar array's columns and rows, in Sionna's order.")
]
Dual = Annotated[bool, typer.Option("--dual", help="The panel has two polarisations.")]
Seed = Annotated[int, typer.Option(help="Seed of all random numbers.")]
Workers = Annotated[
    int | None, typer.Option(help="Processes. By default they follow the processor's cores.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]

"""The command `convert`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options, quantities, reading
from .checks import check_target
from .messages import with_flags
from .options import given, parsed

if TYPE_CHECKING:
    from ..adapters.rays import Rays

_RAY_FORMATS = "For rays: qd, insite, nyusim or table (CSV)."
_SHARED = ("source", "target", "format", "num_ant", "spacing", "carrier_frequency")
# Options that `load_rays` takes as they are. A codebook has only the first two.
_RAY_OPTIONS = (
    *("columns", "phases_include_delay", "link", "tx_power_dbm", "padding", "normalize_delays"),
    *("as_given", "tx_orientation_deg", "rx_orientation_deg", "tx_pattern", "rx_pattern"),
)


def _numbers(kind: type, metavar: str, text: str, flag: str) -> Any:
    def parse(words: str) -> tuple[Any, ...]:
        try:
            return tuple(map(kind, words.split(",")))
        except ValueError:
            raise typer.BadParameter(f"{words!r} is not of the form {metavar}") from None

    return parsed(parse, metavar, f"For rays: {text}", flag)


Pattern = Annotated[
    str | None, typer.Option(metavar="NAME", help="For rays: the elements', 38.901 or hw_dipole.")
]


def convert(
    context: typer.Context,
    source: reading.Source,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Its extension is the format.")],
    format: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"xlsx, octave, mat4, {reading.FORMATS} {_RAY_FORMATS}"),
    ] = None,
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
    num_rx_ant: Annotated[
        int | None, typer.Option("--rx-antennas", help="For rays: the receivers' array's size.")
    ] = None,
    tx_orientation_deg: Annotated[
        Any, _numbers(float, "Z,Y,X", "the array's turns, in degrees.", "--tx-orientation")
    ] = None,
    rx_orientation_deg: Annotated[
        Any, _numbers(float, "Z,Y,X", "those of the receivers' arrays.", "--rx-orientation")
    ] = None,
    tx_pattern: Pattern = None,
    rx_pattern: Pattern = None,
    link: Annotated[
        Any, _numbers(int, "TX[,RX[,PAA_TX,PAA_RX]]", "Q-D's links. By default 0.", "--link")
    ] = None,
    tx_power_dbm: Annotated[
        float | None, typer.Option(help="For rays in dBm: what was sent. By default 0.")
    ] = None,
    padding: Annotated[
        float | None, typer.Option(help="For rays: the power that marks a missing one.")
    ] = None,
    normalize_delays: Annotated[
        bool | None, typer.Option("--normalize-delays", help="For rays: start each link at 0.")
    ] = None,
    as_given: Annotated[
        bool | None, typer.Option("--as-given", help="For rays: do not warn of odd units.")
    ] = None,
) -> None:
    """Convert a codebook to another file format, or another program's rays to stored rays.

    Options that start with --out describe the file to write, and the others the file to read.
    --carrier serves both, for a hardware table whose delays are times.

    Rays need --carrier and --antennas, for a linear array along y. `simulate --channel OUT` then
    runs on them. --columns and --phases-include-delay serve tables of rays too.
    """
    from ..formats import rays

    check_target(target)
    if (format or rays.format_by_name(source)) in rays.FORMATS:
        _refuse_options(context, {*context.params} - {*_SHARED, *_RAY_OPTIONS, "num_rx_ant"})
        _convert_rays(context.params)
        return
    _refuse_options(context, {"num_rx_ant", *_RAY_OPTIONS[2:]}, f"a codebook. {_RAY_FORMATS}")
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


def _refuse_options(context: typer.Context, names: set[str], kind: str = "rays") -> None:
    for option in context.command.params:
        if option.name in names and context.params[option.name] != option.default:
            raise ValueError(f"{option.opts[0]} does not apply to {kind}")


def _convert_rays(asked: dict[str, Any]) -> None:
    from ..adapters.rays import load_rays
    from ..layout import ArrayLayout

    if asked["carrier_frequency"] is None or asked["num_ant"] is None:
        raise ValueError("rays need --carrier and --antennas, which their file does not record")
    if Path(asked["target"]).suffix.lower() != ".npz":
        raise ValueError(f"rays are stored as .npz, got {asked['target']}")
    arrays: dict[str, Any] = {
        name: ArrayLayout.linear(asked[size], **given(spacing=asked["spacing"]))
        for name, size in (("tx_array", "num_ant"), ("rx_array", "num_rx_ant"))
        if asked[size] is not None
    }
    rays = load_rays(
        asked["source"],
        asked["format"],
        carrier_frequency=asked["carrier_frequency"],
        **arrays,
        **given(**{name: asked[name] for name in _RAY_OPTIONS}),
    )
    rays.save(asked["target"])
    _print_rays(rays, asked["target"])


def _print_rays(rays: "Rays", target: Path) -> None:
    """Show how the file was understood, so that a wrong unit or a turned array stands out."""
    import numpy as np

    power = np.abs(rays.gains[:, 0, :, 0]) ** 2
    present = power > 0
    carrier = quantities.spell_frequency(rays.carrier_frequency)
    print(
        f"Wrote {present.sum()} rays at {carrier} to {target}\n"
        f"Transmitters: {rays.num_tx}, with {rays.num_tx_ant} antennas each\n"
        f"Receivers: {rays.num_rx}, with {rays.num_rx_ant} each; rays reach {rays.has_rays.sum()}"
    )
    if present.any() and rays.tx_directions is not None:
        gains = 10 * np.log10(power.sum(axis=-1)[present.any(axis=-1)])
        delays = rays.delays[present] * 1e9
        behind = power[rays.tx_directions[..., 0] < 0].sum() / power.sum()
        print(
            f"The links' gains run from {gains.min():.1f} to {gains.max():.1f} dB, and the delays "
            f"from {delays.min():.4g} to {delays.max():.4g} ns.\n"
            f"{behind:.0%} of the power leaves behind the array, which --tx-orientation turns."
        )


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

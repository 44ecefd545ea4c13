"""The command `design`."""

import importlib
import inspect
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options, quantities
from .checks import check_target
from .options import given, parsed

if TYPE_CHECKING:
    from ..bands import Bands
    from ..codebook import Codebook

METHODS = ("optimal", "cccp", "dft", "delay-steering", "near-field", "polar")
_ON_A_PANEL = {"optimal": "planar", "dft": "planar_dft", "delay-steering": "planar_dft"}
# These also set the figures that are printed, so every method takes them.
_REPORTED = ("squint_factor", "snr_db", "carrier_frequency")
_DELAY = "a time such as 2ns (with --carrier), or a plain number of carrier periods."


def design(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Such as beams.npz.")],
    num_ant: Annotated[
        int | None, typer.Option("--antennas", "--num-ant", help="128 by default.")
    ] = None,
    num_beams: Annotated[
        Any,
        parsed(quantities.counts, "N|HxV", "One an antenna by default.", "--beams", "--num-beams"),
    ] = None,
    carrier_frequency: options.OptionalCarrier = None,
    bandwidth: options.Bandwidth = None,
    squint_factor: options.Squint = None,
    bands: options.SeparateBands = None,
    snr_db: options.Snr = 0.0,
    method: Annotated[
        str | None,
        parsed(
            str.lower,
            "NAME",
            ", ".join(METHODS) + ". By default optimal, or near-field with --distances or --rings.",
        ),
    ] = None,
    architecture: Annotated[
        str | None, parsed(str.lower, "NAME", "hybrid (the default) or analog.")
    ] = None,
    phase_bits: Annotated[
        int | None,
        typer.Option(help="1 to 8. For phase shifters alone, add --architecture analog."),
    ] = None,
    num_delays: Annotated[
        Any,
        parsed(quantities.counts, "N|HxV", "TTDs (true-time delays).", "--delays", "--num-delays"),
    ] = None,
    max_delay: Annotated[
        str | None, typer.Option(metavar="DELAY", help=f"Of a TTD: {_DELAY}")
    ] = None,
    delay_step: Annotated[str | None, typer.Option(metavar="DELAY", help="Likewise.")] = None,
    sector_deg: Annotated[
        Any, parsed(quantities.sector, "DEGREES", "60 for both sides, or -30:45.", "--sector")
    ] = None,
    users: Annotated[
        str | None, parsed(str.lower, "NAME", "Uniform in sine (the default) or azimuth.")
    ] = None,
    spacing: Annotated[
        float | None, typer.Option(help="Of the elements, in wavelengths: 0.5 by default.")
    ] = None,
    objective: Annotated[
        str | None, parsed(str.lower, "NAME", "mean SE (the default), or min for the worst gain.")
    ] = None,
    start: Annotated[
        str | None, parsed(str.lower, "NAME", "Of cccp: chirp, dft or random.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Of the search: 0 by default.")] = None,
    quiet: options.Quiet = False,
    distances: Annotated[
        Any, parsed(quantities.distances, "METRES", "Of near users, such as 3:30. Needs --carrier.")
    ] = None,
    num_rings: Annotated[
        int | None, typer.Option("--rings", "--num-rings", help="Each has --beams: 1 by default.")
    ] = None,
    panel: options.Panel = None,
    dual: options.Dual = False,
    vertical_sector_deg: Annotated[
        Any, parsed(quantities.sector, "DEGREES", "A panel's elevations.", "--vertical-sector")
    ] = None,
    workers: options.Workers = None,
) -> None:
    """Design a codebook for an array, a band and its hardware."""
    from ..studies.sources import standard_sizes
    from ..validation import check_choice, check_decibels

    if method is None:
        method = "optimal" if distances is None and num_rings is None else "near-field"
    layout = options.panel_layout(panel, spacing, dual)
    function = _function(check_choice("method", method, METHODS), layout is not None)
    described = f"--method {method}" + ("" if layout is None else " with --panel")
    for flag, count in (("--beams", num_beams), ("--delays", num_delays)):
        if count is not None and isinstance(count, int) == (layout is not None):
            raise ValueError(f"{flag} must be a pair such as 4x2 with --panel, and else one number")
    if layout is not None and method == "delay-steering" and num_delays is None:
        raise ValueError(f"{described} needs --delays")
    parameters = inspect.signature(function).parameters
    squint = options.one_band(squint_factor, bandwidth, bands, carrier_frequency)
    if bands is not None and parameters.keys() & {"distances", "layout"}:
        raise ValueError(f"--bands does not apply to {described}")
    carrier_frequency = getattr(squint, "carrier_frequency", carrier_frequency)
    check_decibels("snr_db", snr_db)
    if layout is None:
        num_ant, num_beams = standard_sizes(num_ant, num_beams, [])
    else:
        num_beams, spacing = num_beams or panel, None
    if architecture == "analog" and "architecture" not in parameters:
        architecture = None  # Plain steering is analog already.
    arguments = given(
        num_ant=num_ant,
        num_beams=num_beams,
        squint_factor=squint,
        snr_db=snr_db,
        architecture=architecture,
        phase_bits=phase_bits,
        num_delays=num_delays,
        max_delay=_periods("--max-delay", max_delay, carrier_frequency),
        delay_step=_periods("--delay-step", delay_step, carrier_frequency),
        sector_deg=sector_deg,
        users=users,
        spacing=spacing,
        objective=objective,
        start=start,
        seed=seed,
        carrier_frequency=carrier_frequency,
        distances=distances,
        num_rings=num_rings,
        layout=layout,
        vertical_sector_deg=vertical_sector_deg,
        workers=workers,
    )
    flags = {option.name: option.opts[0] for option in context.command.params}
    for key in arguments:
        if key not in parameters and key not in _REPORTED:
            raise ValueError(f"{flags[key]} does not apply to {described}")
    for key, parameter in parameters.items():
        if parameter.default is parameter.empty and key not in arguments:
            missing = f"{described} needs {flags[key]}"
            raise ValueError(options.NO_BAND if key == "squint_factor" else missing)
    _check_format(out)
    arguments["progress"] = False if quiet else None
    codebook = function(**{key: value for key, value in arguments.items() if key in parameters})
    codebook.save(out)
    beams = f"{codebook.num_beams} {codebook.architecture} beams"
    print(f"Wrote {beams} for {codebook.num_ant} antennas to {out}")
    if (rings := codebook.rings) is not None:
        print(f"The rings' edges lie at {', '.join(f'{edge:.4g}' for edge in rings.edges)} m")
    if squint is not None:
        _print_figures(codebook, squint, snr_db, arguments["progress"])


def _function(method: str, is_panel: bool) -> Any:
    module = name = method.replace("-", "_")
    if is_panel:
        if method not in _ON_A_PANEL:
            raise ValueError(f"--panel takes --method {', '.join(_ON_A_PANEL)}, not {method}")
        module, name = "planar", _ON_A_PANEL[method]
    return getattr(importlib.import_module(f"..design.{module}", __package__), f"{name}_codebook")


def _periods(flag: str, text: str | None, carrier_frequency: float | None) -> float | None:
    """Return a delay in carrier periods."""
    if text is None:
        return None
    try:
        periods = float(text)
    except ValueError:
        try:
            seconds = quantities.duration(text)
        except typer.BadParameter as error:
            raise typer.BadParameter(error.message, param_hint=flag) from None
        if carrier_frequency is None:
            raise ValueError(f"{flag} {text} is a time, and needs --carrier") from None
        return seconds * carrier_frequency
    if 0 < periods < 1e-6:
        raise ValueError(f"{flag} {text} is in carrier periods; for seconds, write {text}s")
    return periods


def _check_format(out: Path) -> None:
    """Try the file's format on a tiny codebook, so that no long design is lost to it."""
    from ..design.dft import dft_codebook

    check_target(out)
    with tempfile.TemporaryDirectory(dir=out.parent) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trial = Path(folder, out.name)
        try:
            dft_codebook(2, 2).save(trial)
        except ValueError as error:
            raise ValueError(str(error).replace(str(trial), str(out))) from None


def _print_figures(
    codebook: "Codebook", squint: "float | Bands", snr_db: float, progress: bool | None
) -> None:
    from ..progress import progress_of
    from ..studies.evaluation import worst_gain_db
    from ..theory.average import average_se

    se = average_se(codebook, squint, snr_db=snr_db, progress=progress)
    band = f"at a squint factor of {squint:.4g}" if isinstance(squint, float) else f"on {squint}"
    print(f"SE: {se:.4f} bit/s/Hz {band} and an SNR of {snr_db:g} dB")
    if codebook.design.get("objective") == "min":
        with progress_of("Finding the worst gain", progress):
            worst = worst_gain_db(codebook, squint)
        print(f"Worst gain: {worst:.2f} dB")
    if codebook.gap is not None:
        rival = "the global optimum" if codebook.design["certified"] else "a proven upper bound"
        print(f"Every beam is within {codebook.gap.max():.2g} bit/s/Hz of {rival}")

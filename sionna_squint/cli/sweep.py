"""The commands `sweep` and `plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options, quantities
from .options import parsed

if TYPE_CHECKING:
    from ..sweeps import SweepResults


def _channel(text: str) -> str:
    """Return a channel's name in lower case, and a path as it is."""
    from ..sweeps.channel import CHANNELS

    return text.lower() if text.lower() in CHANNELS else text


Channel = Annotated[
    str,
    parsed(
        _channel,
        "NAME|FILE",
        "los for one ray, cdl-a to cdl-e from TR 38.901, or a file of rays, which sets the "
        "carrier and the array.",
    ),
]


def sweep(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder to keep the sweep in.")],
    codebooks: Annotated[
        list[str],
        typer.Option(
            "--codebook",
            metavar="NAME|FILE",
            help="A shipped name, a file, or dft, analog or hybrid, which are made for each "
            "bandwidth. Repeat it for more.",
        ),
    ],
    bandwidths: Annotated[
        list[float],
        parsed(quantities.frequencies, "FREQ", "Such as 1GHz,2.8GHz.", "--bandwidth"),
    ],
    ebno_db: Annotated[
        list[float],
        parsed(
            quantities.levels, "DB", "Such as -20,-15 or START:STOP:STEP.", "--ebno", "--ebno-db"
        ),
    ],
    carrier_frequency: options.OptionalCarrier = None,
    num_ant: Annotated[
        int | None,
        typer.Option(
            "--antennas", "--num-ant", help="Of dft, analog and hybrid: as in the files, or 128."
        ),
    ] = None,
    num_beams: Annotated[
        int | None, typer.Option("--beams", "--num-beams", help="Likewise, or one an antenna.")
    ] = None,
    num_bits_per_symbol: options.Modulation = "qpsk",
    coderate: options.CodeRate = 0.5,
    uncoded: Annotated[bool, typer.Option("--uncoded", help="Use no code.")] = False,
    estimate_channel: Annotated[
        bool, typer.Option("--estimate-channel", help="LS estimation from one pilot symbol.")
    ] = False,
    narrowband: Annotated[
        bool, typer.Option("--narrowband", help="Use an array without squint.")
    ] = False,
    channel: Channel = "los",
    delay_spread: Annotated[Any, parsed(quantities.duration, "TIME", "Of a CDL channel.")] = "30ns",
    azimuth_deg: Annotated[
        float, typer.Option("--azimuth", help="Of a CDL channel, in degrees off broadside.")
    ] = 45.0,
    fft_size: Annotated[int, typer.Option(help="Subcarriers.")] = 256,
    num_ofdm_symbols: Annotated[
        int, typer.Option("--ofdm-symbols", help="In a channel realisation.")
    ] = 2,
    beam_training: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="exhaustive, hierarchical or rainbow: pick beams from noisy pilots.",
        ),
    ] = None,
    num_repetitions: Annotated[
        int, typer.Option("--repetitions", help="Of each pilot of the beam training.")
    ] = 1,
    detector: Annotated[
        str, typer.Option(metavar="NAME", help="Of the beam training: energy or coherent.")
    ] = "energy",
    coherence_length: Annotated[
        int | None,
        typer.Option(help="OFDM symbols between trainings. Adds the SE after the pilots' cost."),
    ] = None,
    snr_db: Annotated[
        float | None,
        parsed(
            quantities.decibels,
            "DB",
            "Measure SE here, not at the link's own SNR.",
            "--snr",
            "--snr-db",
        ),
    ] = None,
    target_block_errors: Annotated[
        int, typer.Option(help="A point stops at this many; 0 runs it to the cap.")
    ] = 100,
    min_draws: Annotated[int, typer.Option(help="Before the target can stop a point.")] = 1000,
    max_draws: Annotated[int, typer.Option(help="The cap of a point.")] = 100_000,
    draws_per_unit: Annotated[int, typer.Option(help="Between checkpoints.")] = 1000,
    batch_size: Annotated[int, typer.Option(help="Realisations in one call of the link.")] = 100,
    precision: Annotated[str, typer.Option(metavar="NAME", help="single or double.")] = "single",
    jit_compile: Annotated[
        bool, typer.Option("--compile/--no-compile", help="Compiling pays in long runs.")
    ] = True,
    seed: options.Seed = 0,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Measure SE, BER and BLER over codebooks, bandwidths and Eb/N0.

    The options count channel realisations as draws: each is one resource grid sent to one random
    user. After an interruption, the same command resumes and gives the same counts. With more
    points, a higher cap or a higher target, it runs only what the folder lacks.
    """
    from .. import sweeps
    from ..studies.sources import sweep_sources
    from ..sweeps.channel import carrier_of, rays_of

    if uncoded and coderate != 0.5:
        raise ValueError("give either --uncoded or --coderate, not both")
    rays = rays_of(channel)
    carrier_frequency = carrier_of(rays, carrier_frequency)
    results = sweeps.sweep(
        sweep_sources(codebooks, num_ant, num_beams, snr_db or 0.0, seed, out, rays),
        _flat(bandwidths),
        _flat(ebno_db),
        carrier_frequency=carrier_frequency,
        out=out,
        fft_size=fft_size,
        num_ofdm_symbols=num_ofdm_symbols,
        num_bits_per_symbol=num_bits_per_symbol,
        coderate=None if uncoded else coderate,
        perfect_csi=not estimate_channel,
        squint=not narrowband,
        channel=rays or channel,
        delay_spread=delay_spread,
        azimuth_deg=azimuth_deg,
        beam_training=beam_training,
        num_repetitions=num_repetitions,
        detector=detector,
        coherence_length=coherence_length,
        snr_db=snr_db,
        target_block_errors=target_block_errors or None,
        min_draws=min_draws,
        max_draws=max_draws,
        draws_per_unit=draws_per_unit,
        batch_size=batch_size,
        precision=precision,
        jit_compile=jit_compile,
        seed=seed,
        scheduler=scheduler,
        progress=not quiet,
    )
    _print_results(results)
    print(f"Wrote {out / 'results.csv'}, with every interval. To draw it: sionna-squint plot {out}")


def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a sweep.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the figures. By default the sweep's.")
    ] = None,
    extension: Annotated[
        str, typer.Option("--format", metavar="NAME", help="png, pdf, svg, eps or jpg.")
    ] = "png",
) -> None:
    """Draw the SE, BER and BLER of a sweep, finished or not."""
    from ..plots import FIGURE_FORMATS
    from ..studies.figures import save_sweep_figures
    from ..sweeps import load_sweep
    from ..validation import check_choice

    check_choice("extension", extension, FIGURE_FORMATS)
    inner = sorted(str(path.parent) for path in folder.glob("*/sweep.json"))
    if inner and not (folder / "sweep.json").exists():
        raise ValueError(f"{folder} holds no sweep itself: plot one of {', '.join(inner)}")
    results = load_sweep(folder)
    if not results.rows:
        raise ValueError(f"the sweep in {folder} has not finished a unit yet")
    out = out or folder
    out.mkdir(parents=True, exist_ok=True)
    paths = save_sweep_figures(results, out, extension)
    print(f"Wrote {', '.join(map(str, paths))}")
    if not results.complete:
        print("The sweep is unfinished: the figures show the counts so far.")


def _flat(repeats: list[Any]) -> list[float]:
    """Join the lists of an option that was given more than once."""
    return [value for values in repeats for value in values]


def _print_results(results: "SweepResults") -> None:
    from .tables import figure, interval, print_table

    se = {"SE": "se"} | ({"net SE": "net_se"} if results.settings["coherence_length"] else {})
    columns = ("codebook", "band", "Eb/N0", "draws", *se, "BER", "BER's 95% interval", "BLER")
    lines = (
        (
            row["codebook"],
            quantities.spell_frequency(row["bandwidth"]),
            f"{row['ebno_db']:g}",
            str(row["draws"]),
            *(figure(row[name], False) for name in se.values()),
            figure(row["ber"], True),
            interval(row["ber_low"], row["ber_high"], True),
            figure(row["bler"], True),
        )
        for row in results
    )
    print_table("Eb/N0 in dB, SE in bit/s/Hz", columns, lines)

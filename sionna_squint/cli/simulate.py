"""The command `simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options, quantities
from .options import parsed
from .quantities import spell_frequency
from .sweep import Channel

if TYPE_CHECKING:
    from ..studies.letter import Report

_LETTER_SQUINT = 0.05
_QUANTITIES = {
    "se": "SE",
    "uncoded_ber": "uncoded BER",
    "coded_ber": "coded BER",
    "coded_bler": "coded BLER",
}


def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")],
    num_ant: Annotated[
        int | None,
        typer.Option("--antennas", "--num-ant", help="128, or as in --codebook or the rays."),
    ] = None,
    num_beams: Annotated[
        int | None,
        typer.Option("--beams", "--num-beams", help="One an antenna, or as in --codebook."),
    ] = None,
    carrier_frequency: options.OptionalCarrier = None,
    bandwidth: options.Bandwidth = None,
    squint_factor: options.Squint = None,
    snr_db: options.Snr = 0.0,
    num_bits_per_symbol: options.Modulation = "qpsk",
    coderate: options.CodeRate = 0.5,
    channel: Channel = "los",
    codebook: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="A fourth codebook to compare.")
    ] = None,
    ebno_db: Annotated[
        Any,
        parsed(
            quantities.levels,
            "DB",
            "Such as -20:0:4. By default it suits the array and the code rate.",
            "--ebno",
            "--ebno-db",
        ),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            help="Users at an uncoded point: 4000, 1000 on rays or 200 on CDL. SE gets half, "
            "coded a quarter."
        ),
    ] = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
    workers: options.Workers = None,
) -> None:
    """Measure DFT, analog and hybrid codebooks in a Sionna link.

    Prints simulated beside analytic values, and writes CSV tables and PNG figures. The defaults
    are the setting of Yu et al. at 28 GHz, with a squint factor of 0.05. The same command resumes.
    With more users, other Eb/N0 values, another band or a fourth codebook, it runs only what is
    new.
    """
    from ..formats import load_codebook
    from ..studies.conclusions import conclusions
    from ..studies.figures import save_letter_figures
    from ..studies.letter import run_letter
    from ..studies.setting import Setting
    from ..studies.sources import antennas_for, standard_sizes
    from ..sweeps.channel import carrier_of, rays_of
    from ..sweeps.grid import default_name

    rays = rays_of(channel)
    if rays is None and carrier_frequency is None:
        carrier_frequency = Setting.carrier_frequency
    carrier_frequency = carrier_of(rays, carrier_frequency)
    squint = options.one_squint_factor(squint_factor, bandwidth, carrier_frequency)
    if squint == 0:
        raise ValueError("the link needs a band: --squint or --bandwidth must be above 0")
    own = None if codebook is None else (default_name(codebook), load_codebook(codebook))
    beside = [own[1]] if own else []
    num_ant, num_beams = standard_sizes(antennas_for(rays, num_ant, beside), num_beams, beside)
    setting = Setting(
        num_ant=num_ant,
        num_beams=num_beams,
        carrier_frequency=carrier_frequency,
        bandwidth=2 * carrier_frequency * (squint or _LETTER_SQUINT),
        snr_db=snr_db,
        num_bits_per_symbol=num_bits_per_symbol,
        coderate=coderate,
        channel=rays or channel,
        own=own,
        ebno_db=ebno_db,
        draws=draws,
        seed=seed,
    )
    report = run_letter(setting, out, progress=not quiet, workers=workers)
    _print_tables(report)
    _print_findings(report)
    figures = save_letter_figures(report, out)
    print(f"Wrote summary.csv, {', '.join(path.name for path in figures)} to {out}")
    print("\nIn short:", *conclusions(report), sep="\n- ")


def _print_tables(report: "Report") -> None:
    from ..studies.letter import agrees
    from .tables import figure, interval, print_table

    setting = report.setting
    rays = setting.rays
    channel = f"channel {setting.channel}" if rays is None else f"rays of {len(rays)} receivers"
    print(
        f"\n{setting.num_ant} antennas, {setting.num_beams} beams, "
        f"{spell_frequency(setting.bandwidth)} at {spell_frequency(setting.carrier_frequency)} "
        f"(squint factor {setting.squint:.4g}), {channel}, seed {setting.seed}\n"
    )
    code = f"with the LDPC code of rate {report.coded['coderate'][0]:.3g}"
    titles = {
        "se": f"SE in bit/s/Hz at an SNR of {setting.snr_db:g} dB",
        "uncoded_ber": "Uncoded BER",
        "coded_ber": f"BER {code}",
        "coded_bler": f"BLER {code}",
    }
    for quantity, title in titles.items():
        is_rate, lines = quantity != "se", []
        for row in (row for row in report.summary if row["quantity"] == quantity):
            line = [row["codebook"], f"{row['ebno_db' if is_rate else 'squint_factor']:.4g}"]
            line += [figure(row["simulated"], is_rate), interval(row["low"], row["high"], is_rate)]
            if row["analytic"] is not None:
                line.append(figure(row["analytic"], is_rate) + (" " if agrees(row) else "*"))
            elif quantity == "coded_bler" and report.outage_curves:
                outage = setting.needs[row["codebook"]].outage(row["ebno_db"])
                line.append(figure(float(outage), is_rate))
            lines.append(line)
        x = "Eb/N0 (dB)" if is_rate else "squint"
        columns = ["codebook", x, "simulated", "95% interval"]
        columns.append("outage" if quantity == "coded_bler" else "analytic ")
        print_table(title, columns[: len(lines[0])], lines)


def _print_findings(report: "Report") -> None:
    setting = report.setting
    if report.agreement[0] < report.agreement[1]:
        print("A * marks an analytic value outside its interval.")
    if setting.has_theory and not setting.has_ideal_beams:
        print(
            f"se.png leaves out ideal beams: they would need a gain of {setting.num_beams}, "
            f"and {setting.num_ant} antennas give at most {setting.num_ant}."
        )
    if setting.own_differs:
        name = setting.names[-1]
        print(f"{name} is measured on its own sector, users and spacing, unlike the other three.")
    wins: dict[tuple[str, str], list[str]] = {}
    for dft, other in report.dft_wins():
        place = (
            f"{dft['squint_factor']:.4g}" if dft["ebno_db"] is None else f"{dft['ebno_db']:g} dB"
        )
        wins.setdefault((other["codebook"], _QUANTITIES[dft["quantity"]]), []).append(place)
    for (name, quantity), places in wins.items():
        print(f"DFT beats {name} in {quantity} at {', '.join(places)}.")
    if not wins:
        print("DFT beats no designed codebook at these points, beyond the intervals.")

"""The figures of the main job, of a sweep's folder and of an evaluation, as files."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import plots
from ..bands import Bands
from ..codebook import Codebook
from ..sweeps import SweepResults
from ..sweeps.channel import RAYS
from ..theory.ideal import ideal_se
from ..theory.spectrum import Spectrum
from .letter import APPROXIMATION, BOUND, ENLARGED, IDEAL, Report
from .setting import Setting

_THEORY_STYLES: dict[str, dict[str, Any]] = {
    IDEAL: {"color": "0.5"},
    APPROXIMATION: {
        "label": "approximation of Yu et al.",
        "color": "0.5",
        "linestyle": "none",
        "marker": "x",
        "markevery": 3,
    },
    ENLARGED: {"color": "0.5", "linestyle": "-."},
    BOUND: {"color": "black", "linestyle": (0, (1, 3)), "zorder": 3},
}
_PATTERN_SQUINTS = (0.02, 0.05)
_USER_AZIMUTHS_DEG = (10, 45)
_MODULATIONS = {2: "QPSK", 4: "16-QAM", 6: "64-QAM", 8: "256-QAM"}


def save_letter_figures(report: Report, out: Path) -> list[Path]:
    """Write the main job's figures into `out`, and return their paths."""
    figures = {
        "se": _se_figure(report),
        "beam_patterns": _pattern_figure(report.setting),
        "subcarrier_gain": _subcarrier_figure(report.setting),
        "ber": _ber_figure(report),
    }
    return _save(figures, out, "png")


def save_sweep_figures(results: SweepResults, out: Path, extension: str = "png") -> list[Path]:
    """Write a sweep's SE, BER and BLER figures into `out`, and return their paths.

    A link without an SE gets no figure of it.
    """
    figures = {}
    for metric in (
        "se",
        *(["net_se"] if results.settings.get("coherence_length") else []),
        "ber",
        "bler",
    ):
        if np.isnan(results[metric]).all():
            continue
        figures[metric] = plots.new_figure()
        by_band = len(set(results["bandwidth"])) > 1
        fixed_se = metric.endswith("se") and results.settings["snr_db"] is not None
        ax = plots.plot_sweep(
            results,
            metric,
            x="squint_factor" if fixed_se and by_band else None,
            ax=figures[metric].axes[0],
        )
        snr = f"SNR {results.settings['snr_db']:g} dB" if fixed_se else ""
        ax.set_title(", ".join(filter(None, (_link_title(results), snr))))
    return _save(figures, out, extension)


def save_evaluation_figure(codebook: Codebook, band: float | Bands, path: Path) -> None:
    """Write a codebook's patterns at the bottom, the middle and the top of the band.

    For a near-field codebook they show one beam, off broadside, over angle and distance.
    """
    figure, rings = plots.new_figure(3, 1, (9.0, 8.0)), codebook.rings
    low, high = Spectrum.of(band).ends
    places = {"Lowest frequency": low, "Carrier": 1.0, "Highest frequency": high}
    if rings is None:
        draw = partial(plots.plot_beam_patterns, codebook)
        figure.suptitle("Beam patterns, with the angles that each beam serves shaded")
    else:
        phi = float(codebook.angular_geometry("evaluate")[0].quantile(0.9))
        beam = int(codebook.beam_index(phi, distance=rings.edges[0]))
        draw = partial(plots.plot_angle_distance_gain, codebook, beam)
        figure.suptitle(f"Beam {beam}, with the users that it serves dashed")
    for ax, (title, ratio) in zip(figure.axes, places.items(), strict=True):
        draw(f_over_fc=ratio, ax=ax).set_title(title)
        if rings is None:
            ax.label_outer()
    plots.save_figure(figure, path)


def _save(figures: dict[str, Figure], out: Path, extension: str) -> list[Path]:
    paths = [out / f"{name}.{extension}" for name in figures]
    for figure, path in zip(figures.values(), paths, strict=True):
        plots.save_figure(figure, path)
    return paths


def _channel_name(channel: str) -> str:
    return {"los": "line of sight", RAYS: "stored rays"}.get(channel, channel.upper())


def _link_title(results: SweepResults) -> str:
    settings = results.settings
    if settings["link"] == "function":
        return ""
    code = "uncoded" if settings["coderate"] is None else f"LDPC {results['coderate'][0]:.3g}"
    modulation = _MODULATIONS[settings["num_bits_per_symbol"]]
    return f"{modulation}, {code}, {_channel_name(settings['channel'])}"


def _array_title(setting: Setting) -> str:
    return f"{setting.num_ant} antennas, {setting.num_beams} beams"


def _se_figure(report: Report) -> Figure:
    setting, figure = report.setting, plots.new_figure(size=(7.5, 5.2))
    ax = figure.axes[0]
    most = float(ideal_se(min(setting.num_beams, setting.num_ant), 0.0, snr_db=setting.snr_db))
    reference = most if setting.has_theory else None
    for name, (squints, se) in report.se_curves.items():
        if setting.has_ideal_beams or name not in (IDEAL, APPROXIMATION, ENLARGED):
            style = _THEORY_STYLES.get(name, {})
            label = "bound for frequency-flat beams" if name == BOUND else name
            plots.plot_se_curves(squints, {label: se}, reference_se=reference, ax=ax, **style)
    plots.plot_sweep(report.se, "se", reference_se=reference, lines=not setting.has_theory, ax=ax)
    source = "Lines: analytic. Points: Sionna link" if setting.has_theory else "Sionna link"
    channel = _channel_name(setting.channel_name)
    ax.set_title(
        f"{_array_title(setting)}, SNR {setting.snr_db:g} dB, {channel}\n"
        f"{source}, with 95% intervals"
    )
    if setting.has_ideal_beams:
        ax.set_ylim(bottom=0)
    elif setting.has_theory:
        why = f"a gain of {setting.num_beams}, and the array gives at most {setting.num_ant}"
        figure.supxlabel(f"No ideal beams exist here: they would need {why}.", fontsize="small")
    return figure


def _pattern_figure(setting: Setting) -> Figure:
    squints = sorted({*_PATTERN_SQUINTS, setting.squint})
    figure = plots.new_figure(len(squints), 1, (9.0, 3.0 * len(squints) + 0.5))
    beams = np.unique(np.linspace(setting.num_beams // 2, 0.96 * setting.num_beams, 6).astype(int))
    for ax, squint in zip(figure.axes, squints, strict=True):
        plots.plot_beam_patterns(setting.codebook("hybrid", squint), beams, ax=ax)
        ax.set(title=f"Designed for a squint factor of {squint:.3g}", xlim=(-0.05, 1))
        ax.label_outer()
    figure.suptitle(f"Hybrid beams at the carrier, cells shaded: {_array_title(setting)}")
    return figure


def _subcarrier_figure(setting: Setting) -> Figure:
    figure = plots.new_figure(1, len(_USER_AZIMUTHS_DEG), (11.0, 4.4))
    codebooks = {name: setting.codebook(name, setting.squint) for name in setting.names}
    for ax, azimuth in zip(figure.axes, _USER_AZIMUTHS_DEG, strict=True):
        phi, carrier = math.sin(math.radians(azimuth)), setting.carrier_frequency
        plots.plot_subcarrier_gain(codebooks, setting.squint, phi, carrier_frequency=carrier, ax=ax)
        ax.set_title(f"One ray, {azimuth}° off broadside")
    figure.suptitle(f"Gain per subcarrier: {_array_title(setting)}")
    return figure


def _ber_figure(report: Report) -> Figure:
    setting, figure = report.setting, plots.new_figure(1, 3, (13.5, 4.8))
    uncoded, coded, blocks = figure.axes
    for name, (ebno_db, ber) in report.ber_curves.items():
        plots.plot_ber_curves(ebno_db, {name: ber}, ax=uncoded)
    plots.plot_sweep(report.uncoded, "ber", lines=not setting.has_theory, ax=uncoded)
    plots.plot_sweep(report.coded, "ber", ax=coded)
    plots.plot_sweep(report.coded, "bler", ax=blocks)
    for name, (ebno_db, outage) in report.outage_curves.items():
        plots.plot_ber_curves(ebno_db, {name: outage}, ax=blocks, linestyle="--", linewidth=1)
    least = 0.5 / report.coded["blocks"].max()
    blocks.set(ylabel="Block error rate", ylim=(least, 1.2))
    note = "\n(lines: analytic)" if setting.has_theory else ""
    uncoded.set_title(_link_title(report.uncoded) + note)
    coded.set_title(_link_title(report.coded))
    blocks.set_title(
        _link_title(report.coded) + "\n(dashed: outage probability)" * setting.has_theory
    )
    for ax, results in ((uncoded, report.uncoded), (coded, report.coded)):
        # Neither a curve nor an interval's lower end is worth the decades below one bit error.
        ax.set_ylim(max(ax.get_ylim()[0], 0.5 / results["bits"].max()), 1)
    figure.suptitle(
        f"Sionna link with 95% intervals: {_array_title(setting)}, "
        f"squint factor {setting.squint:.3g}"
    )
    return figure

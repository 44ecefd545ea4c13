"""The main job: the codebooks of Yu et al. in a Sionna link, beside their analytic values."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..progress import progress_of
from ..sweeps import SweepResults, sweep
from ..sweeps.folder import SweepFolder
from ..sweeps.results import write_csv
from ..sweeps.run import progress_bar
from ..theory.average import average_se
from ..theory.ber import uncoded_ber
from ..theory.bound import se_upper_bound
from ..theory.ideal import ideal_se
from ..validation import FloatArray
from ..workers import count_workers, spread
from .setting import DESIGNED, Setting
from .sources import stored_designs

Curves = dict[str, tuple[FloatArray, FloatArray]]
Row = dict[str, Any]

IDEAL = "ideal beams, traditional"
APPROXIMATION = "the letter's approximation"
ENLARGED = "ideal beams, enlarged"
BOUND = "upper bound for flat beams"
SUMMARY_COLUMNS = (
    *("quantity", "codebook", "squint_factor", "ebno_db", "draws"),
    *("simulated", "low", "high", "analytic"),
)
_FOLDERS = ("se", "uncoded", "coded")
_CODED_SHARE = 4
_SE_SHARE = 2
_MAX_BATCH = 250
_MAX_CDL_BATCH_ELEMENTS = 25 * 128
_MAX_RAYS_BATCH_ELEMENTS = 125 * 128
_DRAWS_THAT_REPAY_COMPILING = 4000
_CDL_DRAWS_THAT_REPAY_COMPILING = 100
_RAYS_DRAWS_THAT_REPAY_COMPILING = 1000


@dataclass(frozen=True)
class Report:
    """What the main job found. The curves are empty where no theory describes the channel.

    Attributes:
        se_curves: SE in bit/s/Hz against the squint factor.
        ber_curves: uncoded BER against Eb/N0 in dB.
        summary: each simulated value, with its interval and its analytic value or None.
        outage_curves: outage probability against Eb/N0 in dB, which the coded BLER follows.
    """

    setting: Setting
    se: SweepResults
    uncoded: SweepResults
    coded: SweepResults
    se_curves: Curves
    ber_curves: Curves
    summary: list[Row]
    outage_curves: Curves = field(default_factory=dict)

    @property
    def agreement(self) -> tuple[int, int]:
        """How many analytic values lie in their interval, and how many there are."""
        rows = [row for row in self.summary if row["analytic"] is not None]
        return sum(map(agrees, rows)), len(rows)

    def dft_wins(self) -> Iterator[tuple[Row, Row]]:
        """Yield DFT's row and a designed codebook's, where DFT's whole interval is the better."""
        place = ("quantity", "squint_factor", "ebno_db")
        for dft in (row for row in self.summary if row["codebook"] == "DFT"):
            for other in self.summary:
                if other["codebook"] in DESIGNED and all(other[k] == dft[k] for k in place):
                    lower, upper = (other, dft) if dft["quantity"] == "se" else (dft, other)
                    if lower["high"] < upper["low"]:
                        yield dft, other


def agrees(row: Row) -> bool:
    """Return whether a row's analytic value lies in its interval, but for single precision."""
    return row["low"] * (1 - 1e-5) <= row["analytic"] <= row["high"] * (1 + 1e-5)


def run_letter(
    setting: Setting, out: str | os.PathLike[str], *, progress: bool = True, workers: int | None = 1
) -> Report:
    """Run the three sweeps under `out`, or resume or grow them, and write the tables there.

    With more `workers` than one, a second process measures the SE. The results are the same.
    """
    out, count = Path(out), min(count_workers(workers), 2)
    out.mkdir(parents=True, exist_ok=True)
    setting = replace(setting, stored=stored_designs(*(out / folder for folder in _FOLDERS)))
    jobs = [
        partial(_error_rates, setting, out, progress),
        partial(_spectral_efficiency, setting, out, progress and count == 1),
    ]
    with progress_of("", False):
        found = {name: part for _, (name, part) in spread(jobs, count)}
    se, uncoded, coded = (found[folder] for folder in _FOLDERS)
    se_curves, ber_curves, outage_curves = (
        found.get(f"{name}_curves", {}) for name in ("se", "ber", "outage")
    )
    summary = [
        *_summarise("se", se, "se", se_curves),
        *_summarise("uncoded_ber", uncoded, "ber", ber_curves),
        *_summarise("coded_ber", coded, "ber", {}),
        *_summarise("coded_bler", coded, "bler", {}),
    ]
    write_csv(out / "summary.csv", SUMMARY_COLUMNS, summary)
    if setting.has_theory:
        _write_curves(out / "se_curves.csv", ("curve", "squint_factor", "se"), se_curves)
        _write_curves(out / "outage_curves.csv", ("curve", "ebno_db", "outage"), outage_curves)
    return Report(setting, se, uncoded, coded, se_curves, ber_curves, summary, outage_curves)


def _error_rates(setting: Setting, out: Path, progress: bool) -> Iterator[tuple[str, Any]]:
    measure, band = partial(_measure, setting, out, progress), [setting.squint]
    # The coded link has every setting, so it is the first to refuse a folder or a code rate.
    levels, draws = setting.ebno_range(coded=True), setting.num_draws // _CODED_SHARE
    yield "coded", measure("coded", "Coded BER", band, levels, draws, setting.coderate)
    levels = setting.ebno_range(coded=False)
    yield "uncoded", measure("uncoded", "Uncoded BER", band, levels, setting.num_draws)
    if setting.has_theory:
        yield "ber_curves", dict(_ber_curves(setting))
        yield "outage_curves", dict(_outage_curves(setting))


def _spectral_efficiency(setting: Setting, out: Path, progress: bool) -> Iterator[tuple[str, Any]]:
    squints, draws = setting.measured_squints, setting.num_draws // _SE_SHARE
    with progress_bar(progress) as bar:
        for squint in bar.track(squints, description="Codebooks"):
            for name in DESIGNED:
                setting.codebook(name, squint)
    # A link with many rays picks its beams at its own noise, which must be that of the SE.
    ebno_db = round(setting.snr_db - 10 * math.log10(setting.num_bits_per_symbol), 4)
    yield "se", _measure(setting, out, progress, "se", "SE", squints, [ebno_db], draws)
    if setting.has_theory:
        with progress_bar(progress) as bar:
            count = len(setting.names) + 4
            curves = dict(bar.track(_se_curves(setting), count, description="Theory"))
        yield "se_curves", curves


def _write_curves(path: Path, columns: tuple[str, str, str], curves: Curves) -> None:
    points = ((name, *xy) for name, curve in curves.items() for xy in np.transpose(curve).tolist())
    write_csv(path, columns, [dict(zip(columns, point, strict=True)) for point in points])


def _measure(
    setting: Setting,
    out: Path,
    progress: bool,
    folder: str,
    label: str,
    squints: list[float],
    ebno_db: list[float],
    draws: int,
    coderate: float | None = None,
) -> SweepResults:
    largest, enough = _MAX_BATCH, _DRAWS_THAT_REPAY_COMPILING
    if (rays := setting.rays) is not None:
        largest = min(largest, _MAX_RAYS_BATCH_ELEMENTS // (rays.num_tx_ant * rays.num_rx_ant))
        enough = _RAYS_DRAWS_THAT_REPAY_COMPILING
    elif setting.channel != "los":
        largest = min(largest, _MAX_CDL_BATCH_ELEMENTS // setting.num_ant)
        enough = _CDL_DRAWS_THAT_REPAY_COMPILING
    batch_size, jit_compile = max(min(draws, largest), 1), draws * len(ebno_db) >= enough
    if stored := SweepFolder(out / folder).counted():
        # Both decide the random numbers, so a job that grows keeps those that it began with.
        begun = stored.history.calls[0].run
        batch_size, jit_compile = begun.batch_size, begun.jit_compile
    return sweep(
        {name: partial(setting.codebook, name) for name in setting.names},
        [round(2 * setting.carrier_frequency * squint, 3) for squint in squints],
        ebno_db,
        carrier_frequency=setting.carrier_frequency,
        out=out / folder,
        num_ofdm_symbols=1,
        num_bits_per_symbol=setting.num_bits_per_symbol,
        coderate=coderate,
        channel=setting.channel,
        snr_db=setting.snr_db,
        target_block_errors=None,
        max_draws=draws,
        batch_size=batch_size,
        jit_compile=jit_compile,
        # Another seed for each sweep keeps their errors independent.
        seed=3 * setting.seed + _FOLDERS.index(folder),
        progress=progress and label,
    )


def _se_curves(setting: Setting) -> Iterator[tuple[str, tuple[FloatArray, FloatArray]]]:
    coarse, snr_db = np.array(setting.curve_squints), setting.snr_db
    fine = np.union1d(np.linspace(0, coarse[-1], 41).round(12), coarse)
    ideal = partial(ideal_se, setting.num_beams, fine, snr_db=snr_db)
    yield IDEAL, (fine, np.asarray(ideal()))
    yield APPROXIMATION, (fine, np.asarray(ideal(approximate=True)))
    yield ENLARGED, (fine, np.asarray(ideal(coverage="enlarged")))
    bound = se_upper_bound(setting.num_ant, setting.num_beams, coarse, snr_db=snr_db)
    yield BOUND, (coarse, np.asarray(bound))
    for name in setting.names:
        # With many beams all curves lie so close that a finer one would cross the bound's chords.
        squints = coarse if name in DESIGNED or not setting.has_ideal_beams else fine
        se = [average_se(setting.codebook(name, x), x, snr_db=snr_db) for x in squints]
        yield name, (squints, np.array(se))


def _ber_curves(setting: Setting) -> Iterator[tuple[str, tuple[FloatArray, FloatArray]]]:
    levels = setting.ebno_range(coded=False)
    ebno_db = np.union1d(np.linspace(min(levels), max(levels), 25), levels)
    for name in setting.names:
        ber = uncoded_ber(
            setting.codebook(name, setting.squint),
            setting.squint,
            ebno_db,
            num_bits_per_symbol=setting.num_bits_per_symbol,
        )
        yield name, (ebno_db, np.asarray(ber))


def _outage_curves(setting: Setting) -> Iterator[tuple[str, tuple[FloatArray, FloatArray]]]:
    levels = setting.ebno_range(coded=True)
    ebno_db = np.union1d(np.linspace(min(levels), max(levels), 141).round(12), levels)
    for name, needs in setting.needs.items():
        yield name, (ebno_db, needs.outage(ebno_db))


def _summarise(quantity: str, results: SweepResults, metric: str, curves: Curves) -> Iterator[Row]:
    for row in results:
        # Each curve has a node at each measured point.
        x = row["squint_factor" if metric == "se" else "ebno_db"]
        yield {
            "quantity": quantity,
            "codebook": row["codebook"],
            "squint_factor": row["squint_factor"],
            "ebno_db": None if metric == "se" else row["ebno_db"],
            "draws": row["draws"],
            "simulated": row[metric],
            "low": row[f"{metric}_low"],
            "high": row[f"{metric}_high"],
            "analytic": float(np.interp(x, *curves[row["codebook"]])) if curves else None,
        }

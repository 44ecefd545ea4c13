"""Run a sweep, or read a stored one."""

import os
import uuid
from collections.abc import Generator, Mapping
from contextlib import ExitStack, closing
from typing import Any

from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ..codebook import Codebook
from ..geometry import squint_factor
from .folder import SweepFolder
from .grid import Sources, resolve_codebooks
from .ledger import Ledger
from .results import SweepResults, collect
from .runners import check_scheduler, open_runner
from .settings import Budget, LinkSettings, Settings, check_bandwidths, check_ebno
from .units import Outcome, Unit
from .versions import installed_versions


def sweep(
    codebooks: Sources,
    bandwidths: ArrayLike,
    ebno_db: ArrayLike,
    *,
    carrier_frequency: float,
    out: str | os.PathLike[str] | None = None,
    fft_size: int = 256,
    num_ofdm_symbols: int = 2,
    num_bits_per_symbol: int = 2,
    coderate: float | None = 0.5,
    perfect_csi: bool = True,
    squint: bool = True,
    channel: str = "los",
    delay_spread: float = 30e-9,
    azimuth_deg: float = 45.0,
    snr_db: float | None = None,
    target_block_errors: int | None = 100,
    min_draws: int = 1000,
    max_draws: int = 100_000,
    draws_per_unit: int = 1000,
    batch_size: int = 100,
    precision: str = "single",
    jit_compile: bool = True,
    seed: int = 0,
    scheduler: Any = None,
    progress: bool | str = True,
) -> SweepResults:
    """Measure SE, BER and BLER in a `SquintLink`, over codebooks, bandwidths and Eb/N0.

    A draw is one resource grid sent to one random user. The counts depend on the arguments and
    the installed versions, and not on `out`, `scheduler` or any interruption. Each unit of work
    sets `sionna.phy.config.seed` in the process that runs it.

    Args:
        codebooks: a Codebook, a shipped name or a path; a list of those; or a mapping from the
            names for the results to those. A mapping's value can also be a function from the
            squint factor to a Codebook, which gives each bandwidth its own design.
        bandwidths: in Hz, one or a list. Each is spread over `fft_size` subcarriers.
        ebno_db: before array gain, one or a list.
        carrier_frequency: in Hz.
        out: a folder that keeps the results, and from which the same call resumes.
        fft_size: the number of subcarriers.
        num_ofdm_symbols: in each draw. There is no cyclic prefix.
        num_bits_per_symbol: 2, 4, 6 or 8.
        coderate: of the 5G LDPC code. With None there is no code, and a draw is one block.
        perfect_csi: False estimates the channel from pilots, which fill the first OFDM symbol.
        squint: False gives the narrowband array.
        channel: "los" for one ray to a user of the codebook's sector, or "cdl-a" to "cdl-e".
        delay_spread: of a CDL channel, in seconds.
        azimuth_deg: how far off broadside a CDL channel's zero azimuth lies.
        snr_db: the SNR before array gain at which SE is measured. By default the link's own.
        target_block_errors: a point stops once it has these and `min_draws` draws. With None
            every point runs to the cap.
        min_draws: see `target_block_errors`.
        max_draws: the cap, at which a point stops whatever its errors.
        draws_per_unit: the size of a unit of work, after which a point may stop and is saved.
        batch_size: the draws in one call of the link.
        precision: "single" or "double".
        jit_compile: whether to compile each link, which costs seconds and pays in long runs.
        seed: every unit's seed derives from it.
        scheduler: the address of a Dask scheduler, or a `dask.distributed.Client`. By default
            the units run in this process.
        progress: whether to show a progress bar, or the text to show beside it.
    """
    link = LinkSettings(
        carrier_frequency=carrier_frequency,
        fft_size=fft_size,
        num_ofdm_symbols=num_ofdm_symbols,
        num_bits_per_symbol=num_bits_per_symbol,
        coderate=coderate,
        perfect_csi=perfect_csi,
        squint=squint,
        channel=channel,
        delay_spread=delay_spread,
        azimuth_deg=azimuth_deg,
        snr_db=snr_db,
        precision=precision,
        jit_compile=jit_compile,
        batch_size=batch_size,
        seed=seed,
    )
    budget = Budget(target_block_errors, min_draws, max_draws, draws_per_unit)
    bands, levels = check_bandwidths(bandwidths, carrier_frequency), check_ebno(ebno_db)
    check_scheduler(scheduler)
    folder = None if out is None else SweepFolder(out)
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(folder.locked())
        squints = [float(squint_factor(band, carrier_frequency)) for band in bands]
        digests, by_digest = resolve_codebooks(codebooks, squints)
        settings = Settings(digests, bands, levels, link, budget)
        versions, ledger = installed_versions(), Ledger(settings)
        if folder is not None:
            versions, ledger = folder.start(settings, by_digest)
        bar = stack.enter_context(progress_bar(bool(progress)))
        label = progress if isinstance(progress, str) else "Sweep"
        task = bar.add_task(label, total=len(ledger.points))
        outcomes = stack.enter_context(closing(_run_units(settings, by_digest, ledger, scheduler)))
        for outcome in outcomes:
            bar.update(task, completed=sum(point.progress for point in ledger.points))
            if folder is not None:
                folder.append(outcome)
                if ledger.points[outcome.point_index].finished:
                    collect(settings, versions, ledger).to_csv(folder.table)
        bar.update(task, completed=len(ledger.points))
        results = collect(settings, versions, ledger)
        if folder is not None:
            results.to_csv(folder.table)
    return results


def load_sweep(folder: str | os.PathLike[str]) -> SweepResults:
    """Return the results in a sweep's folder, on either stack, even while the sweep runs."""
    return collect(*SweepFolder(folder).read())


def progress_bar(shown: bool) -> Progress:
    """Return a display of progress on standard error."""
    label = TextColumn("{task.description:<14}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), disable=not shown)


def _run_units(
    settings: Settings, codebooks: Mapping[str, Codebook], ledger: Ledger, scheduler: Any
) -> Generator[Outcome, None, None]:
    """Yield each unit as it finishes and enters the ledger, until every point has stopped."""
    if ledger.finished:
        return
    run_id = uuid.uuid4().hex
    with open_runner(scheduler, run_id) as runner:
        while not ledger.finished:
            while runner.has_room() and (claim := ledger.claim()) is not None:
                point_index, index = claim
                point, draws = settings.points[point_index], settings.budget.draws_in(index)
                link = (codebooks[point.digest], settings.link, installed_versions())
                runner.submit(Unit(run_id, point_index, index, draws, point, *link))
            outcome = runner.wait()
            ledger.points[outcome.point_index].add(outcome)
            yield outcome

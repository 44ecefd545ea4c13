"""Run a sweep, or read a stored one."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ..geometry import squint_factor
from ..theory.overhead import check_coherence_length
from ..validation import refusal
from .channel import RAYS, carrier_of, rays_digest, rays_of
from .folder import Contents, SweepFolder
from .grid import Case, Sources, digest, encode, resolve_cases
from .job import Job
from .ledger import Ledger
from .results import SweepResults, collect_folder
from .resume import check_settings, settle_case
from .runners import check_scheduler
from .settings import Budget, RunSettings, Settings, check_bandwidths, check_ebno
from .standard import StandardLink

if TYPE_CHECKING:
    from ..adapters.rays import Rays


def sweep(
    codebooks: Sources,
    bandwidths: ArrayLike,
    ebno_db: ArrayLike,
    *,
    carrier_frequency: float | None = None,
    out: str | os.PathLike[str] | None = None,
    link: Callable[[Any, float], Any] | None = None,
    fft_size: int = 256,
    num_ofdm_symbols: int = 2,
    num_bits_per_symbol: int = 2,
    coderate: float | None = 0.5,
    perfect_csi: bool = True,
    squint: bool = True,
    channel: "str | os.PathLike[str] | Rays" = "los",
    delay_spread: float = 30e-9,
    azimuth_deg: float = 45.0,
    beam_training: str | None = None,
    num_repetitions: int = 1,
    detector: str = "energy",
    coherence_length: int | None = None,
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
    """Measure SE, BER and BLER in a link, over codebooks, bandwidths and Eb/N0.

    A channel realisation is one resource grid, sent to one random user or to a drop of several.
    Arguments and columns count those as `draws`. The counts depend on the arguments and the
    installed versions, and not on `out`, `scheduler`, an interruption or the other points.
    Each batch sets `sionna.phy.config.seed` in the process that runs it.

    Args:
        codebooks: a Codebook, a shipped name or a path; a list of those; or a mapping from the
            names for the results to those. A mapping's value can also be a function from the
            squint factor to a Codebook, which gives each bandwidth its own design. With `link`,
            also texts, numbers and other JSON values, which it gets as they are.
        bandwidths: in Hz, one or a list. Each is spread over `fft_size` subcarriers.
        ebno_db: before array gain, one or a list.
        carrier_frequency: in Hz. Stored rays have their own.
        out: a folder that keeps the results. The same call resumes from it, and one with more
            points, a higher cap or a higher target runs only what is missing.
        link: a function `link(codebook, bandwidth)` that returns a `SquintLink`, or any model with
            `model(batch_size, ebno_db) -> b, b_hat`. It takes the place of the arguments from
            `fft_size` to `detector`. The SE comes from the model's `measure`, if it has one.
        fft_size: the number of subcarriers.
        num_ofdm_symbols: in each realisation. There is no cyclic prefix.
        num_bits_per_symbol: 2, 4, 6 or 8.
        coderate: of the 5G LDPC code. With None there is no code, and a grid is one block.
        perfect_csi: False estimates the channel from pilots, which fill the first OFDM symbol.
        squint: False gives the narrowband array.
        channel: "los" for one ray to a user of the codebook's sector, "cdl-a" to "cdl-e", or
            `Rays` or their file. A realisation is then one of the receivers that a ray reaches.
        delay_spread: of a CDL channel, in seconds.
        azimuth_deg: how far off broadside a CDL channel's zero azimuth lies.
        beam_training: a method of `BeamTraining`, which picks each user's beam from pilots at the
            link's own noise. By default the choice is perfect and free.
        num_repetitions: of each of those pilots.
        detector: "energy" or "coherent", as in `BeamTraining`.
        coherence_length: the OFDM symbols from one training to the next. With it the results also
            hold `num_pilots`, and `net_se`, the SE after their cost.
        snr_db: the SNR before array gain at which SE is measured. By default the link's own.
        target_block_errors: a point stops once it has these and `min_draws`. With None
            every point runs to the cap.
        min_draws: see `target_block_errors`.
        max_draws: the cap, at which a point stops whatever its errors.
        draws_per_unit: the size of a unit of work, after which a point may stop and is saved.
        batch_size: the realisations in one call of the link.
        precision: "single" or "double". It is `sionna.phy.config.precision` while a link runs.
        jit_compile: whether to compile each `SquintLink`, which costs seconds and pays in long
            runs. Other models and subclasses run as they are.
        seed: every unit's seed derives from it.
        scheduler: the address of a Dask scheduler, or a `dask.distributed.Client`. By default
            the units run in this process.
        progress: whether to show a progress bar, or the text to show beside it.
    """
    rays = rays_of(channel)
    run = RunSettings(
        carrier_of(rays, carrier_frequency), snr_db, precision, jit_compile, batch_size, seed
    )
    standard = StandardLink(
        carrier_frequency=run.carrier_frequency,
        fft_size=fft_size,
        num_ofdm_symbols=num_ofdm_symbols,
        num_bits_per_symbol=num_bits_per_symbol,
        coderate=coderate,
        perfect_csi=perfect_csi,
        squint=squint,
        channel=str(channel) if rays is None else RAYS,
        delay_spread=delay_spread,
        azimuth_deg=azimuth_deg,
        rays_sha256=None if rays is None else rays_digest(rays),
        beam_training=beam_training,
        num_repetitions=num_repetitions,
        detector=detector,
    )
    if link is None:
        standard.check_batch_size(run.batch_size)
    else:
        _check_function(link)
        standard.check_unused()
    build = partial(standard, precision=precision, rays=rays) if link is None else link
    budget = Budget(target_block_errors, min_draws, max_draws, draws_per_unit)
    bands, levels = check_bandwidths(bandwidths, run.carrier_frequency), check_ebno(ebno_db)
    coherence = check_coherence_length(coherence_length)
    settings = Settings(
        {}, bands, levels, standard if link is None else None, run, budget, coherence
    )
    check_scheduler(scheduler)
    folder, stored = None if out is None else SweepFolder(out), None
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(folder.locked())
            if (stored := folder.counted()) is not None:
                check_settings(folder, stored, settings.shared())
        settings, cases = _with_cases(settings, codebooks, folder, stored)
        bar = stack.enter_context(progress_bar(bool(progress)))
        label = progress if isinstance(progress, str) else "Sweep"
        task = bar.add_task(label, total=len(settings.points))
        job = Job(settings, build, cases, folder, stored, scheduler, stack)
        return job.run(lambda done: bar.update(task, completed=done))


def load_sweep(folder: str | os.PathLike[str]) -> SweepResults:
    """Return every point in a sweep's folder, on either stack, even while the sweep runs."""
    stored = SweepFolder(folder).read()
    ledgers = [Ledger(call, stored.outcomes) for call in stored.history.calls]
    return collect_folder(stored.history, stored.versions, ledgers)


def progress_bar(shown: bool) -> Progress:
    """Return a display of progress on standard error."""
    label = TextColumn("{task.description:<14}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), disable=not shown)


def _check_function(link: Any) -> None:
    allowed = "a function link(codebook, bandwidth) that builds a model"
    # A Keras layer or a Sionna block is a model that was built already.
    if not callable(link) or (hasattr(link, "call") and not isinstance(link, type)):
        raise refusal("link", link, allowed)
    try:
        inspect.signature(link).bind(None, None)
    except TypeError:
        raise refusal("link", link, allowed) from None


def _with_cases(
    settings: Settings, sources: Sources, folder: SweepFolder | None, stored: Contents | None
) -> tuple[Settings, dict[str, Case]]:
    """Return the settings with their first axis filled in, and each digest's case."""
    bands = settings.bandwidths
    squints = [float(squint_factor(band, settings.run.carrier_frequency)) for band in bands]
    named = resolve_cases(sources, squints, only_codebooks=settings.standard is not None)
    digests: dict[str, list[str]] = {name: [] for name in named}
    cases = {}
    for name, by_band in named.items():
        for band, case in zip(bands, by_band, strict=True):
            if folder is None or stored is None:
                sha256 = digest(encode(case))
            else:
                sha256, case = settle_case(folder, stored, name, band, case)
            digests[name].append(sha256)
            cases[sha256] = case
    return replace(settings, codebooks=digests), cases

"""A seeded unit of work, and how any process runs it."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..corrections import Correction
from .links import ReadyLink, default_precision, seed_sionna
from .settings import Point, RunSettings
from .tally import Tally
from .versions import differences, installed_versions
from .witness import Witness

LinkFunction = Callable[[Any, float], Any]

# Sionna's random state is global, so the threads of one process take turns.
_TURN = threading.Lock()
_LINKS: dict[tuple[Any, ...], ReadyLink] = {}
_REPEATABLE: set[tuple[Any, ...]] = set()
# With this many errors, a batch does not come out the same twice by chance.
_TELLING_ERRORS = 50


@dataclass(frozen=True)
class Unit:
    """Some draws at one point, in the link `build(case, point.bandwidth)`.

    Attributes:
        run_id: tells apart the sweeps that share a worker.
        lowest_ebno_db: of the sweep, at which a new link runs first.
        place: the point's number in a folder of version 1, which seeds its units as a whole.
            None for any other point, whose identity seeds each batch.
        first_batch: where in the unit the draws start.
    """

    run_id: str
    point: Point
    index: int
    draws: int
    build: LinkFunction
    case: Any
    settings: RunSettings
    versions: dict[str, str]
    lowest_ebno_db: float
    place: int | None = None
    first_batch: int = 0


@dataclass(frozen=True)
class Outcome:
    """What a unit counted, with the code rate that its link used and the SNR of its SE.

    `witness` is the unit's batch with the most errors. `first_run` and `corrections` are those of
    its link, and are not stored. `num_pilots` counts the OFDM symbols of one training or estimate.
    """

    point: Point
    index: int
    coderate: float | None
    snr_db: float | None
    tally: Tally
    witness: Witness
    first_run: Witness | None = None
    num_pilots: int = 0
    corrections: tuple[Correction, ...] = ()


def run_unit(unit: Unit) -> Outcome:
    """Run a unit. Its outcome depends on nothing that ran before it."""
    here, point = installed_versions(), unit.point
    if here != unit.versions:
        raise ValueError(
            f"a worker has {differences(here, unit.versions)}, but the sweep runs on "
            f"{differences(unit.versions, here)}: install the same versions on every machine"
        )
    # Version 1 left its CDL models in Sionna's default precision.
    precision = unit.settings.precision if unit.place is None else "single"
    key = (unit.run_id, point.digest, point.bandwidth, precision)
    with _TURN, default_precision(precision):
        if key not in _LINKS:
            build = partial(unit.build, unit.case, point.bandwidth)
            _LINKS[key] = ReadyLink(build, unit.settings, unit.lowest_ebno_db)
        link = _LINKS[key]
        if unit.place is None:
            tally, witness = _count_batches(link, unit)
            if witness.bit_errors and key not in _REPEATABLE:
                _check_repeatable(link, unit, witness)
                if witness.bit_errors >= _TELLING_ERRORS:
                    _REPEATABLE.add(key)
        else:
            tally = _count_stream(link, unit, unit.place)
            witness = Witness.of_unit(tally)
        snr_db = link.snr_db(point.ebno_db)
    of_link = link.first_run, link.num_pilots, link.corrections
    return Outcome(point, unit.index, link.coderate, snr_db, tally, witness, *of_link)


def release_links(run_id: str) -> None:
    """Free the links that this process built for a sweep."""
    for key in list(_LINKS):
        if key[0] == run_id:
            _LINKS.pop(key, None)
            _REPEATABLE.discard(key)


def _count_batches(link: ReadyLink, unit: Unit) -> tuple[Tally, Witness]:
    starts = range(0, unit.draws, unit.settings.batch_size)
    batches = [
        _count_batch(link, unit, batch, unit.draws - start)
        for batch, start in enumerate(starts, unit.first_batch)
    ]
    tallies, witnesses = zip(*batches, strict=True)
    return sum(tallies, Tally()), max(witnesses, key=lambda witness: witness.bit_errors)


def _count_batch(link: ReadyLink, unit: Unit, batch: int, draws: int) -> tuple[Tally, Witness]:
    seed_sionna(unit.settings.seed, unit.point.stream, unit.index, batch)
    wrong, se = link.draw(unit.point.ebno_db, draws)
    tally = Tally.of(wrong, se)
    return tally, Witness.of_batch(batch, wrong, tally)


def _count_stream(link: ReadyLink, unit: Unit, place: int) -> Tally:
    seed_sionna(unit.settings.seed, place, unit.index)
    tally = Tally()
    while tally.draws < unit.draws:
        tally += Tally.of(*link.draw(unit.point.ebno_db, unit.draws - tally.draws))
    return tally


def _check_repeatable(link: ReadyLink, unit: Unit, witness: Witness) -> None:
    """Refuse a link that the seed does not fix: it could not resume, or might repeat its users."""
    if not witness.matches(_count_batch(link, unit, witness.batch, witness.draws)[1]):
        raise ValueError(
            "the link gave other errors for the same seed. Draw its random numbers from "
            "sionna.phy.config (np_rng, tf_rng or torch_rng), and keep no state between its calls"
        )

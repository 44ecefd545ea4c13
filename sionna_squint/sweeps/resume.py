"""Whether a call may add to a folder's counts: the same settings, codebooks, software and link."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

from ..codebook import Codebook
from .folder import Contents, SweepFolder
from .grid import Case, digest, encode, rounds_to, same_search
from .settings import rounded_bandwidth
from .units import Outcome
from .versions import differences, installed_versions

_OURS = "sionna-squint"
_SQUARES_TOLERANCE = 2e-4


def check_settings(folder: SweepFolder, stored: Contents, shared: dict[str, Any]) -> None:
    """Refuse a call whose `Settings.shared` are not the folder's."""
    if conflict := stored.history.conflict(shared):
        raise ValueError(f"{folder.path} holds a sweep with {conflict}: use another folder")


def settle_case(
    folder: SweepFolder, stored: Contents, name: str, bandwidth: float, case: Case
) -> tuple[str, Case]:
    """Return the digest and the case to run: the stored one, where the folder has the name."""
    fresh = digest(encode(case))
    known = stored.counted_cases.get((name, rounded_bandwidth(bandwidth)), fresh)
    if known == fresh:
        return fresh, case
    kept = folder.read_case(known)
    place = f"{name!r} at {bandwidth:g} Hz"
    if isinstance(kept, Codebook) and isinstance(case, Codebook):
        if rounds_to(kept, case):
            return known, kept
        is_older = stored.history.first_is_version_1 or stored.versions != installed_versions()
        if same_search(kept, case, from_later_release=is_older):
            message = f"the design of {place} ended at other weights: the stored ones are used"
            warnings.warn(message, stacklevel=4)
            return known, kept
    raise ValueError(
        f"{folder.path} holds a sweep with other codebooks: {place} is "
        f"{folder.case_file(known)}. Pass that, or give the new one another name"
    )


def versions_to_keep(folder: SweepFolder, stored: Contents, must_run: bool) -> dict[str, str]:
    """Return the versions that the folder's counts will be from, or refuse to mix two stacks'."""
    here, before = installed_versions(), stored.versions
    if before == here or (must_run and same_stack(stored)):
        return here
    mismatch = (
        f"{folder.path} holds counts from {differences(before, here)}, "
        f"but this is {differences(here, before)}"
    )
    if must_run:
        raise ValueError(f"{mismatch}: resume with those versions, or use another folder")
    warnings.warn(f"{mismatch}: the stored counts are returned, unchecked", stacklevel=5)
    return before


def same_stack(stored: Contents) -> bool:
    """Return whether all but this package have the versions that made the counts."""
    return stored.versions | {_OURS: ""} == installed_versions() | {_OURS: ""}


def units_to_repeat(stored: Contents) -> list[Outcome]:
    """Return the stored units whose witnesses must come out the same before the folder is used.

    Nothing but its counts tells what a function builds. The standard link is known by its settings
    and this package's version, unless the counts are of format version 1.
    """
    history = stored.history
    is_known = history.calls[0].standard is not None and stored.versions == installed_versions()
    chosen: dict[object, Outcome] = {}
    for outcome in sorted(stored.outcomes, key=lambda outcome: -outcome.witness.bit_errors):
        if history.place(outcome.point) is not None:
            # The witness is a whole unit, so one for each link must do.
            chosen.setdefault(outcome.point.identity[:2], outcome)
        elif not is_known:
            chosen.setdefault(outcome.point, outcome)
    return list(chosen.values())


def check_repeats(
    folder: SweepFolder, stored: Contents, before: list[Outcome], again: Iterable[Outcome]
) -> None:
    """Refuse the link at the first correction, or witness that has come out otherwise."""
    history, release = stored.history, stored.versions.get(_OURS, "")
    at_point = {outcome.point: outcome for outcome in before}
    is_function = history.calls[0].standard is None
    is_edited = is_function and release == installed_versions()[_OURS]
    remedy = "Undo the change to the link" if is_edited else "Go on with the release that began it"
    for new in again:
        point, old = new.point, at_point[new.point]
        for correction in new.corrections:
            if correction.is_newer_than(release):
                raise ValueError(
                    f"{folder.path} holds counts from {_OURS} {release}, and {correction.release} "
                    f"corrected {correction.subject}, which {point.codebook!r} uses. load_sweep "
                    "still reads them. Use another folder"
                )
        same = old.witness.matches(new.witness)
        # A folder keeps 0 pilots for a link that told none.
        same = same and old.num_pilots in (0, new.num_pilots)
        if history.place(point) is not None:
            # Version 1 kept only a total, which agrees by chance too often.
            squares = old.tally.bit_error_squares, new.tally.bit_error_squares
            same = same and math.isclose(*squares, rel_tol=_SQUARES_TOLERANCE)
        if not same:
            raise ValueError(
                f"{folder.path} holds the counts of another link: the same realisations of "
                f"{point.codebook!r} at {point.bandwidth:g} Hz and {point.ebno_db:g} dB gave "
                f"{old.witness}, and now give other errors, {new.witness}. {remedy}, or use "
                "another folder"
            )

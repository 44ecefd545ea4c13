"""One call's work: take up what a folder holds, and run the units that are missing."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Any

from . import resume
from .folder import Contents, SweepFolder
from .grid import Case
from .history import History
from .ledger import Ledger
from .results import SweepResults, collect, collect_folder
from .runners import Runner, open_runner
from .settings import Point, Settings
from .units import LinkFunction, Outcome, Unit
from .versions import installed_versions
from .witness import Witness


class Job:
    """The state of one call of `sweep`.

    Args:
        settings: the call.
        build: the link function.
        cases: by their digests.
        folder: locked, or None to keep nothing.
        stored: the folder's contents, if it has counts.
        scheduler: checked.
        stack: closes the runner.
    """

    def __init__(
        self,
        settings: Settings,
        build: LinkFunction,
        cases: Mapping[str, Case],
        folder: SweepFolder | None,
        stored: Contents | None,
        scheduler: Any,
        stack: ExitStack,
    ) -> None:
        self._settings, self._build, self._cases = settings, build, dict(cases)
        self._folder, self._scheduler, self._stack = folder, scheduler, stack
        self._run_id = uuid.uuid4().hex
        self._first_runs: dict[tuple[str, float], Witness] = {}
        self._history = stored.history.followed_by(settings) if stored else History((settings,))
        outcomes = stored.outcomes if stored else []
        self._ledgers = [Ledger(call, outcomes) for call in self._history.calls]
        self._ledger = self._ledgers[-1]
        self._versions = installed_versions()
        if folder is None:
            return
        if stored is not None:
            self._check_stored(folder, stored)
        # Nothing is written until every check has passed.
        folder.write_cases(cases)
        if (
            stored is None
            or stored.history is not self._history
            or stored.versions != self._versions
        ):
            folder.write_header(self._history, self._versions)
        folder.open_journal()

    def run(self, report: Callable[[float], None]) -> SweepResults:
        """Run until every point has stopped. `report` is told how many points' work is done."""
        ledger = self._ledger
        while not ledger.finished:
            while self._runner.has_room() and (claim := ledger.claim()) is not None:
                point, index = claim
                self._runner.submit(self._unit(point, index, self._settings.budget.draws_in(index)))
            outcome = self._wait()
            for each in self._ledgers:
                each.add(outcome)
            report(sum(entry.progress for entry in ledger.points.values()))
            if self._folder is not None:
                self._folder.append(outcome, self._history)
                if ledger.points[outcome.point].finished:
                    self._write_table()
        report(len(ledger.points))
        self._write_table()
        return collect(self._settings, self._versions, ledger)

    @cached_property
    def _runner(self) -> Runner:
        return self._stack.enter_context(open_runner(self._scheduler, self._run_id))

    def _unit(self, point: Point, index: int, draws: int) -> Unit:
        link = (self._build, self._cases[point.digest], self._settings.run, installed_versions())
        lowest = min(self._settings.ebno_db)
        return Unit(self._run_id, point, index, draws, *link, lowest, self._history.place(point))

    def _wait(self) -> Outcome:
        """Return the next outcome, unless its worker built another link than an earlier one."""
        outcome = self._runner.wait()
        point, theirs = outcome.point, outcome.first_run
        # The standard link is the same wherever the versions are.
        if theirs is not None and self._settings.standard is None:
            first = self._first_runs.setdefault(point.identity[:2], theirs)
            if not first.matches(theirs):
                raise ValueError(
                    f"two workers built different links for {point.codebook!r}: the same seed "
                    f"gave {first} and {theirs}. Give them the same code and files, and seed "
                    "or load any weights"
                )
        return outcome

    def _check_stored(self, folder: SweepFolder, stored: Contents) -> None:
        # A finished sweep of an edited function would pass the old link's counts for the new one's.
        is_function = self._settings.standard is None
        must_run = not self._ledger.finished or (is_function and resume.same_stack(stored))
        self._versions = resume.versions_to_keep(folder, stored, must_run)
        before = resume.units_to_repeat(stored) if must_run else []
        for sha256 in {outcome.point.digest for outcome in before} - set(self._cases):
            self._cases[sha256] = folder.read_case(sha256)
        resume.check_repeats(folder, stored, before, self._repeat(before))

    def _repeat(self, outcomes: list[Outcome]) -> Iterator[Outcome]:
        waiting = outcomes[::-1]
        for _ in outcomes:
            while waiting and self._runner.has_room():
                old = waiting.pop()
                unit = self._unit(old.point, old.index, old.witness.draws)
                self._runner.submit(replace(unit, first_batch=old.witness.batch))
            yield self._wait()

    def _write_table(self) -> None:
        if self._folder is not None:
            results = collect_folder(self._history, self._versions, self._ledgers)
            results.to_csv(self._folder.table)

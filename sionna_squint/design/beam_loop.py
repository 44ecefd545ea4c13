"""The loop over a design's beams: seeding, progress, threads and processes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from ..progress import in_steps, progress_of
from ..theory.flat_beam import one_blas_thread
from ..validation import ComplexArray
from ..workers import Job, spread

Task = TypeVar("Task")
Beam = TypeVar("Beam")
Design = Callable[[Task, np.random.Generator], Beam]


def design_each(
    design: Design[Task, Beam],
    tasks: Sequence[Task],
    seed: int,
    progress: bool | None,
    workers: int | None,
) -> list[Beam]:
    """Return `design(task, rng)` for each task. Only with one worker may it keep a state."""
    jobs = (partial(in_turn, design, [pair]) for pair in seeded(tasks, seed))
    return collect(jobs, len(tasks), progress, workers)


def seeded(tasks: Sequence[Task], seed: int) -> list[tuple[Task, np.random.Generator]]:
    """Give each task a random stream of its own."""
    return [(task, np.random.default_rng([seed, i])) for i, task in enumerate(tasks)]


def in_turn(
    design: Design[Task, Beam], run: Iterable[tuple[Task, np.random.Generator]]
) -> Iterator[Beam]:
    """Yield the beams of some `seeded` tasks."""
    return (design(task, rng) for task, rng in run)


def collect(
    jobs: Iterable[Job[Beam]], count: int, progress: bool | None, workers: int | None
) -> list[Beam]:
    """Return the `count` beams of independent jobs, in order. This process makes each job."""
    with one_blas_thread(), progress_of("Designing beams", progress):
        found = [x for _, x in zip(in_steps(range(count)), spread(jobs, workers), strict=True)]
    return [beam for _, beam in sorted(found, key=lambda numbered: numbered[0])]


def with_mirror_beams(weights: Sequence[ComplexArray], num_beams: int) -> ComplexArray:
    """Put the mirror images before the designed beams: conjugate weights serve opposite angles."""
    designed = np.array(weights)
    return np.concatenate([designed[::-1][: num_beams - len(designed)].conj(), designed])

"""The loop over a design's beams: seeding, progress and threads."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import track

from ..theory.flat_beam import one_blas_thread
from ..validation import ComplexArray, refusal

Task = TypeVar("Task")
Beam = TypeVar("Beam")


def design_each(
    design: Callable[[Task, np.random.Generator], Beam],
    tasks: Sequence[Task],
    seed: int,
    progress: bool | None,
) -> list[Beam]:
    """Return `design(task, rng)` for each task, each with a random stream of its own.

    The progress bar goes to standard error; with `progress=None`, only on a terminal or in Jupyter.
    """
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise refusal("progress", progress, "True, False or None")
    console = Console(stderr=True)
    shown = (console.is_terminal or console.is_jupyter) if progress is None else progress
    steps = track(tasks, "Designing beams", console=console) if shown else tasks
    with one_blas_thread():
        return [design(task, np.random.default_rng([seed, i])) for i, task in enumerate(steps)]


def with_mirror_beams(weights: Sequence[ComplexArray], num_beams: int) -> ComplexArray:
    """Put the mirror images before the designed beams: conjugate weights serve opposite angles."""
    designed = np.array(weights)
    return np.concatenate([designed[::-1][: num_beams - len(designed)].conj(), designed])

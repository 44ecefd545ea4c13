"""A progress bar for long calls of the theory and the designs, which their loops move."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np
from rich.console import Console
from rich.progress import Progress

from .validation import refusal

Item = TypeVar("Item")
_PATIENCE = 1.0


class _Bar:
    """`done` of 1 is done, and the innermost step ends at `end`."""

    def __init__(self, label: str, is_forced: bool, stack: ExitStack) -> None:
        self._label, self._is_forced, self._stack = label, is_forced, stack
        self._due = time.monotonic() + (0 if is_forced else _PATIENCE)
        self._shown: Progress | None = None
        self.end = 1.0
        self.move_to(0.0)

    def move_to(self, done: float) -> None:
        self.done = done
        if self._shown is None and time.monotonic() >= self._due:
            console = Console(stderr=True)
            is_on = self._is_forced or console.is_terminal or console.is_jupyter
            self._shown = Progress(console=console, disable=not is_on)
            if is_on:
                self._stack.enter_context(self._shown)
            self._task = self._shown.add_task(self._label, total=1.0)
        if self._shown is not None:
            self._shown.update(self._task, completed=done)


_BARS: ContextVar[tuple[_Bar | None, ...]] = ContextVar("bars", default=())


@contextmanager
def progress_of(label: str, progress: bool | None) -> Iterator[None]:
    """Show the progress of the `in_steps` inside, on standard error.

    With `progress=None` that is only on a terminal or in Jupyter, and after a second. Inside
    another such call, None follows that one.
    """
    if progress is not None and not isinstance(progress, bool | np.bool_):
        raise refusal("progress", progress, "True, False or None")
    with ExitStack() as stack:
        bar = None
        if progress is not None or not _BARS.get():
            bar = _Bar(label, bool(progress), stack) if progress or progress is None else None
            stack.callback(_BARS.reset, _BARS.set((bar,)))
        yield
        if bar is not None:
            bar.move_to(1.0)


def in_steps(items: Sequence[Item], share: float = 1.0) -> Iterator[Item]:
    """Yield the items as equal steps through a `share` of what the enclosing step has left."""
    bar = next(iter(_BARS.get()), None)
    if bar is None:
        yield from items
        return
    start, end = bar.done, bar.end
    for count, item in enumerate(items, 1):
        bar.end = own_end = start + share * (end - start) * count / len(items)
        yield item
        bar.move_to(own_end)
    bar.end = end

"""Spread jobs over processes. The caller's process works too, so starting others costs no time."""

import importlib
import itertools
import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, as_completed, wait
from functools import cache
from typing import Any, TypeVar

import loky

from .validation import check_integer

Result = TypeVar("Result")
Job = Callable[[], Iterable[Result]]

# One beam can take a gigabyte.
_MOST_BY_DEFAULT = 8
_SECONDS_ALONE, _IDLE_SECONDS = 0.05, 60
_JOBS_AHEAD = 3


def spread(jobs: Iterable[Job[Result]], workers: int | None) -> Iterator[tuple[int, Result]]:
    """Yield each result with its job's number, as they come. A job's own stay in their order."""
    helpers, began, waiting = count_workers(workers) - 1, time.monotonic(), enumerate(jobs)
    if isinstance(jobs, Sized) and len(jobs) == 1:
        helpers = 0
    ready: Future[Any] | None = None
    pending: dict[Future[Any], int] = {}

    def keep_helpers_busy() -> Iterator[tuple[int, Result]]:
        for future in [future for future in pending if future.done()]:
            yield from _results(future, pending.pop(future))
        is_up = ready is not None and ready.done() and ready.exception() is None
        room = _JOBS_AHEAD * helpers - len(pending) if is_up else 0
        for number, job in itertools.islice(waiting, room):
            # Pickled at once, since making the next job may change what this one refers to.
            pending[_pool(helpers, os.getpid()).submit(_run, pickle.dumps(job))] = number

    try:
        if helpers and workers is not None:
            wait([ready := _start(helpers)])
        for number, job in waiting:
            yield from keep_helpers_busy()
            for result in job():
                yield number, result
                if helpers and ready is None and time.monotonic() - began > _SECONDS_ALONE:
                    ready = _start(helpers)
                yield from keep_helpers_busy()
        for future in as_completed(pending):
            yield from _results(future, pending[future])
    except loky.BrokenProcessPool as error:
        pending.clear()
        _pool.cache_clear()
        message = "a worker process died, perhaps for lack of memory: pass fewer workers"
        raise RuntimeError(message) from error
    finally:
        if not all(future.done() for future in pending):
            _pool(helpers, os.getpid()).shutdown(kill_workers=True)
            _pool.cache_clear()


def count_workers(workers: int | None) -> int:
    """Return the processes to use. None is one for each core, unless this one is a worker."""
    if workers is not None:
        workers = check_integer("workers", workers, 1, 1024)
        # A daemon, as a Dask worker is, may have no children.
        return 1 if multiprocessing.current_process().daemon else workers
    is_worker = multiprocessing.parent_process() is not None
    return 1 if is_worker else min(_cores(), _MOST_BY_DEFAULT)


_cores = cache(loky.cpu_count)


@cache
def _pool(size: int, owner: int) -> Any:
    """Return a pool of the process `owner`, since a forked one must not use its parent's."""
    env = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
    env["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # A job that loads Sionna would pass for a leak.
    return loky.ProcessPoolExecutor(size, timeout=_IDLE_SECONDS, initializer=_follow, env=env)


def _start(size: int) -> Future[Any]:
    """Return a future that fails if no helper can start. The caller then works alone."""
    try:
        return _pool(size, os.getpid()).submit(_load)
    except (OSError, NotImplementedError, loky.BrokenProcessPool) as error:
        _pool.cache_clear()
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _follow() -> None:
    """Leave Ctrl-C to the owner, and end with it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    parent = os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _load() -> None:
    importlib.import_module(".design.optimal", __package__)  # What most jobs need.


def _run(job: bytes) -> tuple[list[Any], list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        return list(pickle.loads(job)()), [warning.message for warning in caught]


def _results(future: Future[Any], number: int) -> Iterator[tuple[int, Any]]:
    results, messages = future.result()
    for message in messages:
        warnings.warn(message, stacklevel=1)
    return ((number, result) for result in results)

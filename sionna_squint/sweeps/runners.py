"""Where units run: in this process, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Protocol

from ..validation import refusal
from .units import Outcome, Unit, release_links, run_unit

_CONNECT_SECONDS = 15
_FIRST_WORKER_SECONDS = 120


class Runner(Protocol):
    """Takes units, and gives their outcomes back in any order."""

    def has_room(self) -> bool:
        """Return whether to submit another unit now."""

    def submit(self, unit: Unit) -> None:
        """Start a unit."""

    def wait(self) -> Outcome:
        """Return the outcome of a submitted unit."""

    def close(self, run_id: str) -> None:
        """Drop the units in flight, and free the sweep's links."""


class _LocalRunner:
    def __init__(self) -> None:
        self._units: list[Unit] = []

    def has_room(self) -> bool:
        return not self._units

    def submit(self, unit: Unit) -> None:
        self._units.append(unit)

    def wait(self) -> Outcome:
        return run_unit(self._units.pop())

    def close(self, run_id: str) -> None:
        release_links(run_id)


class _DaskRunner:
    def __init__(self, client: Any) -> None:
        from distributed import as_completed

        self._client = client
        self._futures: set[Any] = set()
        self._finished = as_completed(loop=client.loop)

    def has_room(self) -> bool:
        # Workers come and go. A second unit for each hides the time on the network.
        return len(self._futures) < 2 * max(len(self._client.nthreads()), 1)

    def submit(self, unit: Unit) -> None:
        key = f"squint-{unit.run_id}-{unit.point_index}-{unit.index}"
        future = self._client.submit(run_unit, unit, key=key)
        self._futures.add(future)
        self._finished.add(future)

    def wait(self) -> Outcome:
        from distributed import CancelledError, KilledWorker

        future = next(self._finished)
        self._futures.discard(future)
        try:
            return future.result()
        except (CancelledError, KilledWorker) as error:
            raise ConnectionError(f"the cluster dropped a unit: {error}") from error

    def close(self, run_id: str) -> None:
        if self._client.status == "running":
            with suppress(OSError):  # A cluster that went away has nothing left to free.
                self._client.cancel(list(self._futures))
                self._client.run(release_links, run_id, on_error="ignore")


def check_scheduler(scheduler: Any) -> None:
    """Refuse anything but None, an address or a Dask client, and a cluster without Dask."""
    if scheduler is None:
        return
    try:
        from distributed import Client
    except ImportError as error:
        message = "a scheduler needs Dask: pip install 'sionna-squint[cluster]'"
        raise ImportError(message) from error
    if not (isinstance(scheduler, Client) or (isinstance(scheduler, str) and scheduler.strip())):
        allowed = "an address such as 'tcp://127.0.0.1:8786', or a dask.distributed.Client"
        raise refusal("scheduler", scheduler, allowed)


@contextmanager
def open_runner(scheduler: Any, run_id: str) -> Iterator[Runner]:
    """Yield the runner for a checked `scheduler`. A client of the caller's stays open."""
    with ExitStack() as stack:
        runner: Runner
        if scheduler is None:
            runner = _LocalRunner()
        else:
            is_address = isinstance(scheduler, str)
            client = stack.enter_context(_connect(scheduler)) if is_address else scheduler
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            runner = _DaskRunner(client)
        stack.callback(runner.close, run_id)
        yield runner


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r}: {error}") from error

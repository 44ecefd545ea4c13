"""Loading the framework without its start-up notes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_STDERR = 2


@contextmanager
def quiet_startup() -> Iterator[None]:
    """Make `TF_CPP_MIN_LOG_LEVEL` hold for what TensorFlow prints before it reads that variable."""
    wanted = os.environ.get("TF_CPP_MIN_LOG_LEVEL", "0") != "0"
    if not wanted or "sionna.phy" in sys.modules or sys.__stderr__ is None:
        yield
        return
    sys.__stderr__.flush()
    original = os.dup(_STDERR)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), _STDERR)
        yield
    finally:
        os.dup2(original, _STDERR)
        os.close(original)

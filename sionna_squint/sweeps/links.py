"""How any link is built, called and counted."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import corrections
from ..validation import check_integer, refusal
from .settings import RunSettings
from .startup import quiet_startup
from .tally import Tally
from .witness import Witness

_CALLS = ("call", "forward", "__call__")
_MODEL = "a model with model(batch_size, ebno_db) -> b, b_hat"


class ReadyLink:
    """A link that is built and has run once.

    Attributes:
        coderate: of a `SquintLink`, and None for other models.
        num_pilots: the OFDM symbols of one training or estimate, if a model with an SE tells them.
        first_run: the trace of that run, at `first_ebno_db`, which is the same in every process.
        corrections: those that apply to the layers which were made for it.
    """

    def __init__(
        self, build: Callable[[], Any], settings: RunSettings, first_ebno_db: float
    ) -> None:
        from ..layers.link import SquintLink
        from ..tensors import backend

        self._backend, self._settings = backend, settings
        self._dtype = "float64" if settings.precision == "double" else "float32"
        seed_sionna(settings.seed)
        made_before = corrections.made.copy()
        model = build()
        self._squint_link = model if isinstance(model, SquintLink) else None
        self.coderate = None if self._squint_link is None else float(model.coderate)
        self._has_se = _measures(model)
        pilots = getattr(model, "num_pilots", 0) if self._has_se else 0
        self.num_pilots = check_integer("the link's num_pilots", pilots, 0)
        self._run = self._caller(model)
        # Compiling another model could freeze what it draws in Python, such as its topology.
        if type(model) is SquintLink:
            _warn_of_a_fixed_topology(model)
            if settings.jit_compile:
                # An estimator runs in NumPy, so its link gets a graph without XLA.
                fastest = backend.compiled if model.estimator is None else backend.traced
                self._run = fastest(self._run)
        # Blocks finish building on their first call, which must not use up a unit's numbers.
        wrong, se = self.draw(first_ebno_db, settings.batch_size)
        self.first_run = Witness.of_batch(0, wrong, Tally.of(wrong, se))
        self.corrections = tuple(corrections.made - made_before)

    def draw(self, ebno_db: float, draws: int) -> tuple[NDArray[np.bool_], NDArray[Any] | None]:
        """Return the wrong bits, [draws, blocks, bits], and the SE, [draws], of a batch's start.

        The whole batch runs, since another size would compile again.
        """
        outputs = self._run(self._backend.convert(ebno_db, self._dtype))
        count = 3 if self._has_se else 2
        if not isinstance(outputs, tuple | list) or len(outputs) < count:
            allowed = "b, b_hat and the SE" if self._has_se else "b and b_hat"
            raise refusal("the link's outputs", outputs, allowed)
        b, b_hat, *rest = (np.asarray(self._backend.to_numpy(x)) for x in outputs[:count])
        if not all(np.isfinite(values).all() for values in (b_hat, *rest)):
            raise ValueError(f"the link's output is not finite at ebno_db = {ebno_db:g}")
        batch_size = self._settings.batch_size
        wrong = _wrong_bits(b, b_hat, batch_size)[:draws]
        if not self._has_se:
            return wrong, None
        if rest[0].shape != (batch_size,):
            raise refusal("the shape of the link's SE", rest[0].shape, f"[{batch_size}]")
        return wrong, rest[0][:draws]

    def snr_db(self, ebno_db: float) -> float | None:
        """Return the SNR before array gain at which the SE is measured, where it is known."""
        if self._settings.snr_db is not None or self._squint_link is None:
            return self._settings.snr_db
        noise = float(self._backend.to_numpy(self._squint_link.noise_variance(ebno_db)))
        return round(-10 * math.log10(noise), 5) + 0.0

    def _caller(self, model: Any) -> Callable[[Any], Any]:
        batch_size, snr_db = self._settings.batch_size, self._settings.snr_db
        if self._has_se:
            options = {} if snr_db is None else {"snr_db": snr_db}
            return lambda ebno_db: model.measure(batch_size, ebno_db, **options)
        if not callable(model):
            raise refusal("what link returns", model, _MODEL)
        if snr_db is not None:
            raise refusal("snr_db", snr_db, "left out for a link without `measure`: it has no SE")
        body = next((getattr(model, name) for name in _CALLS[:2] if hasattr(model, name)), model)
        # Keras takes a plain number by keyword only.
        if {"batch_size", "ebno_db"} <= set(inspect.signature(body).parameters):
            return lambda ebno_db: model(batch_size=batch_size, ebno_db=ebno_db)
        return lambda ebno_db: model(batch_size, ebno_db)


def seed_sionna(seed: int, *place: int) -> None:
    """Start Sionna's generators on the stream that `place` picks among those of `seed`."""
    from sionna.phy import config

    state = np.random.SeedSequence(seed, spawn_key=place).generate_state(1, np.uint64)
    config.seed = int(state[0]) >> 1


@contextmanager
def default_precision(precision: str) -> Iterator[None]:
    """Load Sionna, and set the precision of the blocks that are not given their own."""
    with quiet_startup():
        from ..tensors import backend  # noqa: F401
    from sionna.phy import config

    before, config.precision = config.precision, precision
    try:
        yield
    finally:
        config.precision = before


def _measures(model: Any) -> bool:
    """Return whether `measure` stands for the model: it would bypass a subclass's own `call`."""
    for owner in (model, *type(model).__mro__):
        names = getattr(owner, "__dict__", {})
        if "measure" in names:
            return True
        if any(name in names for name in _CALLS):
            break
    return False


def _wrong_bits(b: NDArray[Any], b_hat: NDArray[Any], batch_size: int) -> NDArray[np.bool_]:
    if b_hat.shape != b.shape:
        raise refusal("the shape of the link's b_hat", b_hat.shape, f"that of b, {b.shape}")
    if b.ndim == 0 or b.size == 0 or len(b) % batch_size:
        allowed = f"[{batch_size}, ...], with the batch first (or a multiple of it)"
        raise refusal("the shape of the link's b", b.shape, allowed)
    for name, bits in (("b", b), ("b_hat", b_hat)):
        if (soft := (bits != 0) & (bits != 1)).any():
            allowed = "bits, 0 or 1 (sionna.phy.utils.hard_decisions turns LLRs into bits)"
            raise refusal(f"the link's {name}", bits[soft][0], allowed)
    # As in Sionna, a block is the last axis. No block spans two draws.
    block = b.shape[-1] if b.ndim > 1 else b.size // batch_size
    return (b != b_hat).reshape(batch_size, -1, block)


def _warn_of_a_fixed_topology(link: Any) -> None:
    if link.topology is None and hasattr(link.channel_model, "set_topology"):
        warnings.warn(
            "every batch of this link has the same topology, so the results and their intervals "
            "hold for those users alone. For new users, give the link a topology function",
            stacklevel=1,
        )

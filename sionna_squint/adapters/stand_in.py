"""What the drop-in replacements for Sionna's channel blocks share."""

import warnings
from typing import Any

import numpy as np
from sionna.phy import config

from ..tensors import backend, guards
from ..tensors.arithmetic import scale
from ..tensors.backend import Tensor
from ..tensors.clock import Clock
from ..tensors.ray_batch import RayBatch
from ..tensors.sionna_layer import DTYPES, SquintLayer
from ..validation import check_flag, refusal
from .squinted_model import ray_source

_KERAS_KEYWORDS = ("name", "dtype", "trainable", "activity_regularizer", "input_shape", "input_dim")


def sionna_flag(name: str, value: Any) -> bool:
    """Return a flag as Sionna reads it, by its truth. Text such as "false" would pass for True."""
    if isinstance(value, str):
        raise refusal(name, value, "True or False")
    return bool(value)


class StandIn(SquintLayer):
    """A layer with the keywords, the attributes and the checkpoints of a Sionna block."""

    def __init__(self, arguments: dict[str, Any], **kwargs: Any) -> None:
        known = (*_KERAS_KEYWORDS, "precision", "device")
        # Sionna's own tutorials pass `add_awgn`, which has had no effect since Sionna 1.0.
        if ignored := sorted(kwargs.keys() - {*known, "add_awgn"}):
            message = f"{type(self).__name__} ignores {', '.join(ignored)}, as Sionna's blocks do"
            warnings.warn(message, stacklevel=3)
        super().__init__(arguments, **{key: kwargs[key] for key in known if key in kwargs})
        self.rdtype, self.cdtype = map(backend.own_dtype, DTYPES[self.precision])
        self.np_dtype, self.np_cdtype = (np.dtype(name).type for name in DTYPES[self.precision])
        self._hold(_cir_sampler=arguments["channel_model"])

    @property
    def dtype(self) -> Any:
        """The real dtype."""
        return self.variable_dtype if backend.IS_TENSORFLOW else self.rdtype

    @property
    def torch_rng(self) -> Any:
        """On Sionna 2, the generator of the layer's device."""
        return config.torch_rng(self.device)

    @property
    def np_rng(self) -> np.random.Generator:
        """Sionna's NumPy generator."""
        return config.np_rng

    @property
    def py_rng(self) -> Any:
        """Sionna's Python generator."""
        return config.py_rng

    def _hold(self, **blocks: Any) -> None:
        """Keep Sionna's blocks under Sionna's names, where Keras neither wraps nor tracks them."""
        (self.__dict__ if backend.IS_TENSORFLOW else self._modules).update(blocks)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *args: Any) -> None:
        own = self.state_dict(prefix=prefix)
        is_empty = not any(key.startswith(prefix) for key in state)
        # Nothing here is learned, so a checkpoint may lack it. The taps' index table is this
        # layer's own, since Sionna's has fewer taps.
        state.update({key: value for key, value in own.items() if is_empty or key.endswith("._g")})
        super()._load_from_state_dict(state, prefix, *args)


class Generator(StandIn):
    """A layer that draws a model's rays and turns them into a channel."""

    def __init__(
        self,
        channel_model: Any,
        normalize_channel: Any,
        squint: bool,
        arguments: dict[str, Any],
        **kwargs: Any,
    ) -> None:
        source = ray_source(channel_model)
        common = {
            "channel_model": channel_model,
            "normalize_channel": sionna_flag("normalize_channel", normalize_channel),
            "squint": check_flag("squint", squint),
        }
        if not squint:
            source.check_without_squint()
        super().__init__(common | arguments, **kwargs)
        self._source = source

    def _start_clock(self, count: int, step: float) -> None:
        cdtype = DTYPES[self.precision][1]
        self._clock = Clock(count, step, self._source.max_doppler, cdtype, self.device)

    def _draw(self, batch_size: Any) -> tuple[RayBatch, Clock]:
        rays = self._source.draw(batch_size, self._clock.count, 1 / self._clock.step)
        return rays.converted(self._clock.cdtype, self.device), self._clock.fitted(rays.doppler)

    def _at_all_times(self, h: Tensor, rays: RayBatch, clock: Clock, rms: float = 1.0) -> Tensor:
        if self._arguments.normalize_channel:
            h = scale(h, rms * clock.normalizing_factor(h, rays.envelope))
        return clock.spread(h, rays.envelope)


class Applier(StandIn):
    """A layer that draws a channel and sends a signal through it."""

    @property
    def generate(self) -> Any:
        """The layer that draws the channel."""
        return self._generate_channel

    def apply(self, *args: Any, **kwargs: Any) -> Any:
        """Apply a given channel, as `apply(x, h, no)`. With one function, this is PyTorch's."""
        if len(args) == 1 and callable(args[0]):
            return super().apply(*args)
        return self._apply_channel(*args, **kwargs)

    def _through(self, x: Tensor, h: Tensor, no: Any, **sizes: Any) -> Any:
        # As in Sionna, one draw may serve a whole batch. But Sionna would also broadcast one
        # unprecoded signal over a whole array, without a word.
        batch_size = None if h.shape[0] == 1 or x.shape[0] == 1 else h.shape[0]
        guards.check_shape(
            "x", x, batch=batch_size, num_tx=h.shape[3], num_tx_ant=h.shape[4], **sizes
        )
        if no is not None:
            no = guards.as_real("no", no, self.device)
            allowed = "finite and at least 0 (a linear noise variance, not dB)"
            valid = guards.require((no >= 0) & backend.is_finite(no), "no", no, allowed)
            no = backend.convert(guards.poison(no, valid), self.rdtype)
        y = self._apply_channel(x, h, no)
        return (y, h) if self._arguments.return_channel else y

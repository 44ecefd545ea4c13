"""Single rays out of Sionna's TR 38.901 models.

Sionna sums each cluster's rays into one path, after which their directions are gone. Here the
model runs with a coefficient generator that keeps them. Sionna still draws every random number
and applies patterns, Doppler, the line of sight, path loss and shadowing.
"""

import copy
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sionna.phy import SPEED_OF_LIGHT
from sionna.phy.channel.tr38901 import CDL, SystemLevelChannel

from ..layout import ArrayLayout
from ..tensors import backend, guards
from ..tensors.arithmetic import like, power, reciprocal_or_one, scale
from ..tensors.backend import Tensor
from ..tensors.ray_batch import Antennas, RayBatch
from .arrays import elements, layout_in
from .private import REMEDY, private, private_name
from .ray_generator import RayGenerator
from .source import SIONNAS_DELAY_SPREAD, RaySource

MODELS = (CDL, SystemLevelChannel)
_GENERATOR_NAMES = ("_cir_sampler", "_cir_gen")


def coefficient_generator(channel_model: Any) -> Any:
    """Return the part of a model that turns rays into paths."""
    return private(channel_model, *_GENERATOR_NAMES)


def model_arrays(channel_model: Any) -> tuple[Any, Any]:
    """Return a model's transmit and receive arrays."""
    generator = coefficient_generator(channel_model)
    return private(generator, "_tx_array"), private(generator, "_rx_array")


def drop_users(model: Any, topology: Callable[[Any], Sequence[Any]], batch_size: Any) -> None:
    """Give a system-level model the new users of `topology(batch_size)`."""
    arguments = backend.call_sionna(topology, batch_size)
    if backend.is_fixed_in_graph(arguments[0]):
        warnings.warn(
            "topology gave constants while a graph was traced, so every call has the same users. "
            "Draw them from sionna.phy.config.tf_rng, or do not compile the link",
            stacklevel=1,
        )
    # Sionna 2 would keep the first drop's batch size, and its users' floors.
    if hasattr(model, "reset_topology"):
        model.reset_topology()
    backend.call_sionna(model.set_topology, *arguments)


if not backend.IS_TENSORFLOW:  # Compiled code cannot replace a module's buffers.
    drop_users = backend.untraced(drop_users)


class ModelSource(RaySource):
    """The rays of a CDL or of a system-level model."""

    def __init__(self, model: Any) -> None:
        self.model, self._generator = model, RayGenerator.like(coefficient_generator(model))
        self._generator_name = private_name(model, *_GENERATOR_NAMES)
        self._wavelength = float(backend.to_numpy(private(self._generator, "_lambda_0")))
        self.carrier_frequency = SPEED_OF_LIGHT / self._wavelength
        device = getattr(model, "device", None)
        self.tx, self.rx = (Antennas.at(*elements(x), device) for x in model_arrays(model))
        self.max_doppler, self.max_delay = math.inf, SIONNAS_DELAY_SPREAD
        self._is_cdl = isinstance(model, CDL)
        if self._is_cdl:
            self.max_doppler = _top_speed(model) / self._wavelength
            self.max_delay = _cdl_span(model)
        # What a subclass does to Sionna's paths shows only by running it on them.
        steps = (getattr(type(model), name, None) for name in ("__call__", "_step_12"))
        self._is_stock = all(s is None or s.__module__.startswith("sionna.") for s in steps)

    def layout(self, end: str) -> ArrayLayout:
        """Return the array at "rx" or "tx", in wavelengths of the model's carrier."""
        return layout_in(model_arrays(self.model)[end == "rx"], self._wavelength)

    def draw(self, batch_size: Any, num_time_steps: int, sampling_frequency: float) -> RayBatch:
        """Return the rays of one call of the model. The first is the line of sight, if any."""
        return self.draw_with_extras(batch_size, num_time_steps, sampling_frequency)[0]

    def draw_with_extras(
        self, batch_size: Any, num_time_steps: int, sampling_frequency: float
    ) -> tuple[RayBatch, tuple[Any, ...]]:
        """Return the rays, and whatever the model returned after `a` and `tau`."""
        if self._is_cdl and self._is_stock:
            batch_size = guards.checked_count("batch_size", batch_size)
        seen: list[tuple[Any, Tensor, Tensor]] = []

        def generate(*args: Any, **kwargs: Any) -> tuple[Tensor, Tensor]:
            draw = self._generator(*args, **kwargs)
            if self._is_stock:
                # One path of unit gain brings back the link's path loss and shadowing.
                delays = 0 * draw.rays.delays[..., :1]
                paths = backend.complex(delays + 1, delays)[..., None, None, None]
            else:
                paths, delays = draw.as_sionna_would(coefficient_generator(self.model))
            seen.append((draw, paths, delays))
            return paths, delays

        model = _with_attribute(self.model, self._generator_name, generate, self._is_stock)
        call = type(self.model).__call__
        steps = 1 if self._is_stock else num_time_steps
        a, tau, *extras = backend.call_sionna(call, model, batch_size, steps, sampling_frequency)
        if len(seen) != 1:
            raise RuntimeError(
                f"{type(self.model).__name__} called its coefficient generator {len(seen)} times, "
                f"and sionna-squint reads its rays from one such call. {REMEDY}"
            )
        draw, paths, path_delays = seen[0]
        gains, delays, doppler, arrivals, departures, clusters = draw.single_rays()
        envelope = None
        if self._is_stock:
            gains = gains * a[..., 0]
        else:
            envelope, shift = self._edits(a, tau, paths, path_delays)
            delays = delays + shift
        gains = guards.poison(gains, self._arrays_are_unchanged())
        if self.max_doppler == 0:
            doppler = None
        rays = (gains, delays, doppler, arrivals, departures, self.rx, self.tx)
        return RayBatch(*rays, self.carrier_frequency, envelope, clusters), tuple(extras)

    def _arrays_are_unchanged(self) -> Tensor:
        """Check that no checkpoint has put other positions into the model since they were read."""
        pairs = zip((self.tx, self.rx), model_arrays(self.model), strict=True)
        moved: Tensor = sum(
            backend.sum(backend.abs(end.positions - like(array.ant_pos, end.positions)))
            for end, array in pairs
        )
        name = "the shift of channel_model's antennas since this layer was made"
        return guards.require(moved == 0, name, moved, "0 m (make the layer again)")

    def _edits(
        self, a: Tensor, tau: Tensor, paths: Tensor, delays: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the factor and the delay that a subclass put on all of Sionna's paths alike."""
        paths = backend.transpose(paths, (0, 2, 4, 1, 5, 3, 6))
        delays = backend.transpose(delays, (0, 2, 1, 3))
        name = f"the paths of channel_model, a {type(self.model).__name__},"
        allowed = (
            "Sionna's, scaled and delayed all alike (a change to single paths cannot be traced "
            "back to their rays; build Rays and a RayDataset for that)"
        )
        if not (guards.fits(a.shape, paths.shape) and guards.fits(tau.shape, delays.shape)):
            raise ValueError(f"{name} must be {allowed}, got shapes {a.shape} and {tau.shape}")
        a, paths = (backend.convert(x, "complex128") for x in (a, paths))
        projection = backend.sum(a * backend.conj(paths), 5)
        factor = scale(projection, reciprocal_or_one(backend.sum(power(paths), 5)))
        rest = backend.sum(power(a - factor[..., None, :] * paths), (2, 4, 5, 6))
        misfit = backend.sqrt(rest * reciprocal_or_one(backend.sum(power(a), (2, 4, 5, 6))))
        tau, delays = (backend.convert(x, "float64") for x in (tau, delays))
        shift = (tau - delays)[..., :1]
        longest = backend.max(backend.abs(tau) + backend.abs(delays), -1)
        misfit += backend.max(backend.abs(tau - delays - shift), -1) * reciprocal_or_one(longest)
        valid = guards.require(misfit < 1e-5, f"the misfit of {name}", misfit, f"0: {allowed}")
        factor = guards.poison(factor, guards.per_sample(valid))
        return like(factor, self._generator.unit), shift[:, :, None, :, None]


class _Overlay:
    """Reads like an object, but for one attribute."""

    def __init__(self, original: Any, name: str, value: Any) -> None:
        self._original = original
        setattr(self, name, value)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)


def _with_attribute(model: Any, name: str, value: Any, is_stock: bool) -> Any:
    # PyTorch's compiler cannot copy a module, and a subclass's `super()` needs the real type.
    if is_stock:
        return _Overlay(model, name, value)
    twin = copy.copy(model)
    vars(twin)[name] = value
    return twin


def _cdl_span(cdl: Any) -> float:
    """Return the seconds from the first cluster to the last."""
    delays = backend.to_numpy(private(cdl, "_delays"))
    if backend.IS_TENSORFLOW:  # Sionna 1 keeps them in units of the delay spread.
        delays = delays * np.asarray(backend.to_numpy(cdl.delay_spread), delays.dtype)
    return float(np.ptp(delays))


def _top_speed(cdl: Any) -> float:
    velocity = getattr(cdl, "_ut_velocity", None)
    if velocity is not None:
        return float(np.linalg.norm(backend.to_numpy(velocity), axis=-1).max())
    speeds = (backend.to_numpy(private(cdl, name)) for name in ("_min_speed", "_max_speed"))
    return max(abs(float(speed)) for speed in speeds)

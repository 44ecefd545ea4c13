"""The first stage, from a channel model or stored rays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ...adapters.squinted_model import ray_source
from ...adapters.tr38901 import drop_users
from ...tensors import backend, guards
from ...tensors.arithmetic import like, power, reciprocal_or_one
from ...tensors.backend import Tensor
from ...tensors.normalizing import peak
from ...tensors.ray_batch import RayBatch
from ...validation import refusal
from .plan import Plan

Topology = Callable[[Any], Sequence[Any]]
_MAX_LATE_POWER = 1e-4


class ModelUsers:
    """Draws a model's rays, timed so that each link's first one arrives at 0.

    Attributes:
        source: tells the arrays.
        spread: the seconds from a link's first ray to the last that the time domain must hold.
    """

    def __init__(
        self, plan: Plan, model: Any, topology: Topology | None, maximum_delay_spread: float | None
    ) -> None:
        self.source = source = ray_source(model)
        if not math.isclose(plan.carrier, source.carrier_frequency, rel_tol=1e-6):
            allowed = f"channel_model's, {source.carrier_frequency:.6g} Hz"
            raise refusal("carrier_frequency", plan.carrier, allowed)
        if not plan.squint:
            source.check_without_squint()
        if topology is not None and not (callable(topology) and hasattr(model, "set_topology")):
            allowed = "a function of the batch size, for a channel_model with set_topology"
            raise refusal("topology", topology, allowed)
        self._plan, self._model, self._topology = plan, model, topology
        self._symbol_rate = 1 / float(plan.grid.ofdm_symbol_duration)
        self.spread = source.max_delay if maximum_delay_spread is None else maximum_delay_spread

    def place(self, batch_size: Any, **given: Any) -> Any:
        """Drop new users if the link has a topology. Return what `rays` takes."""
        refuse_places(**given)
        if self._topology is not None:
            drop_users(self._model, self._topology, batch_size)
        return batch_size

    def rays(self, batch_size: Any) -> RayBatch:
        """Return one draw."""
        plan = self._plan
        rays = self.source.draw(batch_size, plan.band.num_ofdm_symbols, self._symbol_rate)
        drawn, num_rx, _, num_tx, _ = rays.gains.shape[:5]
        if not guards.fits([drawn], [batch_size]):
            raise refusal("batch_size", batch_size, f"that of channel_model's topology, {drawn}")
        if (num_rx, num_tx) != (wanted := (plan.num_rx, plan.num_tx)):
            allowed = f"{wanted}, as stream_management and resource_grid say"
            name = "the receivers and transmitters of channel_model"
            raise refusal(name, (num_rx, num_tx), allowed)
        rays = replace(rays, delays=rays.delays - _first_arrival(rays))
        if plan.in_time:
            rays = replace(rays, gains=guards.poison(rays.gains, self._are_in_time(rays)))
        return rays.converted(plan.cdtype, plan.device)

    def _are_in_time(self, rays: RayBatch) -> Tensor:
        if rays.envelope is not None:
            raise ValueError(
                'domain must be "frequency" for a channel_model whose class changes Sionna\'s '
                "paths, since that change is known once a symbol and not for each sample; build "
                "the link around SquintedTimeChannel"
            )
        strength = backend.sum(power(backend.convert(rays.gains, "complex128")), (2, 4), True)
        is_late = like(rays.delays > self.spread * 1.0001, strength)
        late = backend.sum(strength * is_late, (2, 4, 5))
        late = late * reciprocal_or_one(backend.sum(strength, (2, 4, 5)))
        name = f"the share of power later than maximum_delay_spread = {self.spread:g} s"
        valid = guards.require(late <= _MAX_LATE_POWER, name, late, f"at most {_MAX_LATE_POWER:g}")
        return guards.per_sample(valid)


def refuse_places(**given: Any) -> None:
    """Refuse an angle or a distance beside a model."""
    for name, value in given.items():
        if value is not None:
            raise refusal(name, value, "left out with a channel_model, which has its own users")


def _first_arrival(rays: RayBatch) -> Tensor:
    """Return each link's least delay among the rays that have any gain, or 0 without one."""
    never = like(math.inf, rays.delays)
    delays = backend.min(rays.delays, (2, 4), True)
    first = backend.min(backend.where(peak(rays.gains, (2, 4)) > 0, delays, never), 5, True)
    return backend.where(first < never, first, like(0, first))

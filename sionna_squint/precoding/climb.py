"""Climbing a criterion over the values that the hardware can take."""

import math
from collections.abc import Sequence

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like
from ..tensors.backend import Tensor
from .hardware import Analog
from .lbfgs import maximise
from .response import Response

_ROUNDING_PASSES = 6
_TRIAL_SHARE = 1 / 3


def climb(response: Response, starts: Sequence[Analog], num_steps: int) -> Analog:
    """Climb from `starts`. The result is possible, and no worse than any of them.

    The highest start need not lead highest, so all climb for the first steps, and one goes on.
    Steps cannot climb a grid, so they first ignore it. Delays are then rounded, and phases a few
    at a time, those nearest to the grid first, while the others make up for it.
    """
    hardware = response.hardware
    trial_steps = int(num_steps * _TRIAL_SHARE) if len(starts) > 1 else 0
    start = best_of(response, starts, trial_steps)
    found, _ = ascend(response, start, num_steps - trial_steps)
    found = Analog(found.phases, hardware.nearest_delays(found.delays))
    has_steps = hardware.lines.step is not None
    if hardware.phase_bits is None and not has_steps:
        return found if response.is_exact else best_of(response, [found, *starts])

    def round_some(state: tuple[Analog, Tensor]) -> tuple[Analog, Tensor]:
        (phases, delays), reach = state
        nearest = hardware.nearest_phases(phases)
        is_free = backend.abs(nearest - phases) >= reach
        partly = Analog(backend.where(is_free, phases, nearest), delays)
        steps = -(-num_steps // _ROUNDING_PASSES)
        found, _ = ascend(response, partly, steps, like(is_free, phases), not has_steps)
        return found, reach + more

    more = math.pi / 2**hardware.phase_bits / (_ROUNDING_PASSES + 1) if hardware.phase_bits else 0.0
    passes = _ROUNDING_PASSES if hardware.phase_bits else 1
    found, _ = linalg.repeat(round_some, (found, like(more, found.phases)), passes)
    return best_of(response, [hardware.nearest(analog) for analog in (found, *starts)])


def best_of(response: Response, candidates: Sequence[Analog], num_steps: int = 0) -> Analog:
    """Return the highest of the candidates, after `num_steps` of `ascend` from each."""
    if len(candidates) == 1:
        return candidates[0]
    options = [backend.stack(list(parts), 1) for parts in zip(*candidates, strict=True)]

    # A loop, so that a graph holds one copy of the response.
    def try_next(state: tuple[Tensor, Analog, Tensor]) -> tuple[Tensor, Analog, Tensor]:
        index, best, record = state
        found = Analog(*(linalg.pick(parts, index) for parts in options))
        if num_steps:
            found, value = ascend(response, found, num_steps)
        else:
            value, _ = response(found)
        is_better = value > record
        kept = (backend.where(is_better[:, None, None], *x) for x in zip(found, best, strict=True))
        return index + 1, Analog(*kept), backend.where(is_better, value, record)

    zeros = linalg.zeros_like(options[0][:, 0, 0, 0])
    first = (backend.convert(zeros, "int64"), candidates[0], zeros - math.inf)
    return linalg.repeat(try_next, first, len(candidates))[1]


def ascend(
    response: Response,
    start: Analog,
    num_steps: int,
    free_phases: Tensor = 1.0,
    delays_are_free: bool = True,
) -> tuple[Analog, Tensor]:
    """Return a higher stage and its value. It heeds the TTDs' range, and no grid."""
    hardware, local = response.hardware, response.near(start)
    num_rf_chains, num_ant = hardware.connected.shape
    # In this unit a TTD's delay bends the criterion about as much as one antenna's phase does.
    spread = 2 * math.pi * np.std(response.offsets) * math.sqrt(num_ant / hardware.lines.count)
    unit = 1 / float(spread) if spread > 0 else 1.0
    longest = hardware.lines.longest / unit
    shortest = 0.0 if math.isfinite(longest) else -math.inf

    def split(point: Tensor) -> tuple[Tensor, Tensor]:
        point = backend.reshape(point, [-1, num_rf_chains, num_ant + hardware.lines.count])
        return point[..., :num_ant], point[..., num_ant:]

    def joined(phases: Tensor, delays: Tensor) -> Tensor:
        both = backend.concat([phases, delays], 2)
        return backend.reshape(both, [-1, num_rf_chains * both.shape[2]])

    def function(point: Tensor) -> tuple[Tensor, Tensor]:
        phases, delays = split(point)
        value, (by_phase, by_delay) = local(Analog(phases, delays * unit))
        can_move = backend.where(by_delay > 0, delays < longest, delays > shortest)
        by_delay = by_delay * like(can_move, delays) * (unit * delays_are_free)
        return value, joined(by_phase * free_phases, by_delay)

    def confine(point: Tensor) -> Tensor:
        phases, delays = split(point)
        return joined(phases, backend.clip(delays, shortest, longest))

    first = joined(start.phases, start.delays / unit)
    point, value = maximise(function, first, num_steps, confine)
    phases, delays = split(point)
    found = Analog(phases, delays * unit)
    return found, value if local is response else response(found)[0]

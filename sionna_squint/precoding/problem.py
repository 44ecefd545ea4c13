"""What every method is given, and how the layers pass it into one opaque step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import scale
from ..tensors.backend import Shape, Tensor
from ..validation import FloatArray
from .demand import Demand
from .hardware import Hardware
from .setting import Setting
from .stages import STAGES, Stage


@dataclass(frozen=True)
class Problem:
    """A batch of channels to find weights for. Any tensor but the first may be None.

    Attributes:
        rows: [batch, num_subcarriers, num_rows, num_ant], the channel under unit noise.
        noise: [batch, num_ant], at least 1: each receive antenna's noise, where they differ.
        directions: [batch, num_directions, 2], cosines along y and z that the user gave.
        powers, user_weights: as in `Demand`.
    """

    setting: Setting
    rows: Tensor
    noise: Tensor | None = None
    directions: Tensor | None = None
    powers: Tensor | None = None
    user_weights: Tensor | None = None

    @cached_property
    def hardware(self) -> Hardware:
        """The array's wiring."""
        return Hardware(self.setting, self.rows.shape[3])

    @property
    def offsets(self) -> FloatArray:
        """`f / f_c - 1` of the subcarriers in `rows`."""
        return np.take(self.setting.offsets, self.setting.used)

    @property
    def demand(self) -> Demand:
        """What the users ask for."""
        given = self.setting
        return Demand(
            given.num_streams, given.num_users, given.is_fair, self.powers, self.user_weights
        )

    @property
    def stage(self) -> Stage:
        """The digital stage that will follow."""
        return STAGES[self.setting.stage](self.demand)

    @property
    def white_rows(self) -> Tensor:
        """The rows over the root of each antenna's noise."""
        if self.noise is None:
            return self.rows
        return scale(self.rows, self.noise[:, None, None] ** -0.5)

    @property
    def served_rows(self) -> Tensor:
        """`white_rows` without those of interfering streams."""
        is_mixed = self.setting.stage == "lmmse"
        return self.white_rows[:, :, : self.setting.num_streams] if is_mixed else self.white_rows

    def overlaps(self, beams: Tensor) -> Tensor:
        """Return the power, or noise, that beams share. They are [batch, ..., num_ant, count]."""
        if self.noise is not None:
            axes = (slice(None), *[None] * (len(beams.shape) - 3), slice(None), None)
            beams = scale(beams, backend.sqrt(self.noise)[axes])
        return linalg.gram(beams)


def opaque_step(
    outputs: Callable[..., list[tuple[Shape, str]]],
) -> Callable[[Callable[..., list[Tensor]]], Callable[..., list[Tensor]]]:
    """Make `kernel(problem, *tensors)` one step without a gradient, as `linalg.opaque` does.

    The result is called with a `Setting` as text, the tensors of a `Problem` by name, and the
    kernel's further tensors. `outputs` takes what the kernel takes.
    """

    def on_text(function: Callable[..., list]) -> Callable[[str, list[Tensor]], list]:
        def unpacked(text: str, tensors: list[Tensor]) -> list:
            joined, setting = text.split(" ", 1)
            names = joined.split(",")
            problem = Problem(Setting.from_text(setting), **dict(zip(names, tensors, strict=False)))
            return function(problem, *tensors[len(names) :])

        unpacked.__name__ = function.__name__
        return unpacked

    def decorate(kernel: Callable[..., list[Tensor]]) -> Callable[..., list[Tensor]]:
        step = linalg.opaque(on_text(outputs))(on_text(kernel))

        def packed(setting: str, known: dict[str, Tensor | None], *more: Tensor) -> list[Tensor]:
            names = [name for name, tensor in known.items() if tensor is not None]
            return step(",".join(names) + " " + setting, [*[known[name] for name in names], *more])

        return packed

    return decorate

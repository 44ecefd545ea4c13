"""One file a method. Each has `design(problem)`, which returns a possible analog stage."""

from collections.abc import Callable
from dataclasses import dataclass

from ..hardware import Analog
from ..problem import Problem
from . import altmin, covariance, delay_phase, joint, omp, sohrabi_yu


@dataclass(frozen=True)
class Method:
    """A method, and what it can use.

    Attributes:
        design: None if there is no analog stage.
        takes: the layers' optional arguments that it accepts.
        needs_delays: it refuses to do without TTDs.
    """

    design: Callable[[Problem], Analog] | None
    takes: tuple[str, ...]
    needs_delays: bool = False


_SHIFTERS = ("phase_bits", "connection")
METHODS = {
    "joint": Method(joint.design, (*_SHIFTERS, "num_delays", "phi", "from_baselines")),
    "digital": Method(None, ()),
    "covariance": Method(covariance.design, _SHIFTERS),
    "sohrabi-yu": Method(sohrabi_yu.design, _SHIFTERS),
    "omp": Method(omp.design, ("phase_bits", "phi")),
    "altmin": Method(altmin.design, _SHIFTERS),
    "delay-phase": Method(delay_phase.design, (*_SHIFTERS, "num_delays", "phi"), needs_delays=True),
}

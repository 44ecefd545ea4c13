"""Climb the objective itself, behind the digital stage, over all phases and delays at once."""

from dataclasses import replace

from ...tensors import linalg
from ...tensors.backend import Tensor
from ..climb import best_of, climb
from ..hardware import Analog
from ..problem import Problem
from ..response import Criterion, Response, through_orthonormal_beams
from ..stages import Wmmse
from . import altmin, covariance, delay_phase, omp, sohrabi_yu

_AT_EQUAL_POWER = {"water-filling": "eigenmodes", "wmmse": "zero-forcing"}


def design(problem: Problem) -> Analog:
    """Return an analog stage whose objective is no lower than that of its starts."""
    setting, response = problem.setting, _response(problem)
    starts = [covariance.design(problem)]
    # Without TTDs, plain steering leads no higher than the covariance does.
    if problem.hardware.has_delays or problem.directions is not None:
        starts.append(delay_phase.design(problem))
    # A stream that gets no power pulls on no beam, and rounding undoes part of any climb.
    is_rough = setting.stage in _AT_EQUAL_POWER or setting.phase_bits is not None
    if is_rough if setting.from_baselines is None else setting.from_baselines:
        baseline = best_of(response, _baselines(problem))
        if setting.phase_bits is not None and setting.stage not in _AT_EQUAL_POWER:
            # The start that leads before rounding often trails after it.
            return best_of(response, [climb(response, starts, setting.num_iterations), baseline])
        starts.append(baseline)
    if setting.stage in _AT_EQUAL_POWER:
        equal = replace(setting, stage=_AT_EQUAL_POWER[setting.stage])
        starts = [best_of(response, starts), design(replace(problem, setting=equal))]
    return climb(response, starts, setting.num_iterations)


def _response(problem: Problem) -> Response:
    stage = problem.stage

    def nearby(beamformed: Tensor, overlaps: Tensor) -> Criterion:
        assert isinstance(stage, Wmmse)
        return through_orthonormal_beams(stage.dual_rate(beamformed @ linalg.whitener(overlaps)))

    array = (problem.rows, problem.offsets, problem.hardware)
    criterion = through_orthonormal_beams(stage.rate)
    return Response(*array, criterion, problem.noise, nearby if isinstance(stage, Wmmse) else None)


def _baselines(problem: Problem) -> list[Analog]:
    """Return the other methods' stages, with any TTDs at 0."""
    no_lines = replace(problem.setting, num_delays=None, max_delay=None, delay_step=None)
    methods = (sohrabi_yu, altmin) if no_lines.subarrays else (sohrabi_yu, altmin, omp)
    found = (method.design(replace(problem, setting=no_lines)).phases for method in methods)
    count = problem.hardware.lines.count
    return [Analog(phases, linalg.zeros_like(phases[..., :count])) for phases in found]

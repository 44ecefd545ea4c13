"""Frequency-flat beams under a hardware constraint, searched from several starts."""

import numpy as np

from ..geometry import array_response
from ..theory.cell_problem import CellProblem, chirps, complex_noise
from ..validation import ComplexArray, FloatArray
from .ascent import PhasesOnly, SampledBeam
from .maximin import even_angles, soft_minima

CHIRP_WIDTHS = np.linspace(0.0, 1.5, 31)
"""The shares of a squinted cell over which a start is spread."""

_FURTHER_WIDTHS = np.array([0.6, 0.9, 1.2])
_ROUGH_STARTS, _KICKS = 4, 3
_SPLIT_WIDTHS, _SPLIT_DRAWS, _SPLIT_STARTS = np.array([0.0, 0.5, 1.0]), 8, 2


def node_density(snr: float) -> int:
    """Return the nodes for each beamwidth: nulls get sharper as the linear SNR rises."""
    return 8 if snr <= 10 else 16


def sample_flat(problem: CellProblem, objective: str) -> SampledBeam:
    """Return the cell's channel and criteria for a beam without delays."""
    if objective == "min":
        angle = even_angles(problem, 24)
        channel = array_response(problem.num_ant, angle, problem.spacing)
        return SampledBeam(channel, soft_minima(len(angle)))
    angle, criterion = problem.mean_se(node_density(problem.snr))
    return SampledBeam(array_response(problem.num_ant, angle, problem.spacing), [criterion])


def split_beams(
    problem: CellProblem, sampled: SampledBeam, delays: FloatArray, rng: np.random.Generator
) -> list[ComplexArray]:
    """Return starts behind these delays that point a lobe at the cell on each of several bands."""
    if len(parts := problem.spectrum.parts) == 1:
        return []
    centres, _, shares = np.array(parts).T
    lobes = np.array([chirps(problem.positions, span, _SPLIT_WIDTHS) for span in problem.spans])
    lobes *= np.exp(2j * np.pi * np.outer(centres - 1, delays))[:, None]
    # Where lobes meet, their phases decide whether they add.
    mixes = np.sqrt(shares) * np.exp(2j * np.pi * rng.random((_SPLIT_DRAWS, len(parts))))
    sums = np.tensordot(mixes, lobes, 1).reshape(-1, problem.num_ant)
    sums = np.exp(1j * np.angle(sums)) / np.sqrt(problem.num_ant)
    # At a low SNR it pays to serve one band alone.
    alone = sampled.best(lobes.reshape(-1, problem.num_ant))
    return [*sums[np.argsort(-sampled.score(sums))[:_SPLIT_STARTS]], alone]


def twisted(weights: ComplexArray, rng: np.random.Generator) -> ComplexArray:
    """Return a beam with its phases smoothly twisted, which lands in a neighbouring basin."""
    twist = np.cumsum(rng.standard_normal(len(weights))) * 2 / np.sqrt(len(weights))
    return weights * np.exp(1j * twist)


class AnalogSearch:
    """Searches one array's cells in turn, and hands each cell's best shape on to the next."""

    def __init__(self) -> None:
        self._last_shape: ComplexArray | None = None

    def beams(
        self,
        problem: CellProblem,
        sampled: SampledBeam,
        hybrid: ComplexArray,
        rng: np.random.Generator,
    ) -> list[ComplexArray]:
        """Return local optima among the constant-modulus beams, given the best hybrid one."""
        size, form = problem.num_ant, PhasesOnly()
        family = chirps(problem.positions, problem.span, CHIRP_WIDTHS)
        chirp, steering = sampled.best(family), family[0]
        starts = [chirp, hybrid, *chirps(problem.positions, problem.span, _FURTHER_WIDTHS)]
        starts += split_beams(problem, sampled, np.zeros(size), rng)
        if self._last_shape is not None:
            starts.append(self._last_shape * steering)
        found = [sampled.climb(start + 0.05 * complex_noise(rng, size), form) for start in starts]
        for _ in range(_ROUGH_STARTS if len(sampled.criteria) > 1 else 0):
            found.append(sampled.sharp.climb(chirp + 0.7 * complex_noise(rng, size), form))
        for _ in range(_KICKS):
            found.append(sampled.sharp.climb(twisted(sampled.best(found), rng), form))
        self._last_shape = sampled.best(found) / steering
        return [chirp, *sampled.distinct(found)]

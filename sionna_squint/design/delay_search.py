"""Delays and weights designed together, and the bound that no delays can pass."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..theory.cell_problem import CellProblem, chirps, complex_noise
from ..theory.criteria import Criterion, MeanSE
from ..theory.flat_beam import best_flat_beam
from ..theory.planar import band_nodes
from ..theory.quadrature import angle_rule, band_rule
from ..validation import ComplexArray, FloatArray
from .ascent import Form, SampledBeam, maximise, power
from .delay_lines import DelayLines
from .flat_search import CHIRP_WIDTHS, node_density
from .maximin import best_maximin_beam, even_nodes, soft_minima

_REACH = 0.25
"""How far one climb may move a delay, in cycles at the band's edge: the rule must still hold."""


def delayed_beams(
    problem: CellProblem, lines: DelayLines, objective: str, form: Form, rng: np.random.Generator
) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """Yield plain steering and then local optima, as weights [num_ant] and delays [count]."""
    centre = (problem.low + problem.high) / 2
    centres = lines.centres(problem.positions)
    steering = lines.nearest(centre * centres)
    plain = np.exp(-2j * np.pi * centre * problem.positions) / math.sqrt(problem.num_ant)
    yield plain, steering

    sampled = sample_delayed(problem, steering[lines.line_of], objective)
    half = (problem.span[1] - problem.span[0]) / 2
    within = problem.positions - centres[lines.line_of]
    # Each subarray still squints, and the whole array must still cover the cell.
    families = [
        plain * chirps(positions, (-half, half), sign * CHIRP_WIDTHS) * math.sqrt(problem.num_ant)
        for positions, sign in ((problem.positions, 1), (within, 1), (within, -1))
    ]
    starts = [sampled.best(families[0]), sampled.best(np.concatenate(families[1:]))]
    for start in [*starts, families[0][len(CHIRP_WIDTHS) // 3]]:
        weights = sampled.climb(start + 0.05 * complex_noise(rng, problem.num_ant), form)
        yield weights, steering
        weights, delays = _climb_together(problem, lines, objective, form, weights, steering)
        delays = lines.nearest(delays)
        yield sample_delayed(problem, delays[lines.line_of], objective).climb(weights, form), delays


def sample_delayed(problem: CellProblem, delays: FloatArray, objective: str) -> SampledBeam:
    """Return the cell's channel behind fixed delays, [num_ant], and the criteria on it."""
    channel, offset, criteria = _cell_and_band(problem, delays, objective, 0.0)
    channel *= np.exp(-2j * np.pi * np.outer(offset, delays))[:, None]
    return SampledBeam(channel.reshape(-1, problem.num_ant), criteria)


def delay_bound(problem: CellProblem, objective: str, rng: np.random.Generator) -> float:
    """Return the SE that not even a separate beam for each frequency passes, in bit/s/Hz."""

    def at(ratio: float) -> CellProblem:
        return replace(problem, spacing=problem.spacing * ratio, squint_factor=0.0)

    if objective == "min":
        return best_maximin_beam(at(1 + problem.squint_factor), rng).bound
    coarse, fine = (
        weight @ [best_flat_beam(at(value), rng)[0].bound for value in ratio]
        for ratio, weight in (band_nodes(problem.squint_factor, count) for count in (2, 5))
    )
    return float(fine + abs(fine - coarse))


def _cell_and_band(
    problem: CellProblem, delays: FloatArray, objective: str, spare_lobes: float
) -> tuple[ComplexArray, FloatArray, Sequence[Criterion]]:
    """Return the channel, [num_ratios, num_angles, num_ant], `f / f_c - 1` and the criteria."""
    low, high, squint = problem.low, problem.high, problem.squint_factor
    lobes = problem.lobes * (1 + squint)
    uncancelled = np.ptp(np.outer([low, high], problem.positions) - delays, axis=1).max()
    band_lobes, density = uncancelled + spare_lobes, 0.75 * node_density(problem.snr)
    criteria: Sequence[Criterion]
    if objective == "min":
        phi = even_nodes(low, high, 6 * (high - low) * lobes)
        ratio = even_nodes(1 - squint, 1 + squint, 10 * 2 * squint * band_lobes)
        criteria = soft_minima(len(ratio) * len(phi))
    else:
        phi, phi_weight = angle_rule(low, high, lobes, density, problem.users)
        ratio, band_weight = band_rule(squint, band_lobes, density)
        criteria = [MeanSE(np.outer(band_weight, phi_weight).ravel(), problem.snr)]
    cycles = np.multiply.outer(np.outer(ratio, phi), problem.positions)
    return np.exp(2j * np.pi * cycles), ratio - 1, criteria


def _climb_together(
    problem: CellProblem,
    lines: DelayLines,
    objective: str,
    form: Form,
    weights: ComplexArray,
    delays: FloatArray,
) -> tuple[ComplexArray, FloatArray]:
    """Return the local optimum in both, with the delays within range but not yet on steps."""
    line_of, reach = lines.line_of, _REACH / problem.squint_factor
    channel, offset, criteria = _cell_and_band(problem, delays[line_of], objective, 2 * reach)
    # In this unit a step in the delays changes the beam as much as one in the weights.
    unit = math.sqrt(3 * lines.count) / (2 * np.pi * problem.squint_factor)
    split = len(form.point(weights))

    def ascent(point: FloatArray, criterion: Criterion) -> tuple[FloatArray, FloatArray]:
        beam = form.weights(point[:split])
        turns = np.exp(-2j * np.pi * unit * np.outer(offset, point[split:]))[:, line_of]
        field = (channel @ (beam * turns)[..., None]).ravel()
        gain = power(field)
        node_pull = (2 * criterion.slope(gain) * field.conj()).reshape(len(offset), 1, -1)
        pull = (node_pull @ channel)[:, 0] * turns
        by_weight = form.gradient(point[:split], beam, pull.sum(axis=0))
        by_delay = 2 * np.pi * unit * np.bincount(line_of, (offset @ pull * beam).imag)
        return criterion.value(gain), np.concatenate([by_weight, by_delay])

    delays = delays + min(reach, (lines.longest - delays.max()) / 2)  # Room on both sides.
    ranges = np.clip(delays[:, None] + [-reach, reach], 0.0, lines.longest) / unit
    start = np.concatenate([form.point(weights), delays / unit])
    point = maximise(ascent, start, criteria, [(None, None)] * split + ranges.tolist())
    return form.weights(point[:split]), point[split:] * unit

"""Delays and weights designed together, and the bound that no delays can pass."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..geometry import array_response
from ..theory.cell_problem import CellProblem, chirps, complex_noise
from ..theory.criteria import Criterion, MeanSE
from ..theory.flat_beam import FlatBeamSolver
from ..theory.planar import band_nodes
from ..theory.quadrature import angle_rule, band_rule, uncancelled_delay
from ..theory.spectrum import Spectrum
from ..validation import ComplexArray, FloatArray, refusal
from .ascent import MAX_CHANNEL_ENTRIES, Form, SampledBeam, maximise, power
from .delay_lines import DelayLines
from .flat_search import CHIRP_WIDTHS, node_density, split_beams
from .maximin import best_maximin_beam, even_nodes, soft_minima

_MAX_LEGS = 4
_KEPT_ENTRIES = 2**18
_ROUGH_SHARES = (1.0, 0.85, 0.7, 0.5)


def delayed_beams(
    problem: CellProblem, lines: DelayLines, objective: str, form: Form, rng: np.random.Generator
) -> Iterator[tuple[ComplexArray, FloatArray]]:
    """Yield plain steering and then local optima, as weights [num_ant] and delays [count]."""
    centre = (problem.low + problem.high) / 2
    plain = np.exp(-2j * np.pi * centre * problem.positions) / math.sqrt(problem.num_ant)
    steering = steering_delays(problem, lines)
    if len(problem.spectrum.parts) > 1:
        steering = _wrapped_delays(problem, lines)
    yield plain, steering

    half = (problem.span[1] - problem.span[0]) / 2
    within = problem.positions - lines.centres(problem.positions)[lines.line_of]
    # Each subarray still squints, and the whole array must still cover the cell.
    families = [
        plain * chirps(positions, (-half, half), sign * CHIRP_WIDTHS) * math.sqrt(problem.num_ant)
        for positions, sign in ((problem.positions, 1), (within, 1), (within, -1))
    ]
    sampled = sample_delayed(problem, steering[lines.line_of], objective)
    starts = [sampled.best(families[0]), sampled.best(np.concatenate(families[1:]))]
    starts.append(families[0][len(CHIRP_WIDTHS) // 3])
    starts += split_beams(problem, sampled, steering[lines.line_of], rng)
    noisy = (start + 0.05 * complex_noise(rng, problem.num_ant) for start in starts)
    for weights in sampled.distinct([sampled.climb(start, form) for start in noisy]):
        yield climb_with_delays(problem, lines, objective, form, weights, steering)
    # The least gain has many more local optima, often at shorter delays.
    for share in _ROUGH_SHARES if objective == "min" else ():
        delays = lines.nearest(share * steering)
        start = starts[0] + 0.7 * complex_noise(rng, problem.num_ant)
        yield climb_with_delays(problem, lines, objective, form, start, delays)


def climb_with_delays(
    problem: CellProblem,
    lines: DelayLines,
    objective: str,
    form: Form,
    weights: ComplexArray,
    delays: FloatArray,
) -> tuple[ComplexArray, FloatArray]:
    """Return the local optimum above weights [num_ant] and delays [count], within range."""
    for _ in range(_MAX_LEGS):
        if _entries(problem, delays[lines.line_of], objective) > MAX_CHANNEL_ENTRIES:
            break
        reach = _reach(problem)
        sampled = _cell_and_band(problem, delays[lines.line_of], objective, 2 * reach)
        weights, found = climb_together(
            *sampled, problem.spectrum.reach, reach, lines, form, weights, delays
        )
        moved, delays = np.ptp(found - delays), found - found.min()
        # One leg's rule holds only so far, and the optimum may lie beyond.
        if moved < 0.99 * reach:
            break
    return weights, lines.nearest(delays)


def sample_delayed(problem: CellProblem, delays: FloatArray, objective: str) -> SampledBeam:
    """Return the cell's channel behind fixed delays, [num_ant], and the criteria on it."""
    channel, offset, criteria = _cell_and_band(problem, delays, objective, 0.0)
    channel = channel * np.exp(-2j * np.pi * np.outer(offset, delays))[:, None]
    return SampledBeam(channel.reshape(-1, problem.num_ant), criteria)


def delay_bound(problem: CellProblem, objective: str, rng: np.random.Generator) -> float:
    """Return the SE that not even a separate beam for each frequency passes, in bit/s/Hz."""

    def at(ratio: float) -> CellProblem:
        return replace(problem, spacing=problem.spacing * ratio, spectrum=Spectrum.of(0.0))

    if objective == "min":
        return best_maximin_beam(at(problem.spectrum.ends[1]), rng).bound
    solver = FlatBeamSolver()

    def mean(count: int) -> float:
        ratio, weight = problem.spectrum.rule(lambda part: band_nodes(part.squint, count))
        return float(weight @ [solver.solve(at(value), rng)[0].bound for value in ratio])

    coarse, fine = mean(2), mean(5)
    return fine + abs(fine - coarse)


def fits_in_memory(problem: CellProblem, lines: DelayLines, objective: str) -> bool:
    """Return whether `check_delay_size` lets these TTDs pass."""
    steering = steering_delays(problem, lines)[lines.line_of]
    return _entries(problem, steering, objective) <= MAX_CHANNEL_ENTRIES


def check_delay_size(problem: CellProblem, lines: DelayLines, objective: str) -> None:
    """Refuse a cell whose channel over angles and frequencies would not fit in memory."""
    entries = _entries(problem, steering_delays(problem, lines)[lines.line_of], objective)
    if entries > MAX_CHANNEL_ENTRIES:
        allowed = f"at most {MAX_CHANNEL_ENTRIES} (use more beams or TTDs, or less num_ant)"
        raise refusal("angles times frequencies times antennas for one beam", entries, allowed)


def _entries(problem: CellProblem, delays: FloatArray, objective: str) -> int:
    phi, ratio, _ = _rule(problem, delays, objective, 2 * _reach(problem))
    return len(phi) * len(ratio) * problem.num_ant


def _reach(problem: CellProblem) -> float:
    """Return how far a climb may move a delay, so that its rule still holds.

    That is a quarter cycle at the band's edge, and over a narrow band the array's length.
    """
    return min(0.25 / problem.spectrum.reach, problem.lobes)


def steering_delays(problem: CellProblem, lines: DelayLines) -> FloatArray:
    """Return the possible delays nearest to those that follow the cell's centre, [count]."""
    return lines.nearest((problem.low + problem.high) / 2 * lines.centres(problem.positions))


def _wrapped_delays(problem: CellProblem, lines: DelayLines) -> FloatArray:
    """Return the delays within range, [count], that keep the subarrays most in phase.

    Two narrow bands hardly tell apart delays that differ by one over the bands' distance.
    """
    wanted = steering_delays(problem, replace(lines, max_delay=None))
    if (spare := wanted.max() - lines.longest) <= 0:
        return wanted
    centres, squints, shares = np.array(problem.spectrum.parts).T
    step = 1 / (32 * problem.spectrum.reach)
    errors = np.arange(0, wanted.max() + step, step)[:, None]
    in_phase = np.abs(
        np.exp(2j * np.pi * centres * errors) * np.sinc(2 * squints * centres * errors) @ shares
    )
    options = even_nodes(0.0, lines.longest, lines.longest / step)
    scores = (
        np.interp(np.abs(wanted[:, None] - common - options), errors[:, 0], in_phase)
        for common in np.linspace(0, spare, 17)
    )
    return lines.nearest(options[max(scores, key=lambda s: s.max(axis=1).sum()).argmax(axis=1)])


def _rule(
    problem: CellProblem, delays: FloatArray, objective: str, spare_lobes: float
) -> tuple[FloatArray, FloatArray, Sequence[Criterion]]:
    """Return the angles, `f / f_c`, and the criteria on every pair, with angles running fastest."""
    low, high, spectrum = problem.low, problem.high, problem.spectrum
    lobes = problem.lobes * spectrum.ends[1]
    band_lobes = uncancelled_delay(problem.positions, delays, low, high) + spare_lobes
    if objective == "min":
        phi = even_nodes(low, high, 6 * (high - low) * lobes)
        ratio = np.concatenate(
            [
                even_nodes(*part.ends, 10 * 2 * part.squint * part.centre * band_lobes)
                for part in spectrum.parts
            ]
        )
        return phi, ratio, soft_minima(len(ratio) * len(phi))
    density = 0.75 * node_density(problem.snr)
    phi, phi_weight = angle_rule(low, high, lobes, density, problem.users)
    ratio, band_weight = spectrum.rule(
        lambda part: band_rule(part.squint, band_lobes * part.centre, density)
    )
    return phi, ratio, [MeanSE(np.outer(band_weight, phi_weight).ravel(), problem.snr)]


def _cell_and_band(
    problem: CellProblem, delays: FloatArray, objective: str, spare_lobes: float
) -> tuple[ComplexArray, FloatArray, Sequence[Criterion]]:
    """Return the channel, [num_ratios, num_angles, num_ant], `f / f_c - 1` and the criteria."""
    phi, ratio, criteria = _rule(problem, delays, objective, spare_lobes)
    is_small = len(phi) * len(ratio) * problem.num_ant <= _KEPT_ENTRIES
    respond = _channel if is_small else _channel.__wrapped__
    return respond(problem, tuple(ratio), tuple(phi)), ratio - 1, criteria


@lru_cache(maxsize=4)
def _channel(
    problem: CellProblem, ratio: tuple[float, ...], phi: tuple[float, ...]
) -> ComplexArray:
    """A cell's searches meet the same few rules again and again."""
    return array_response(problem.num_ant, np.outer(ratio, phi), problem.spacing)


def climb_together(
    channel: ComplexArray,
    offset: FloatArray,
    criteria: Sequence[Criterion],
    squint_factor: float,
    reach: float,
    lines: DelayLines,
    form: Form,
    weights: ComplexArray,
    delays: FloatArray,
) -> tuple[ComplexArray, FloatArray]:
    """Return the local optimum in both, with the delays within range but not yet on steps.

    `channel` is [num_ratios, num_users, num_ant], at `f / f_c - 1` of `offset`. Its rule must hold
    for delays that move by up to `reach`.
    """
    line_of = lines.line_of
    # In this unit a step in the delays changes the beam as much as one in the weights.
    unit = math.sqrt(3 * lines.count) / (2 * np.pi * squint_factor)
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
    point = maximise(ascent, start, criteria[-2:], [(None, None)] * split + ranges.tolist())
    return form.weights(point[:split]), point[split:] * unit

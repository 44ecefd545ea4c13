"""Search among the beams whose phases are multiples of `2 pi / 2^bits`."""

import numpy as np

from ..validation import ComplexArray, IntArray, check_integer
from .ascent import AmplitudesOnly, SampledBeam, power

_MAX_BITS = 8
_TURNS = 16
_SEARCHED_TURNS = 2
_PATIENCE = 24
_AMPLITUDE_ROUNDS = 4


def check_phase_bits(phase_bits: int | None) -> int | None:
    """Return the phase shifters' resolution, or None for continuous phases."""
    return None if phase_bits is None else check_integer("phase_bits", phase_bits, 1, _MAX_BITS)


def best_on_grid(
    sampled: SampledBeam,
    starts: list[ComplexArray],
    bits: int,
    analog: bool,
    rng: np.random.Generator,
) -> ComplexArray:
    """Return the best beam found on the grid, from continuous beams to start at.

    Its amplitudes are equal if `analog`, and free otherwise.
    """
    grid = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits)
    # A common phase changes nothing before rounding, and a good deal after.
    turns = np.exp(2j * np.pi * np.arange(_TURNS) / (_TURNS * len(grid)))
    turned = np.concatenate([np.outer(turns, start) for start in starts])
    steps = _nearest_steps(turned, len(grid))
    sizes = np.ones(turned.shape) if analog else np.abs((turned * grid[steps].conj()).real) + 1e-12
    sizes /= np.linalg.norm(sizes, axis=1, keepdims=True)
    ranking = np.argsort(-sampled.score(sizes * grid[steps]))
    found = []
    for i in ranking[:_SEARCHED_TURNS]:
        weights = _tabu_search(sampled, sizes[i] * grid[steps[i]], grid, rng)
        for _ in range(0 if analog else _AMPLITUDE_ROUNDS):
            form = AmplitudesOnly(grid[_nearest_steps(weights, len(grid))])
            tuned = sampled.best([weights, sampled.climb(weights, form)])
            weights = _tabu_search(sampled, tuned, grid, rng)
            if np.allclose(weights, tuned):
                break
        found.append(weights)
    return sampled.best(found)


def _nearest_steps(weights: ComplexArray, levels: int) -> IntArray:
    return np.rint(np.angle(weights) * levels / (2 * np.pi)).astype(np.int64) % levels


def _tabu_search(
    sampled: SampledBeam, start: ComplexArray, grid: ComplexArray, rng: np.random.Generator
) -> ComplexArray:
    """Take the best one-step turn of one element, even downhill, and leave that element a while."""
    criterion = sampled.criteria[-1]
    num_ant, levels = len(start), len(grid)
    size, steps = np.abs(start), _nearest_steps(start, levels)
    moves = np.array([1] if levels == 2 else [1, -1])
    columns = sampled.channel.T * size[:, None]
    field = grid[steps] @ columns
    changes = (grid[(steps + moves[:, None]) % levels] - grid[steps])[..., None] * columns
    best, best_value, best_move = steps.copy(), criterion.value(power(field)), 0
    free_from = np.zeros(num_ant)
    move = 0
    while move - best_move < _PATIENCE:
        move += 1
        values = criterion.value(power(field + changes))
        allowed = (free_from <= move) | (values > best_value + 1e-12)
        if not allowed.any():
            continue
        which, element = divmod(int(np.where(allowed, values, -np.inf).argmax()), num_ant)
        field = field + changes[which, element]
        step = steps[element] = (steps[element] + moves[which]) % levels
        changes[:, element] = np.outer(grid[(step + moves) % levels] - grid[step], columns[element])
        free_from[element] = move + 2 + rng.integers(1 + min(num_ant // 2, 10))
        if values[which, element] > best_value + 1e-9 * criterion.scale:
            best, best_value, best_move = steps.copy(), values[which, element], move
    return size * grid[best]

"""Codebook beams for several streams, each chosen for what it adds to those before it."""

from dataclasses import replace

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import arange, like, map_chunks, pad_rank, power, reciprocal_or_one, scale
from ..tensors.backend import Shape, Tensor
from .problem import Problem, opaque_step
from .reception import by_user
from .response import through_orthonormal_beams
from .stages import downlink_rate

UNMIXED = "unmixed"
"""As a `Setting`'s stage: each stream is sent on its own beam."""
SHORTLIST = 12
# Without a digital stage, the sum can be highest with a stream's beam turned away from everyone.
_LEAST_SHARE = 0.5
# In nats, more than any objective.
_VETO = 1e6
_CHUNK_SIZE = 2**22


def _outputs(problem: Problem, *tensors: Tensor) -> list[tuple[Shape, str]]:
    return [(tensors[-1].shape[:2], "int64")]


@opaque_step(_outputs)
def further_beams(
    problem: Problem, beams: Tensor, first: Tensor, alone: Tensor, rivalry: Tensor
) -> list[Tensor]:
    """Return a beam for each RF chain, [batch, num_rf_chains].

    For each chain in turn, the free beams that would give its stream most make a shortlist. The
    one with which the streams so far reach the highest objective, behind the stage, is taken.

    Args:
        beams: [num_beams, num_subcarriers or 1, num_ant].
        first: [batch, count], the beams of the first chains: one, or one for each stream.
        alone: [batch, num_streams, num_beams], a score that decides for a stream which meets no
            earlier one on these subcarriers.
        rivalry: [batch, num_rf_chains, num_rf_chains], how much one chain's use of a beam counts
            against it for another.
    """
    setting, rows = problem.setting, problem.rows
    if rows.shape[2] < setting.num_streams:
        blocks = by_user(rows, setting.num_users)
        zeros = [0 * blocks[:, :, :, :1]] * (problem.demand.per_user - blocks.shape[3])
        rows = backend.concat([blocks, *zeros], 3)
        rows = backend.reshape(rows, [-1, rows.shape[1], setting.num_streams, rows.shape[4]])
    powers = problem.powers
    if powers is None:
        powers = like(linalg.zeros_like(backend.real(rows[:, :, :1, 0])), alone)
        powers = powers + like(np.ones(setting.num_streams), alone)
    known = {"rows": rows, "powers": powers}
    known |= {} if problem.noise is None else {"noise": problem.noise}

    def on_chunk(first: Tensor, alone: Tensor, rivalry: Tensor, *tensors: Tensor) -> Tensor:
        part = replace(problem, **dict(zip(known, tensors, strict=True)))
        return _Search(part, beams, alone, rivalry).completed(first)

    trials = SHORTLIST * rivalry.shape[1]
    num_beams, width, num_ant = beams.shape
    size = rows.shape[1] * rows.shape[2] * (num_beams + trials) + trials * width * num_ant
    limit = max(1, _CHUNK_SIZE // size)
    return [map_chunks(on_chunk, [first, alone, rivalry, *known.values()], limit, "int64")]


class _Search:
    """All shapes stay fixed, so that a graph holds one step. Later chains count as switched off."""

    def __init__(self, problem: Problem, beams: Tensor, alone: Tensor, rivalry: Tensor) -> None:
        self._problem, self._beams, self._alone, self._rivalry = problem, beams, alone, rivalry
        if beams.shape[1] == 1:
            through = backend.einsum("ln,bmrn->blmr", beams[:, 0], problem.rows)
        else:
            through = backend.einsum("lmn,bmrn->blmr", beams, problem.rows)
        self._through = backend.convert(through, "complex128")
        self._chains = arange(rivalry.shape[1], alone, "int64")
        self._numbers = arange(beams.shape[0], alone, "int64")

    def completed(self, first: Tensor) -> Tensor:
        num_chains, count = self._chains.shape[0], first.shape[1]
        is_spare = count >= self._problem.setting.num_streams

        def step(state: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
            chain, index = state
            best = self._best(chain, index, is_spare)
            return chain + 1, backend.where(self._chains == chain, best[:, None], index)

        index = backend.take(first, np.minimum(np.arange(num_chains), count - 1), 1)
        return linalg.repeat(step, (self._chains[count], index), num_chains - count)[1]

    def _best(self, chain: Tensor, index: Tensor, is_spare: bool) -> Tensor:
        """Return the beam for `chain`, given those of the earlier ones in `index`."""
        powers: Tensor = self._problem.powers
        streams = self._chains[: powers.shape[2]]
        uses = like(index[..., None] == self._numbers, self._alone)
        against = backend.take(self._rivalry, chain, 1) * like(self._chains < chain, uses)
        vetoes = backend.sum(against[..., None] * uses, 1)
        own = self._own_rate(chain, index, is_spare)
        if not is_spare:
            earlier = backend.sum(powers * like(streams < chain, powers), 2)
            meets = backend.max(earlier * backend.take(powers, chain, 2), 1, True) > 0
            own = backend.where(meets, own, backend.take(self._alone, chain, 1))
        own = own * (reciprocal_or_one(backend.max(own, 1, True)) / 2)
        shortlist = _leaders(own - vetoes, min(SHORTLIST, self._numbers.shape[0]))
        own, vetoes = (_picked(x, shortlist) for x in (own, vetoes))
        trials = backend.where(self._chains == chain, shortlist[..., None], index[:, None])
        values = self._objective(trials, chain)
        if self._problem.setting.stage == UNMIXED:
            vetoes = vetoes + like(own < _LEAST_SHARE * own[:, :1], own) / 2
        values = values if is_spare else backend.where(meets, values, own)
        vetoes = vetoes - backend.min(vetoes, 1, True)
        return linalg.pick(shortlist, backend.argmax(values - _VETO * vetoes, 1))

    def _own_rate(self, chain: Tensor, index: Tensor, is_spare: bool) -> Tensor:
        """Return each beam's SE at the chain's user, or at all, with the earlier beams as noise."""
        demand, through = self._problem.demand, self._through
        through = backend.reshape(
            through,
            [-1, *through.shape[1:3], demand.num_users, through.shape[3] // demand.num_users],
        )
        powers = backend.mean(demand.powers, 2, True)
        if not is_spare:
            through = backend.take(through, chain // demand.per_user, 3)[:, :, :, None]
            powers = demand.powers
        is_on = like(self._chains < chain, powers)
        # [batch, subcarrier, user, antenna, beam]
        earlier, every = (
            backend.transpose(x, (0, 2, 3, 4, 1)) for x in (_picked(through, index), through)
        )
        earlier = scale(earlier, backend.sqrt(powers * is_on)[:, :, None, None])
        root = linalg.whitener(linalg.gram(earlier) + linalg.identity(earlier))
        known = backend.sum(power(linalg.adjoint(earlier @ root) @ every), 3)
        sinr = backend.abs(backend.sum(power(every), 3) - known)
        level = powers if is_spare else backend.take(powers, chain, 2)[..., None]
        return backend.sum(backend.log1p(sinr * level[..., None]), (1, 2))

    def _objective(self, trials: Tensor, chain: Tensor) -> Tensor:
        """From sets of beams, [batch, count, num_rf_chains], to their objective, [batch, count]."""
        count, problem = trials.shape[1], self._problem
        streams = self._chains[: problem.setting.num_streams]

        def for_each_trial(tensor: Tensor | None) -> Tensor | None:
            if tensor is None:
                return None
            return backend.reshape(backend.stack([tensor] * count, 1), [-1, *tensor.shape[1:]])

        problem = replace(
            problem,
            powers=for_each_trial(problem.powers * like(streams <= chain, problem.powers)),
            noise=for_each_trial(problem.noise),
        )
        flat = backend.reshape(trials, [-1, trials.shape[2]])
        channel = backend.reshape(
            _picked(self._through, trials), [-1, flat.shape[1], *self._through.shape[2:]]
        )
        channel = backend.transpose(channel, (0, 2, 3, 1))
        if problem.setting.stage == UNMIXED:
            values, _ = downlink_rate(problem.demand, problem.demand.at_power(channel))
        else:
            is_on = like(self._chains <= chain, self._alone)
            beams = backend.transpose(backend.take(self._beams, flat), (0, 2, 3, 1))
            overlaps = problem.overlaps(scale(backend.convert(beams, "complex128"), is_on))
            values, *_ = through_orthonormal_beams(problem.stage.rate)(channel, overlaps)
        return backend.reshape(backend.mean(values, 1), [-1, count])


def _picked(table: Tensor, index: Tensor) -> Tensor:
    """Return `table[i, index[i]]` for each sample `i`, where `index[i]` has any shape."""
    firsts = arange(backend.shape(table)[0], index, "int64") * table.shape[1]
    flat = backend.reshape(table, [-1, *table.shape[2:]])
    return backend.take(flat, index + pad_rank(firsts, len(index.shape)))


def _leaders(keys: Tensor, count: int) -> Tensor:
    """Return the places of the `count` highest keys, [batch, count], falling."""
    places, found = arange(keys.shape[1], keys, "int64"), []
    for _ in range(count):
        found.append(backend.argmax(keys, 1))
        keys = keys - _VETO * like(found[-1][:, None] == places, keys)
    return backend.stack(found, 1)

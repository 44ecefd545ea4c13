"""Wide beams first: each step keeps the better half of the remaining cells."""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ...cells import Cells, sector_deg
from ...codebook import Codebook
from ...design.delay_lines import DelayLines
from ...design.optimal import optimal_codebook
from ...tensors import backend
from ...tensors.arithmetic import arange, like
from ...tensors.backend import Tensor
from ...validation import FloatArray, IntArray, refusal
from ..hardware import even_lines, lines_of, phase_bits_of
from ..search import Listener, Task, members

_MAX_CELLS = 2**12


class Hierarchical:
    """A binary tree over the codebook's cells, whose leaves are the codebook's own beams.

    Level `k` has `2^k` nodes, and node `i` has the children `2i` and `2i + 1`. Where the cells do
    not fill the last level, some have two leaves.
    """

    is_adaptive = True

    def __init__(self, task: Task) -> None:
        codebook = task.codebook
        cells, spacing = codebook.linear_geometry('the method "hierarchical"')
        count = len(cells.beams)
        if count > _MAX_CELLS:
            allowed = f'at most {_MAX_CELLS} for "hierarchical", which designs as many wider beams'
            raise refusal("the codebook's cells", count, allowed)
        self._depth = max(1, (count - 1).bit_length())
        self.num_probes = 2 * self._depth
        # Each node's first cell, and the end of the last node.
        starts = [np.arange(2**k + 1) * count // 2**k for k in range(1, self._depth + 1)]
        leaves = cells.beams[starts[-1][:-1]]
        options = {
            "snr_db": codebook.design.get("snr_db", 0.0),
            "architecture": codebook.architecture,
            "phase_bits": phase_bits_of(codebook),
            "spacing": spacing,
            "users": cells.users,
        }
        lines = lines_of(codebook)
        levels = (_level(task, cells.edges[first], lines, options) for first in starts[:-1])
        parts = [part for level in levels for part in level]
        rows = [(part, slice(None)) for part in parts] + [(codebook, leaves)]
        delays = np.concatenate([part.delays_or_zeros[row] for part, row in rows])
        self.probes = Codebook(
            np.concatenate([part.weights[row] for part, row in rows]),
            spacing=spacing,
            cells=Cells(cells.edges, 2**self._depth - 2 + _last_leaves(starts[-1]), cells.users),
            delays=delays if delays.any() else None,
            design={"method": "hierarchical"},
        )
        self._beams, self._detector = task.beams(self.probes), task.detector
        self._place_of_leaf = backend.constant(starts[-1][:-1], "int64", task.device)
        self._cells_of_beam = backend.constant(
            members(cells.beams, codebook.num_beams, filler=2 * count), "int64", task.device
        )

    def scores(self, listen: Listener) -> Tensor:
        """Rank the beams by their distance, in cells, from the leaf that the search ends at."""
        children = arange(2, self._place_of_leaf)[None]
        for level in range(1, self._depth + 1):
            rates = self._detector.rates(listen(self._beams, 2**level - 2 + children))
            node = children[:, 0] + backend.argmax(rates, 1)
            children = 2 * node[:, None] + arange(2, node)
        cell = backend.take(self._place_of_leaf, node)[:, None, None]
        return -like(backend.min(backend.abs(self._cells_of_beam - cell), 2), rates)


def _last_leaves(starts: IntArray) -> IntArray:
    """Return a leaf of each cell."""
    return np.searchsorted(starts, np.arange(starts[-1]), "right") - 1


def _level(
    task: Task, edges: FloatArray, lines: DelayLines | None, options: dict[str, Any]
) -> list[Codebook]:
    """Return the beams between the `edges`, in order, from `optimal_codebook` with `options`."""
    codebook, squint = task.codebook, float(np.abs(task.offsets).max())
    # TTDs gain little for a beam that is wider than its squint, and take minutes to design.
    if lines is not None and np.diff(edges).min() < 2 * squint * np.abs(edges).max():
        limits = {"max_delay": lines.max_delay, "delay_step": lines.step}
        options = options | limits | {"num_delays": even_lines(lines).count}
    count, sector = len(edges) - 1, sector_deg(edges)
    # Equal cells are designed together, which uses their symmetry.
    is_equal = np.allclose(Cells.equal(count, sector, options["users"]).edges, edges, 0, 1e-9)
    jobs = [(count, sector)] if is_equal else [(1, sector_deg(ends)) for ends in pairwise(edges)]
    return [
        _designed(codebook.num_ant, num_beams, squint, sector_deg=ends, **options)
        for num_beams, ends in jobs
    ]


@lru_cache(1024)
def _designed(*sizes: Any, **options: Any) -> Codebook:
    """Copies of a layer, and the links of a sweep, need the same levels again."""
    return optimal_codebook(*sizes, **options, progress=False)

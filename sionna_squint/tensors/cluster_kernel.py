"""The sum of rays that share their delays in clusters, for all of a link's antenna pairs at once.

Over half a band `F`, a ray's squint is `exp(j a x u)`, with `x = f / F` and `u` its advance over
the longest possible one, both in [-1, 1]. That is a series `sum_k term_k(x) T_k(v(u))`, of which
only a few more than `a` terms count. So each cluster needs only its moments,

    moment[k, c, pair] = sum over the rays p of cluster c of gain[p, pair] T_k(v[p, pair]),

and one matrix product with the table `term_k(x) exp(-j 2 pi f delay[c])`, which all pairs share,
gives the channel. That table at `-f` is its conjugate at `f`, so the product is real and halved.
"""

import math

import numpy as np

from . import backend, chebyshev
from .arithmetic import REAL_OF, parts_of_product, turn
from .backend import Tensor
from .real_blocks import unfold

# Past this many terms, summing each antenna pair alone is faster.
MAX_TERMS = 64


class ClusterSum:
    """For `fft_size` subcarriers `spacing` Hz apart, and advances of at most `lead` seconds."""

    def __init__(
        self, spacing: float, fft_size: int, lead: float, cdtype: str, device: str | None
    ) -> None:
        self._fft_size, self._lead, self._cdtype = fft_size, lead, cdtype
        upper_half = (np.arange(fft_size // 2, fft_size) - (fft_size - 1) / 2) * spacing
        phases = 2 * math.pi * lead * upper_half
        self._series = chebyshev.BentSeries.shortest(abs(phases[-1]), cdtype, MAX_TERMS + 1)
        self.num_terms = self._series.count
        needed = phases if self.num_terms <= MAX_TERMS else phases[:0]
        self._terms = backend.constant(self._series.terms(needed), cdtype, device)
        self._upper_half = backend.constant(upper_half, "float64", device)

    def __call__(self, gains: Tensor, advance: Tensor, delays: Tensor) -> Tensor:
        """Return [links, num_pairs, num_times, fft_size].

        Args:
            gains: [links, cluster_size, num_clusters, 2 * num_times, num_pairs], in the band's
                middle: the real parts, and then the imaginary ones.
            advance: [links, cluster_size, num_clusters, num_pairs], in seconds.
            delays: [links, num_clusters], in seconds.
        """
        _, _, num_clusters, num_parts, num_pairs = gains.shape
        moments = [backend.sum(gains, 1)]
        if self.num_terms > 1:
            u = backend.convert(advance / self._lead, REAL_OF[self._cdtype])[:, :, :, None]
            v = self._series.bent(u)
            before, polynomial, twice = v, 1.0, 2 * v  # T_-1 is T_1.
            for _ in range(1, self.num_terms):
                before, polynomial = polynomial, twice * polynomial - before
                moments.append(backend.sum_of_products(gains, polynomial, 1))
        size, num_times = self.num_terms * num_clusters, num_parts // 2
        left = backend.reshape(backend.stack(moments, 1), [-1, size, 2, num_times, num_pairs])
        left = backend.transpose(left, (0, 2, 4, 3, 1))
        left = backend.reshape(left, [-1, num_parts * num_pairs, size])
        shifts = turn(-delays[..., None] * self._upper_half, self._cdtype)
        right = parts_of_product(self._terms[None, :, None, None], shifts[:, None, :, None], 3)
        right = backend.reshape(right, [-1, size, 2 * shifts.shape[-1]])
        h = unfold(backend.matmul(left, right), self._fft_size)
        return backend.reshape(h, [-1, num_pairs, num_times, self._fft_size])

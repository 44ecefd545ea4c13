"""A planar beam's field over its cell and the band as a Chebyshev series.

The series spares the sum over the elements, which TTDs make costly: their turns differ for
each frequency, so that rows and columns no longer separate.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dctn
from scipy.special import jv

from ..codebook import Codebook
from ..validation import ComplexArray, FloatArray
from .planar import Patch, corner_leads, grid_lines

_NEGLIGIBLE_TERM = 1e-11
_MAX_TERMS, _CHUNK = 2**19, 2**20
# A sine costs about as much as this many terms of a matrix product.
_TERMS_AN_ELEMENT = 64


class PatchField:
    """One beam's series in `phi`, `psi` and the frequency, for each polarisation that it drives."""

    def __init__(self, codebook: Codebook, beam: int, patch: Patch, squint: float) -> None:
        self._codebook, self._beam, self._squint = codebook, beam, squint
        positions = codebook.layout.positions
        # A phase that all elements share changes no gain, but would take more terms.
        self._origin = (positions.max(axis=0) + positions.min(axis=0)) / 2
        leads = corner_leads(positions - self._origin, patch, codebook.delays_or_zeros[beam])
        self._common_delay = (leads.max() + leads.min()) / 2
        box = np.array([patch.phi, patch.psi])
        self._centre, self._half = box.mean(axis=1), np.ptp(box, axis=1) / 2
        cycles = [*(np.ptp(positions, axis=0) * (1 + squint) * self._half), squint * np.ptp(leads)]
        self.counts = [_num_terms(np.pi * float(span)) for span in cycles]

    @property
    def pays(self) -> bool:
        """Whether the series is cheaper than the sum, which it is not for a few far elements."""
        is_short = math.prod(self.counts[:2]) <= _TERMS_AN_ELEMENT * self._codebook.num_ant
        return is_short and math.prod(self.counts) <= _MAX_TERMS

    def terms(self) -> ComplexArray:
        """Return the series, [phi terms, psi terms, num_ports, band terms]."""
        layout, weights = self._codebook.layout, self._codebook.weights[self._beam]
        delays = self._codebook.delays_or_zeros[self._beam] + self._common_delay
        *places, band = (np.cos(np.pi * (np.arange(n) + 0.5) / n) for n in self.counts)
        y, z, column, row = grid_lines(layout)
        across, up = (
            np.outer(self._centre[i] + self._half[i] * places[i], lines - self._origin[i])
            for i, lines in enumerate((y, z))
        )
        ports = np.unique(layout.polarization[weights != 0])
        field = np.empty((*self.counts[:2], len(ports), len(band)), np.complex128)
        for k, offset in enumerate(self._squint * band):
            columns, rows = (np.exp(2j * np.pi * (1 + offset) * x) for x in (across, up))
            turned = weights * np.exp(-2j * np.pi * offset * delays)
            for i, port in enumerate(ports):
                own = layout.polarization == port
                field[:, :, i, k] = columns[:, column[own]] * turned[own] @ rows[:, row[own]].T
        terms = dctn(field, axes=(0, 1, 3)) / math.prod(self.counts)
        for axis in (0, 1, 3):
            np.moveaxis(terms, axis, 0)[0] /= 2
        return np.ascontiguousarray(terms)

    def over_band(self, terms: ComplexArray, phi: FloatArray, psi: FloatArray) -> ComplexArray:
        """Return the series that `terms` leave in each direction, [len(phi), num_ports, terms]."""
        across, up = (
            chebyshev.chebvander((angle - self._centre[i]) / self._half[i], self.counts[i] - 1)
            for i, angle in enumerate((phi, psi))
        )
        parts = terms.view(np.float64).reshape(len(terms), -1)
        step, found = max(1, _CHUNK // parts.shape[1]), []
        for rows in (slice(start, start + step) for start in range(0, len(phi), step)):
            rest = (across[rows] @ parts).reshape(-1, self.counts[1], 2 * terms[0, 0].size)
            found.append(up[rows, None] @ rest)
        return np.concatenate(found).view(np.complex128).reshape(-1, *terms.shape[2:])


def _num_terms(radians: float) -> int:
    """Return the terms of `exp(j radians x)` on [-1, 1], which are Bessel functions."""
    orders = math.ceil(radians) + np.arange(1, 16 + 10 * math.cbrt(radians))
    return int(orders[np.argmax(jv(orders, radians) < _NEGLIGIBLE_TERM)])

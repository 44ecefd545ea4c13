"""Rays fitted to what was received: their gains in closed form, and all else by Gauss-Newton."""

import copy

import numpy as np

from ..geometry import subcarrier_indices
from ..validation import FloatArray
from .algebra import Complex, adjoint, conjugate_gradients, phasors, power
from .sounding import Sounding

_CHUNK_SIZE = 2**19
_CONJUGATE_STEPS = 6
_DAMPING = 1e-3
# In units of the resolution, beyond which the slopes say little.
_LONGEST_STEP = 0.4


class Atoms:
    """What rays of unit gain would give. A ray has a column for each pair of polarisations.

    Args:
        rays: [num_rays, num_parameters]: the delay, the wave at the far array, and that at the
            near one.
        slopes: whether the derivatives follow the values on the second axis.

    Attributes:
        far: [num_used, 1 or more, num_columns, num_far_ant], with the delay.
        near: [num_used, 1 or more, num_columns, num_probes].
    """

    def __init__(self, sounding: Sounding, rays: FloatArray, slopes: bool = True) -> None:
        delays, at_far, at_near = split(sounding, rays)
        far = sounding.far.response(at_far, sounding.offsets, slopes)
        far *= phasors(-np.outer(sounding.indices, delays))[:, None, :, None]
        near = sounding.through_beams(at_near, slopes)
        if slopes:
            turning = (2j * np.pi * (1 + sounding.offsets)).astype(np.complex64)
            later = (-2j * np.pi * sounding.indices).astype(np.complex64)[:, None, None, None]
            near[:, 1:] *= turning[:, None, None, None, None]
            far[:, 1:] *= turning[:, None, None, None]
            far = np.concatenate([far[:, :1], later * far[:, :1], far[:, 1:]], 1)
        self.far, self.near = _columns(far[..., None, :] * sounding.far.ports, near)

    def sum(self, gains: Complex) -> Complex:
        """Return what is received with these gains, [num_columns]."""
        return (self.far[:, 0] * gains[:, None]).swapaxes(1, 2) @ self.near[:, 0]

    def correlate(self, y: Complex) -> Complex:
        """Return each column's inner product with `y`."""
        heard = self.near[:, 0] @ adjoint(y)
        return np.einsum("mca,mca->c", self.far[:, 0], heard).conj()

    def norms(self) -> FloatArray:
        """Return each column's energy."""
        return np.sum(_energy(self.far[:, 0]) * _energy(self.near[:, 0]), 0)

    def gram(self) -> Complex:
        """Return the columns' inner products."""
        count = self.far.shape[2]
        total, size = np.zeros((count, count), complex), max(1, _CHUNK_SIZE // (1 + count**2))
        for first in range(0, len(self.far), size):
            far, near = (x[first : first + size, 0] for x in (self.far, self.near))
            products = far.conj() @ far.swapaxes(1, 2)
            products *= near.conj() @ near.swapaxes(1, 2)
            total += products.sum(0)
        return total


class RayFit:
    """Rays whose gains are the likeliest for Gaussian priors, given `y` and white noise `level`.

    Args:
        variances: [num_rays, num_pairs], those priors', for each pair of polarisations.

    Attributes:
        gains: shaped like `variances`.
        misfit: the mean power of the `residual`.
        cost: minus the log of the posterior density, but for a constant.
    """

    def __init__(
        self,
        sounding: Sounding,
        y: Complex,
        level: float,
        rays: FloatArray,
        variances: FloatArray,
    ) -> None:
        self._sounding, self._y, self.level = sounding, y, level
        self.rays, self.variances, self._atoms = rays, variances, Atoms(sounding, rays)
        self._gram, self._correlation = self._atoms.gram(), self._atoms.correlate(y)
        self._solve()

    def pruned(self, level: float, least: FloatArray) -> "RayFit":
        """Return the rays that explain `least` more energy than the others could, at a new level.

        They go one at a time, since each of two that have merged looks needless beside the other.
        Those that stay get the variances that their gains suggest.
        """
        gains, inverse = self.gains.ravel().astype(complex), self._inverse.copy()
        keep, pairs = np.ones(len(self.rays), bool), self.gains.shape[1]
        while keep.any():
            errors = np.where(np.repeat(keep, pairs), np.abs(inverse.diagonal()), np.inf)
            margins = (power(gains) / errors).reshape(-1, pairs).sum(1) / least
            weakest = np.where(keep, margins, np.inf).argmin()
            if margins[weakest] > 1:
                break
            keep[weakest] = False
            for column in range(weakest * pairs, (weakest + 1) * pairs):
                shift = inverse[:, column] / inverse[column, column]
                gains, inverse = (
                    gains - shift * gains[column],
                    inverse - np.outer(shift, inverse[column]),
                )
        fit, variances = copy.copy(self), power(gains) + self.level * np.abs(inverse.diagonal())
        fit.level, fit.variances = level, variances.reshape(-1, pairs)
        fit.keep_only(keep)
        return fit

    def keep_only(self, keep: np.ndarray) -> None:
        """Drop the other rays, and fit the gains again. No array that a copy shares is changed."""
        self.rays, self.variances = self.rays[keep], self.variances[keep]
        if not keep.all():
            columns = np.repeat(keep, self.variances.shape[1])
            self._atoms = atoms = copy.copy(self._atoms)
            atoms.far, atoms.near = (x.compress(columns, 2) for x in (atoms.far, atoms.near))
            self._gram = self._gram[np.ix_(columns, columns)]
            self._correlation = self._correlation[columns]
        self._solve()

    def refined(self) -> "RayFit":
        """Return the rays after a step on all of them together, unless that makes things worse."""
        if not len(self.rays):
            return self
        step = self._step()
        for share in (1.0, 0.3):
            fit = self._moved(self.rays + share * step)
            if fit.cost < self.cost:
                return fit
        return self

    def unaliased(self) -> "RayFit":
        """Move each ray to its grating lobe, at either end, if that fits its squint better."""
        sounding, rays, first = self._sounding, self.rays.copy(), 1
        for aperture in (sounding.far, sounding.near):
            own = slice(first, first := first + len(aperture.resolution))
            for axis in range(len(aperture.axes)):
                which, waves = aperture.aliases(rays[:, own], axis)
                if len(which):
                    others = rays[which]
                    others[:, own] = waves
                    is_better = self._gain_from(which, others) > 0
                    rays[which[is_better]] = others[is_better]
        if np.array_equal(rays, self.rays):
            return self
        return min(self, self._moved(rays), key=lambda fit: fit.cost)

    def channel(self) -> Complex:
        """Return the rays' channel on all subcarriers, in use or not."""
        sounding, ports = self._sounding, self._sounding.far.ports
        delays, at_far, at_near = split(sounding, self.rays)
        gains = self.gains.reshape(len(delays), len(ports), len(sounding.near.ports))
        by_antenna = np.einsum("kpr,pa->rak", gains, ports).astype(np.complex64)
        indices, parts = subcarrier_indices(sounding.fft_size), []
        for part in np.array_split(indices, 1 + indices.size * len(delays) // 1024):
            far, near = (
                aperture.response(waves, part * sounding.squint_step)
                for aperture, waves in ((sounding.far, at_far), (sounding.near, at_near))
            )
            far = far.swapaxes(2, 3) * phasors(-np.outer(part, delays))[:, None, None]
            parts.append(np.sum((far * by_antenna) @ near * sounding.near.ports[:, None], 1))
        return np.concatenate(parts)

    def _moved(self, rays: FloatArray) -> "RayFit":
        delays, at_far, at_near = split(self._sounding, rays)
        waves = self._sounding.far.visible(at_far), self._sounding.near.visible(at_near)
        rays = np.column_stack([delays, *waves])
        return RayFit(self._sounding, self._y, self.level, rays, self.variances)

    def _solve(self) -> None:
        shape, ridge = self.variances.shape, self.level / self.variances.ravel()
        # The Gram matrix has the rounding errors of single precision.
        ridge = np.maximum(ridge, 1e-5 * self._gram.diagonal().real)
        self._inverse = np.linalg.inv(self._gram + np.diag(ridge))
        gains = (self._inverse @ self._correlation).astype(np.complex64)
        self.residual = self._y - self._atoms.sum(gains)
        self.gains: Complex = gains.reshape(shape)
        self.misfit = float(power(self.residual).mean(dtype=float))
        self.cost = self.misfit * self._y.size / self.level
        self.cost += np.sum(power(self.gains) / self.variances)

    def _gain_from(self, which: np.ndarray, others: FloatArray) -> FloatArray:
        """Return how much more energy `others` would explain in the places of the rays `which`."""
        atoms, pairs = Atoms(self._sounding, others, False), self.gains.shape[1]
        columns = (which[:, None] * pairs + np.arange(pairs)).ravel()
        overlaps = np.sum(
            np.sum(atoms.far[:, 0].conj() * self._atoms.far[:, 0, columns], 2)
            * np.sum(atoms.near[:, 0].conj() * self._atoms.near[:, 0, columns], 2),
            0,
        )
        gains, norms = self.gains.ravel()[columns], self._gram.diagonal().real[columns]
        now = self._atoms.correlate(self.residual)[columns] + gains * norms
        then = atoms.correlate(self.residual) + gains * overlaps
        tiny = np.finfo(np.float32).tiny
        change = power(then) / (atoms.norms() + tiny) - power(now) / (norms + tiny)
        return change.reshape(-1, pairs).sum(1)

    def _step(self) -> FloatArray:
        """Solve the damped normal equations by conjugate gradients, in time linear in the rays.

        The unknowns are a row of gains, a row for each parameter at the far end, and so for the
        near end. A ray's columns all hold its parameters.
        """
        far, near, gains = self._atoms.far, self._atoms.near, self.gains.ravel()
        (size, num_far, count, _), pairs = far.shape, self.gains.shape[1]
        # Each unknown's column of the Jacobian is a product of a far and a near factor.
        left = np.concatenate([far, np.repeat(far[:, :1], near.shape[1] - 1, 1)], 1)
        left[:, 1:] *= gains[:, None]
        left = np.ascontiguousarray(left.transpose(1, 3, 0, 2))
        flat_near = near.reshape(size, -1, near.shape[3])
        near_of = np.maximum(np.arange(len(left)) - num_far + 1, 0)

        def tied(values: Complex) -> Complex:
            shared = values[1:].real.reshape(len(values) - 1, -1, pairs).sum(2)
            values[1:] = np.repeat(shared, pairs, 1)
            return values

        def forward(x: Complex) -> Complex:
            terms = left * x[:, None, None]
            terms[num_far - 1] = terms[:num_far].sum(0)
            by_subcarrier = terms[num_far - 1 :].transpose(2, 1, 0, 3)
            return by_subcarrier.reshape(size, far.shape[3], -1) @ flat_near

        def backward(y: Complex) -> Complex:
            heard = (y.conj() @ flat_near.swapaxes(1, 2)).reshape(size, y.shape[1], -1, count)
            return tied(np.sum(left * heard.transpose(2, 1, 0, 3)[near_of], (1, 2)).conj())

        energies = power(left).sum(1) * _energy(near).swapaxes(0, 1)[near_of]
        curvature = tied(energies.sum(1))
        widths = resolution(self._sounding)[:, None]
        ridge = np.empty(curvature.shape, np.float32)
        ridge[0] = self.level / self.variances.ravel()
        ridge[1:] = self.level / widths**2 + _DAMPING * curvature[1:]
        rest = backward(self.residual)
        rest[0] -= ridge[0] * gains
        shares = np.array([1] + [1 / pairs] * len(widths), np.float32)[:, None]
        x = conjugate_gradients(
            lambda x: backward(forward(x)) + ridge * x,
            lambda x: x / (curvature + ridge),
            rest,
            _CONJUGATE_STEPS,
            shares,
        )
        return (x[1:, ::pairs].real / widths).clip(-_LONGEST_STEP, _LONGEST_STEP).T * widths.T


def split(sounding: Sounding, rays: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the rays' delays, and their waves at the far and at the near array."""
    edge = 1 + len(sounding.far.resolution)
    return rays[:, 0], rays[:, 1:edge], rays[:, edge:]


def resolution(sounding: Sounding) -> FloatArray:
    """Return the change of each of a ray's parameters after which it no longer resembles itself."""
    in_delay = 1 / (np.ptp(sounding.indices) + 1)
    return np.concatenate([[in_delay], sounding.far.resolution, sounding.near.resolution])


def _columns(far: Complex, near: Complex) -> list[Complex]:
    """From [..., num_rays, num_polarizations, size] at each end to [..., num_columns, size]."""
    pairs = (far.shape[2], far.shape[3], near.shape[3])
    return [
        np.broadcast_to(x, (*x.shape[:2], *pairs, x.shape[5])).reshape(
            *x.shape[:2], int(np.prod(pairs)), x.shape[5]
        )
        for x in (far[:, :, :, :, None], near[:, :, :, None])
    ]


def _energy(values: Complex) -> FloatArray:
    parts = values.view(np.float32)
    return np.einsum("...i,...i->...", parts, parts)

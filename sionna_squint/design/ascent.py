"""Local search for beams that carry no certificate, on any sampled channel."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..theory.criteria import Criterion
from ..validation import ComplexArray, FloatArray

MAX_CHANNEL_ENTRIES = 2**26
"""Nodes times antennas, for one beam: 1 GiB."""

_MAX_STEPS = 400


@dataclass(frozen=True)
class SampledBeam:
    """A beam's channel at a rule's nodes, [num_nodes, num_ant], and what to maximise on it.

    `criteria` are climbed in turn, and the last one judges a beam.
    """

    channel: ComplexArray
    criteria: Sequence[Criterion]

    @property
    def sharp(self) -> "SampledBeam":
        """The same without a first criterion so soft that it leads most starts to one basin."""
        return SampledBeam(self.channel, self.criteria[-2:])

    def field(self, weights: ComplexArray) -> ComplexArray:
        """Return what the nodes receive, [..., num_nodes], from weights [..., num_ant]."""
        return weights @ self.channel.T

    def pull(self, by_node: ComplexArray) -> ComplexArray:
        """Carry a derivative in the field, [num_nodes], back to the weights, [num_ant]."""
        return by_node @ self.channel

    def score(self, weights: ComplexArray) -> FloatArray:
        """Return the last criterion, [...], of unit weights [..., num_ant]."""
        return self.criteria[-1].value(power(self.field(weights)))

    def best(self, candidates: Iterable[ComplexArray]) -> ComplexArray:
        """Return the candidate with the highest score."""
        return max(candidates, key=lambda weights: float(self.score(weights)))

    def distinct(self, candidates: Sequence[ComplexArray]) -> list[ComplexArray]:
        """Return the best candidate from each group with the same gains."""
        gains = power(self.field(np.array(candidates)))
        kept: list[int] = []
        for i in np.argsort(-self.criteria[-1].value(gains)):
            if not any(np.allclose(gains[i], gains[other], 0.01, 0.01) for other in kept):
                kept.append(i)
        return [candidates[i] for i in kept]

    def climb(self, start: ComplexArray, form: "Form") -> ComplexArray:
        """Return the unit weights of this form at the local maximum above `start`."""

        def ascent(point: FloatArray, criterion: Criterion) -> tuple[FloatArray, FloatArray]:
            weights = form.weights(point)
            field = self.field(weights)
            gain = power(field)
            pull = self.pull(2 * criterion.slope(gain) * field.conj())
            return criterion.value(gain), form.gradient(point, weights, pull)

        return form.weights(maximise(ascent, form.point(start), self.criteria))


class FreeWeights:
    """Any unit beam, as its real and imaginary parts.

    In each form, `gradient` takes `pull`, with which the criterion changes by `Re(pull . dw)`.
    """

    def point(self, weights: ComplexArray) -> FloatArray:
        return np.array(weights, np.complex128).view(np.float64)

    def weights(self, point: FloatArray) -> ComplexArray:
        return (point / np.linalg.norm(point)).view(np.complex128)

    def gradient(self, point: FloatArray, weights: ComplexArray, pull: ComplexArray) -> FloatArray:
        return self.point(pull.conj() - (pull @ weights).real * weights) / np.linalg.norm(point)


class PhasesOnly:
    """A constant-modulus beam, as its phases, scaled so that a unit step is as long as above."""

    def point(self, weights: ComplexArray) -> FloatArray:
        return np.angle(weights) / np.sqrt(len(weights))

    def weights(self, point: FloatArray) -> ComplexArray:
        return np.exp(1j * np.sqrt(len(point)) * point) / np.sqrt(len(point))

    def gradient(self, point: FloatArray, weights: ComplexArray, pull: ComplexArray) -> FloatArray:
        return -np.sqrt(len(point)) * (pull * weights).imag


@dataclass(frozen=True)
class AmplitudesOnly:
    """A beam with fixed phasors, as signed amplitudes: a half turn lies on every phase grid."""

    phasors: ComplexArray

    def point(self, weights: ComplexArray) -> FloatArray:
        return (weights * self.phasors.conj()).real

    def weights(self, point: FloatArray) -> ComplexArray:
        return self.phasors * point / np.linalg.norm(point)

    def gradient(self, point: FloatArray, weights: ComplexArray, pull: ComplexArray) -> FloatArray:
        return self.point(pull.conj() - (pull @ weights).real * weights) / np.linalg.norm(point)


@dataclass(frozen=True)
class FixedWeights:
    """A beam that stays as it is, while its delays are climbed."""

    fixed: ComplexArray

    def point(self, weights: ComplexArray) -> FloatArray:
        return np.empty(0)

    def weights(self, point: FloatArray) -> ComplexArray:
        return self.fixed

    def gradient(self, point: FloatArray, weights: ComplexArray, pull: ComplexArray) -> FloatArray:
        return point


Form = FreeWeights | PhasesOnly | AmplitudesOnly | FixedWeights


def form_of(architecture: str) -> Form:
    """Return the form of an architecture's weights."""
    return PhasesOnly() if architecture == "analog" else FreeWeights()


def power(field: ComplexArray) -> FloatArray:
    """Return the squared magnitude."""
    return field.real**2 + field.imag**2


def maximise(
    ascent: Callable[[FloatArray, Criterion], tuple[FloatArray, FloatArray]],
    point: FloatArray,
    criteria: Sequence[Criterion],
    bounds: Sequence[tuple[float | None, float | None]] | None = None,
) -> FloatArray:
    """Climb each criterion in turn by L-BFGS; `ascent` returns a value and its gradient."""

    def descent(at: FloatArray, criterion: Criterion, scale: float) -> tuple[float, FloatArray]:
        value, gradient = ascent(at, criterion)
        return -float(value) / scale, -gradient / scale

    options = {"maxiter": _MAX_STEPS, "ftol": 1e-7, "gtol": 1e-7}
    for criterion in criteria:
        # The solver's tolerances are absolute below 1, and the SE at a low SNR is far below.
        arguments = (criterion, criterion.scale)
        point = minimize(
            descent, point, arguments, "L-BFGS-B", jac=True, bounds=bounds, options=options
        ).x
    return point

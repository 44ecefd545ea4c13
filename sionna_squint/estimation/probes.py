"""The probing beams that an estimator uses unless it is given some."""

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from ..validation import refusal
from .algebra import Complex

_SEED = 1
_TOLERANCE = 1e-4


def connections(num_probes: int, num_ant: int, num_parts: int) -> np.ndarray:
    """Return [num_probes, num_ant], which antennas a probe has if the subarrays take turns."""
    return np.arange(num_ant) * num_parts // num_ant == np.arange(num_probes)[:, None] % num_parts


def scrambled_probes(
    num_probes: int, num_ant: int, phase_bits: int | None, num_parts: int
) -> Complex:
    """Return unit-norm beams of one modulus that listen in all directions, [num_probes, num_ant].

    They are DFT beams in random order behind random phases, and so are orthogonal until the phases
    are rounded. More probes leave the first ones as they were.
    """
    cycles, connected = np.zeros((num_probes, num_ant)), connections(num_probes, num_ant, num_parts)
    for part in range(min(num_parts, num_probes)):
        # Unlike `default_rng`, this generator promises the same numbers in every release of NumPy.
        rng, own = np.random.RandomState(_SEED + part), cycles[part::num_parts]
        size = connected[part].sum()
        for first in range(0, len(own), size):
            order, places = rng.permutation(size)[: len(own) - first], rng.permutation(size)
            beams = np.outer(order, places) / size + rng.uniform(size=size)
            own[first : first + size, connected[part]] = beams
    if phase_bits is not None:
        cycles = np.rint(cycles * 2**phase_bits) / 2**phase_bits
    return np.exp(2j * np.pi * cycles) * connected / np.sqrt(connected.sum(1, keepdims=True))


def check_hardware(weights: Complex, phase_bits: int | None, num_parts: int) -> None:
    """Refuse probes that the phase shifters or the subarrays cannot make."""
    is_on = np.abs(weights) > 0
    if (stray := is_on & ~connections(len(weights), weights.shape[1], num_parts)).any():
        name = "probes[{}, {}]".format(*np.argwhere(stray)[0])
        allowed = "0 with subarrays, where probe q has run q % num_rf_chains of the antennas"
        raise refusal(name, weights[stray][0], allowed)
    if phase_bits is not None:
        steps = np.angle(weights) / (2 * np.pi) * 2**phase_bits
        if (off := is_on & (np.abs(steps - np.rint(steps)) > _TOLERANCE)).any():
            allowed = f"multiples of 2 pi / {2**phase_bits} with phase_bits={phase_bits}"
            raise refusal("the phases of probes", np.angle(weights[off][0]), allowed)


def checked_probes(weights: ArrayLike) -> Codebook:
    """Return weights as a Codebook, unless that would scale them away from their measurements."""
    probes = Codebook(weights)
    norms = np.linalg.norm(np.asarray(weights), axis=1)
    if (is_off := np.abs(norms - 1) > _TOLERANCE).any():
        allowed = "1 (divide the probe, and any measurement through it, by its norm)"
        raise refusal(f"the norm of probes[{is_off.argmax()}]", norms[is_off][0], allowed)
    return probes

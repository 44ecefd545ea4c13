"""The way in for the layers: from rows to the matrices of each stage."""

from typing import NamedTuple

import numpy as np

from ..tensors import backend, linalg
from ..tensors.arithmetic import like, reciprocal_or_one, scale, turn
from ..tensors.backend import Shape, Tensor
from .methods import METHODS, digital
from .problem import Problem, opaque_step


class HybridWeights(NamedTuple):
    """A designed precoder or combiner. On a subcarrier at `f`, the antennas' weights are
    `(analog * exp(-j 2 pi delays (f / f_c - 1))) @ digital`.
    """

    analog: Tensor
    """[batch, num_arrays, num_ant, num_rf_chains], at the carrier. Each column has unit norm."""
    delays: Tensor
    """The same shape, in carrier periods and float64. None is negative."""
    digital: Tensor
    """[batch, num_arrays, num_rf_chains, num_streams, fft_size]."""


def _analog_outputs(problem: Problem) -> list[tuple[Shape, str]]:
    rows = problem.rows
    size = [rows.shape[0], rows.shape[3], problem.setting.num_rf_chains]
    return [(size, backend.dtype_of(rows)), (size, "float64")]


@opaque_step(_analog_outputs)
def analog_stage(problem: Problem) -> list[Tensor]:
    """Return the weights and the delays, each [batch, num_ant, num_rf_chains]."""
    hardware, design = problem.hardware, METHODS[problem.setting.method].design
    assert design is not None
    found = design(problem)
    weights = hardware.weights(found.phases, backend.dtype_of(problem.rows))
    delays = backend.take(found.delays, hardware.group_of, 2)
    delays = delays * like(hardware.connected, delays)
    return [backend.transpose(matrix, (0, 2, 1)) for matrix in (weights, delays)]


def _digital_outputs(problem: Problem, *analog: Tensor) -> list[tuple[Shape, str]]:
    setting, rows = problem.setting, problem.rows
    num_chains = (analog[0] if analog else rows).shape[-1]
    size = [rows.shape[0], num_chains, setting.num_streams, len(setting.offsets)]
    return [(size, backend.dtype_of(rows))]


@opaque_step(_digital_outputs)
def digital_stage(problem: Problem, *analog: Tensor) -> list[Tensor]:
    """Return [batch, num_rf_chains, num_streams, fft_size], for streams of unit power.

    The analog stage, if there is one, is its weights, and then its delays if it has any.
    """
    setting, rows = problem.setting, problem.rows
    # A nulled subcarrier borrows the weights of the next one in use, and so has the right power.
    fft_size, last = len(setting.offsets), len(setting.used) - 1
    nearest = np.searchsorted(setting.used, np.arange(fft_size)).clip(max=last)

    def over_band(weights: Tensor) -> Tensor:
        if problem.powers is not None:
            weights = scale(weights, backend.sqrt(reciprocal_or_one(problem.powers))[:, :, None])
        return backend.take(weights, nearest, 1)

    if not analog:
        weights = over_band(digital.weights(problem))
        if problem.noise is not None:
            weights = scale(weights, problem.noise[:, None, :, None] ** -0.5)
    else:
        beams = backend.convert(analog[0], "complex128")[:, None]
        if len(analog) == 2:
            offsets = like(np.reshape(setting.offsets, (-1, 1, 1)), analog[1])
            beams = beams * turn(-analog[1][:, None] * offsets, "complex128")
        root = linalg.whitener(problem.overlaps(beams))
        basis = beams @ root
        basis = backend.take(basis, setting.used, 1) if len(analog) == 2 else basis
        weights = problem.stage.weights(backend.convert(rows, "complex128") @ basis)
        weights = like(root @ over_band(weights), rows)
    if problem.noise is not None:
        weights = scale(weights, backend.sqrt(backend.mean(problem.noise, 1))[:, None, None, None])
    return [backend.transpose(weights, (0, 2, 3, 1))]

"""An RF chain for each antenna: the reference, and the target of the methods that approximate."""

from ...tensors import backend, linalg
from ...tensors.backend import Tensor
from ..problem import Problem


def weights(problem: Problem) -> Tensor:
    """Return [batch, num_subcarriers, num_ant, num_streams] for `white_rows`, in their dtype."""
    # Useful weights lie in the span of the rows, which keeps the cost linear in the antennas.
    basis, triangle = linalg.qr(linalg.adjoint(backend.convert(problem.white_rows, "complex128")))
    found = basis @ problem.stage.weights(linalg.adjoint(triangle))
    return backend.convert(found, backend.dtype_of(problem.rows))

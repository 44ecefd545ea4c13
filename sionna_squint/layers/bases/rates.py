"""The SE of each stream behind an LMMSE receiver, with a gradient."""

import math

from ...tensors import backend
from ...tensors.arithmetic import arange, like, pad_rank, power, scale
from ...tensors.backend import Tensor


def stream_se(h_eff: Tensor, no: Tensor, wanted: Tensor) -> Tensor:
    """Return [batch, num_tx * num_streams_per_tx], in bit/s/Hz.

    `no` has leading axes of `h_eff`. The mask `wanted` is [num_rx, num_tx, num_streams_per_tx].
    """
    num_rx, num_ant, num_tx, num_streams, *grid = h_eff.shape[1:]
    # Dividing by the noise before squaring keeps a large path loss from underflowing.
    h = scale(h_eff, pad_rank(no**-0.5, 7))
    h = backend.reshape(h, [-1, num_rx, num_ant, num_tx * num_streams, *grid])
    nats = backend.mean(_stream_rates(h), (3, 4))
    return backend.sum(nats * backend.reshape(like(wanted, nats), [num_rx, -1]), 1) / math.log(2)


def _stream_rates(h: Tensor) -> Tensor:
    """Return `ln(1 + SINR)` of every stream at every receiver, under unit noise.

    `h` is [batch, num_rx, num_rx_ant, num_streams, num_symbols, num_subcarriers], and the result
    has no antenna axis.
    """
    num_ant, num_streams = h.shape[2], h.shape[3]
    if num_streams == 1:
        return backend.log1p(backend.sum(power(h), 2))
    # Interference is a difference of large powers, so it takes double precision.
    h = backend.convert(h, "complex128")
    if num_ant == 1:
        signal = power(h[:, :, 0])
        return backend.log1p(signal / (1 + (backend.sum(signal, 2, True) - signal)))
    # 1 + SINR is one over the diagonal of (I + H^H H)^-1.
    streams = arange(num_streams, h, "int64")
    identity = like(streams[:, None] == streams, h)
    gram = identity + backend.einsum("biaktm,bialtm->bitmkl", backend.conj(h), h)
    right = backend.broadcast_to(identity, backend.shape(gram))
    error = backend.sum(power(backend.solve_lower(backend.cholesky(gram), right)), 4)
    return backend.transpose(-backend.log(error), (0, 1, 4, 2, 3))

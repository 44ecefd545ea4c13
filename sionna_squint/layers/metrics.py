"""Spectral efficiency of an effective channel."""

from typing import Any

from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ..tensors import backend, guards
from ..tensors.backend import Tensor
from ..tensors.band import UsedSubcarriers
from ..tensors.sionna_layer import SquintLayer, register
from ..tensors.streams import stream_association
from ..validation import check_flag, refusal
from .bases.rates import stream_se


@register
class SpectralEfficiency(SquintLayer):
    r"""The sum over streams of the mean `log2(1 + SINR)` behind an LMMSE receiver, in bit/s/Hz.

    .. math::

        \mathrm{SE} = \sum_k \operatorname{mean}_{t, f} \log_2 \Big(1 + \mathbf{h}_k^H
        \big(N_0 \mathbf{I} + \sum_{i \ne k} \mathbf{h}_i \mathbf{h}_i^H\big)^{-1} \mathbf{h}_k\Big)

    Each `h` is one stream's channel to the receiver of stream `k`. Streams have unit power. Pilots
    and the cyclic prefix are not deducted. The SINR is that behind Sionna's `LMMSEEqualizer`, from
    which Sionna's `LMMSEPostEqualizationSINR` differs when streams interfere.

    Args:
        resource_grid: with it, guard carriers and a nulled DC are left out of the mean.
        stream_management: which receiver each stream is for. Needed for more than one stream.
        per_stream: return [batch, num_tx, num_streams_per_tx] instead of the sum.

    Call arguments:
        h_eff: [batch, num_rx, num_rx_ant, num_tx, num_streams_per_tx, num_ofdm_symbols,
            num_subcarriers].
        no: the noise variance, a scalar, [batch], [batch, num_rx] or [batch, num_rx, num_rx_ant].

    Returns:
        [batch].
    """

    def __init__(
        self,
        resource_grid: ResourceGrid | None = None,
        stream_management: StreamManagement | None = None,
        *,
        per_stream: bool = False,
        **kwargs: Any,
    ) -> None:
        association = stream_association(stream_management)
        arguments = {
            "resource_grid": resource_grid,
            "stream_management": stream_management,
            "per_stream": check_flag("per_stream", per_stream),
        }
        super().__init__(arguments, **kwargs)
        self._used = None if resource_grid is None else UsedSubcarriers(resource_grid)
        self._sizes: tuple[int, ...] = association.shape
        self._wanted = self._constant(association)

    def call(self, h_eff: Tensor, no: Tensor) -> Tensor:
        h = self._checked_channel(h_eff)
        no, valid = guards.noise_variance(no, backend.shape(h)[:3], self.device)
        se = backend.convert(stream_se(h, no, self._wanted), self.rdtype)
        valid = guards.per_sample(valid) & guards.per_sample(guards.require_finite("h_eff", se))
        se = guards.poison(se, valid)
        if self._arguments.per_stream:
            return backend.reshape(se, [-1, *self._sizes[1:]])
        return backend.sum(se, 1)

    def _checked_channel(self, h_eff: Tensor) -> Tensor:
        h = self._complex(h_eff)
        axes = ("batch", "num_rx", "num_rx_ant", "num_tx", "num_streams_per_tx")
        sizes: dict[str, Any] = dict.fromkeys((*axes, "num_ofdm_symbols", "num_subcarriers"))
        guards.check_shape("h_eff", h, **sizes)
        streams = (h.shape[1], h.shape[3], h.shape[4])
        if streams != self._sizes:
            allowed = (
                f"{self._sizes}. Pass stream_management for other streams, and the "
                "channel through the beams rather than one for each antenna"
            )
            raise refusal("(num_rx, num_tx, num_streams_per_tx) of h_eff", streams, allowed)
        return h if self._used is None else self._used(h, "h_eff")

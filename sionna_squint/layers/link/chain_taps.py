"""The taps between the RF chains of a link's two ends, whose TTDs delay the samples."""

from dataclasses import replace

from ...precoding.solve import HybridWeights
from ...tensors import backend
from ...tensors.backend import Tensor
from ...tensors.time_domain import taps
from .channel import Channel, Draw
from .plan import Plan


class ChainTaps:
    """Sums a draw's rays through the analog stages, on the taps from `l_min` to `l_max`."""

    def __init__(self, plan: Plan, channel: Channel, l_min: int, l_max: int) -> None:
        self._plan, self._lags = plan, (l_min, l_max)
        count = int(plan.grid.num_time_samples) + l_max - l_min
        self._samples = channel.clock(count, 1 / plan.bandwidth)

    def __call__(self, draw: Draw, tx: HybridWeights, rx: HybridWeights) -> Tensor:
        """Return [batch, num_rx, num_rx_chains, num_tx, num_tx_chains, 1 or samples, num_taps]."""
        plan, rays = self._plan, draw.rays
        clock = self._samples.fitted(rays.doppler)

        def between(sending: HybridWeights, receiving: HybridWeights) -> Tensor:
            delays = rays.delays
            if sending.delays is not None:
                delays = delays + sending.delays[:, None, None] / plan.carrier
            if receiving.delays is not None:
                delays = delays + receiving.delays[:, :, :, None, None] / plan.carrier
            h = taps(replace(rays, delays=delays), clock, plan.bandwidth, *self._lags, plan.squint)
            if sending.analog is not None:
                h = backend.einsum("bjnc,biajntl->biajctl", sending.analog, h)
            if receiving.analog is not None:
                h = backend.einsum("bind,binjctl->bidjctl", receiving.analog, h)
            return h

        rows = [backend.concat([between(a, b) for a in _alike(tx)], 4) for b in _alike(rx)]
        h = draw.normalized(backend.concat(rows, 2))
        return h if h.shape[5] == 1 else clock.spread(h)


def _alike(weights: HybridWeights) -> list[HybridWeights]:
    """Split an end's chains into groups that meet the same delays."""
    analog, delays, _ = weights
    if delays is None:
        return [weights]
    chains = (slice(i, i + 1) for i in range(analog.shape[3]))
    return [HybridWeights(analog[..., chain], delays[..., chain], None) for chain in chains]

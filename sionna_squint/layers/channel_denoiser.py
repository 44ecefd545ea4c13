"""A cleaner channel from a noisy estimate at every antenna."""

from typing import Any

from sionna.phy.ofdm import ResourceGrid

from ..estimation.methods import DENOISERS
from ..layout import ArrayLayout
from ..tensors import backend, guards
from ..tensors.backend import Tensor
from ..tensors.sionna_layer import register
from .bases.link_estimator import LinkEstimator


@register
class ChannelDenoiser(LinkEstimator):
    r"""Take white noise out of a channel estimate, in front of a precoder's `h_hat`.

    .. math::

        \hat{\mathbf{H}}(f) = \mathbf{H}(f) + \mathbf{N}(f), \qquad N_{an} \sim \mathcal{CN}(0, N_0)

    Each link and each OFDM symbol is denoised on its own, so pass only the symbol that you need.
    It runs in NumPy: eagerly, in a `tf.function` and under `torch.compile`, but with no XLA and no
    gradient.

    Args:
        resource_grid: gives the subcarriers.
        carrier_frequency: of the DC subcarrier, in Hz.
        method: "shrinkage" scales down the weak cells of an FFT over antennas and subcarriers.
            "pursuit" finds rays, as in `HybridChannelEstimator`, and shrinks what they leave.
        layout, far_layout, end, maximum_delay_spread, min_distance, refine, max_rays, squint: for
            "pursuit", as in `HybridChannelEstimator`. Let `end` name the larger array.
        **kwargs: `precision` and `device` are Sionna's.

    Call arguments:
        h_hat: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_ofdm_symbols, fft_size], with all
            subcarriers or the used ones.
        no: the variance of each entry's error, a scalar, [batch] or [batch, num_rx].

    Returns:
        The denoised channel, in the same shape.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        carrier_frequency: float,
        *,
        method: str = "pursuit",
        layout: ArrayLayout | None = None,
        far_layout: ArrayLayout | None = None,
        end: str = "tx",
        maximum_delay_spread: float | None = None,
        min_distance: float | None = None,
        refine: bool = True,
        max_rays: int | None = None,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        arguments = {
            "method": method,
            "layout": layout,
            "far_layout": far_layout,
            "end": end,
            "maximum_delay_spread": maximum_delay_spread,
            "min_distance": min_distance,
            "refine": refine,
            "max_rays": max_rays,
            "squint": squint,
        }
        super().__init__(resource_grid, carrier_frequency, DENOISERS, arguments, **kwargs)

    def call(self, h_hat: Tensor, no: Tensor) -> Tensor:
        h_hat = self._checked_channel("h_hat", h_hat)
        self._check_antennas("h_hat", h_hat.shape[self._near_axis], h_hat.shape[self._far_axis])
        no, valid = self._checked_values("h_hat", h_hat, no)
        return guards.poison(self._estimate(backend.shape(h_hat), h_hat, no), valid)

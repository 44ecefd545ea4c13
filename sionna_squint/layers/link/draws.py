"""A link's draws of a channel model, before any beam."""

import math
from dataclasses import dataclass, replace
from typing import Any

from sionna.phy.ofdm import ResourceGrid

from ...adapters.squinted_model import ray_source
from ...tensors import backend, guards
from ...tensors.arithmetic import like, reciprocal_or_one, scale
from ...tensors.backend import Tensor
from ...tensors.band import Band
from ...tensors.clock import Clock
from ...tensors.frequency_domain import Subcarriers
from ...tensors.normalizing import LINK_AXES, inverse_rms, peak
from ...tensors.ray_batch import RayBatch
from ...tensors.sionna_layer import DTYPES
from ...validation import refusal


@dataclass(frozen=True)
class Draw:
    """A batch of rays, with their channel on the grid's subcarriers, in the `clock`'s terms."""

    rays: RayBatch
    clock: Clock
    unscaled: Tensor
    factor: Tensor | None

    @property
    def h(self) -> Tensor:
        """The channel, normalised if the link asks for that."""
        return self.normalized(self.unscaled)

    def normalized(self, channel: Tensor) -> Tensor:
        """Scale another channel of these rays as `h` is scaled."""
        return channel if self.factor is None else scale(channel, self.factor)

    def unscaled_noise(self, no: Tensor) -> Tensor:
        """Return the noise, [batch], that gives `unscaled` the SNR that `no` gives `h`."""
        return no if self.factor is None else no / like(backend.reshape(self.factor, [-1]), no) ** 2


class Draws:
    """Draws a model of one transmitter and one receiver for the OFDM symbols of a grid."""

    def __init__(
        self,
        grid: ResourceGrid,
        carrier: float,
        model: Any,
        squint: bool,
        normalize: bool,
        **placement: Any,
    ) -> None:
        self.source = source = ray_source(model)
        if not math.isclose(carrier, source.carrier_frequency, rel_tol=1e-6):
            allowed = f"channel_model's, {source.carrier_frequency:.6g} Hz"
            raise refusal("carrier_frequency", carrier, allowed)
        if not squint:
            source.check_without_squint()
        band, self._squint, self._normalize = Band.of(grid, carrier), squint, normalize
        self._kind = (DTYPES[placement["precision"]][1], placement.get("device"))
        self._symbols = self.clock(band.num_ofdm_symbols, float(grid.ofdm_symbol_duration))
        self._on_subcarriers = self.subcarriers(band.subcarrier_spacing, band.fft_size)

    def clock(self, count: int, step: float) -> Clock:
        """Return `count` times of a draw, `step` seconds apart."""
        return Clock(count, step, self.source.max_doppler, *self._kind)

    def subcarriers(self, spacing: float, count: int) -> Subcarriers:
        """Return what turns a draw's rays into a channel at `count` frequencies."""
        return Subcarriers(spacing, count, self.source.lead, self._squint, *self._kind)

    def __call__(self, batch_size: Any) -> Draw:
        rays = self.source.draw(batch_size, self._symbols.count, 1 / self._symbols.step)
        drawn, num_rx, _, num_tx, _ = rays.gains.shape[:5]
        if not guards.fits([drawn], [batch_size]):
            raise refusal("batch_size", batch_size, f"that of channel_model's topology, {drawn}")
        if (num_rx, num_tx) != (1, 1):
            name = "the receivers and transmitters of channel_model"
            raise refusal(name, (num_rx, num_tx), "(1, 1), a single link")
        # A receiver's timing starts at the first ray.
        delays = rays.delays - backend.min(rays.delays, (2, 4, 5), True)
        rays = replace(rays, delays=delays).converted(*self._kind)
        clock = self._symbols.fitted(rays.doppler)
        if not self._normalize:
            return Draw(rays, clock, self._on_subcarriers(rays, clock), None)
        # With rays near 1, no power underflows, and the large channel is read only once.
        level = backend.stop_gradient(reciprocal_or_one(peak(rays.gains, (2, 4, 5))))
        rays = replace(rays, gains=scale(rays.gains, level))
        h = self._on_subcarriers(rays, clock)
        factor = (
            inverse_rms(h, LINK_AXES)
            if rays.envelope is None
            else clock.normalizing_factor(h, rays.envelope)
        )
        return Draw(rays, clock, h, factor)

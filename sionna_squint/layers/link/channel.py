"""The second stage: from rays to the channel on the grid, before any weights."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ...adapters.source import RaySource
from ...tensors import backend
from ...tensors.arithmetic import like, power, reciprocal_or_one, scale
from ...tensors.backend import Tensor
from ...tensors.clock import Clock
from ...tensors.frequency_domain import Subcarriers
from ...tensors.normalizing import LINK_AXES, inverse_rms, peak
from ...tensors.ray_batch import RayBatch
from .plan import Plan


@dataclass(frozen=True)
class Draw:
    """A batch of rays and their channel.

    Weights commute with each link's `factor` and with the `clock`'s spreading over the symbols, so
    both are left until the antennas have been summed.

    Attributes:
        terms: the channel, in the terms of `clock`, or without one on its own symbols.
    """

    rays: RayBatch
    terms: Tensor
    clock: Clock | None = None
    factor: Tensor | None = None

    @property
    def h(self) -> Tensor:
        """The channel on all symbols, or on one if nothing moves."""
        return self.on_symbols(self.normalized(self.terms))

    def through(self, weights: Callable[[Tensor], Tensor]) -> Tensor:
        """Return `weights(h)`, on all symbols."""
        h = self.normalized(weights(self.terms))
        return h if self.clock is None else self.clock.spread(h)

    def at_snr(self, no: Tensor) -> tuple[Tensor, Tensor]:
        """Return terms and a noise with the SNRs that `no`, [batch], gives `h`."""
        if self.factor is None or self.factor.shape[3] > 1:
            return self.normalized(self.terms), no
        return self.terms, no[:, None] / like(self.factor[:, :, 0, 0, 0, 0, 0], no) ** 2

    def on_symbols(self, terms: Tensor) -> Tensor:
        """Spread terms over the symbols, unless nothing moves."""
        return terms if self.clock is None or terms.shape[5] == 1 else self.clock.spread(terms)

    def normalized(self, channel: Tensor) -> Tensor:
        """Scale another channel of these rays as `h` is scaled."""
        return channel if self.factor is None else scale(channel, self.factor)


class Channel:
    """Sums rays on the grid. `normalize` is True for each link, or "drop" for each sample."""

    def __init__(self, plan: Plan, source: RaySource, normalize: bool | str) -> None:
        self._plan, self._source, self._normalize = plan, source, normalize
        band = plan.band
        self._symbols = self.clock(band.num_ofdm_symbols, float(plan.grid.ofdm_symbol_duration))
        self._on_subcarriers = self.subcarriers(band.subcarrier_spacing, band.fft_size)
        self._shares = backend.constant(plan.served / plan.num_users, "float64", plan.device)

    def clock(self, count: int, step: float) -> Clock:
        """Return `count` times of a draw, `step` seconds apart."""
        return Clock(count, step, self._source.max_doppler, self._plan.cdtype, self._plan.device)

    def subcarriers(self, spacing: float, count: int) -> Subcarriers:
        """Return what turns a draw's rays into a channel at `count` frequencies."""
        plan = self._plan
        return Subcarriers(spacing, count, self._source.lead, plan.squint, plan.cdtype, plan.device)

    def __call__(self, rays: RayBatch) -> Draw:
        if self._normalize:
            # With rays near 1, no power underflows, and the large channel is read only once.
            axes = (1, 2, 3, 4, 5) if self._normalize == "drop" else (2, 4, 5)
            level = backend.stop_gradient(reciprocal_or_one(peak(rays.gains, axes)))
            rays = replace(rays, gains=scale(rays.gains, level))
        clock = self._symbols.fitted(rays.doppler)
        h = self._on_subcarriers(rays, clock)
        if rays.envelope is None:
            return Draw(rays, h, clock, self._factor(h))
        h = clock.spread(h, rays.envelope)
        return Draw(rays, h, None, self._factor(h))

    def _factor(self, h: Tensor) -> Tensor | None:
        if self._normalize != "drop":
            return inverse_rms(h, LINK_AXES) if self._normalize else None
        of_links = backend.mean(power(h), LINK_AXES, True)
        shares = like(self._shares, of_links)[:, None, :, None, None, None]
        return backend.sqrt(reciprocal_or_one(backend.sum(of_links * shares, (1, 3), True)))

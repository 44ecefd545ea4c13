"""What the drop-in replacements and the link need of a channel model, whatever made its rays."""

import warnings
from typing import Any

import numpy as np
from sionna.phy import SPEED_OF_LIGHT
from sionna.phy.channel import ChannelModel

from ..layout import ArrayLayout
from ..tensors import backend
from ..tensors.arithmetic import arange, like, turn
from ..tensors.backend import Tensor
from ..tensors.module_habits import BuiltUntraced
from ..tensors.ray_batch import Antennas, RayBatch
from ..theory.prefix import PULSE_TAIL, time_lags
from ..validation import check_positive

SIONNAS_DELAY_SPREAD = 3e-6


class RaySource:
    """Draws batches of rays. A new kind of model, scene or data set is one subclass.

    Attributes:
        carrier_frequency: in Hz.
        rx, tx: the arrays.
        max_doppler: in Hz, a bound on all later draws, which may be infinite.
        max_delay: in seconds from a link's first ray to its last, or Sionna's default where the
            model does not know.
    """

    carrier_frequency: float
    rx: Antennas
    tx: Antennas
    max_doppler: float
    max_delay: float

    def draw(self, batch_size: Any, num_time_steps: int, sampling_frequency: float) -> RayBatch:
        """Return new rays, from the random numbers that the model's own call would use."""
        raise NotImplementedError

    def layout(self, end: str) -> ArrayLayout:
        """Return the array at "rx" or "tx", in wavelengths of this source's carrier."""
        raise NotImplementedError

    def check_without_squint(self) -> None:
        """Refuse `squint=False` if these rays cannot be had without it."""

    @property
    def lead(self) -> float:
        """The most seconds by which an antenna pair's path differs from the centres' one."""
        return (self.rx.reach + self.tx.reach) / SPEED_OF_LIGHT


class RayModel(BuiltUntraced, ChannelModel):
    """A Sionna `ChannelModel` with one path a ray, and a delay for each antenna pair."""

    def __init__(self, source: RaySource, **placement: Any) -> None:
        super().__init__(**placement)
        self.__dict__.update(ray_source=source, _taps_were_planned=False)

    def time_lags(
        self, bandwidth: float, maximum_delay_spread: float = SIONNAS_DELAY_SPREAD
    ) -> tuple[int, int]:
        """Return `l_min` and `l_max`, in place of `time_lag_discrete_time_channel`.

        Half of an array is ahead of its centre, which Sionna's own `l_min` of -6 can cut off.
        `bandwidth` is in Hz, and `maximum_delay_spread` in seconds.
        """
        self.__dict__["_taps_were_planned"] = True
        bandwidth = check_positive("bandwidth", bandwidth)
        return time_lags(bandwidth, self.ray_source.lead, maximum_delay_spread)

    def _impulse_response(
        self, rays: RayBatch, num_time_steps: int, sampling_frequency: Any
    ) -> tuple[Tensor, Tensor]:
        self._warn_of_cut_taps(sampling_frequency)
        gains, delays = rays.paths(squint=True)
        *pairs, num_rays = backend.shape(gains)
        rows = rays.rows(gains)
        a = backend.repeat_to(rows[..., None], [*backend.shape(rows), num_time_steps])
        if rays.doppler is not None:
            times = arange(num_time_steps, delays) / like(sampling_frequency, delays)
            a = a * turn(rays.rows(rays.doppler)[..., None] * times, backend.dtype_of(a))
        a = backend.reshape(a, [*pairs, num_rays, num_time_steps])
        if rays.envelope is not None:
            a = a * rays.envelope[..., None, :]
        return a, like(delays, backend.real(gains))

    def _warn_of_cut_taps(self, sampling_frequency: Any) -> None:
        rate = backend.to_numpy(sampling_frequency)
        if self._taps_were_planned or rate is None:
            return
        samples = np.asarray(rate).item() * self.ray_source.lead
        if samples > PULSE_TAIL / 2:
            warnings.warn(
                f"The outermost antennas are up to {samples:.1f} samples ahead of the arrays' "
                f"centres, and Sionna's default l_min of -{PULSE_TAIL} cuts into that. Take l_min "
                "and l_max from this model's time_lags(bandwidth).",
                stacklevel=4,
            )

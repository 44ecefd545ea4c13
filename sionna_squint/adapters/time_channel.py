"""Drop-in replacements for Sionna's `GenerateTimeChannel` and `TimeChannel`."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from sionna.phy.channel import ApplyTimeChannel

from ..geometry import squint_factor
from ..tensors import backend
from ..tensors.backend import Tensor
from ..tensors.time_domain import taps
from ..theory.prefix import time_lags, whole_samples
from ..validation import check_integer, check_positive, refusal
from .ray_dataset import StoredSource
from .slips import warn
from .source import SIONNAS_DELAY_SPREAD
from .squinted_model import ray_source
from .stand_in import Applier, Generator, sionna_flag

_NEGLIGIBLE_POWER = 0.01


class _Taps:
    """The properties that Sionna's time channels have."""

    _arguments: SimpleNamespace

    @property
    def l_min(self) -> int:
        """The first tap's lag in samples, which `OFDMDemodulator` and `PUSCHReceiver` need."""
        return self._arguments.l_min

    @property
    def l_max(self) -> int:
        """The last tap's lag in samples."""
        return self._arguments.l_max

    @property
    def l_tot(self) -> int:
        """The number of taps."""
        return self.l_max - self.l_min + 1

    @property
    def bandwidth(self) -> float:
        """The sampling rate in Hz."""
        return self._arguments.bandwidth

    @property
    def num_time_samples(self) -> int:
        """The length of the input signal."""
        return self._arguments.num_time_samples


class GenerateSquintedTimeChannel(_Taps, Generator):
    r"""`GenerateTimeChannel`, with each ray's own delay at each antenna pair.

    .. math::

        h_l(t) = \sum_p a_p(t) \operatorname{sinc}\big(l - B (\tau_p - \delta_p)\big)

    Here `B` is the bandwidth. Ray `p` is :math:`\delta_p` seconds shorter between the two elements
    than between the arrays' centres.

    Args:
        channel_model: a TR 38.901 model with angles, a `SquintedModel` or a `RayDataset`.
        bandwidth: the sampling rate, in Hz.
        num_time_samples: the length of the input signal.
        l_min, l_max: the first and last tap's lag in samples. Lags that cut off the arrays' own
            delay are refused, and those that leave out known rays give a warning.
        normalize_channel: give each link unit mean energy a time step.
        precision: "single" or "double". By default `sionna.phy.config.precision`.
        device: on Sionna 2, where the layer computes.
        squint: False gives Sionna's own taps.

    Call arguments:
        batch_size: the number of draws. As in Sionna, a system-level model takes its topology's.

    Returns:
        [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_samples + l_tot - 1, l_tot].
    """

    def __init__(
        self,
        channel_model: Any,
        bandwidth: float,
        num_time_samples: int,
        l_min: int,
        l_max: int,
        normalize_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        *,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        first = _whole("l_min", l_min, -(2**24))
        arguments = {
            "bandwidth": check_positive("bandwidth", _plain(bandwidth)),
            "num_time_samples": _whole("num_time_samples", num_time_samples, 1),
            "l_min": first,
            "l_max": _whole("l_max", l_max, first),
        }
        kwargs |= {"precision": precision, "device": device}
        super().__init__(channel_model, normalize_channel, squint, arguments, **kwargs)
        squint_factor(self.bandwidth, self._source.carrier_frequency)
        if squint:
            self._check_lags()
        self._warn_of_lost_rays()
        self._start_clock(self.num_time_samples + self.l_tot - 1, 1 / self.bandwidth)

    def call(self, batch_size: Any = None) -> Tensor:
        rays, clock = self._draw(batch_size)
        h = taps(rays, clock, self.bandwidth, self.l_min, self.l_max, self._arguments.squint)
        return self._at_all_times(h, rays, clock, 1 / math.sqrt(self.l_tot))

    def _check_lags(self) -> None:
        lead = self._source.lead * self.bandwidth
        needed = whole_samples(lead)
        usual = -time_lags(self.bandwidth, self._source.lead, 0)[0]
        reason = f"since the outermost antennas are {lead:.1f} samples from the arrays' centres"
        if needed and self.l_min > -needed:
            allowed = f"at most {-needed}, {reason} ({-usual} also keeps the pulse's tail)"
            raise refusal("l_min", self.l_min, allowed)
        if needed and self.l_max < needed:
            allowed = f"at least {needed}, {reason} (add the channel's own delays to that)"
            raise refusal("l_max", self.l_max, allowed)

    def _warn_of_lost_rays(self) -> None:
        source, first, last = self._source, self.l_min / self.bandwidth, self.l_max / self.bandwidth
        taps = f"The taps from l_min to l_max span {first:.3g} to {last:.3g} s"
        if isinstance(source, StoredSource):
            rays = source.rays
            delays = rays.delays if rays.delays.ndim == 5 else rays.delays[:, None, :, None]
            power = np.abs(rays.gains) ** 2
            # Beyond half a sample, the outermost tap holds less than half of a pulse.
            outside = np.abs(delays - np.clip(delays, first, last)) * self.bandwidth > 0.5
            lost, whole = (x.sum(axis=(1, 3, 4)) for x in (power * outside, power))
            share = np.max(lost / np.where(whole, whole, 1))
            if share > _NEGLIGIBLE_POWER:
                warn(
                    f"{taps}, but the rays {delays.min():.3g} to {delays.max():.3g} s, so a link "
                    f"loses {share:.0%} of its power. Make the rays with normalize_delays=True, "
                    "or raise maximum_delay_spread or l_max"
                )
        elif last < source.max_delay != SIONNAS_DELAY_SPREAD:
            warn(
                f"{taps}, which leaves out the model's last rays, at {source.max_delay:.3g} s. "
                "Raise maximum_delay_spread or l_max"
            )


class SquintedTimeChannel(_Taps, Applier):
    r"""`TimeChannel` on a channel from `GenerateSquintedTimeChannel`.

    .. math::

        \mathbf{y}_b = \sum_{l = l_\text{min}}^{l_\text{max}} \mathbf{H}_l(b / B)\,
        \mathbf{x}_{b - l} + \mathbf{w}_b

    Args:
        channel_model: a TR 38.901 model with angles, a `SquintedModel` or a `RayDataset`.
        bandwidth: the sampling rate `B`, in Hz.
        num_time_samples: the length of the input signal.
        maximum_delay_spread: in seconds, from delay 0 to the last ray, for the default `l_max`.
        l_min, l_max: by default Sionna's, widened by the arrays' own delay. Give the layer's
            `l_min` to the demodulator.
        normalize_channel: give each link unit mean energy a time step.
        return_channel: also return the channel.
        precision: "single" or "double". By default `sionna.phy.config.precision`.
        device: on Sionna 2, where the layer computes.
        squint: False gives Sionna's own taps.

    Call arguments:
        x: [batch, num_tx, num_tx_ant, num_time_samples].
        no: the noise variance, broadcast from the left as in Sionna. None adds no noise.

    Returns:
        y: [batch, num_rx, num_rx_ant, num_time_samples + l_tot - 1].
        h: [batch, num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_samples + l_tot - 1, l_tot],
            with `return_channel`.
    """

    def __init__(
        self,
        channel_model: Any,
        bandwidth: float,
        num_time_samples: int,
        maximum_delay_spread: float = SIONNAS_DELAY_SPREAD,
        l_min: int | None = None,
        l_max: int | None = None,
        normalize_channel: bool = False,
        return_channel: bool = False,
        precision: str | None = None,
        device: str | None = None,
        *,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        bandwidth = check_positive("bandwidth", _plain(bandwidth))
        lead = ray_source(channel_model).lead if squint else 0.0
        first, last = time_lags(bandwidth, lead, _plain(maximum_delay_spread))
        shared = {
            "channel_model": channel_model,
            "bandwidth": bandwidth,
            "num_time_samples": _plain(num_time_samples),
            "l_min": first if l_min is None else _plain(l_min),
            "l_max": last if l_max is None else _plain(l_max),
            "normalize_channel": normalize_channel,
            "squint": squint,
        }
        arguments = shared | {"return_channel": sionna_flag("return_channel", return_channel)}
        super().__init__(arguments, precision=precision, device=device, **kwargs)
        self._generate_channel = GenerateSquintedTimeChannel(**shared, **self._placement)
        apply_channel = ApplyTimeChannel(self.num_time_samples, self.l_tot, **self._placement)
        self._hold(_apply_channel=apply_channel)

    def call(self, x: Tensor, no: Tensor | None = None) -> Tensor | tuple[Tensor, Tensor]:
        x = self._complex(x)
        h = self.generate(backend.shape(x)[0])
        return self._through(x, h, no, num_time_samples=self.num_time_samples)


def _plain(value: Any) -> Any:
    """Return a Python number for a tensor, which is how Sionna 1 gives its lags."""
    number = np.asarray(backend.to_numpy(value) if backend.is_tensor(value) else value).tolist()
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _whole(name: str, value: Any, low: int) -> int:
    return check_integer(name, _plain(value), low)

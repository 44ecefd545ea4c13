"""Noise that differs between a receiver's antennas."""

from typing import Any

from ...tensors import backend, guards
from ...tensors.arithmetic import pad_rank, scale
from ...tensors.backend import Tensor


def checked_noise(no: Any, h: Tensor, device: str | None) -> tuple[Tensor, Tensor]:
    """Return [batch, num_rx, 1 or num_rx_ant], and which samples are good.

    The last axis is 1 unless `no` has a value for each antenna.
    """
    no = guards.as_real("no", no, device)
    is_uneven = len(no.shape) == 3 and no.shape[2] != 1
    no, valid = guards.noise_variance(no, backend.shape(h)[:3], device)
    return no if is_uneven else no[:, :, :1], guards.per_sample(valid)


def under_unit_noise(h: Tensor, no: Tensor, transmits: bool) -> tuple[Tensor, Tensor | None]:
    """Return `h` over the root of the noise, and the noise that is left at each antenna, or None.

    Only a transmitter may take each antenna's out. A receiver's beams act on the antennas as they
    are, so there the least noise is taken out, and the rest is at least 1.
    """
    if transmits or no.shape[2] == 1:
        return scale(h, pad_rank(no**-0.5, len(h.shape))), None
    least = backend.min(no, 2, True)
    return scale(h, pad_rank(least**-0.5, len(h.shape))), no / least

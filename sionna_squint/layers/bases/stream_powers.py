"""`tx_power`: each stream's power, down to the resource element."""

from typing import Any

from ...tensors import backend, guards
from ...tensors.arithmetic import like, pad_rank, reciprocal_or_one, scale
from ...tensors.backend import Shape, Tensor
from ...tensors.band import UsedSubcarriers
from ...validation import refusal


def checked_power(tx_power: Any, whole: Shape, device: str | None) -> Tensor | None:
    """Return [batch, num_tx, num_streams_per_tx, 1 or num_ofdm_symbols, 1 or fft_size].

    `whole` holds those five sizes in full. None stays None, and a bad value in a graph is NaN.
    """
    if tx_power is None:
        return None
    power = guards.as_real("tx_power", tx_power, device)
    if not guards.fits(power.shape, whole[: len(power.shape)], broadcast=True):
        axes = "[batch, num_tx, num_streams_per_tx, num_ofdm_symbols, fft_size]"
        allowed = f"leading axes of {axes} = {whole}"
        raise refusal("the shape of tx_power", tuple(power.shape), allowed)
    allowed = "finite and at least 0 (linear, not dB)"
    valid = guards.require((power >= 0) & backend.is_finite(power), "tx_power", power, allowed)
    power = pad_rank(guards.poison(power, valid), 5)
    return backend.broadcast_to(power, [*whole[:3], *power.shape[3:]])


def power_when_sent(power: Tensor, axes: tuple[int, ...]) -> Tensor:
    """Return the mean over `axes` where a stream is scheduled, and 0 if it never is."""
    return backend.sum(power, axes) * reciprocal_or_one(backend.sum(like(power > 0, power), axes))


def at_power(tensor: Tensor, power: Tensor | None, used: UsedSubcarriers) -> Tensor:
    """Scale a signal or an effective channel, which may lack the nulled subcarriers."""
    if power is None:
        return tensor
    if power.shape[-1] not in (1, tensor.shape[-1]):
        power = used(power, "tx_power")
    # The root's gradient at 0 would be infinite.
    root = backend.sqrt(backend.where(power == 0, like(1, power), power))
    amplitude = backend.where(power == 0, like(0, power), root)
    return scale(tensor, amplitude[:, None, None] if len(tensor.shape) == 7 else amplitude)

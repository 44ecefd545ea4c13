"""The arrays that make up `Rays`: their checks, and how several sets of them join."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import limits
from ..layout import ArrayLayout
from ..validation import ComplexArray, FloatArray, check_reals, refusal
from .positions import checked_positions

PER_RAY = ("gains", "delays", "doppler", "tx_directions", "rx_directions")
AHEAD = (1.0, 0.0, 0.0)
GAIN_AXES = "[num_rx, num_rx_ant, num_tx, num_tx_ant, num_rays]"


def checked(
    gains: ArrayLike,
    delays: ArrayLike,
    doppler: ArrayLike | None,
    ends: Mapping[str, tuple[ArrayLike | None, ...]],
) -> dict[str, Any]:
    """Return the arrays of `Rays` by name. An end gives directions, positions and polarisation."""
    gain = checked_gains("gains", gains)
    refuse_time_axis("gains", gain)
    if gain.ndim != 5 or not gain.size:
        raise refusal("the shape of gains", gain.shape, f"{GAIN_AXES}, with none of them 0")
    links = (gain.shape[0], gain.shape[2], gain.shape[4])
    delay = checked_delays("delays", delays)
    if delay.shape not in (links, gain.shape):
        raise refusal("the shape of delays", delay.shape, f"{links}, to match gains")
    if np.ma.is_masked(delays):
        masked = np.ma.getmaskarray(np.ma.asarray(delays))
        gain = np.where(masked if delay.ndim == 5 else masked[:, None, :, None], 0, gain)
    shift = np.zeros(delay.shape) if doppler is None else check_reals("doppler", doppler)
    if shift.shape != delay.shape:
        raise refusal("the shape of doppler", shift.shape, f"that of delays, {delay.shape}")
    fields: dict[str, Any] = {"gains": gain, "delays": delay, "doppler": shift}
    for end, (directions, positions, polarization) in ends.items():
        points = checked_positions(f"{end}_positions", positions)
        ports = ArrayLayout(points[:, 1:], polarization).polarization
        sizes = {len(points)} if delay.ndim == 5 else {1, int(ports.max()) + 1, len(points)}
        size = gain.shape[1 if end == "rx" else 3]
        if size not in sizes:
            raise refusal(f"num_{end}_ant of gains", size, f"one of {sorted(sizes)}")
        if delay.ndim == 3:
            directions = _checked_directions(end, directions, links, points)
        elif directions is not None:
            raise refusal(f"{end}_directions", directions, "None with delays for each antenna")
        fields |= {f"{end}_directions": directions, f"{end}_positions": points}
        fields[f"{end}_polarization"] = ports
    return fields


def checked_gains(name: str, value: ArrayLike) -> ComplexArray:
    """Return finite complex gains, with 0 for masked ones."""
    array = np.ma.filled(value, 0) if np.ma.isMaskedArray(value) else np.asarray(value)
    if array.dtype.kind not in "iufc":
        raise refusal(name, value, "an array of numbers")
    if not np.isfinite(array).all():
        raise refusal(name, array[~np.isfinite(array)][0], "finite")
    return array.astype(np.complex128)


def refuse_time_axis(name: str, gains: NDArray[Any]) -> None:
    """Refuse the gains of `Paths.cir` and of Sionna's models as they come."""
    if gains.ndim == 6:
        allowed = f"{GAIN_AXES}; drop the time axis of Sionna's impulse responses with a[..., 0]"
        raise refusal(f"the shape of {name}", gains.shape, allowed)


def checked_delays(name: str, value: ArrayLike) -> FloatArray:
    """Return delays in seconds."""
    allowed = f"finite and in seconds, at most {limits.MAX_DELAY:g} in size"
    return check_reals(name, value, -limits.MAX_DELAY, limits.MAX_DELAY, allowed)


def with_missing_delays_first(delays: FloatArray, present: NDArray[np.bool_]) -> FloatArray:
    """Give each missing ray its link's first delay, so that it widens no span of delays."""
    axes = (1, 3, 4) if delays.ndim == 5 else (2,)
    first = np.where(present, delays, np.inf).min(axis=axes, keepdims=True)
    return np.where(present, delays, np.where(np.isfinite(first), first, 0))


def joined(parts: Sequence[Mapping[str, Any]], end: str = "rx") -> dict[str, Any]:
    """Return the receivers or transmitters of several `Rays`, padded with missing rays."""
    fields = dict(parts[0])
    for number, part in enumerate(parts):
        for name in sorted(fields.keys() - set(PER_RAY)):
            ours, theirs = np.asarray(fields[name]), np.asarray(part[name])
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-6, 1e-12):
                raise refusal(f"{name} of parts[{number}]", theirs.tolist(), "that of parts[0]")
        kind, first = (
            (np.delete(x["gains"].shape[:4], _axis(end, x["gains"])).tolist(), x["delays"].ndim)
            for x in (part, fields)
        )
        if kind != first:
            name = f"the other axes of gains and the rank of delays in parts[{number}]"
            raise refusal(name, kind, f"those of parts[0], {first}")
    num_rays = max(part["gains"].shape[-1] for part in parts)
    for name in PER_RAY:
        if fields[name] is not None:
            padded = [_padded(name, part[name], num_rays) for part in parts]
            fields[name] = np.concatenate(padded, _axis(end, padded[0]))
    return fields


def _axis(end: str, array: NDArray[Any]) -> int:
    return 0 if end == "rx" else 2 if array.ndim == 5 else 1


def _padded(name: str, array: NDArray[Any], num_rays: int) -> NDArray[Any]:
    axis = 2 if name.endswith("directions") else array.ndim - 1
    widths = [(0, num_rays - size if i == axis else 0) for i, size in enumerate(array.shape)]
    return np.pad(array, widths) if name == "gains" else np.pad(array, widths, "edge")


def _checked_directions(
    end: str, value: ArrayLike | None, links: tuple[int, ...], positions: FloatArray
) -> FloatArray:
    name = f"{end}_directions"
    if value is None:
        if positions.any():
            raise refusal(name, None, f"given, since {end}_positions describes an array")
        return np.broadcast_to(AHEAD, (*links, 3))
    directions = check_reals(name, value)
    if directions.shape != (*links, 3):
        raise refusal(f"the shape of {name}", directions.shape, f"{(*links, 3)}, to match gains")
    check_reals(f"the length of {name}", np.linalg.norm(directions, axis=-1), 0.9999, 1.0001, "1")
    return directions

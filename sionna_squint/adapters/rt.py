"""The drop-in replacement for Sionna RT's `Paths.cfr`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..tensors import backend
from ..tensors.arithmetic import scale
from ..tensors.clock import Clock
from ..tensors.frequency_domain import Subcarriers
from ..validation import (
    ComplexArray,
    FloatArray,
    check_choice,
    check_flag,
    check_integer,
    check_positive,
    check_reals,
    refusal,
)
from .ray_dataset import StoredSource
from .rays import Rays

_OUT_TYPES = ("drjit", "jax", "numpy", "tf", "torch")


def squinted_cfr(
    paths: Any,
    scene: Any,
    frequencies: ArrayLike,
    sampling_frequency: float = 1.0,
    num_time_steps: int = 1,
    normalize_delays: bool = True,
    normalize: bool = False,
    reverse_direction: bool = False,
    out_type: str = "drjit",
    *,
    squint: bool = True,
) -> Any:
    """Return `Paths.cfr` with each element's phase evaluated at each frequency.

    Paths traced with `synthetic_array=False` already squint, and get the values of `Paths.cfr`.
    No gradients reach the scene.

    Args:
        paths: from Sionna RT's `PathSolver`.
        scene: gives the orientations. One that has turned since the trace is refused. The carrier
            is the trace's own.
        frequencies: [num_frequencies], offsets from the carrier in Hz, as from
            `subcarrier_frequencies`. An evenly spaced set is much faster than any other.
        sampling_frequency, num_time_steps, normalize_delays, normalize, reverse_direction,
            out_type: as for `Paths.cfr`.
        squint: False gives the values of `Paths.cfr` for any paths.

    Returns:
        [num_rx, num_rx_ant, num_tx, num_tx_ant, num_time_steps, num_frequencies], complex. For
        `out_type="drjit"`, its real and imaginary parts.
    """
    check_choice("out_type", out_type, _OUT_TYPES)
    check_flag("squint", squint)
    rays = Rays.from_paths(paths, scene, normalize_delays=normalize_delays)
    offsets = _checked_offsets(frequencies, rays.carrier_frequency)
    count = check_integer("num_time_steps", np.asarray(num_time_steps).tolist())
    step = 1 / check_positive("sampling_frequency", sampling_frequency) if count > 1 else 0.0
    source = StoredSource(rays, rays.num_rx, bool(reverse_direction), "complex64", None)
    batch = source.draw(1, count, 0.0)
    clock = Clock(count, step, source.max_doppler, "complex64", None)
    runs = [
        Subcarriers(spacing, size, source.lead, squint, "complex64", None, centre)(batch, clock)
        for centre, spacing, size in _even_runs(offsets)
    ]
    h = backend.concat(runs, -1)
    h = clock.spread(scale(h, clock.normalizing_factor(h)) if normalize else h)
    return _as_type(backend.to_numpy(h)[0], out_type)


def _as_type(h: ComplexArray, out_type: str) -> Any:
    import mitsuba
    from sionna.rt.utils import cpx_convert

    if out_type == "numpy":
        return h
    # TensorFlow can abort on a buffer that it takes straight from Dr.Jit.
    if out_type == ("tf" if backend.IS_TENSORFLOW else "torch"):
        return backend.convert(h)
    parts = tuple(mitsuba.TensorXf(np.ascontiguousarray(part)) for part in (h.real, h.imag))
    return parts if out_type == "drjit" else cpx_convert(parts, out_type)


def _checked_offsets(frequencies: Any, carrier: float) -> FloatArray:
    allowed = f"offsets in Hz from the carrier at {carrier:.6g} Hz, within a band above 0 Hz"
    values = backend.to_numpy(frequencies) if backend.is_tensor(frequencies) else frequencies
    reach = math.nextafter(carrier, 0)
    offsets = np.atleast_1d(check_reals("frequencies", values, -reach, reach, allowed))
    if offsets.ndim != 1:
        raise refusal("the shape of frequencies", offsets.shape, "[num_frequencies]")
    check_integer("the number of frequencies", len(offsets), 1, limits.MAX_SUBCARRIERS)
    if offsets.min() > carrier / 2:
        raise refusal("frequencies", offsets.min(), allowed + ", not absolute frequencies")
    return offsets


def _even_runs(offsets: FloatArray) -> list[tuple[float, float, int]]:
    """Cut frequencies into evenly spaced runs, each given by its DC entry, step and count."""
    count = len(offsets)
    even = np.linspace(offsets[0], offsets[-1], count)
    # Sionna's subcarriers are even only up to single precision.
    if np.abs(offsets - even).max() > 2e-7 * np.abs(offsets).max():
        return _even_runs(offsets[: count // 2]) + _even_runs(offsets[count // 2 :])
    return [(float(even[count // 2]), float(offsets[-1] - offsets[0]) / max(count - 1, 1), count)]

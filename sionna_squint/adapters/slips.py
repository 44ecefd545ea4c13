"""Tables that are allowed, but more likely a slip of units or padding than meant."""

import inspect
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tables import Tables

_PACKAGE = str(Path(__file__).parents[1])
# No passive channel amplifies by this, as a ratio or in dB, and nearly every path loses more dB.
_TOO_STRONG = 30
_FAINT_DB = -50
_LONGEST_SPREAD = 1e-3


def warn(message: str) -> None:
    """Warn at the line that called into the package, by whichever way."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def doubt(message: str) -> None:
    """Warn of an input that may yet be meant."""
    warn(f"{message}. If it is meant, pass as_given=True")


def in_tables(tables: Tables, strength: str) -> Iterator[str]:
    """Yield what is doubtful about the rays that are present."""
    if not tables.present.any():
        return
    names = [name for name, table in tables.given.items() if table.ndim <= 3]
    seen = {name: tables.raw(name)[tables.present] for name in names}
    if strength in seen:
        yield from _in_padding(tables, strength, seen)
        yield from _in_strength(strength, seen[strength])
    if (spread := np.ptp(seen["delay"])) > _LONGEST_SPREAD:
        yield f"delay is in seconds, but spans {spread:.3g}, which light travels for over 300 km"
    if fit_radians(seen.get("phase_deg", ())):
        yield in_radians("phase_deg")
    for end in "da":
        yield from _in_angles(f"ao{end}_deg", f"zo{end}_deg", f"eo{end}_deg", seen)


def in_stations(delay: Any) -> Iterator[str]:
    """Yield the doubt about a list of one table for each base station, as DeepMIMO gives them."""
    is_list = isinstance(delay, list | tuple) and len(delay) > 0
    if is_list and getattr(delay[0], "ndim", 0) == 2 and len(delay[0]) > len(delay):
        yield (
            f"delay lists {len(delay)} receivers of {len(delay[0])} transmitters each. For a list "
            "of base stations, use Rays.from_deepmimo, or np.stack(tables, axis=1)"
        )


def fit_radians(angles: Any) -> bool:
    """Return whether angles spread within one turn in radians, and are no round degrees."""
    angles = np.ravel(angles)
    is_small = angles.size > 1 and np.abs(angles).max() < 6.35
    return bool(is_small and np.ptp(angles) > 0.5 and (angles % 0.5).any())


def in_radians(name: str) -> str:
    """Return the doubt about angles that `fit_radians`."""
    return f"the values of {name} are in degrees, but all of them fit radians; see np.degrees"


def _in_padding(tables: Tables, name: str, seen: dict[str, NDArray[Any]]) -> Iterator[str]:
    level = seen[name]
    # Only a filling gives a power, a delay and an azimuth one value. A first ray may have all 0.
    alike = [level == seen[other] for other in ("delay", "aod_deg", "aoa_deg") if other in seen]
    filled = np.all(alike, axis=0) & (np.nonzero(tables.present)[2] > 0)
    if name.endswith("_db") and level.any():
        others = level[level != 0] * (1 if name == "power_db" else -1)
        filled |= (level == 0) & (others.max() < _FAINT_DB)
    if filled.any():
        value = f"{level[filled][0].real:g}"
        yield (
            f"{name} is {value} for {filled.sum()} of {len(level)} rays, which look like padding "
            f"but count as rays. Mark missing rays with NaN, or pass padding={value}"
        )


def _in_strength(name: str, values: NDArray[Any]) -> Iterator[str]:
    if np.imag(values).any():
        return
    values = np.real(values)
    low, typical, high = np.quantile(values, (0, 0.5, 1), method="lower")
    start = f"{name} runs from {low:g} to {high:g}"
    if name == "path_loss_db":
        if high < 0:
            yield f"{start}, like gains. Those go in power_db"
    elif typical > _TOO_STRONG:
        yield f"{start}, like path losses. Those go in path_loss_db"
    elif name == "power_db" and 0 < low < high <= 1:
        yield f"{start}, like linear powers. Those go in power"
    elif name == "gain" and high < 0 and low < -2:
        yield f"{start}, like decibels. Those go in power_db"


def _in_angles(
    azimuth: str, zenith: str, elevation: str, seen: dict[str, NDArray[Any]]
) -> Iterator[str]:
    if fit_radians(seen.get(azimuth, ())):
        yield in_radians(azimuth)
    for name, other, degrees_up in ((zenith, elevation, 0), (elevation, zenith, 90)):
        if name in seen and np.abs(seen[name] - degrees_up).max() < 45:
            meant = "elevations" if name == zenith else "zenith angles"
            radians = " They also fit radians." * bool(0 < seen[name].max() < 3.15)
            yield (
                f"{name} puts all rays within 45 degrees of straight up, where they hardly "
                f"squint.{radians} For {meant}, use {other}"
            )

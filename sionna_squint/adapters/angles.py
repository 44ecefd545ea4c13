"""Rays out of a data set's tables of powers, delays and angles."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..validation import ComplexArray, check_flag, check_reals, check_scalar, refusal
from . import slips
from .elements import field_towards
from .positions import array_elements, array_phasors, local_directions
from .ray_fields import (
    GAIN_AXES,
    checked_delays,
    checked_gains,
    refuse_time_axis,
    with_missing_delays_first,
)
from .tables import Tables

# Each way to give a ray's strength, with the value that means none.
STRENGTHS = {"gain": 0.0, "power": 0.0, "power_db": -np.inf, "path_loss_db": np.inf}
_ANGLE_NAMES = {"tx": ("aod_deg", "zod_deg", "eod_deg"), "rx": ("aoa_deg", "zoa_deg", "eoa_deg")}


class End(NamedTuple):
    """The arguments of `Rays.from_angles` for the antennas at one end."""

    array: Any
    orientation_deg: Any
    pattern: Any


def fields_of_angles(
    carrier: float,
    given: dict[str, Any],
    ends: Mapping[str, End],
    *,
    array_phases: bool | None,
    phases_include_delay: bool,
    padding: float | None,
    as_given: bool,
) -> dict[str, Any]:
    """Return the arguments of `Rays`, from the tables of `Rays.from_angles` by name."""
    tables = Tables(given)
    name = _one_strength(tables.given)
    per_antenna = name == "gain" and tables.given[name].ndim > 3
    table = _per_antenna(tables) if per_antenna else tables.raw(name)
    missing = np.isnan(table) | (table == STRENGTHS[name])
    if padding is not None:
        missing |= table == check_scalar("padding", check_reals("padding", padding))
    tables.present &= ~(missing.all(axis=(1, 3)) if per_antenna else missing)
    delays = checked_delays("delay", tables.read("delay"))
    fields: dict[str, Any] = {
        "delays": with_missing_delays_first(delays, tables.present),
        "doppler": tables.read("doppler"),
    }
    for end, antennas in ends.items():
        fields |= _fields_at(end, antennas, tables, carrier, per_antenna)
    if per_antenna:
        gains = checked_gains("gain", np.where(tables.present[:, None, :, None], table, 0))
        gains = _without_array_phases(gains, fields, carrier, array_phases)
    elif array_phases is not None and check_flag("array_phases", array_phases):
        raise refusal("array_phases", True, f"left out unless gain is {GAIN_AXES}")
    else:
        gains = _gains(name, np.where(tables.present, table, 0), tables)[:, None, :, None]
    has_phases = name == "gain" or "phase_deg" in tables.given
    if not (check_flag("phases_include_delay", phases_include_delay) and has_phases):
        gains = gains * np.exp(2j * np.pi * -(delays * carrier))[:, None, :, None]
    patterns = {
        f"{end}_pattern": field_towards(f"{end}_pattern", pattern, fields[f"{end}_directions"])
        for end, (_, _, pattern) in ends.items()
        if pattern is not None
    }
    for field in patterns.values():
        gains = gains * field[:, None, :, None]
    if not check_flag("as_given", as_given):
        found = (*slips.in_stations(given["delay"]), *slips.in_tables(tables, name))
        for message in (*found, *_slips_at(ends, patterns)):
            slips.doubt(message)
    return fields | {"gains": gains}


def _one_strength(given: Mapping[str, Any]) -> str:
    names = [name for name in STRENGTHS if name in given]
    if len(names) != 1:
        raise refusal(f"of {', '.join(STRENGTHS)}, those given", names, "exactly one")
    if names == ["gain"] and "phase_deg" in given:
        allowed = "left out with gain, which has a phase"
        raise refusal("phase_deg", given["phase_deg"].tolist(), allowed)
    return names[0]


def _per_antenna(tables: Tables) -> NDArray[Any]:
    gain = tables.given["gain"]
    refuse_time_axis("gain", gain)
    if gain.ndim != 5 or gain.shape[::2] != tables.shape:
        allowed = f"{GAIN_AXES}, with (num_rx, num_tx, num_rays) = {tables.shape} as in delay"
        raise refusal("the shape of gain", gain.shape, allowed)
    return gain


def _gains(name: str, table: NDArray[Any], tables: Tables) -> ComplexArray:
    if name == "gain":
        return checked_gains(name, table)
    if name == "power":
        allowed = "linear and at least 0 (for dB, use power_db)"
        amplitude = np.sqrt(check_reals(name, table, 0, allowed=allowed))
    elif name == "power_db":
        amplitude = 10 ** (check_reals(name, table, high=limits.MAX_DECIBELS) / 20)
    else:
        amplitude = 10 ** (-check_reals(name, table, -limits.MAX_DECIBELS) / 20)
    return tables.present * amplitude * np.exp(2j * np.pi * (tables.read("phase_deg") / 360))


def _fields_at(
    end: str, antennas: End, tables: Tables, carrier: float, per_antenna: bool
) -> dict[str, Any]:
    positions, polarization = array_elements(f"{end}_array", antennas.array, carrier)
    if polarization is not None and polarization.any() and not per_antenna:
        allowed = "of one polarisation, unless gain has a value for each antenna"
        raise refusal(f"{end}_array", antennas.array, allowed)
    azimuth, zenith, elevation = _ANGLE_NAMES[end]
    if azimuth not in tables.given and (positions.any() or antennas.pattern is not None):
        reason = f"{end}_array" if positions.any() else f"{end}_pattern"
        raise refusal(azimuth, None, f"given, since there is a {reason}")
    across = tables.read(azimuth, 0.0, -720, 720)
    if elevation not in tables.given:
        allowed = (
            f"a zenith angle in degrees, from 0 (up) to 180, which is 90 - elevation; for "
            f"elevations, use {elevation}"
        )
        down = tables.read(zenith, 90.0, 0, 180, allowed)
    elif zenith in tables.given:
        raise refusal(zenith, tables.given[zenith].tolist(), f"left out with {elevation}")
    else:
        allowed = f"an elevation in degrees, from -90 to 90 (up); for zenith angles, use {zenith}"
        down = 90 - tables.read(elevation, 0.0, -90, 90, allowed)
    name, count = f"{end}_orientation_deg", tables.shape[end == "tx"]
    turns = check_reals(name, antennas.orientation_deg)
    if turns.shape not in ((3,), (count, 3)):
        raise refusal(f"the shape of {name}", turns.shape, f"[3] or [{count}, 3]")
    return {
        f"{end}_directions": local_directions(end, *map(np.radians, (across, down, turns))),
        f"{end}_positions": positions,
        f"{end}_polarization": polarization,
    }


def _slips_at(ends: Mapping[str, End], patterns: Mapping[str, ComplexArray]) -> Iterator[str]:
    for end, antennas in ends.items():
        if slips.fit_radians(antennas.orientation_deg):
            yield slips.in_radians(f"{end}_orientation_deg")
    for name, field in patterns.items():
        if not field.imag.any() and field.real.min() < -3:
            yield f"{name} returns {field.real.min():.3g}, like decibels. Return 10 ** (dB / 20)"


def _without_array_phases(
    gains: ComplexArray, fields: Mapping[str, Any], carrier: float, array_phases: bool | None
) -> ComplexArray:
    if array_phases is None:
        allowed = (
            "True or False for gains of each antenna: True if they already hold the arrays' "
            "phases, as those of Paths.cir and of most data sets do"
        )
        raise refusal("array_phases", None, allowed)
    if not check_flag("array_phases", array_phases):
        return gains
    phasors = array_phasors(fields, carrier)
    if gains.shape != phasors.shape:
        raise refusal("the shape of gain", gains.shape, f"{phasors.shape}, to match the arrays")
    return gains * phasors.conj()

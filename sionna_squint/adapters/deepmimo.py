"""Rays out of a DeepMIMO 4 data set, read by attribute so that the package is not needed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..layout import ArrayLayout
from ..validation import check_choice, check_integer, check_positive, check_reals, refusal
from . import ray_fields
from .positions import array_phasors

# What DeepMIMO names `el` is a zenith angle.
_TABLES = {
    "power_db": "power",
    "phase_deg": "phase",
    "delay": "delay",
    "aod_deg": "aod_az",
    "zod_deg": "aod_el",
    "aoa_deg": "aoa_az",
    "zoa_deg": "aoa_el",
}
_PATTERNS = {"isotropic": None, "halfwave-dipole": "hw_dipole"}
_NEEDED: Any = object()


def fields_of_deepmimo(
    dataset: Any, params: Any, from_angles: Callable[..., Any], normalize_delays: bool
) -> dict[str, Any]:
    """Return the arguments of `Rays`, for one link's data set or any collection of them."""
    # A collection answers for all its members at once, and so only its own attributes tell.
    own = getattr(dataset, "__dict__", {})
    members = dataset if isinstance(dataset, list | tuple) else own.get("datasets")
    if members is None:
        return _fields(dataset, params, from_angles, normalize_delays)
    if not members:
        raise refusal("dataset", members, "a DeepMIMO data set with at least one base station")
    parts = [fields_of_deepmimo(x, params, from_angles, normalize_delays) for x in members]
    if "n_scenes" in own:
        return ray_fields.joined(parts)
    # A member pairs one station with one set of users.
    stations: dict[Any, dict[Any, Any]] = {}
    for number, (member, part) in enumerate(zip(members, parts, strict=True)):
        pair = _get(member, "txrx", {})
        station = _get(pair, "tx_set_id", 0), _get(pair, "tx_idx", number)
        sets, users = stations.setdefault(station, {}), _get(pair, "rx_set_id", 0)
        if users in sets:
            raise refusal(f"txrx of dataset[{number}]", dict(pair), "that of no earlier member")
        sets[users] = part, np.asarray(_get(member, "rx_pos", ()))
    first = next(iter(stations.values()))
    for sets in stations.values():
        if list(sets) != list(first) or not all(
            np.array_equal(sets[key][1], first[key][1]) for key in sets
        ):
            raise ValueError(
                "the base stations of dataset must all have the same users, at the same rx_pos; "
                "read each station by itself"
            )
    each = [ray_fields.joined([part for part, _ in sets.values()]) for sets in stations.values()]
    return ray_fields.joined(each, "tx")


def _get(holder: Any, name: str, default: Any = _NEEDED) -> Any:
    try:
        return holder[name] if type(holder) is dict else getattr(holder, name)
    except (AttributeError, KeyError):  # DeepMIMO raises either.
        if default is _NEEDED:
            allowed = f"as in DeepMIMO 4, with the attribute {name!r}"
            raise refusal("dataset and params", type(holder).__name__, allowed) from None
        return default


def _fields(
    dataset: Any, params: Any, from_angles: Callable[..., Any], normalize_delays: bool
) -> dict[str, Any]:
    tables = {ours: np.asarray(_get(dataset, theirs)) for ours, theirs in _TABLES.items()}
    params = _get(dataset, "ch_params") if params is None else params
    shape = tables["delay"].shape
    for name, table in tables.items():
        if table.ndim != 2:
            allowed = "[num_users, num_paths]"
            raise refusal(f"the shape of dataset.{_TABLES[name]}", table.shape, allowed)
    if _is_moving(dataset, params):
        # It ends at the last path that any user has.
        doppler = np.asarray(_get(dataset, "doppler"))[:, : shape[1]]
        tables["doppler"] = np.pad(doppler, ((0, 0), (0, shape[1] - doppler.shape[1])))
    count = check_integer("num_paths", _get(params, "num_paths", shape[1]))
    carrier = _get(_get(dataset, "rt_params"), "frequency")
    rays = from_angles(
        carrier,
        **{name: table[:, :count] for name, table in tables.items()},
        **_antennas("tx", "bs_antenna", params),
        **_antennas("rx", "ue_antenna", params),
        normalize_delays=normalize_delays,
        as_given=True,
    )
    # DeepMIMO's phases are those at each array's element 0, and ours those at its centre.
    corners = {f"{end}_positions": vars(rays)[f"{end}_positions"][:1] for end in ("tx", "rx")}
    phasors = array_phasors(vars(rays) | corners, rays.carrier_frequency)
    return vars(rays) | {"gains": rays.gains * phasors.conj()}


def _is_moving(dataset: Any, params: Any) -> bool:
    """DeepMIMO uses a table of shifts if `params` asks for it, and any velocity regardless."""
    objects = _get(_get(dataset, "scene", None), "objects", ())
    speeds = [_get(dataset, "tx_vel", 0), _get(dataset, "rx_vel", 0), *(x.vel for x in objects)]
    # Merely reading the attribute would have DeepMIMO compute a table of zeros, slowly.
    is_stored = "doppler" in (dataset.keys() if hasattr(dataset, "keys") else vars(dataset))
    return any(map(np.any, speeds)) or (is_stored and bool(_get(params, "doppler", True)))


def _antennas(end: str, name: str, params: Any) -> dict[str, Any]:
    panel = _get(params, name)
    sizes = np.ravel(_get(panel, "shape")).tolist()
    if len(sizes) < 2 or any(size != 1 for size in sizes[2:]):
        raise refusal(f"{name}.shape", sizes, "two numbers of elements, along y and z")
    across, up = (check_integer(f"{name}.shape", size) for size in sizes[:2])
    # The element's number along y runs fastest.
    grid = np.stack(np.divmod(np.arange(across * up), across)[::-1], axis=1)
    spacing = check_positive(f"{name}.spacing", _get(panel, "spacing"))
    rotation = check_reals(f"{name}.rotation", _get(panel, "rotation", (0, 0, 0)))
    if rotation.shape == (3, 2):
        allowed = "angles, not ranges; compute_channels draws them into dataset.ch_params"
        raise refusal(f"{name}.rotation", rotation.tolist(), allowed)
    pattern = _get(panel, "radiation_pattern", "isotropic")
    return {
        f"{end}_array": ArrayLayout((grid - grid.mean(axis=0)) * spacing),
        # DeepMIMO lists the same turns about x, y and z.
        f"{end}_orientation_deg": np.flip(rotation, -1),
        f"{end}_pattern": _PATTERNS[check_choice(f"{name}.radiation_pattern", pattern, _PATTERNS)],
    }

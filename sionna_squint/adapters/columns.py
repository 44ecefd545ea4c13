"""What the columns of a table of rays hold, by their names."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..formats.errors import argument
from ..validation import refusal
from .slips import warn


class Meaning(NamedTuple):
    """A column's role, mostly a table of `Rays.from_angles`, and the factor to its unit."""

    role: str
    factor: float = 1.0
    unit: str = ""


_ANGLES = ("phase", "aod", "zod", "eod", "aoa", "zoa", "eoa")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_NUMBERED = {
    "rx": ("rx", "receiver", "user", "ue", "run", "step"),
    "tx": ("tx", "transmitter", "bs", "station"),
    "label": ("label", "ray", "path", "cluster", "unnamed0", ""),
}
_MEANINGS = {
    **{name: Meaning(name) for name in ("delay", "doppler", "power", "gain")},
    **{f"delay{unit}": Meaning("delay", factor) for unit, factor in _SECONDS.items()},
    **{f"{name}deg": Meaning(f"{name}_deg") for name in _ANGLES},
    **{f"{name}rad": Meaning(f"{name}_deg", 180 / math.pi, "rad") for name in _ANGLES},
    **dict.fromkeys(("powerdb", "powerdbw", "gaindb", "pathgaindb"), Meaning("power_db")),
    "powerdbm": Meaning("power_db", unit="dBm"),
    "pathlossdb": Meaning("path_loss_db"),
    "gainreal": Meaning("gain_real"),
    "gainimag": Meaning("gain_imag"),
    "dopplerhz": Meaning("doppler"),
    **{
        name + suffix: Meaning(role)
        for role, names in _NUMBERED.items()
        for name in names
        for suffix in ("", "id", "idx", "index")
    },
}
_ALLOWED = (
    "rx, tx, delay_s (or _ms, _us, _ns, _ps), power, power_db, power_dbm, path_loss_db, gain, "
    f"gain_real, gain_imag, doppler_hz, {', '.join(_ANGLES)} with _deg or _rad, or label to skip it"
)
# To leave out such a column would change the channel.
_TELLING = re.compile("|".join((*_ANGLES, "azim|elev|zenith|theta|phi|angle|doppler|imag")))


def meanings(names: Iterable[Any], columns: Mapping[Any, str] | None) -> dict[Any, Meaning]:
    """Return the meaning of each column that is used. `columns` renames some of them first."""
    names, columns = list(names), {} if columns is None else columns
    if not isinstance(columns, Mapping):
        raise refusal("columns", columns, "a dictionary from a column's name to what it holds")
    for name in columns:
        if name not in names:
            raise refusal("each key of columns", name, f"a column of the table, one of {names}")
    found, unused = {}, []
    for name in names:
        spelled = _spelled(columns.get(name, name))
        if spelled in _MEANINGS:
            found[name] = _MEANINGS[spelled]
        elif name in columns:
            raise refusal(f"columns[{name!r}]", columns[name], _ALLOWED)
        elif _TELLING.search(spelled):
            raise ValueError(
                f"the column {name!r} needs a meaning and a unit; give them as in "
                f"{argument('columns', {name: 'KIND'})}, where KIND is {_ALLOWED}"
            )
        else:
            unused.append(name)
    roles = {meaning.role for meaning in found.values()}
    if "delay" not in roles:
        raise ValueError(
            f"none of the columns {names[:20]} is known as the delay; say what they hold as in "
            f"{argument('columns', {'NAME': 'delay_ns'})}, with {_ALLOWED}"
        )
    if unused:
        merged = "" if "rx" in roles else ", and without a column rx all rays reach one receiver"
        settling = argument("columns", dict.fromkeys(unused, "label"))
        warn(f"The columns {unused} are not used{merged}. Say what they hold, or pass {settling}")
    return {name: meaning for name, meaning in found.items() if meaning.role != "label"}


def _spelled(name: Any) -> str:
    """Return a name without case or punctuation, and with its unit in short.

    >>> _spelled("AoD [degrees]"), _spelled("Delay (µs)")
    ('aoddeg', 'delayus')
    """
    text = re.sub("[µμ]", "u", str(name).lower()).replace("°", "deg")
    return re.sub(r"(?<=deg)rees?$|(?<=rad)ians?$", "", re.sub(r"[\W_]", "", text))

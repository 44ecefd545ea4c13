"""The NIST Q-D channel realization software's `Tx0Rx1.txt` and `qdOutput.json`."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...validation import FloatArray, check_integer, refusal
from ..errors import CodebookFileError, argument
from .lines import Columns, Lines, Rows

# In the order of the text's lines. What Q-D calls an elevation is a zenith angle.
_NAMES = {
    "delay": "delay_s",
    "gain": "power_db",
    "phase": "phase_rad",
    "aodel": "zod_deg",
    "aodaz": "aod_deg",
    "aoael": "zoa_deg",
    "aoaaz": "aoa_deg",
}
_LINK = ("tx", "rx", "paatx", "paarx")


def read(lines: Lines, carrier: float, link: Any, phases_include_delay: bool | None) -> Columns:
    """Return the rays, with a receiver for each time step of each receiving array."""
    rows, first = Rows(*_NAMES.values()), lines.take("a time step")
    rest = itertools.chain([first], lines)
    if first.lstrip().startswith("{"):
        _add_links(rows, lines, rest, 0 if link is None else link)
    elif link is not None:
        raise refusal("link", link, "left out for a text file, which holds one link")
    else:
        for step, line in enumerate(rest):
            rows.add(step, _text_step(lines, line))
    columns = {name: np.array(column) for name, column in rows.columns.items()}
    with np.errstate(all="ignore"):  # What is not finite is refused later, by name.
        phase, travel = columns["phase_rad"], 2 * np.pi * carrier * columns["delay_s"]
        if phases_include_delay is None:
            phases_include_delay = _follow_the_delays(phase, travel, columns["power_db"])
        # With enablePhaseOutput, Q-D writes the whole phase as a lag. Adding the delay's phase, as
        # ns-3 does, would then cancel it.
        return columns | {"phase_rad": -phase if phases_include_delay else phase - travel}


def _text_step(lines: Lines, line: str) -> Iterator[Sequence[float]]:
    what = "a time step's number of rays"
    count = lines.count(what, *lines.numbers(what, 1, line=line))
    tables = [lines.numbers(f"each ray's {name}", count) for name in _NAMES if count]
    return zip(*tables, strict=True)


def _add_links(rows: Rows, lines: Lines, records: Iterator[str], link: Any) -> None:
    """Add the links that start with `link`. Each array of the sending node is a transmitter."""
    wanted = tuple(check_integer("link", part, 0) for part in np.ravel(np.array(link, object)))
    if not 1 <= len(wanted) <= len(_LINK):
        raise refusal("link", link, "TX, (TX, RX) or (TX, RX, PAA_TX, PAA_RX)")
    found: set[tuple[int, ...]] = set()
    receivers: dict[tuple[int, int, int], int] = {}
    for line in records:
        key, steps = _record(lines, line)
        if key in found:
            raise lines.refusal("a link that no earlier line has")
        found.add(key)
        for step, rays in enumerate(steps if key[: len(wanted)] == wanted else ()):
            rows.add(receivers.setdefault((key[1], key[3], step), len(receivers)), rays, key[2])
    if not receivers:
        raise CodebookFileError(
            f"it has no time step for {argument('link', ','.join(map(str, wanted)))}; its links "
            f"(TX, RX, PAA_TX, PAA_RX) start with {sorted(found)[:4]}"
        )


def _record(lines: Lines, line: str) -> tuple[tuple[int, ...], list[FloatArray]]:
    """Return a line's link, and [num_rays, 7] for each of its time steps."""
    try:
        # Q-D spells the keys as PAA_TX, or as paaTx in scenarios with targets.
        record = {key.lower().replace("_", ""): x for key, x in json.loads(line).items()}
        key = tuple(check_integer(name, record[name], 0, 2**31) for name in _LINK)
        tables = zip(*(record[name] for name in _NAMES), strict=True)
        steps = [np.array(step, np.float64).T for step in tables]
        if len(record) == len(_LINK) + len(_NAMES) and all(step.ndim == 2 for step in steps):
            return key, steps
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        pass
    raise lines.refusal(
        "one link of qdOutput.json: TX, RX, PAA_TX, PAA_RX, and for each of Delay, Gain, Phase, "
        "AODEL, AODAZ, AOAEL and AOAAZ a list of the rays of each time step"
    )


def _follow_the_delays(phase: FloatArray, travel: FloatArray, power_db: FloatArray) -> bool:
    """Return whether most of the power has its delay's phase, but for half turns at reflections."""
    power = np.nan_to_num(10 ** (power_db / 10))
    follows, bare = (power[np.abs(np.sin(x)) < 0.1].sum() for x in (phase - travel, phase))
    return bool(follows > max(bare, power.sum() / 2))

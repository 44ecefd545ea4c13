"""Numbers as people type them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import typer

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_SECONDS = {"s": 1.0, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
_MODULATIONS = {"qpsk": 2, "4qam": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_MIN_HERTZ = 1e3
_MAX_STEPS = 10_000


def join_units(words: Sequence[str]) -> list[str]:
    """Mend a quantity that the shell split for want of quotes.

    >>> join_units(["--bandwidth", "400", "MHz"])
    ['--bandwidth', '400MHz']
    """
    joined: list[str] = []
    for word in words:
        is_unit = re.fullmatch(r"[kmgt]?hz|[unpf]s|db", word, re.IGNORECASE)
        if is_unit and joined and joined[-1][-1:].isdigit():
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def frequency(text: str | float) -> float:
    """Return a frequency in Hz.

    >>> frequency("28e9"), frequency("2.8GHz"), frequency("400 MHz")
    (28000000000.0, 2800000000.0, 400000000.0)
    """
    match = re.fullmatch(rf"({_NUMBER})\s*([kmgt]?)(?:hz)?", str(text).strip().lower())
    hertz = float(Decimal(match[1]).scaleb(_PREFIXES[match[2]])) if match else math.nan
    if not math.isfinite(hertz):
        raise typer.BadParameter(f"{text!r} is not a frequency such as 28GHz, 400 MHz or 28e9")
    if 0 < hertz < _MIN_HERTZ:
        raise typer.BadParameter(f"{text!r} is only {hertz:g} Hz; add a unit, as in {hertz:g}GHz")
    return hertz


def frequencies(text: str) -> list[float]:
    """Return frequencies in Hz from a list with commas."""
    if re.fullmatch(r"\d{1,3},\d+ ?[a-zA-Z]+", text):  # Such as 2,8GHz.
        return [frequency(text)]
    return [frequency(part) for part in text.split(",")]


def bands(text: str) -> list[tuple[float, float]]:
    """Return each band's centre and width in Hz.

    >>> bands("400MHz@24.5GHz, 1e9@29 GHz")
    [(24500000000.0, 400000000.0), (29000000000.0, 1000000000.0)]
    """
    pairs = [part.split("@") for part in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise typer.BadParameter(f"{text!r} is not a list such as 400MHz@24.5GHz,400MHz@29GHz")
    return [(frequency(centre), frequency(width)) for width, centre in pairs]


def squint(text: str | float) -> float:
    """Return a squint factor. A percentage is refused, since it may be one of either B or B / 2."""
    if percent := re.fullmatch(rf"({_NUMBER})\s*%", str(text).strip().replace(",", ".")):
        share = float(percent[1]) / 100
        raise typer.BadParameter(
            f"a percentage is ambiguous: write {share:g} for a squint factor B / (2 fc) of "
            f"{percent[0]}, or {share / 2:g} for a bandwidth of {percent[0]} of the carrier"
        )
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a number such as 0.05") from None


def duration(text: str | float) -> float:
    """Return a time in seconds, from such as "30ns" or "30e-9"."""
    match = re.fullmatch(rf"({_NUMBER})\s*([unpf]?s)?", str(text).strip().lower())
    if not match:
        raise typer.BadParameter(f"{text!r} is not a time such as 30ns, 5 ps or 30e-9")
    return float(f"{float(match[1]) * _SECONDS[match[2] or 's']:.15g}")


def decibels(text: str | float) -> float:
    """Return a level in dB, with or without the unit."""
    try:
        return float(re.sub(r"db\s*$", "", str(text).lower()))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a level in dB such as -5 or 10dB") from None


def levels(text: str) -> list[float]:
    """Return levels in dB from a list with commas, or from START:STOP:STEP with both ends in.

    >>> levels("-1:0:0.5"), levels("3,5")
    ([-1.0, -0.5, 0.0], [3.0, 5.0])
    """
    if ":" not in text:
        return [decibels(part) for part in text.split(",")]
    parts = [decibels(part) for part in text.split(":")]
    steps = (parts[1] - parts[0]) / parts[2] if len(parts) == 3 and parts[2] else math.nan
    if not 0.5 < steps <= _MAX_STEPS or abs(steps - round(steps)) > 1e-6:
        raise typer.BadParameter(
            f"{text!r} is not START:STOP:STEP with up to {_MAX_STEPS} whole steps from START to "
            "STOP, such as -20:0:2"
        )
    return [round(parts[0] + step * parts[2], 9) + 0.0 for step in range(round(steps) + 1)]


def modulation(text: str | int) -> int:
    """Return the bits in a symbol, from their number or a name such as "16-QAM"."""
    name = re.sub(r"^qam(\d+)$", r"\1qam", re.sub(r"[-_ ]", "", str(text).lower()))
    known = _MODULATIONS | {str(bits): bits for bits in _MODULATIONS.values()}
    if name not in known:
        raise typer.BadParameter(f"{text!r} is not qpsk, 16qam, 64qam or 256qam")
    return known[name]


def code_rate(text: str | float) -> float:
    """Return a code rate, from such as "0.5" or "2/3"."""
    try:
        return float(Fraction(text)) if "/" in str(text) else float(text)
    except (ValueError, ZeroDivisionError, OverflowError):
        raise typer.BadParameter(f"{text!r} is not a code rate such as 0.5 or 2/3") from None


def sector(text: str) -> tuple[float, float]:
    """Return two azimuths in degrees. One number stands for that much to each side.

    >>> sector("60"), sector("-30:45")
    ((-60.0, 60.0), (-30.0, 45.0))
    """
    try:
        ends = [float(part) for part in re.split("[:,]", re.sub(r"^(\+-|±)", "", text))]
        low, high = [-ends[0], *ends] if len(ends) == 1 else ends
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a sector such as 60 or -30:45") from None
    return low, high


def counts(text: str) -> int | tuple[int, int]:
    """Return a count, or a panel's horizontal and vertical ones.

    >>> counts("64"), counts("16x8")
    (64, (16, 8))
    """
    try:
        first, *second = map(int, text.lower().split("x", 1))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a count such as 64, or 16x8") from None
    return (first, second[0]) if second else first


def distances(text: str) -> tuple[float, float]:
    """Return the nearest and the farthest distance in metres.

    >>> distances("3:30"), distances("2.5m:inf")
    ((3.0, 30.0), (2.5, inf))
    """
    try:
        near, far = (float(part.strip().removesuffix("m")) for part in text.split(":"))
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a range in metres such as 3:30") from None
    return near, far


def columns(text: str) -> dict[str | int, str]:
    """Return what columns hold, by name or by number.

    >>> columns("channel=element, 5=label")
    {'channel': 'element', 5: 'label'}
    """
    pairs = [[side.strip() for side in pair.rpartition("=")[::2]] for pair in text.split(",")]
    if not all(map(all, pairs)):
        raise typer.BadParameter(f"{text!r} is not a list such as channel=element,5=label")
    return {int(key) if key.isdecimal() else key: kind for key, kind in pairs}


def spell_frequency(hertz: float) -> str:
    """Return a frequency with the unit that suits it.

    >>> spell_frequency(2.8e9), spell_frequency(4e8)
    ('2.8 GHz', '400 MHz')
    """
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if hertz >= size:
            return f"{hertz / size:g} {unit}"
    return f"{hertz:g} Hz"

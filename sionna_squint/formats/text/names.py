"""What the words of a header mean."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from .cells import looks_like_number

AXES = ("beam", "element")
LABELS = (*AXES, "direction", "label")
PARTS = ("amplitude", "phase", "real", "imag", "delay")


def _by_word(**groups: str) -> dict[str, str]:
    return {word: key for key, words in groups.items() for word in words.split()}


_ROLES = _by_word(
    beam="beam codeword",
    element="element elem antenna ant",
    direction="angle ang azimuth az elevation el zenith theta phi psi direction aod aoa",
    label="name label note notes comment comments remark remarks frequency freq carrier",
    counter="index idx id no nr number row",
    amplitude="amplitude ampl amp magnitude mag abs gain power attenuation atten att",
    phase="phase phs ph arg",
    real="real re",
    imag="imaginary imag im",
    delay="delay",
    weights="w weight weights ref reference centre center broadside boresight omni",
    filler="i q part value shift steering steer scan channel chan ch port hz mhz ghz",
)
_UNITS = {
    "phase": _by_word(degrees="deg degree degrees", radians="rad radian radians", code="code"),
    "amplitude": _by_word(db="db dbi dbm", linear="linear lin"),
    "delay": _by_word(periods="periods", s="s", ns="ns", ps="ps"),
}
_ANY_UNIT = {word: part for part, units in _UNITS.items() for word in units}
_KNOWN = _ROLES.keys() | _ANY_UNIT.keys()
_QUADRATURE = {"i": "real", "q": "imag"}
_PROSE = {"in", "of", "for", "the", "per", "and", "with", "at", "by", "as", "is", "are"}
_BARE = {*_ANY_UNIT, "w", "weight", "weights", "angle", "table", "matrix"}
_AFTER_NUMBER = re.compile(r"(?i)(?<=\d)(?:i\b| ?(?:°|(?:deg|rad|db)[a-z]*))")
_SURE = {"amplitude", "ampl", "amp", "magnitude", "mag", "phase", "imaginary", "imag"}


class Meaning(NamedTuple):
    """What a name says about its column.

    Args:
        role: one of `LABELS` or `PARTS`; "weights"; "blank" for no name; or "other".
        unit: of a part. "unclear" is for a name such as gain, which may be linear or in dB.
        axis: which of `AXES` the name counts, as ant3 counts elements.
        words: those of the name.
        numbers: those of the name.
    """

    role: str
    unit: str | None = None
    axis: str | None = None
    words: tuple[str, ...] = ()
    numbers: tuple[int, ...] = ()

    @property
    def is_exact(self) -> bool:
        """Whether every word of the name is known."""
        return _KNOWN.issuperset(self.words)

    @property
    def is_unit(self) -> bool:
        """Whether the name is a unit and no more."""
        return len(self.words) == 1 and self.words[0] in _ANY_UNIT and not self.numbers

    @property
    def series(self) -> str | None:
        """What the name shares with others of its kind, as in ant0, ant1 or re, im, re, im."""
        if self.axis and self.role in ("weights", "phase"):
            return self.axis
        if self.role in PARTS:
            return self.role
        return "".join(self.words[:1]) + "#" if self.numbers else None


@lru_cache(maxsize=1024)
def meaning(name: str) -> Meaning:
    """Return what one name says.

    >>> meaning("Phase (°)")[:2], meaning("BeamIndex").role, meaning("ant3")[:3]
    (('phase', 'degrees'), 'beam', ('weights', None, 'element'))
    """
    if re.fullmatch(r"[-+]?\d[-+\d.,e]* ?°?", name):  # Such as a beam's angle.
        return Meaning("weights", numbers=(0,))
    words = _words(name)
    numbers = tuple(map(int, re.findall(r"\d{1,9}", name)))
    if words == ("unnamed",) or not (words or numbers):  # pandas writes "Unnamed: 0".
        return Meaning("label" if numbers == (0,) else "blank")
    roles = {_ROLES[word] for word in words if word in _ROLES}
    axes = [axis for axis in AXES if axis in roles]
    found = Meaning("other", None, axes[0] if len(axes) == 1 and numbers else None, words, numbers)
    if parts := [part for part in PARTS if part in roles]:
        return _as_part(found, parts[0]) if len(parts) == 1 else found
    if not numbers and found.is_exact and "weights" not in roles:
        for role in ("direction", "label", *(axes if len(axes) == 1 else ())):
            if role in roles:
                return found._replace(role=role)
        if axes or "counter" in roles:
            return found._replace(role="label")
    if any(_UNITS["phase"].get(word) in ("degrees", "radians") for word in words):
        return _as_part(found, "phase")
    if found.is_exact and any(_UNITS["amplitude"].get(word) == "db" for word in words):
        return _as_part(found, "amplitude")
    if letters := [word for word in words if word in _QUADRATURE]:
        return found._replace(role=_QUADRATURE[letters[-1]])
    return found._replace(role="weights") if numbers or "weights" in roles else found


def meanings(names: Sequence[str]) -> list[Meaning]:
    """Return what each name of a header says, in the light of the others."""
    found = [meaning(name) for name in names]
    roles = {each.role for each in found}
    repeats = Counter(each.words for each in found)
    for position, each in enumerate(found):
        # I and Q are parts only as a pair, and no table has two columns of the same labels.
        is_lone = each.role in ("real", "imag") and not {"real", "imag"} <= roles
        if (is_lone and not mentions(each, "real", "imag")) or (
            each.role in LABELS and position and repeats[each.words] > 1
        ):
            found[position] = each._replace(role="weights" if each.numbers else "other")
        elif each.role == "weights" and "amplitude" in roles and mentions(each, "direction"):
            found[position] = _as_part(each, "phase")  # As in mag0, angle0.
    return found


def mentions(name: Meaning, *roles: str) -> bool:
    """Whether any word of a name has one of these roles."""
    return any(_ROLES.get(word) in roles for word in name.words)


def part_named(text: str, is_line: bool = False) -> Meaning | None:
    """Return the part of which a label, a heading or a variable is the bare name.

    A label may hold a count, as amp0 and B1 phase do. In a whole line that must be a beam's or an
    element's, since any other number makes a statement.

    >>> part_named("Beam 2: phases in rad", True)[:2], part_named("gain: 20 dB", True)
    (('phase', 'radians'), None)
    """
    counted = {word.lower() for word in re.findall(r"([^\W\d_]{1,8})\d", text)} - _KNOWN
    words = [word for word in _plain_words(text) if word not in _PROSE and word not in counted]
    found = meaning(" ".join(words[:12]))
    is_bare = all(w in _BARE or _ROLES.get(w) in (*PARTS, *AXES, "filler") for w in words)
    rest = re.sub(r"(?i)\b(beam|el|ant)[a-z]*[ _]?\d+", "", text)
    is_stating = re.search(r"\d" if is_line else r"[.,]\d|\s-\d", rest)
    is_part = {found.role} == parts_mentioned(text)
    return found if is_part and is_bare and not is_stating else None


def parts_mentioned(text: str, surely: bool = False) -> frozenset[str]:
    """Return the parts that any text speaks of. `surely` leaves out words such as power."""
    words = {*_plain_words(_AFTER_NUMBER.sub("", text))}
    parts = {_ROLES[word] for word in words if _ROLES.get(word) in PARTS}
    parts |= {_QUADRATURE[w] for w in words & {*_QUADRATURE} if {"i", "q"} <= words or words == {w}}
    parts = parts or {_ANY_UNIT[w] for w in words & {"deg", "degrees", "rad", "radians", "db"}}
    if surely and not {"real", "imag"} <= parts:
        return frozenset(_ROLES[word] for word in words if word in _SURE)
    return frozenset(parts)


def units_mentioned(text: str, part: str) -> set[str]:
    """Return the units that a text gives a part, without those of a quantity or a direction."""
    words = _plain_words(_AFTER_NUMBER.sub("", text))
    if any(_ROLES.get(word) == "direction" for word in words):
        return set()
    return {_UNITS[part][word] for word in words if word in _UNITS.get(part, ())}


def identity(label: str) -> tuple[object, ...]:
    """Return what a row's label says besides its part: `Beam 1 amp` and `Beam 1` are alike."""
    skipped = (*PARTS, "filler")
    words = [w for w in _plain_words(label) if _ROLES.get(w) not in skipped and w not in _ANY_UNIT]
    return (*words, *re.findall(r"-?\d+", label))


def is_series(names: Sequence[str]) -> bool:
    """Whether at least half of the names form series, as ant0, ant1 or a_deg, b_deg do."""
    found = [meaning(name) for name in names if name.lower() == "i" or not looks_like_number(name)]
    counts = Counter(
        each.role if each.role in PARTS and len(each.words) > 1 else each.words
        for each in found
        if each.series
    )
    return 2 * sum(count for count in counts.values() if count > 1) >= max(sum(map(bool, names)), 1)


def is_prose(words: Sequence[str]) -> bool:
    """Whether words that only spaces separate read as a title, such as "Phases in degrees"."""
    units = [meaning(word).is_unit for word in words]
    is_sentence = not _PROSE.isdisjoint(map(str.lower, words)) or any(units) != all(units)
    return is_sentence and not is_series(words)


def _words(name: str) -> tuple[str, ...]:
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", "_", name).lower().replace("°", " deg")
    return tuple(part for word in re.findall(r"[^\W\d_]+", name) for part in _unglued(word))


def _plain_words(text: str) -> list[str]:
    """Return the words of free text, in the singular and as a header would have them."""
    words = ("amplitude" if word.startswith("taper") else word for word in _words(text))
    return [w.removesuffix("s") if w not in _KNOWN and w[:-1] in _ROLES else w for w in words]


def _unglued(word: str) -> tuple[str, ...]:
    """Split a word such as phasedeg or beamid."""
    if word not in _KNOWN:
        for cut in range(3, min(len(word), 10)):
            start, end = word[:cut], word[cut:]
            if start in _ROLES and (
                end in _UNITS.get(_ROLES[start], ()) or _ROLES.get(end) in ("counter", "label")
            ):
                return start, end
    return (word,)


def _as_part(name: Meaning, part: str) -> Meaning:
    units = _UNITS.get(part, {})
    unit = next((units[word] for word in name.words if word in units), None)
    if part == "amplitude":
        if any(word.startswith("att") for word in name.words):
            unit = "attenuation" if unit == "db" else "unclear"
        elif ("gain" in name.words and not unit) or ("power" in name.words and unit != "db"):
            unit = "unclear"
    if units and any(_ANY_UNIT.get(word, part) != part for word in name.words if len(word) > 1):
        unit = "unclear"
    return name._replace(role=part, unit=unit)

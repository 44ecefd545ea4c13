"""Which results a release has corrected, so that no sweep adds new counts to the old ones.

A batch that comes out the same shows only that a correction did not touch that batch.
"""

from collections import Counter
from typing import NamedTuple


class Correction(NamedTuple):
    """The results of `subject` differ from those of all releases before `release`."""

    release: str
    subject: str

    def is_newer_than(self, release: str) -> bool:
        """Return whether that release still gave the old results."""
        return _numbers(release) < _numbers(self.release)


JOINT_CHOICE = Correction("0.3.0", 'the beams of several streams (selection="separate" is the old)')
DIGITAL_STAGE = Correction("0.3.0", "the digital stage of several streams")
ANALOG_STAGE = Correction("0.3.0", 'the "joint" design, and designs for a link without squint')

made: Counter[Correction] = Counter()
"""Counts the layers with corrected results that this process has made."""


def _numbers(release: str) -> list[int]:
    return [int(part) if part.isdigit() else 0 for part in release.split(".")[:3]]

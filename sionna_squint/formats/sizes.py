"""The limits on files, checked on what a file declares and before anything is allocated."""

import math
from collections.abc import Sequence

from .. import limits
from .errors import CodebookFileError

MAX_VARIABLES = 10_000


def check_bytes(num_bytes: int, what: str = "the file") -> None:
    """Refuse more bytes than a codebook file may hold or unpack to."""
    if num_bytes > limits.MAX_FILE_BYTES:
        raise CodebookFileError(
            f"{what} takes {num_bytes} bytes, past the limit of {limits.MAX_FILE_BYTES}"
        )


def check_shape(shape: Sequence[int], per_weight: int = 1) -> None:
    """Refuse an array too large for a codebook, with `per_weight` numbers for each weight."""
    longest = per_weight * max(limits.MAX_ANTENNAS, limits.MAX_BEAMS)
    if max(shape, default=0) > longest or math.prod(shape) > per_weight * limits.MAX_WEIGHTS:
        raise CodebookFileError(
            f"the shape {tuple(shape)} is past the limits of {limits.MAX_ANTENNAS} antennas, "
            f"{limits.MAX_BEAMS} beams and {limits.MAX_WEIGHTS} weights"
        )


def check_num_variables(count: int) -> None:
    """Refuse a file with more named arrays than can be searched at once."""
    if count > MAX_VARIABLES:
        raise CodebookFileError(f"it holds more than the limit of {MAX_VARIABLES} variables")

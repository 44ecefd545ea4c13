"""Separate bands that one analog beam serves at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .validation import check_carrier, check_reals, refusal

_MAX_BANDS = 64
_MIN_WIDTH = 1e3
"""In Hz. A smaller number is nearly always MHz or GHz by mistake."""


@dataclass(frozen=True, init=False, repr=False)
class Bands:
    """Bands that share one beam, to pass in place of a squint factor. They count by their widths.

    The designs and judges of far-field codebooks on linear arrays take them. They may touch but
    not overlap, and are kept in rising order.

    Args:
        centres: [num_bands], in Hz.
        widths: [num_bands] or one for all, in Hz.
        carrier_frequency: in Hz, at which a codebook's `spacing` counts wavelengths and its
            `delays` periods. By default midway between the outermost edges.

    >>> Bands([24.5e9, 29e9], 400e6)
    Bands(400 MHz at 24.5 GHz, 400 MHz at 29 GHz, carrier 26.75 GHz)
    """

    centres: tuple[float, ...]
    widths: tuple[float, ...]
    carrier_frequency: float

    def __init__(
        self, centres: ArrayLike, widths: ArrayLike, carrier_frequency: float | None = None
    ) -> None:
        middle = np.atleast_1d(check_reals("centres", centres))
        if middle.ndim != 1 or not 1 <= len(middle) <= _MAX_BANDS:
            raise refusal("centres", centres, f"a list of 1 to {_MAX_BANDS} frequencies")
        check_carrier(middle.min(), "centres")
        allowed = f"at least {_MIN_WIDTH:g} and in Hz, not MHz or GHz (400 MHz is 400e6)"
        width = check_reals("widths", widths, _MIN_WIDTH, allowed=allowed)
        if width.shape not in ((), (1,), middle.shape):
            raise refusal("widths", widths, f"one number, or {len(middle)} like the centres")
        order = middle.argsort()
        middle, width = middle[order], np.broadcast_to(width, middle.shape)[order]
        low, high = middle - width / 2, middle + width / 2
        if low[0] <= 0 or (low[1:] < high[:-1] * (1 - 1e-12)).any():
            raise refusal("widths", widths, "small enough that no band reaches 0 Hz or another")
        mid_span = (low[0] + high[-1]) / 2
        carrier = check_carrier(mid_span if carrier_frequency is None else carrier_frequency)
        if high[-1] >= 2 * carrier:
            allowed = f"above {high[-1] / 2:g} Hz, which is half of the highest frequency"
            raise refusal("carrier_frequency", carrier, allowed)
        object.__setattr__(self, "centres", tuple(middle.tolist()))
        object.__setattr__(self, "widths", tuple(width.tolist()))
        object.__setattr__(self, "carrier_frequency", carrier)

    def __str__(self) -> str:
        pairs = zip(self.widths, self.centres, strict=True)
        each = ", ".join(f"{width / 1e6:g} MHz at {centre / 1e9:g} GHz" for width, centre in pairs)
        return f"{each}, carrier {self.carrier_frequency / 1e9:.7g} GHz"

    def __repr__(self) -> str:
        return f"Bands({self})"

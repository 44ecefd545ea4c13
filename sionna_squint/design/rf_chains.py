"""The hardware behind a hybrid beam: two RF chains, each with phase shifters alone."""

import numpy as np
from numpy.typing import ArrayLike

from ..codebook import Codebook
from ..validation import ComplexArray, refusal


def split_two_rf_chains(weights: ArrayLike | Codebook) -> tuple[ComplexArray, ComplexArray]:
    """Split beams into phase shifters and digital weights, with `W_A @ w_D == weights`.

    Args:
        weights: one beam, [num_ant], several, [..., num_ant], or a Codebook, whose weights at the
            carrier are taken.

    Returns:
        `W_A`, [..., num_ant, 2], of unit modulus, and `w_D`, [..., 2].

    >>> analog, digital = split_two_rf_chains([0.8, 0.6j])
    >>> bool(np.allclose(analog @ digital, [0.8, 0.6j])), digital.real
    (True, array([0.4, 0.4]))
    """
    allowed = "an array [..., num_ant] of finite numbers"
    try:
        beams = np.asarray(weights.weights if isinstance(weights, Codebook) else weights)
    except (TypeError, ValueError):
        raise refusal("weights", weights, allowed) from None
    numeric = beams.dtype.kind in "iufc" and beams.ndim and beams.size
    if not numeric or not np.isfinite(beams).all():
        raise refusal("weights", weights, allowed)
    beams = beams.astype(np.complex128)
    size = np.abs(beams)
    peak = size.max(axis=-1, keepdims=True)
    # Two unit phasors at +-opening about a weight's phase sum to 2 cos(opening).
    opening = np.arccos(size / np.where(peak > 0, peak, 1.0))
    analog = np.exp(1j * (np.angle(beams)[..., None] + opening[..., None] * [1, -1]))
    return analog, np.repeat(peak / 2, 2, axis=-1).astype(np.complex128)

"""A codebook as it is sent under a limit on total power, or on each antenna's."""

import numpy as np

from ..codebook import Codebook
from ..validation import check_choice, frozen

POWER_LIMITS = ("total", "antenna")


def as_sent(codebook: Codebook, power_limit: str) -> Codebook:
    """Return the codebook with the weights that this limit allows, for judging only."""
    is_total = check_choice("power_limit", power_limit, POWER_LIMITS) == "total"
    return codebook if is_total else _BackedOff(codebook)


class _BackedOff(Codebook):
    """Each beam scaled down until no antenna passes its power in an analog beam.

    Users keep their beams. The rows are below unit norm, which `replace` and `save` would undo.
    """

    def __init__(self, codebook: Codebook) -> None:
        port = codebook.layout.polarization
        # An analog beam drives the elements of one polarisation.
        load = np.abs(codebook.weights) * np.sqrt(np.bincount(port)[port])
        weights = codebook.weights / np.maximum(load.max(axis=1, keepdims=True), 1.0)
        self.__dict__.update(
            vars(codebook),
            weights=frozen(weights),
            cells=codebook.cells,
            beam_index=codebook.beam_index,
        )

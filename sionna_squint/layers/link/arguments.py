"""Checks on what a link is given."""

from typing import Any

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ...formats import as_codebook
from ...tensors import backend, guards
from ...tensors.backend import Tensor
from ...tensors.sionna_layer import SquintLayer
from ...tensors.streams import stream_association
from ...validation import check_angles, check_reals, refusal
from ..codebook_rzf import CodebookRZFPrecoder
from ..combiner import CodebookCombiner
from ..hybrid_combiner import HybridCombiner
from ..hybrid_precoder import HybridPrecoder
from ..precoder import CodebookPrecoder

_LAYERS = {
    "codebook": (CodebookPrecoder, HybridPrecoder, CodebookRZFPrecoder),
    "combiner": (CodebookCombiner, HybridCombiner),
}


def checked_end(name: str, value: Any, grid: ResourceGrid, carrier: float) -> Any:
    """Return None, a Codebook, or a layer that has no variables, for "codebook" or "combiner"."""
    if not isinstance(value, SquintLayer):
        return None if value is None else as_codebook(value)
    if not isinstance(value, _LAYERS[name]):
        *first, last = (f"a {kind.__name__}" for kind in _LAYERS[name])
        allowed = f"a Codebook, its name or path, {', '.join(first)} or {last}"
        raise refusal(name, type(value).__name__, allowed)
    layer: Any = value
    if not layer.weights:
        return layer
    return layer.copy_for_link(grid, carrier, stream_management=layer.stream_management)


def checked_places(phi: Any, psi: Any, distance: Any) -> dict[str, Any]:
    """Return the users' fixed places, each as None, a number or a list."""
    if phi is None and psi is not None:
        raise refusal("phi", None, "given with psi")
    return {
        "phi": None if phi is None else check_angles(phi).tolist(),
        "psi": None if psi is None else check_angles(psi, "psi").tolist(),
        "distance": None if distance is None else check_reals("distance", distance).tolist(),
    }


def checked_normalization(value: Any) -> bool | str:
    """Return True, False or "drop"."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str) or value != "drop":
        raise refusal("normalize_channel", value, "True or False, or 'drop'")
    return value


def common_streams(own: StreamManagement | None, *ends: Any) -> StreamManagement | None:
    """Return the stream management of a link and its layers, which must agree."""
    stated = [own, *(getattr(end, "stream_management", None) for end in ends)]
    first, *others = [streams for streams in stated if streams is not None] or [None]
    for other in others:
        wanted, found = stream_association(first), stream_association(other)
        if not np.array_equal(wanted, found):
            allowed = f"the same in the link and its layers, {wanted.tolist()}"
            raise refusal("the stream_association of stream_management", found.tolist(), allowed)
    return first


class TrainedBeams:
    """Notices if a layer has learned since the link copied its weights."""

    def __init__(self, *ends: Any) -> None:
        self._layers = [end for end in ends if isinstance(end, SquintLayer) and end.weights]
        self._copied = [
            backend.constant(backend.to_numpy(_all_beams(layer)), layer.cdtype, layer.device)
            for layer in self._layers
        ]

    def still_the_same(self, valid: Tensor) -> Tensor:
        """Refuse to measure stale weights, and return `valid` without them."""
        for layer, copied in zip(self._layers, self._copied, strict=True):
            change = backend.max(backend.abs(_all_beams(layer) - copied), (0, 1))
            name = f"the change of the {type(layer).__name__}'s weights since this link was made"
            valid = valid & guards.require(change < 1e-5, name, change, "0 (make the link again)")
        return valid


def _all_beams(layer: Any) -> Tensor:
    return layer.beam(backend.count_to(layer.codebook.num_beams, "int64", layer.device))[0]

"""The methods by name. Each is a `Method` in its own file."""

from ..method import Method
from .bspd import BeamSplitPatterns
from .gsomp import SquintedSOMP
from .lmmse import LMMSE
from .ls import LeastSquares
from .pursuit import Pursuit
from .sbl import SparseBayesian
from .shrinkage import PursuitAndShrinkage, Shrinkage
from .somp import SOMP

METHODS: dict[str, type[Method]] = {
    "pursuit": Pursuit,
    "sbl": SparseBayesian,
    "gsomp": SquintedSOMP,
    "bspd": BeamSplitPatterns,
    "somp": SOMP,
    "lmmse": LMMSE,
    "ls": LeastSquares,
}
DENOISERS: dict[str, type[Method]] = {"pursuit": PursuitAndShrinkage, "shrinkage": Shrinkage}
"""For a sounding without probes, which hears every antenna."""

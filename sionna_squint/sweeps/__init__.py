"""Monte Carlo runs over codebooks, bandwidths and Eb/N0: seeded, resumable and spread out."""

from .results import SweepResults
from .run import load_sweep, sweep

__all__ = ["SweepResults", "load_sweep", "sweep"]

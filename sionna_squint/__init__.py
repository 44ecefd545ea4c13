"""Beam squint for Sionna: wideband array channels, codebooks and links.

Names load on first use, so that importing the package loads no framework.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "cells": ["Cells"],
    "codebook": ["Codebook"],
    "geometry": ["array_response", "squint_factor"],
    "layout": ["ArrayLayout"],
    "theory.average": ["average_se"],
    "theory.ber": ["uncoded_ber"],
    "theory.bound": ["se_upper_bound"],
    "theory.ideal": ["ideal_beam_se", "ideal_case", "ideal_se", "ideal_se_at_angle"],
    "theory.worst": ["worst_gain"],
    "design.cccp": ["cccp_codebook"],
    "design.delay_steering": ["delay_steering_codebook"],
    "design.dft": ["dft_codebook"],
    "design.optimal": ["optimal_codebook"],
    "design.planar": ["planar_codebook", "planar_dft_codebook"],
    "design.rf_chains": ["split_two_rf_chains"],
    "formats": ["CodebookFileError", "list_codebooks", "load_codebook"],
    "sweeps": ["SweepResults", "load_sweep", "sweep"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plots"]

"""Beam squint for Sionna: wideband array channels, codebooks and links.

Names load on first use, so that importing the package loads no framework.
"""

import importlib
from typing import Any

import wrapt

from .stack import prefer_backend

__version__ = "0.1.0"

_LAYERS = {
    "layers.beamformed": ["BeamformedChannel"],
    "layers.channel": ["SquintedULAChannel"],
    "layers.combiner": ["CodebookCombiner"],
    "layers.link": ["SquintLink"],
    "layers.metrics": ["SpectralEfficiency"],
    "layers.precoder": ["CodebookPrecoder"],
    "layers.rays": ["SquintedRayChannel"],
}
_EXPORTS = _LAYERS | {
    "adapters.arrays": ["array_layout"],
    "adapters.ofdm_channel": ["GenerateSquintedOFDMChannel", "SquintedOFDMChannel"],
    "adapters.rt": ["squinted_cfr"],
    "adapters.scenarios": ["cdl_model"],
    "layers.convert": ["to_numpy", "to_tensor"],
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
    "formats": [
        "CodebookFileError",
        "CodebookLossWarning",
        "list_codebooks",
        "load_codebook",
        "reorder_elements",
    ],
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


def _announce_layers(keras: Any) -> None:
    """Let Keras load a saved model whose layers this process has not used yet."""

    def stand_in(name: str) -> type:
        return type(name, (), {"from_config": lambda config: __getattr__(name).from_config(config)})

    for names in _LAYERS.values():
        for name in names:
            keras.saving.get_custom_objects().setdefault(f"sionna_squint>{name}", stand_in(name))


prefer_backend()
wrapt.register_post_import_hook(_announce_layers, "keras")

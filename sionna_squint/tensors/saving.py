"""The constructor arguments that are not JSON, as a `.keras` file holds them."""

import base64
from typing import Any

import keras
import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import PilotPattern, ResourceGrid

from .. import formats
from ..codebook import Codebook
from ..layout import ArrayLayout
from ..validation import refusal
from . import backend
from .module_habits import moved

CONFIG_VERSION = 4

_GRID_INTEGERS = (
    "num_ofdm_symbols",
    "fft_size",
    "num_tx",
    "num_streams_per_tx",
    "cyclic_prefix_length",
)


def encode_arguments(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return a layer's constructor arguments as JSON values, with the format's version."""
    if arguments.get("channel_model") is not None:
        raise NotImplementedError(
            "A layer that holds a Sionna channel model cannot be saved, since Sionna cannot store "
            "the model. Keep it outside the Keras model and pass its channel in as an input."
        )
    return {"config_version": CONFIG_VERSION} | {name: _encode(v) for name, v in arguments.items()}


def decode_arguments(config: dict[str, Any]) -> dict[str, Any]:
    """Undo `encode_arguments`."""
    arguments = dict(config)
    version = arguments.pop("config_version", None)
    # Each version added arguments. Their defaults are what earlier ones did, or correct it.
    if version not in range(1, CONFIG_VERSION + 1):
        allowed = f"from 1 to {CONFIG_VERSION} (a newer file needs a newer sionna-squint)"
        raise refusal("the saved layer's config_version", version, allowed)
    for name in ("codebook", "combiner", "probes", "estimator"):
        if isinstance(arguments.get(name), dict):
            arguments[name] = keras.saving.deserialize_keras_object(arguments[name])
        elif arguments.get(name) is not None:
            arguments[name] = formats.loads(base64.b64decode(arguments[name]))
    for name in ("layout", "far_layout"):
        if arguments.get(name) is not None:
            arguments[name] = ArrayLayout(**arguments[name])
    if arguments.get("resource_grid") is not None:
        grid = _decode_grid(
            arguments["resource_grid"], arguments["precision"], arguments.get("device")
        )
        arguments["resource_grid"] = grid
    if arguments.get("stream_management") is not None:
        streams = arguments["stream_management"]
        association = np.array(streams["rx_tx_association"])
        arguments["stream_management"] = StreamManagement(
            association, streams["num_streams_per_tx"]
        )
    return arguments


def grid_for(
    resource_grid: ResourceGrid, precision: str, device: str | None = None
) -> ResourceGrid:
    """Return the grid or a copy. Sionna's mapper needs pilots of its own dtype, on its device."""
    if (resource_grid.precision, getattr(resource_grid, "device", None)) == (precision, device):
        return resource_grid
    return _decode_grid(_encode_grid(resource_grid), precision, device)


def encode_layout(layout: ArrayLayout) -> dict[str, Any]:
    """Return a layout's constructor arguments as JSON values."""
    return {"positions": layout.positions.tolist(), "polarization": layout.polarization.tolist()}


def _encode(value: Any) -> Any:
    if isinstance(value, ArrayLayout):
        return encode_layout(value)
    if isinstance(value, Codebook):
        return base64.b64encode(formats.dumps(value)).decode("ascii")
    if isinstance(value, keras.layers.Layer):
        return keras.saving.serialize_keras_object(value)
    if isinstance(value, ResourceGrid):
        return _encode_grid(value)
    if isinstance(value, StreamManagement):
        return {
            "rx_tx_association": value.rx_tx_association.tolist(),
            "num_streams_per_tx": int(value.num_streams_per_tx),
        }
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _encode_grid(grid: ResourceGrid) -> dict[str, Any]:
    pilots = backend.to_numpy(grid.pilot_pattern.pilots)
    return {name: int(getattr(grid, name)) for name in _GRID_INTEGERS} | {
        "subcarrier_spacing": float(grid.subcarrier_spacing),
        "num_guard_carriers": [int(count) for count in grid.num_guard_carriers],
        "dc_null": bool(grid.dc_null),
        "pilot_positions": np.flatnonzero(backend.to_numpy(grid.pilot_pattern.mask)).tolist(),
        "pilots_real": pilots.real.tolist(),
        "pilots_imag": pilots.imag.tolist(),
    }


def _decode_grid(config: dict[str, Any], precision: str, device: str | None) -> ResourceGrid:
    settings = dict(config)
    positions = settings.pop("pilot_positions")
    pilots = np.array(settings.pop("pilots_real")) + 1j * np.array(settings.pop("pilots_imag"))
    # Sionna reads a grid's values while it builds one, which not every device allows.
    placement = {
        "precision": precision,
        **backend.device_argument(None if backend.IS_TENSORFLOW else "cpu"),
    }
    grid = ResourceGrid(**settings, **placement)
    if positions:
        mask = np.zeros(tuple(grid.pilot_pattern.mask.shape), np.int32)
        mask.flat[positions] = 1
        grid.pilot_pattern = PilotPattern(mask, pilots, **placement)
    return grid if backend.IS_TENSORFLOW else moved(grid, backend.device_argument(device)["device"])

"""The base of the layers that hold a codebook, fixed or trainable."""

import math
import os
import warnings
from typing import Any

import numpy as np
from sionna.phy.ofdm import ResourceGrid

from ...codebook import Codebook
from ...formats import as_codebook
from ...geometry import SPEED_OF_LIGHT
from ...tensors import backend, guards
from ...tensors.arithmetic import like, power, scale, turn
from ...tensors.backend import Tensor
from ...tensors.band import Band
from ...tensors.sionna_layer import SquintLayer
from ...theory.prefix import centred_delays
from ...validation import ARCHITECTURES, check_choice, check_flag, refusal
from .cell_lookup import CellLookup

CodebookSource = Codebook | str | os.PathLike[str]


class CodebookLayer(SquintLayer):
    """A layer that applies beams from a codebook.

    Args:
        resource_grid: gives the subcarriers and the number of OFDM symbols.
        codebook: a Codebook, the name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz. For a near-field codebook, its own.
        arguments: the subclass's further constructor arguments.
        trainable: make the weights Keras variables. They keep unit norm, constant modulus if
            analog, and the codebook's phase grid if it has one. Delays and cells stay fixed.
            Gradient steps cannot climb a coarse grid, so a call with `training=True`, as in
            `fit`, or after PyTorch's `train()`, uses the phases before rounding;
            `evaluate` and `to_codebook` use the grid.
        architecture: the constraint to train under, "hybrid" or "analog". By default the
            codebook's own, which for DFT beams is "analog".
        remove_common_delay: take each beam's mean delay out of its TTDs, as a receiver's
            timing would. It turns the phase across the band, which pilots must otherwise follow.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: CodebookSource,
        carrier_frequency: float,
        arguments: dict[str, Any],
        *,
        trainable: bool = False,
        architecture: str | None = None,
        remove_common_delay: bool = False,
        _has_variables: bool | None = None,
        **kwargs: Any,
    ) -> None:
        band = Band.of(resource_grid, carrier_frequency)
        codebook = as_codebook(codebook)
        codebook.check_own_carrier(band.carrier_frequency)
        # Stored apart from `trainable`, so that a trained and then frozen layer loads whole.
        has_variables = (
            check_flag("trainable", trainable) if _has_variables is None else _has_variables
        )
        if architecture is not None:
            check_choice("architecture", architecture, ARCHITECTURES)
            if not has_variables:
                raise refusal("architecture", architecture, "left out unless trainable=True")
        common = {
            "resource_grid": resource_grid,
            "codebook": codebook,
            "carrier_frequency": band.carrier_frequency,
            "architecture": architecture,
            "remove_common_delay": check_flag("remove_common_delay", remove_common_delay),
            "_has_variables": has_variables,
        }
        super().__init__(common | arguments, trainable=trainable, **kwargs)
        self._band = band
        self._architecture = architecture or codebook.architecture
        self._phase_bits = codebook.design.get("phase_bits")
        delays = centred_delays(codebook) if remove_common_delay else codebook.delays
        self._delays = None if codebook.delays is None else self._constant(delays)
        self._wavelength = SPEED_OF_LIGHT / band.carrier_frequency
        has_cells = codebook.is_linear or codebook.rings is not None
        self._cells: Any = (
            CellLookup(codebook, self._wavelength, self.device) if has_cells else None
        )
        if has_variables:
            self._add_variables(codebook)
        else:
            self._fixed_weights = self._constant(codebook.weights, self.cdtype)
        self.build()  # PyTorch sees a layer's parameters only once it is built.

    @property
    def codebook(self) -> Codebook:
        """The codebook that the layer was made with. See `to_codebook` for trained weights."""
        return self._arguments.codebook

    def to_codebook(self) -> Codebook:
        """Return the layer's present weights as a Codebook, with its cells, rings and delays."""
        if not self._arguments._has_variables:
            return self.codebook
        design: dict[str, Any] = {"method": "trained", "architecture": self._architecture}
        design |= {key: self.codebook.design.get(key) for key in ("phase_bits", "num_delays")}
        limits = {"max_delay", "delay_step", "own_carrier"}
        design |= {key: self.codebook.design[key] for key in self.codebook.design.keys() & limits}
        weights = backend.to_numpy(self._learned_weights("complex128"))
        return self.codebook.replace(weights=weights, cells=self.codebook.cells, design=design)

    def beam(self, beam_index: Tensor, training: bool = False) -> tuple[Tensor, Tensor | None]:
        """Return some beams' weights at the carrier, and their delays in periods or None.

        Both are [..., num_ant]. An index of -1, which marks a bad sample in a graph, gives NaN.
        """
        weights = self._rows(self._carrier_weights(training), beam_index)
        delays = None if self._delays is None else self._rows(self._delays, beam_index)
        return guards.poison(weights, beam_index >= 0), delays

    def _add_variables(self, codebook: Codebook) -> None:
        def variable(name: str, value: np.ndarray) -> Any:
            created = self.add_weight(value.shape, "zeros", self.rdtype, name=name)
            created.assign(backend.convert(value, self.rdtype))
            created.trainable = self.trainable
            return created

        # Entries near 1 let one learning rate suit every array size.
        start = codebook.weights * math.sqrt(codebook.num_ant)
        if self._architecture == "hybrid" and not self._phase_bits:
            self.real, self.imag = variable("real", start.real), variable("imag", start.imag)
            return
        self.phase = variable("phase", np.angle(start))
        if self._architecture == "hybrid":
            self.amplitude = variable("amplitude", np.abs(start))

    def _learned_weights(self, cdtype: str, training: bool = False) -> Tensor:
        def read(name: str) -> Tensor:
            return backend.convert(self._value_of(name), "float64", self.device)

        if self._architecture == "hybrid" and not self._phase_bits:
            weights = backend.complex(read("real"), read("imag"))
        else:
            cycles = read("phase") / (2 * math.pi)
            if self._phase_bits and not training:
                levels = 2**self._phase_bits
                # The gradient passes straight through the rounding.
                rounded = backend.floor(cycles * levels + 0.5) / levels
                cycles = backend.stop_gradient(rounded) + (cycles - backend.stop_gradient(cycles))
            weights = turn(cycles, "complex128")
            if self._architecture == "hybrid":
                weights = scale(weights, backend.abs(read("amplitude")))
        unit = scale(weights, backend.sum(power(weights), -1, True) ** -0.5)
        return backend.convert(unit, cdtype)

    def _carrier_weights(self, training: bool = False) -> Tensor:
        """Return all weights at the carrier, [num_beams, num_ant]."""
        if self._arguments._has_variables:
            return self._learned_weights(self.cdtype, training)
        return self._fixed_weights

    def _rows(self, table: Tensor, index: Tensor) -> Tensor:
        return backend.take(table, backend.where(index >= 0, index, like(0, index)))

    def _checked_index(self, beam_index: Tensor) -> Tensor:
        """Return float64 beam numbers as int64, with -1 for a bad one that XLA lets through."""
        last = self.codebook.num_beams - 1
        valid = (beam_index >= 0) & (beam_index <= last) & (backend.floor(beam_index) == beam_index)
        guards.require(valid, "beam_index", beam_index, f"an integer from 0 to {last}")
        return backend.convert(backend.where(valid, beam_index, like(-1, beam_index)), "int64")

    def beam_of_cell(self, phi: Tensor, distance: Tensor | None = None) -> Tensor:
        """Return the beam of each user's cell, with -1 for a bad user that XLA lets through.

        `distance`, in metres, is shaped like `phi`. A near-field codebook needs it.
        """
        if self._cells is None:
            self.codebook.angular_geometry("the choice of a beam by phi")
        return self._cells(phi, distance)


def warn_of_idle_delays(codebook: Codebook, squint: bool) -> None:
    """Warn if a codebook's TTDs have no squint to undo, and so would pass for a poor design."""
    if not squint and codebook.delays_or_zeros.any():
        warnings.warn(
            "with squint=False, a codebook's TTDs make a squint of their own. For a narrowband "
            "reference, pass codebook.replace(delays=None)",
            stacklevel=1,
        )

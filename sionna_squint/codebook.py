"""The immutable Codebook."""

import os
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .cells import Cells
from .codebook_fields import (
    check_cells,
    check_rings,
    checked_layout,
    frozen_design,
    per_beam,
    unit_rows,
)
from .geometry import (
    array_gain,
    element_positions,
    spherical_gain,
)
from .layout import ArrayLayout
from .patterns import cells_from_patterns
from .rings import Rings, check_distances
from .validation import (
    ComplexArray,
    FloatArray,
    IntArray,
    check_angles,
    check_carrier,
    check_integer,
    check_reals,
    check_same_carrier,
    frozen,
    refusal,
)

_FIELDS = (
    *("weights", "layout", "cells", "vertical_cells", "rings"),
    *("delays", "design", "history", "gap"),
)


class Codebook:
    """A set of beams for one array, with the angles that each beam serves.

    Args:
        weights: [num_beams, num_ant], applied as `sum_n h[n] w[n]` with no conjugate. Each row is
            scaled to unit norm, and the order is kept. With delays, the weights at the carrier.
        spacing: of a uniform linear array, in carrier wavelengths. Half a wavelength by default.
        layout: the elements of any other flat array, in place of `spacing`.
        cells: the angles that each beam serves. By default they are found from the patterns.
        vertical_cells: for a planar array, the cells in the z direction cosine. The beam for
            polarisation `p`, horizontal cell `h` and vertical cell `v` is then `(p H + h) V + v`,
            with `H` and `V` the numbers of cells.
        rings: for a linear array with users in its near field, their distances. The beam for ring
            `r` of `R`, in a cell that names beam `b`, is then `b R + r`. It needs `cells`.
        delays: [num_beams, num_ant], true time delays in carrier periods, none negative.
        design: how the codebook was made, as JSON values.
        history: [num_beams, num_steps], each beam's objective along an iterative design, in
            bit/s/Hz. A beam that stopped early repeats its last value.
        gap: [num_beams], each beam's proven greatest distance to the optimum, in bit/s/Hz.

    >>> Codebook([[1, 1j], [1, -1j]]).beam_index([-0.5, 0.5])
    array([0, 1])
    """

    weights: ComplexArray
    num_beams: int
    num_ant: int
    layout: ArrayLayout
    vertical_cells: Cells | None
    rings: Rings | None
    delays: FloatArray | None
    design: Mapping[str, Any]
    history: FloatArray | None
    gap: FloatArray | None
    _given_cells: Cells | None

    def __init__(
        self,
        weights: ArrayLike,
        *,
        spacing: float | None = None,
        layout: ArrayLayout | None = None,
        cells: Cells | None = None,
        vertical_cells: Cells | None = None,
        rings: Rings | None = None,
        delays: ArrayLike | None = None,
        design: Mapping[str, Any] | None = None,
        history: ArrayLike | None = None,
        gap: ArrayLike | None = None,
    ) -> None:
        unit = unit_rows(weights)
        num_beams, num_ant = unit.shape
        layout = checked_layout(layout, spacing, num_ant)
        check_cells(cells, vertical_cells, layout, num_beams)
        if rings is not None:
            check_rings(rings, cells, vertical_cells, layout, num_beams)
        self.__dict__.update(
            weights=frozen(unit),
            # Plain numbers, since PyTorch's compiler cannot look into a frozen array.
            num_beams=num_beams,
            num_ant=num_ant,
            layout=layout,
            vertical_cells=vertical_cells,
            rings=rings,
            delays=per_beam("delays", delays, (num_beams, num_ant), low=0.0),
            design=frozen_design(design or {}),
            history=per_beam("history", history, (num_beams, None)),
            gap=per_beam("gap", gap, (num_beams,)),
            _given_cells=cells,
        )

    @property
    def spacing(self) -> float | None:
        """The spacing in carrier wavelengths; None unless the array is uniform and linear."""
        return self.layout.spacing

    @property
    def delays_or_zeros(self) -> FloatArray:
        """`delays`, [num_beams, num_ant] in carrier periods, or zeros without TTDs."""
        return np.broadcast_to(0.0, self.weights.shape) if self.delays is None else self.delays

    @property
    def is_linear(self) -> bool:
        """Whether the array is uniform and linear, and `phi` alone picks the beam."""
        return self.spacing is not None and self.vertical_cells is None and self.rings is None

    @property
    def carrier_frequency(self) -> float | None:
        """In Hz, if rings, `Bands` or `at_carrier` tie it to one; None if it suits any."""
        if self.rings is not None:
            return self.rings.carrier_frequency
        own = self.design.get("own_carrier")
        return None if own is None else check_carrier(own, "the design's own_carrier")

    def check_own_carrier(self, carrier_frequency: float, name: str = "carrier_frequency") -> None:
        """Refuse a carrier, in Hz, other than the one that the codebook is tied to."""
        if self.rings is not None:
            self.rings.check_own_carrier(carrier_frequency)
        elif (own := self.carrier_frequency) is not None:
            whose = "the codebook's own (Codebook.at_carrier gives its form at another)"
            check_same_carrier(name, carrier_frequency, own, whose)

    @cached_property
    def cells(self) -> Cells | None:
        """The angles that each beam serves; None for a planar codebook that came without."""
        if self._given_cells is not None or self.spacing is None:
            return self._given_cells
        return cells_from_patterns(self.weights, self.spacing)

    @property
    def architecture(self) -> str:
        """What it was designed for or else, by its amplitudes, "analog" or "hybrid"."""
        flat = np.allclose(np.abs(self.weights), self.num_ant**-0.5, rtol=1e-5, atol=0)
        return str(self.design.get("architecture", "analog" if flat else "hybrid"))

    def linear_geometry(self, user: str) -> tuple[Cells, float]:
        """Return the cells and the spacing, or say that `user` needs a far-field linear array."""
        if self.rings is not None:
            allowed = f"for the far field in {user}, which knows no distances"
            raise refusal("codebook", "a near-field codebook", allowed)
        return self.angular_geometry(user)

    def angular_geometry(self, user: str) -> tuple[Cells, float]:
        """Return the same for a near-field codebook too, to a `user` that heeds its rings."""
        if self.spacing is None or self.vertical_cells is not None or self.cells is None:
            raise refusal("codebook", "a planar codebook", f"for a uniform linear array in {user}")
        return self.cells, self.spacing

    def weights_at(self, f_over_fc: ArrayLike, beam_index: int | None = None) -> ComplexArray:
        """Return the weights at frequencies `f / f_c`, [len(f_over_fc), num_beams, num_ant].

        Delays turn each weight by `exp(-j 2 pi (f / f_c - 1) delay)`. With `beam_index`, only
        that beam is returned, [len(f_over_fc), num_ant].
        """
        allowed = "above 0 and at most 2 (a frequency divided by the carrier's, not Hz)"
        ratio = np.atleast_1d(check_reals("f_over_fc", f_over_fc, np.nextafter(0, 1), 2, allowed))
        rows: int | slice = slice(None)
        if beam_index is not None:
            rows = check_integer("beam_index", beam_index, 0, self.num_beams - 1)
        weights = self.weights[rows]
        if self.delays is None:
            return np.broadcast_to(weights, ratio.shape + weights.shape)
        return weights * np.exp(-2j * np.pi * np.multiply.outer(ratio - 1, self.delays[rows]))

    def gain(
        self,
        beam_index: int,
        phi: ArrayLike,
        f_over_fc: ArrayLike = 1.0,
        *,
        psi: ArrayLike = 0.0,
        distance: ArrayLike | None = None,
    ) -> FloatArray:
        """Return one beam's power gain, [len(f_over_fc), len(phi)], as a linear ratio.

        `phi` and `psi` are the user's direction cosines along y and z. On a dual-polarised array
        the powers of the two polarisations add. A codebook with rings, and no other, takes a
        `distance` in metres that broadcasts against `phi`; `inf` gives a plane wave.
        """
        weights = self.weights_at(np.ravel(f_over_fc), beam_index)
        ratio = np.ravel(f_over_fc).astype(np.float64)[:, None]
        across, up = map(np.ravel, np.broadcast_arrays(check_angles(phi), check_angles(psi, "psi")))
        if self.rings is not None:
            across, metres = self._with_distance(check_angles(phi), distance)
            curvature = self.rings.wavelength / metres.ravel()
            positions = element_positions(self.num_ant, self.angular_geometry("gain")[1])
            return spherical_gain(weights, positions, across.ravel(), curvature, ratio)
        if distance is not None:
            allowed = "left out unless the codebook has a carrier, as from replace(rings=...)"
            raise refusal("distance", distance, allowed)
        if self.spacing is not None:
            return array_gain(weights, ratio * across, self.spacing)
        ports = self.layout.polarization[:, None] == np.arange(self.layout.num_polarizations)
        response = self.layout.response(ratio * across, ratio * up) @ (weights[..., None] * ports)
        return np.sum(np.abs(response) ** 2, axis=-1)

    def beam_index(
        self,
        phi: ArrayLike,
        psi: ArrayLike = 0.0,
        polarization: int = 0,
        *,
        distance: ArrayLike | None = None,
    ) -> IntArray:
        """Return the beam that serves each direction, in the shape of `phi`.

        `phi` is the direction cosine along y: for a user at the array's height, the sine of the
        azimuth. Only a planar codebook uses `psi`, the cosine of the zenith angle. Only one with
        rings uses `distance`, in metres, and needs it. Outside the rings, the nearest one serves.
        """
        across, metres = self._with_distance(check_angles(phi), distance)
        across, up = np.broadcast_arrays(across, check_angles(psi, "psi"))
        port = check_integer("polarization", polarization, 0, self.layout.num_polarizations - 1)
        if self.cells is None:
            channel = self.layout.response(across, up) * (self.layout.polarization == port)
            return np.abs(channel @ self.weights.T).argmax(axis=-1)
        index = self.cells.beam_index(across)
        if self.rings is not None:
            ring = np.searchsorted(self.rings.edges[1:-1], metres, side="right")
            return index * self.rings.num_rings + ring
        if self.vertical_cells is None:
            return index
        index = port * len(self.cells.beams) + index
        return index * len(self.vertical_cells.beams) + self.vertical_cells.beam_index(up, "psi")

    def _with_distance(self, phi: FloatArray, distance: ArrayLike | None) -> tuple[FloatArray, ...]:
        """Return the angles and the checked distances in their common shape."""
        if self.rings is None:
            metres = check_distances(np.inf if distance is None else distance)
        elif distance is None:
            raise refusal("distance", None, "given, in metres, for a near-field codebook")
        else:
            reach = self.layout.reach * self.rings.wavelength
            metres = check_distances(distance, "distance", reach)
        try:
            return np.broadcast_arrays(phi, metres)
        except ValueError:
            allowed = f"one that broadcasts against phi's, {phi.shape}"
            raise refusal("the shape of distance", metres.shape, allowed) from None

    def replace(self, **changes: Any) -> "Codebook":
        """Return a copy with some of the constructor's arguments changed.

        What a change makes untrue is left out, unless passed too: `history`, `gap` and the
        certificate, and with new weights the whole `design`. Cells that came from the patterns
        are found again, and given ones stay, as do the rings.
        """
        fields = {name: getattr(self, name) for name in _FIELDS if name != "cells"}
        fields["cells"] = self._given_cells
        if changes.keys() - {"design", "history", "gap"}:
            untrue = {"certified", *(("num_delays", "delay_step") if "delays" in changes else ())}
            kept = {key: value for key, value in self.design.items() if key not in untrue}
            fields |= {"history": None, "gap": None, "design": {} if "weights" in changes else kept}
        if "rings" in changes and not changes.keys() & {"weights", "cells"}:
            # The cells count beams in whole sets of rings.
            before, now = (getattr(r, "num_rings", 1) for r in (self.rings, changes["rings"]))
            if before != now:
                allowed = f"{before} as before, unless weights or cells change too"
                raise refusal("the number of rings", now, allowed)
            if changes["rings"] is not None:
                fields["cells"] = self.cells
        if "spacing" in changes:
            del fields["layout"]
        return Codebook(**fields | changes)

    def at_carrier(self, carrier_frequency: float, own_carrier: float | None = None) -> "Codebook":
        """Return the same hardware, with the same settings and cells, described at another carrier.

        The elements keep their places in metres and the delays their lengths in seconds, so each
        beam has the same gain at every frequency. `own_carrier` is the carrier of this codebook,
        needed unless it has a `carrier_frequency`. Both are in Hz.

        >>> Codebook([[1, 1j], [1, -1j]]).at_carrier(24e9, own_carrier=30e9).spacing
        0.4
        """
        carrier = check_carrier(carrier_frequency)
        own = self.carrier_frequency if own_carrier is None else own_carrier
        if own is None:
            raise refusal("own_carrier", None, "given, in Hz, for a codebook that suits any")
        self.check_own_carrier(own, "own_carrier")
        if self.cells is None:
            raise refusal("cells", None, "given, or users would change their beams")
        ratio = carrier / check_carrier(own, "own_carrier")
        design = dict(self.design, own_carrier=carrier)
        for key in ("spacing", "max_delay", "delay_step"):
            if isinstance(design.get(key), int | float):
                design[key] *= ratio
        turns = np.exp(-2j * np.pi * (ratio - 1) * self.delays_or_zeros)
        # The TTDs turn the phases off their grid.
        for key in ("squint_factor", "certified", *["phase_bits"] * bool((turns != 1).any())):
            design.pop(key, None)
        return self.replace(
            weights=self.weights * turns,
            layout=ArrayLayout(self.layout.positions * ratio, self.layout.polarization),
            cells=self.cells,
            rings=self.rings and Rings(self.rings.edges, carrier),
            delays=None if self.delays is None else self.delays * ratio,
            design=design,
        )

    def save(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write the codebook atomically, in the format that the extension names.

        `options` are `format`, `variable`, `beams`, `conjugate`, `values`, `phase_bits`,
        `carrier_frequency` and `phases_include_delay`. They describe the file as they do for
        `load_codebook`; see `sionna_squint.formats.save_codebook`.
        """
        from .formats import save_codebook  # The formats build on this module.

        save_codebook(self, path, **options)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Codebook is immutable; use replace({name}=...) for a changed copy")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Codebook is immutable")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Codebook):
            return NotImplemented
        pairs = ((getattr(self, name), getattr(other, name)) for name in _FIELDS)
        return all(
            np.array_equal(a, b)
            if isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
            else a == b
            for a, b in pairs
        )

    def __hash__(self) -> int:
        return hash(self.weights.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {name: getattr(self, name) for name in _FIELDS}
        fields["design"] = dict(self.design)
        return partial(Codebook, **fields), ()

    def __repr__(self) -> str:
        method = self.design.get("method", "unknown")
        sizes = f"num_beams={self.num_beams}, num_ant={self.num_ant}"
        rings = "" if self.rings is None else f", rings={self.rings!r}"
        return f"Codebook({sizes}, method={method!r}{rings})"

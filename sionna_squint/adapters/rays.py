"""The immutable `Rays`: a scene's or a data set's paths, in NumPy."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..formats import rays as ray_file
from ..formats.errors import located
from ..layout import ArrayLayout
from ..validation import (
    ComplexArray,
    FloatArray,
    IntArray,
    check_carrier,
    check_choice,
    check_flag,
    frozen,
    refusal,
)
from . import ray_fields
from .angles import End, fields_of_angles
from .deepmimo import fields_of_deepmimo
from .elements import Pattern
from .paths import fields_of_paths
from .positions import SPEED_OF_LIGHT, flat_layout
from .rows import tables_of_rows


class Rays:
    """The rays from some transmitters to some receivers, with the arrays at both ends.

    `load_rays`, `from_paths`, `from_angles`, `from_table` and `from_deepmimo` make them, and
    `RayDataset` turns them into a Sionna channel model. `rays[index]` selects receivers, and
    `len(rays)` counts them. A missing ray has gain 0.

    Args:
        carrier_frequency: in Hz.
        gains: [num_rx, num_rx_ant, num_tx, num_tx_ant, num_rays], complex, at baseband and without
            the arrays' phases. An antenna axis holds one value for all elements, one for each
            polarisation, or one for each element.
        delays: [num_rx, num_tx, num_rays], in seconds between the arrays' centres. A trace for
            each antenna has the shape of `gains` instead, no directions, and all phases in `gains`.
        doppler: shaped like `delays`, in Hz. By default 0.
        tx_directions, rx_directions: [num_rx, num_tx, num_rays, 3], unit vectors that point away
            from that end, in its array's own frame. So `tx_directions[..., 1]` is `phi`.
        tx_positions, rx_positions: [num_ant, 3], in metres in that frame. By default one antenna.
        tx_polarization, rx_polarization: [num_ant], 0 or 1 for each element. All 0 by default.
    """

    carrier_frequency: float
    gains: ComplexArray
    delays: FloatArray
    doppler: FloatArray
    tx_directions: FloatArray | None
    rx_directions: FloatArray | None
    tx_positions: FloatArray
    rx_positions: FloatArray
    tx_polarization: IntArray
    rx_polarization: IntArray

    def __init__(
        self,
        carrier_frequency: float,
        gains: ArrayLike,
        delays: ArrayLike,
        *,
        doppler: ArrayLike | None = None,
        tx_directions: ArrayLike | None = None,
        rx_directions: ArrayLike | None = None,
        tx_positions: ArrayLike | None = None,
        rx_positions: ArrayLike | None = None,
        tx_polarization: ArrayLike | None = None,
        rx_polarization: ArrayLike | None = None,
    ) -> None:
        ends = {
            "tx": (tx_directions, tx_positions, tx_polarization),
            "rx": (rx_directions, rx_positions, rx_polarization),
        }
        arrays = ray_fields.checked(gains, delays, doppler, ends)
        vars(self).update({name: x if x is None else frozen(x) for name, x in arrays.items()})
        vars(self)["carrier_frequency"] = check_carrier(carrier_frequency)

    @classmethod
    def from_paths(cls, paths: Any, scene: Any, *, normalize_delays: bool = True) -> "Rays":
        """Return the rays of a trace by Sionna RT. Later changes to the scene cannot reach them.

        Args:
            paths: from `PathSolver`, with synthetic arrays or not. It gives the carrier.
            scene: gives the orientations. One that has turned since the trace is refused.
            normalize_delays: as in `Paths.cir`, let each link's first ray have delay 0.
        """
        return cls(**fields_of_paths(paths, scene, normalize_delays))

    @classmethod
    def from_angles(
        cls,
        carrier_frequency: float,
        *,
        delay: ArrayLike,
        gain: ArrayLike | None = None,
        power: ArrayLike | None = None,
        power_db: ArrayLike | None = None,
        path_loss_db: ArrayLike | None = None,
        phase_deg: ArrayLike | None = None,
        aod_deg: ArrayLike | None = None,
        zod_deg: ArrayLike | None = None,
        eod_deg: ArrayLike | None = None,
        aoa_deg: ArrayLike | None = None,
        zoa_deg: ArrayLike | None = None,
        eoa_deg: ArrayLike | None = None,
        doppler: ArrayLike | None = None,
        tx_array: ArrayLayout | ArrayLike | None = None,
        rx_array: ArrayLayout | ArrayLike | None = None,
        tx_orientation_deg: ArrayLike = (0, 0, 0),
        rx_orientation_deg: ArrayLike = (0, 0, 0),
        tx_pattern: Pattern | None = None,
        rx_pattern: Pattern | None = None,
        array_phases: bool | None = None,
        phases_include_delay: bool = True,
        padding: float | None = None,
        normalize_delays: bool = False,
        as_given: bool = False,
    ) -> "Rays":
        """Return rays from the tables that data sets hold.

        Each table is [num_rx, num_tx, num_rays], [num_rx, num_rays] for one transmitter, or
        [num_rays] for one link. Rows may differ in length. A ray is missing if its strength is NaN,
        None or pandas' NA, or if any table masks it, and a receiver may have none.

        Args:
            carrier_frequency: in Hz.
            delay: in seconds.
            gain, power, power_db, path_loss_db: the strength, by one of these. `gain` is complex
                and at baseband. It may be [num_rx, num_rx_ant, num_tx, num_tx_ant, num_rays].
            phase_deg: goes with a power. It is the whole phase at the carrier, which includes the
                delay's `-360 f_c delay`. By default it is that alone.
            aod_deg, aoa_deg: the azimuths of departure and arrival, from +x towards +y. An end
                with an array needs its azimuth. Both point away from their end.
            zod_deg, zoa_deg: the zenith angles, from 0 (up) to 180. By default 90.
            eod_deg, eoa_deg: elevations in their place, from -90 to 90 (up).
            doppler: in Hz.
            tx_array, rx_array: an `ArrayLayout`, or positions in metres, [num_ant, 3]. By default
                one antenna.
            tx_orientation_deg, rx_orientation_deg: Sionna's three angles about z, y and x, as [3]
                or with a row for each transmitter or receiver.
            tx_pattern, rx_pattern: of each element: "38.901", "hw_dipole", or a function from
                arrays of zenith and azimuth, in radians in the array's frame, to the field's
                amplitude, which may be complex. By default isotropic.
            array_phases: whether gains for each antenna already hold the arrays' phases at the
                carrier, as those of `Paths.cir` do. Such gains must say so, or say not.
            phases_include_delay: False adds the delay's phase to `phase_deg` or `gain`.
            padding: a strength that marks missing rays as NaN does, such as 0.
            normalize_delays: let each link's first ray have delay 0.
            as_given: do not warn of values that look like padding or other units.

        >>> rays = Rays.from_angles(28e9, delay=[[1e-8, 3e-8]], power_db=[[-80, np.nan]])
        >>> rays
        Rays(num_rx=1, num_rx_ant=1, num_tx=1, num_tx_ant=1, num_rays=2, carrier_frequency=2.8e+10)
        """
        tables = {"delay": delay, "doppler": doppler, "phase_deg": phase_deg}
        tables |= {"gain": gain, "power": power, "power_db": power_db, "path_loss_db": path_loss_db}
        tables |= {"aod_deg": aod_deg, "zod_deg": zod_deg, "eod_deg": eod_deg}
        tables |= {"aoa_deg": aoa_deg, "zoa_deg": zoa_deg, "eoa_deg": eoa_deg}
        ends = {
            "tx": End(tx_array, tx_orientation_deg, tx_pattern),
            "rx": End(rx_array, rx_orientation_deg, rx_pattern),
        }
        carrier = check_carrier(carrier_frequency)
        fields = fields_of_angles(
            carrier,
            tables,
            ends,
            array_phases=array_phases,
            phases_include_delay=phases_include_delay,
            padding=padding,
            as_given=as_given,
        )
        if check_flag("normalize_delays", normalize_delays):
            fields["delays"] = fields["delays"] - fields["delays"].min(axis=-1, keepdims=True)
        return cls(carrier, **fields)

    @classmethod
    def from_table(
        cls,
        table: Any,
        carrier_frequency: float,
        columns: Mapping[Any, str] | None = None,
        *,
        tx_power_dbm: float | None = None,
        **options: Any,
    ) -> "Rays":
        """Return rays from a table with one row for each.

        A column's name says what it holds, in any case and with any punctuation:

        - `rx` and `tx` name a ray's ends, which are then numbered in sorted order. Several columns
          may name one end, such as `user` and `step`. Without any there is one receiver.
        - `delay_s`, `delay_ms`, `delay_us`, `delay_ns` or `delay_ps`, and `doppler_hz`.
        - `power`, `power_db`, `power_dbm`, `path_loss_db`, `gain`, or `gain_real` and `gain_imag`.
        - `phase`, `aod`, `zod`, `eod`, `aoa`, `zoa` and `eoa`, each with `_deg` or `_rad`.
        - `label` is skipped. Any other column gives a warning, or an error if it names an angle.

        Args:
            table: a DataFrame, a dictionary of columns, or the path of a CSV file with a header.
            carrier_frequency: in Hz.
            columns: what columns with other names hold, as in `{"toa": "delay_ns"}`.
            tx_power_dbm: what was sent, for received powers in dBm. By default 0.
            **options: those of `from_angles` that are no tables, such as `tx_array`.

        >>> Rays.from_table({"rx": [7, 7, 9], "Delay (ns)": [0, 5, 2], "power": [1, 1, 1]}, 28e9)
        Rays(num_rx=2, num_rx_ant=1, num_tx=1, num_tx_ant=1, num_rays=2, carrier_frequency=2.8e+10)
        """
        carrier = check_carrier(carrier_frequency)
        if isinstance(table, str | os.PathLike):
            with located(os.fspath(table)):
                cells = ray_file.read(table, "table", carrier)
                return cls.from_table(cells, carrier, columns, tx_power_dbm=tx_power_dbm, **options)
        tables, scale = tables_of_rows(table, columns, tx_power_dbm, options.get("as_given", False))
        rays = cls.from_angles(carrier, **tables, **options)
        return rays if scale == 1 else cls(**dict[str, Any](vars(rays), gains=rays.gains * scale))

    @classmethod
    def from_deepmimo(
        cls, dataset: Any, params: Any = None, *, normalize_delays: bool = False
    ) -> "Rays":
        """Return the rays of a DeepMIMO 4 data set, whose channel at the carrier they then give.

        That is the sum of its paths in the time domain. DeepMIMO's OFDM channel is smaller by the
        root of its number of subcarriers.

        Args:
            dataset: from `deepmimo.load`, or a list of such. Each base station becomes a
                transmitter, and each user of each set and scene a receiver.
            params: DeepMIMO's `ChannelParameters`, for the panels with their rotations and
                patterns, the number of paths and Doppler. By default `dataset.ch_params`.
            normalize_delays: let each link's first ray have delay 0.
        """
        return cls(**fields_of_deepmimo(dataset, params, cls.from_angles, normalize_delays))

    @classmethod
    def concatenate(cls, parts: Iterable["Rays"]) -> "Rays":
        """Return the receivers of all parts, which must share the carrier and the arrays."""
        parts = list(parts)
        if not parts or not all(isinstance(part, Rays) for part in parts):
            raise refusal("parts", parts, "one or more Rays")
        return cls(**ray_fields.joined([vars(part) for part in parts]))

    @property
    def num_rx(self) -> int:
        """The number of receivers."""
        return self.gains.shape[0]

    @property
    def num_tx(self) -> int:
        """The number of transmitters."""
        return self.gains.shape[2]

    @property
    def num_rx_ant(self) -> int:
        """The number of elements at each receiver."""
        return len(self.rx_positions)

    @property
    def num_tx_ant(self) -> int:
        """The number of elements at each transmitter."""
        return len(self.tx_positions)

    @property
    def num_rays(self) -> int:
        """The number of rays of each link, missing ones included."""
        return self.gains.shape[4]

    @property
    def has_rays(self) -> NDArray[np.bool_]:
        """Whether any ray reaches each receiver, [num_rx]."""
        return np.asarray(self.gains.any(axis=(1, 2, 3, 4)))

    @property
    def tx_layout(self) -> ArrayLayout:
        """The transmitters' array, to design a codebook for."""
        return self._layout(self.tx_positions, self.tx_polarization)

    @property
    def rx_layout(self) -> ArrayLayout:
        """The receivers' array."""
        return self._layout(self.rx_positions, self.rx_polarization)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an `.npz` file atomically, which `load_rays` reads."""
        ray_file.save(path, vars(self))

    def _layout(self, positions: FloatArray, polarization: IntArray) -> ArrayLayout:
        return flat_layout(positions * (self.carrier_frequency / SPEED_OF_LIGHT), polarization)

    def __len__(self) -> int:
        return self.num_rx

    def __getitem__(self, index: Any) -> "Rays":
        chosen = np.atleast_1d(np.arange(self.num_rx)[index])
        if chosen.ndim != 1 or not len(chosen):
            raise refusal("index", index, "a choice of one or more receivers")
        fields = vars(self)
        picked = {n: fields[n][chosen] for n in ray_fields.PER_RAY if fields[n] is not None}
        return Rays(**fields | picked)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("Rays are immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("Rays are immutable")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rays):
            return NotImplemented
        return all(np.array_equal(value, vars(other)[name]) for name, value in vars(self).items())

    def __hash__(self) -> int:
        return hash(self.gains.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Rays, **vars(self)), ()

    def __repr__(self) -> str:
        names = ("num_rx", "num_rx_ant", "num_tx", "num_tx_ant", "num_rays")
        sizes = ", ".join(f"{name}={getattr(self, name)}" for name in names)
        return f"Rays({sizes}, carrier_frequency={self.carrier_frequency:g})"


def load_rays(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    carrier_frequency: float | None = None,
    link: int | tuple[int, ...] | None = None,
    **options: Any,
) -> Rays:
    """Return the rays that `Rays.save` or another program wrote. Errors name the file.

    Each user, run or time step of another program's file becomes a receiver.

    Args:
        path: the file.
        format: "qd" for NIST Q-D's text or JSON, "insite" for Wireless InSite's paths, "nyusim"
            for `DirPDPInfo.txt`, or "table" for CSV. Stored rays need none, nor does a file that
            has the name which its program gave it.
        carrier_frequency: of the trace, in Hz. None of these formats records it.
        link: which links of Q-D's JSON to read, by TX, (TX, RX) or (TX, RX, PAA_TX, PAA_RX). By
            default all from node 0, each of whose arrays is a transmitter.
        **options: those of `Rays.from_table`, such as `tx_array` and `tx_power_dbm`. For Q-D,
            `phases_include_delay` is its `enablePhaseOutput`, by default told from the phases.
            With it a phase is already the whole lag, and only its sign changes.
    """
    format = ray_file.format_by_name(path) if format is None else format
    if format is None:
        rays = ray_file.load(path, Rays)
        options |= {"carrier_frequency": carrier_frequency, "link": link}
        for name, value in options.items():
            if value is not None:
                raise refusal(name, value, "left out for stored rays, which are complete")
        return rays
    check_choice("format", format, ray_file.FORMATS)
    if carrier_frequency is None:
        raise ValueError(f"{os.fspath(path)}: it does not record its carrier; {ray_file.ADVICE}")
    carrier = check_carrier(carrier_frequency)
    # A program's own units and phase rule are known.
    is_known = format != "table"
    options.setdefault("as_given", is_known)
    include_delay = options.pop("phases_include_delay", None) if is_known else None
    with located(os.fspath(path)):
        columns = ray_file.read(path, format, carrier, link, include_delay)
        return Rays.from_table(columns, carrier, **options)

"""What the channel estimator and the denoiser share: running a NumPy method on each link."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sionna.phy.ofdm import ResourceGrid

from ... import limits
from ...codebook import Codebook
from ...estimation.aperture import Aperture
from ...estimation.method import Method
from ...estimation.sounding import Sounding
from ...geometry import SPEED_OF_LIGHT
from ...layout import ArrayLayout
from ...tensors import backend, guards, linalg
from ...tensors.backend import Shape, Tensor
from ...tensors.band import Band, UsedSubcarriers
from ...tensors.sionna_layer import SquintLayer
from ...validation import (
    check_choice,
    check_flag,
    check_integer,
    check_positive,
    check_reals,
    check_scalar,
    refusal,
)

AXES = ("batch", "num_rx", "num_rx_ant", "num_tx", "num_tx_ant", "num_ofdm_symbols", "fft_size")


@dataclass
class _State:
    """What the first channel settles. Keras leaves it alone, and PyTorch's compiler sets it."""

    num_ant: int | None
    num_far_ant: int | None
    made: dict[tuple[Any, ...], Any] = field(default_factory=dict)


class LinkEstimator(SquintLayer):
    """Estimates every link between the arrays at one end and those at the far end.

    Args:
        methods: the `Method` of each name.
        arguments: the subclass's further constructor arguments.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        carrier_frequency: float,
        methods: dict[str, type[Method]],
        arguments: dict[str, Any],
        **kwargs: Any,
    ) -> None:
        band = Band.of(resource_grid, carrier_frequency)
        common = {"resource_grid": resource_grid, "carrier_frequency": band.carrier_frequency}
        super().__init__(common | _checked(arguments, methods), **kwargs)
        given = self._arguments
        self._band, self._used = band, UsedSubcarriers(resource_grid)
        self._near_axis, self._far_axis = (2, 4) if given.end == "rx" else (4, 2)
        near, far = (x and x.num_ant for x in (given.layout, given.far_layout))
        self._state: Any = _State(near, far)
        self._length = given.layout and 2 * given.layout.reach
        self._wavelength = SPEED_OF_LIGHT / band.carrier_frequency
        self._kind = methods[given.method]
        self._estimate = linalg.OnHost(self._estimated, type(self).__name__)

    def _checked_channel(self, name: str, h: Tensor) -> Tensor:
        h = self._complex(h)
        guards.check_shape(name, h, **dict.fromkeys(AXES))
        self._used(h, name)
        return h

    def _check_antennas(self, name: str, num_ant: int, num_far_ant: int) -> None:
        """Refuse arrays other than the known ones, and a user inside the array."""
        nearest, length = self._arguments.min_distance, self._length or (num_ant - 1) / 2
        if nearest is not None and nearest < (least := length * self._wavelength):
            allowed = f"in metres, and at least the array's length of {least:.3g} m"
            raise refusal("min_distance", nearest, allowed)
        for axis, count, known, owner in (
            (self._near_axis, num_ant, self._state.num_ant, "layout"),
            (self._far_axis, num_far_ant, self._state.num_far_ant, "far_layout"),
        ):
            if known is not None and count != known:
                is_given = getattr(self._arguments, owner) is not None
                source = f"as in {owner}" if is_given else "as in the probes or the first channel"
                raise refusal(f"{AXES[axis]} of {name}", count, f"{known}, {source}")

    def _checked_values(self, name: str, values: Tensor, no: Tensor) -> tuple[Tensor, Tensor]:
        """Return the noise, [batch, num_rx], and which samples are good."""
        if no is None:
            raise refusal("no", no, "a noise variance")
        if len(guards.as_real("no", no, self.device).shape) > 2:
            allowed = "a scalar, [batch] or [batch, num_rx]: one variance for each link"
            raise refusal("the shape of no", tuple(np.shape(no)), allowed)
        no, valid = guards.noise_variance(no, backend.shape(values)[:2], self.device)
        total = backend.abs(backend.sum(self._used(values, name), (1, 2, 3, 4, 5, 6)))
        valid = guards.per_sample(valid) & guards.require_finite(name, total)
        return backend.stop_gradient(no), valid

    def _with_antennas(self, values: Tensor, count: int) -> Shape:
        size = list(backend.shape(values))
        return [*size[: self._near_axis], count, *size[self._near_axis + 1 :]]

    def _method(self, num_ant: int, num_far_ant: int) -> Any:
        """Return the method for these arrays, whose tables are made on its first use."""
        return self._made("method", self._new_method, num_ant, num_far_ant)

    def _sounding(self, num_ant: int, num_far_ant: int) -> Sounding:
        return self._made("sounding", self._new_sounding, num_ant, num_far_ant)

    def _made(self, kind: str, make: Callable[[int, int], Any], *sizes: int) -> Any:
        if (key := (kind, *sizes)) not in self._state.made:
            self._state.made[key] = make(*sizes)
        return self._state.made[key]

    def _new_method(self, num_ant: int, num_far_ant: int) -> Method:
        options = {name: getattr(self._arguments, name) for name in self._kind.takes}
        return self._kind(self._sounding(num_ant, num_far_ant), **options)

    def _new_sounding(self, num_ant: int, num_far_ant: int) -> Sounding:
        given, band = self._arguments, self._band
        layout = given.layout or ArrayLayout.linear(num_ant)
        near = Aperture(layout, given.min_distance and given.min_distance / self._wavelength)
        far = Aperture(given.far_layout or ArrayLayout.linear(num_far_ant))
        spread = given.maximum_delay_spread
        max_delay = None if spread is None else spread * band.subcarrier_spacing
        grid = band.fft_size, band.used, band.step
        return Sounding(near, far, *grid, *self._hardware(num_ant), given.squint, max_delay)

    def _hardware(self, num_ant: int) -> tuple[Codebook | None, int]:
        """Return the probes and the RF chains. Without probes, every antenna is heard."""
        return None, num_ant

    def _links(self, values: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Yield each link's place and a view of it, [subcarriers, far antennas, near axis]."""
        by_link = values.transpose(0, 1, 3, 5, 6, self._far_axis, self._near_axis)
        return ((place, by_link[place]) for place in np.ndindex(by_link.shape[:4]))

    def _in_use(self, link: np.ndarray) -> np.ndarray:
        return link[self._band.used] if len(link) == self._band.fft_size else link

    def _estimated(self, size: Shape, y: np.ndarray, no: np.ndarray) -> np.ndarray:
        method, h = (
            self._method(size[self._near_axis], size[self._far_axis]),
            np.zeros(size, y.dtype),
        )
        for (place, link), (_, result) in zip(self._links(y), self._links(h), strict=True):
            # Compiled code cannot refuse a bad sample, and makes it NaN afterwards.
            if np.isfinite(link := self._in_use(link)).all():
                whole = method(link, float(no[place[:2]]))
                result[:] = whole if len(result) == len(whole) else self._in_use(whole)
        return h


def _checked(given: dict[str, Any], methods: dict[str, type[Method]]) -> dict[str, Any]:
    method = check_choice("method", given["method"], methods)
    for name in ("layout", "far_layout"):
        if not isinstance(given[name], ArrayLayout | None):
            raise refusal(name, given[name], "an ArrayLayout, as array_layout returns, or None")
    checked = given | {
        "end": check_choice("end", given["end"], (None, "tx", "rx")),
        "squint": check_flag("squint", given["squint"]),
        "refine": check_flag("refine", given["refine"]),
    }
    if given["max_rays"] is not None:
        checked["max_rays"] = check_integer("max_rays", given["max_rays"], 1, 1024)
    if given["min_distance"] is not None:
        checked["min_distance"] = check_positive("min_distance", given["min_distance"])
    if (spread := given["maximum_delay_spread"]) is not None:
        name, allowed = "maximum_delay_spread", f"from 0 to {limits.MAX_DELAY:g}, in seconds"
        checked[name] = check_scalar(name, check_reals(name, spread, 0, limits.MAX_DELAY, allowed))
    for name, default in (("refine", True), ("max_rays", None), ("covariance", None)):
        if checked.get(name) is not default and name not in methods[method].takes:
            able = " or ".join(repr(other) for other, kind in methods.items() if name in kind.takes)
            raise refusal(name, given[name], f"{default} for method={method!r} (it is for {able})")
    return checked

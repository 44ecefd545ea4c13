"""What the precoder and the combiner share: choosing beams and reporting the result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ...tensors import backend, guards
from ...tensors.arithmetic import like, turn
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers, check_grid
from ...tensors.streams import stream_association
from ...validation import check_choice, check_flag, refusal
from .codebook_layer import CodebookLayer, CodebookSource
from .scores import beam_scores, distinct_best


class BeamSelector(CodebookLayer):
    """One end of a link that gives each of its streams a beam from a codebook."""

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: CodebookSource,
        carrier_frequency: float,
        return_effective_channel: bool = False,
        *,
        stream_management: StreamManagement | None = None,
        return_beam_index: bool = False,
        sweep: str = "wideband",
        **kwargs: Any,
    ) -> None:
        streams = (check_grid(resource_grid).num_tx, resource_grid.num_streams_per_tx)
        association = stream_association(stream_management, *streams)
        arguments = {
            "return_effective_channel": check_flag(
                "return_effective_channel", return_effective_channel
            ),
            "stream_management": stream_management,
            "return_beam_index": check_flag("return_beam_index", return_beam_index),
            "sweep": check_choice("sweep", sweep, ("wideband", "carrier")),
        }
        super().__init__(resource_grid, codebook, carrier_frequency, arguments, **kwargs)
        self._sizes: tuple[int, ...] = association.shape
        self._used_subcarriers = UsedSubcarriers(resource_grid)
        offsets = self._band.offsets(self._band.fft_size)
        self._offsets = self._constant(offsets)
        self._nearest = int(np.abs(offsets[self._band.used]).argmin())
        link_of_stream, receivers = self._plan(association)
        self._link_of_stream = self._constant(link_of_stream, "int64")
        # Different receivers share a beam once all are taken. One receiver's streams never do.
        same = receivers[:, :, None] == receivers[:, None]
        self._rivalry = self._constant(np.where(same, same.shape[1], 1))
        if self.codebook.num_beams < (needed := int(same.sum(2).max())):
            allowed = f"at least {needed}, one for each stream of a receiver"
            raise refusal("the codebook's num_beams", self.codebook.num_beams, allowed)

    def beam_scores(self, h: Tensor, no: Tensor | None = None) -> Tensor:
        """Return how well each beam suits each stream, [batch, num_arrays, num_streams, num_beams].

        With `no` a score is the stream's SE in bit/s/Hz if it were alone, and without it the mean
        received power. The far end's antennas add. Scores are float64, and pass no gradients.
        """
        scores, valid = self._sweep(self._checked_channel(h), no)
        return guards.poison(scores, guards.per_sample(valid))

    def select_beams(
        self,
        h: Tensor,
        no: Tensor | None = None,
        phi: Tensor | None = None,
        *,
        distance: Tensor | None = None,
    ) -> Tensor:
        """Return the beams that a call would choose, [batch, num_arrays, num_streams], as int64."""
        return self._choose(self._checked_channel(h), no, phi, None, distance)

    def effective_channel(
        self, h: Tensor, beam_index: Tensor, training: bool | None = None
    ) -> Tensor:
        """Return `h` through the given beams, with all its subcarriers, as `RZFPrecoder` needs."""
        h = self._checked_channel(h)
        return self._through_beams(
            h, self._choose(h, None, None, beam_index), self._is_training(training)
        )

    def _index_shape(self) -> tuple[int, int]:
        """Return the number of arrays at this end, and the number of streams at each."""
        raise NotImplementedError

    def _array_axis(self) -> str:
        """Return the name of the channel's axis that this end's antennas lie on."""
        raise NotImplementedError

    def _plan(self, association: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Prepare `_links`. Return each stream's link and receiver, [num_arrays, num_streams]."""
        raise NotImplementedError

    def _links(self, h: Tensor, no: Tensor | None) -> tuple[Tensor, Tensor | None]:
        """Return the links to score, and their noise.

        The links are [batch, num_links, num_ant, num_far_ant, num_symbols, num_subcarriers], the
        noise comes in as [batch, num_rx] and leaves as [batch, num_links].
        """
        raise NotImplementedError

    def _through_beams(self, h: Tensor, index: Tensor, training: bool) -> Tensor:
        raise NotImplementedError

    def _checked_channel(self, h: Tensor) -> Tensor:
        h = self._complex(h)
        num_rx, num_tx, _ = self._sizes
        if len(h.shape) == 7 and self._arguments.stream_management is None and h.shape[1] != 1:
            raise refusal(
                "stream_management", None, f"given for a channel to {h.shape[1]} receivers"
            )
        sizes = {"batch": None, "num_rx": num_rx, "num_rx_ant": None, "num_tx": num_tx}
        sizes |= {"num_tx_ant": None, "num_ofdm_symbols": None, "fft_size": None}
        guards.check_shape("h", h, **sizes)
        num_ant = h.shape[list(sizes).index(self._array_axis())]
        if num_ant != self.codebook.num_ant:
            allowed = f"the codebook's num_ant, {self.codebook.num_ant}"
            raise refusal(f"{self._array_axis()} of h", num_ant, allowed)
        self._used(h)
        return h

    def _used(self, h: Tensor) -> Tensor:
        return self._used_subcarriers(h, "h")

    def _choose(
        self,
        h: Tensor,
        no: Tensor | None,
        phi: Tensor | None,
        beam_index: Tensor | None,
        distance: Tensor | None = None,
        together: Tensor | None = None,
    ) -> Tensor:
        """Return [batch, num_arrays, num_streams], with -1 for a bad sample in a graph.

        `together`, [batch, num_arrays, num_streams, num_streams], says which streams ever meet.
        """
        if phi is not None and beam_index is not None:
            raise ValueError("give phi or beam_index to choose the beam, not both")
        if distance is not None and phi is None:
            raise ValueError("distance chooses the beam together with phi: give both, or neither")
        shape = [backend.shape(h)[0], *self._index_shape()]
        if beam_index is not None:
            return self._checked_index(self._per_stream("beam_index", beam_index, shape))
        if phi is None:
            scores, valid = self._sweep(h, no)
        else:
            phi = self._per_stream("phi", phi, shape)
            if distance is not None:
                distance = self._per_stream("distance", distance, shape)
            own = self.beam_of_cell(phi, distance)
            if shape[2] == 1:
                return own
            scores, valid = self._nearness(phi, own), own >= 0
        rivalry = (
            self._rivalry if together is None else self._rivalry * like(together, self._rivalry)
        )
        index = distinct_best(scores, rivalry)
        return backend.where(guards.per_sample(valid)[:, None, None], index, like(-1, index))

    def _sweep(self, h: Tensor, no: Tensor | None) -> tuple[Tensor, Tensor]:
        batch_size = backend.shape(h)[0]
        h, offsets = self._used(h), self._used(self._offsets)
        if self._arguments.sweep == "carrier":
            nearest = slice(self._nearest, self._nearest + 1)
            h, offsets = h[..., nearest], offsets[nearest]
        noise_is_valid = like(True, h, "bool")
        if no is not None:
            no, valid = guards.noise_variance(no, backend.shape(h)[:3], self.device)
            no, noise_is_valid = backend.mean(no, 2), guards.per_sample(valid)[:, None]
        links, no = self._links(h, no)
        scores = beam_scores(
            backend.reshape(links, [-1, *links.shape[2:]]),
            self._carrier_weights(),
            self._delays,
            offsets,
            None if no is None else backend.reshape(no, [-1]),
        )
        scores = backend.reshape(scores, [batch_size, links.shape[1], self.codebook.num_beams])
        valid = guards.require_finite("h", backend.sum(scores, 2)) & noise_is_valid
        return backend.take(scores, self._link_of_stream, 1), valid

    def _per_stream(self, name: str, value: Any, shape: list[Any]) -> Tensor:
        """Return a value for each stream. Axes of size 1 may be left out of `value`."""
        tensor = guards.as_real(name, value, self.device)
        batch_size, num_arrays, num_streams = shape
        forms = [shape, [batch_size, num_arrays * num_streams]]
        if num_arrays * num_streams == 1:
            forms.append([batch_size])
        # One sample's values serve the whole batch.
        given = [None if axis == 0 and n == 1 else n for axis, n in enumerate(tensor.shape)]
        if not any(guards.fits(given or [None], form) for form in forms):
            batch = batch_size if isinstance(batch_size, int) else "batch"
            allowed = (
                f"[{batch}, {num_arrays}, {num_streams}]: a value for each sample, array and stream"
            )
            raise refusal(f"the shape of {name}", tuple(tensor.shape), allowed)
        return backend.broadcast_to(backend.reshape(tensor, [-1, num_arrays, num_streams]), shape)

    def _weights_over_band(self, index: Tensor, width: int, training: bool) -> Tensor:
        """Return [batch, num_arrays, num_streams, num_ant], and with delays a subcarrier axis."""
        return self._over_band(*self.beam(index, training), width)

    def _over_band(self, weights: Tensor, delays: Tensor | None, width: int) -> Tensor:
        if delays is None:
            return weights
        offsets = self._offsets if width == self._band.fft_size else self._used(self._offsets)
        return weights[..., None] * turn(-delays[..., None] * offsets, backend.dtype_of(weights))

    def _weighted(self, equation: str, weights: Tensor, tensor: Tensor) -> Tensor:
        """Run an einsum whose weights have the subcarrier axis `m` only with delays."""
        is_flat = len(weights.shape) < equation.index(",")
        return backend.einsum(equation.replace("m,", ",") if is_flat else equation, weights, tensor)

    def _outputs(
        self, signal: Tensor, effective_channel: Callable[[], Tensor], index: Tensor
    ) -> Any:
        outputs = [signal]
        if self._arguments.return_effective_channel:
            outputs.append(effective_channel())
        if self._arguments.return_beam_index:
            outputs.append(index)
        return signal if len(outputs) == 1 else tuple(outputs)

"""What the precoder and the combiner share: choosing beams and reporting the result."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from ... import corrections
from ...tensors import backend, guards
from ...tensors.arithmetic import like, pad_rank, power, reciprocal_or_one, scale, turn
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers
from ...validation import check_choice, check_flag, refusal
from .codebook_layer import CodebookLayer, CodebookSource
from .joint_choice import JointChoice
from .noise import checked_noise
from .scores import beam_scores, distinct_best
from .stream_links import StreamLinks
from .stream_powers import power_when_sent


class BeamSelector(CodebookLayer):
    """One end of a link that gives each of its streams a beam from a codebook."""

    _links_type: type[StreamLinks]
    _selections: tuple[str, ...] = ("joint", "separate")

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
        selection: str = "joint",
        **kwargs: Any,
    ) -> None:
        arguments = {
            "return_effective_channel": check_flag(
                "return_effective_channel", return_effective_channel
            ),
            "stream_management": stream_management,
            "return_beam_index": check_flag("return_beam_index", return_beam_index),
            "sweep": check_choice("sweep", sweep, ("wideband", "carrier")),
            "selection": check_choice("selection", selection, self._selections),
        }
        super().__init__(resource_grid, codebook, carrier_frequency, arguments, **kwargs)
        self._links: Any = self._links_type(
            resource_grid, stream_management, self.codebook, self.device
        )
        self._is_mixed = selection == "zero-forcing" or not self._links.transmits
        self._joint_choice = JointChoice(self._links)
        if selection != "separate" and self._links.rivalry.shape[-1] > 1:
            corrections.made[corrections.JOINT_CHOICE] += 1
        self._used_subcarriers = UsedSubcarriers(resource_grid)
        offsets = self._band.offsets(self._band.fft_size)
        self._offsets = self._constant(offsets)
        self._nearest = int(np.abs(offsets[self._band.used]).argmin())

    @property
    def stream_management(self) -> StreamManagement | None:
        """The one that the layer was made with."""
        return self._arguments.stream_management

    @property
    def stream_counts(self) -> tuple[int, ...]:
        """The receivers, the transmitters, and the streams of each transmitter."""
        return self._links.sizes

    def copy_for_link(self, grid: ResourceGrid, carrier: float, **options: Any) -> Self:
        """Return a layer that has this one's present weights, fixed, and chooses as it does."""
        rules = {"sweep": self._arguments.sweep, "selection": self._arguments.selection}
        return type(self)(grid, self.to_codebook(), carrier, **rules, **options)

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

    def _through_beams(self, h: Tensor, index: Tensor, training: bool) -> Tensor:
        raise NotImplementedError

    def _checked_channel(self, h: Tensor) -> Tensor:
        h = self._complex(h)
        self._links.check_channel(h)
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
        tx_power: Tensor | None = None,
    ) -> Tensor:
        """Return [batch, num_arrays, num_streams], with -1 for a bad sample in a graph.

        Under `tx_power`, from `checked_power`, streams that never meet may share a beam.
        """
        if phi is not None and beam_index is not None:
            raise ValueError("give phi or beam_index to choose the beam, not both")
        if distance is not None and phi is None:
            raise ValueError("distance chooses the beam together with phi: give both, or neither")
        shape = [backend.shape(h)[0], *self._links.shape]
        if beam_index is not None:
            return self._checked_index(self._per_stream("beam_index", beam_index, shape))
        if phi is None:
            scores, valid = self._sweep(h, no, tx_power)
        else:
            phi = self._per_stream("phi", phi, shape)
            if distance is not None:
                distance = self._per_stream("distance", distance, shape)
            own = self.beam_of_cell(phi, distance)
            if shape[2] == 1:
                return own
            scores, valid = self._cells.nearness(phi, own), own >= 0
        rivalry = self._links.rivalry
        if tx_power is not None:
            is_sent = like(tx_power > 0, rivalry)
            together = backend.einsum("bjstm,bjrtm->bjsr", is_sent, is_sent) > 0
            rivalry = rivalry * like(together, rivalry)
        is_separate = self._arguments.selection == "separate" or no is None or phi is not None
        if is_separate or shape[2] == 1:
            index = distinct_best(scores, rivalry)
        else:
            given = (backend.argmax(scores[:, :, :1], 3), scores, rivalry)
            index = self._further_beams(h, no, tx_power, given, self._is_mixed)
        return backend.where(guards.per_sample(valid)[:, None, None], index, like(-1, index))

    def _further_beams(
        self, h: Tensor, no: Tensor, tx_power: Tensor | None, given: Any, is_mixed: bool
    ) -> Tensor:
        first, alone, rivalry = given
        if tx_power is not None and tx_power.shape[-1] > 1:
            tx_power = self._swept(tx_power)
        rivalry = rivalry + 0 * like(first[..., :1, None], rivalry)
        alone = backend.where(alone > 0, alone, like(0, alone))
        beams = (self._carrier_weights(), self._delays, self._swept(self._offsets))
        no, _ = checked_noise(no, h, self.device)
        return self._joint_choice(
            self._swept(h), no, tx_power, beams, (first, alone, rivalry), is_mixed
        )

    def _swept(self, tensor: Tensor) -> Tensor:
        """Keep the subcarriers on which a beam is judged."""
        tensor, is_narrow = self._used(tensor), self._arguments.sweep == "carrier"
        return tensor[..., self._nearest : self._nearest + 1] if is_narrow else tensor

    def _sweep(
        self, h: Tensor, no: Tensor | None, tx_power: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        batch_size, h, offsets = backend.shape(h)[0], self._swept(h), self._swept(self._offsets)
        noise_is_valid = like(True, h, "bool")
        if no is not None:
            no, valid = checked_noise(no, h, self.device)
            noise_is_valid = valid[:, None]
            if no.shape[2] > 1 and self._links.transmits:
                mean = backend.mean(no, 2, True)
                h, no = scale(h, pad_rank(backend.sqrt(mean / no), 7)), mean
            elif no.shape[2] > 1:
                no = backend.matmul_transposed(no, like(power(self._carrier_weights()), no))
            if tx_power is not None:
                level = power_when_sent(backend.stop_gradient(tx_power), (3, 4))
                at_receiver = backend.einsum("ijs,bjs->bi", self._links.shares, level)
                no = no * reciprocal_or_one(at_receiver)[..., None]
        links, no = self._links(h, no)
        scores = beam_scores(
            backend.reshape(links, [-1, *links.shape[2:]]),
            self._carrier_weights(),
            self._delays,
            offsets,
            None if no is None else backend.reshape(no, [-1, no.shape[2]]),
        )
        scores = backend.reshape(scores, [batch_size, links.shape[1], self.codebook.num_beams])
        valid = guards.require_finite("h", backend.sum(scores, 2)) & noise_is_valid
        return self._links.by_stream(scores), valid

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

"""The kinds of weights that one end of a link can have."""

from typing import Any

from ...adapters.arrays import check_fit
from ...adapters.source import RaySource
from ...codebook import Codebook
from ...geometry import SPEED_OF_LIGHT
from ...precoding.solve import HybridWeights
from ...tensors import backend, guards, linalg
from ...tensors.arithmetic import like, power, turn
from ...tensors.backend import Tensor
from ...theory.prefix import longest_lead
from ...validation import refusal
from ..bases.two_stage_layer import TwoStageLayer
from ..combiner import CodebookCombiner
from ..precoder import CodebookPrecoder
from .plan import Plan


class End:
    """Bare antennas, each with its own RF chain. Each other kind of weights is a subclass.

    Args:
        end: "tx" or "rx".

    Attributes:
        beams: the layer that picks this end's beams from a codebook, if it has one.
        designs: whether `choose` needs the channel.
        has_spare_chains: whether it also picks beams that belong to no stream.
        lead: the most seconds by which the array and its TTDs make a ray early or late.
    """

    beams: Any = None
    designs, has_spare_chains, name = False, False, ""

    def __init__(self, plan: Plan, source: RaySource, end: str) -> None:
        self.lead = getattr(source, end).reach / SPEED_OF_LIGHT
        offsets = plan.band.offsets(plan.band.fft_size)
        self._offsets = backend.constant(offsets, "float64", plan.device)

    def choose(self, h: Tensor | None, no: Tensor, index: Tensor | None) -> Any:
        """Return this slot's weights, given the beams that were picked."""
        return index

    def through(self, h: Tensor, chosen: Any) -> Tensor:
        """Return `h` through the weights."""
        return h

    def hardware(self, chosen: Any) -> HybridWeights:
        """Return the weights for the time domain. A part that would change nothing is None."""
        return HybridWeights(None, None, None)

    def _take_beams(self, plan: Plan, source: RaySource, end: str, given: Any, timed: bool) -> None:
        options = {"stream_management": plan.streams, "remove_common_delay": timed}
        if isinstance(given, Codebook):
            kind = CodebookPrecoder if end == "tx" else CodebookCombiner
            self.beams = kind(plan.grid, given, plan.carrier, **options, **plan.placement)
        else:
            self.beams = given.copy_for_link(plan.grid, plan.carrier, **options, **plan.placement)
        check_fit(self.beams.codebook.layout, source.layout(end), end == "rx")
        self.lead = longest_lead(self.beams.codebook) / plan.carrier


class Beams(End):
    """A codebook beam for each stream. `timed` takes each beam's common delay out."""

    def __init__(self, plan: Plan, source: RaySource, end: str, given: Any, timed: bool) -> None:
        super().__init__(plan, source, end)
        self._take_beams(plan, source, end, given, timed)
        self._whitens = end == "rx" and plan.num_streams > plan.num_rx

    def through(self, h: Tensor, chosen: Tensor) -> Tensor:
        return self.beams.effective_channel(h, chosen)

    def hardware(self, chosen: Tensor) -> HybridWeights:
        analog, delays = (
            x if x is None else backend.transpose(x, (0, 1, 3, 2)) for x in self.beams.beam(chosen)
        )
        if not self._whitens:
            return HybridWeights(analog, delays, None)
        offsets = self._offsets[:, None, None]
        cycles = 0 * offsets if delays is None else -delays[:, :, None] * offsets
        beams = backend.convert(analog, "complex128")[:, :, None] * turn(cycles, "complex128")
        digital = like(linalg.whitener(linalg.gram(beams)), analog)
        return HybridWeights(analog, delays, backend.transpose(digital, (0, 1, 3, 4, 2)))


class Designed(End):
    """An analog and a digital stage, which a layer designs once a slot."""

    designs = True

    def __init__(self, plan: Plan, source: RaySource, end: str, given: Any) -> None:
        super().__init__(plan, source, end)
        self.name = type(given).__name__
        self._layer = given.copy_for_link(
            plan.grid, plan.carrier, source, plan.streams, plan.squint, **plan.placement
        )
        self._has_lines, self._longest_line = given.has_delay_lines, None
        if hasattr(given, "chooser"):
            self._take_beams(plan, source, end, given.chooser, False)
            self.has_spare_chains = given.num_rf_chains > plan.num_streams_per_tx
        elif self._has_lines:
            self._longest_line = given.line_lead(source.layout(end).reach)
            self.lead += self._longest_line / plan.carrier

    def choose(self, h: Tensor | None, no: Tensor, index: Tensor | None) -> HybridWeights:
        return self._layer.design(h, no, *([] if index is None else [index]))

    def through(self, h: Tensor, chosen: HybridWeights) -> Tensor:
        return self._layer.effective_channel(h, chosen)

    def hardware(self, chosen: HybridWeights) -> HybridWeights:
        analog, delays, digital = chosen
        if not self._has_lines:
            return HybridWeights(analog, None, digital)
        # Each chain's timing takes out its common delay, and the digital stage keeps its phases.
        shares = like(power(analog), delays)
        common = backend.sum(shares * delays, 2)
        delays = backend.where(shares > 0, delays - common[:, :, None], like(0, delays))
        digital = digital * turn(-common[..., None, None] * self._offsets, backend.dtype_of(analog))
        if self._longest_line is not None:
            most, name = self._longest_line, "a designed delay, less its chain's mean,"
            allowed = f"within the {most:.4g} periods that the taps hold (set max_delay to that)"
            valid = guards.require(~(backend.abs(delays) > most * 1.0001), name, delays, allowed)
            analog = guards.poison(analog, guards.per_sample(valid))
        return HybridWeights(analog, delays, digital)


def end_for(plan: Plan, source: RaySource, end: str, given: Any, timed: bool) -> End:
    """Return the end that a link's argument asks for."""
    if isinstance(given, TwoStageLayer):
        return Designed(plan, source, end, given)
    if given is not None:
        return Beams(plan, source, end, given, timed)
    if end == "tx" and source.tx.num_ant != plan.num_streams_per_tx:
        allowed = (
            f"given, to send {plan.num_streams_per_tx} streams from the {source.tx.num_ant} "
            "antennas of channel_model's transmitter"
        )
        raise refusal("codebook", None, allowed)
    return End(plan, source, end)

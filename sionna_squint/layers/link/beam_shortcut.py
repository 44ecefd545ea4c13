"""A shortcut past the stages for one user on a line of sight, which never forms `h`."""

from ...codebook import Codebook
from ...tensors.arithmetic import scale, turn
from ...tensors.backend import Tensor
from ...tensors.kernel import sum_rays
from ...tensors.time_domain import sum_pulses
from ...theory.prefix import longest_lead
from ...validation import refusal
from ..beamformed import BeamformedChannel
from .air import Path
from .line_of_sight import Places
from .plan import Plan
from .training import Training


class BeamShortcut:
    """One ray from a linear array, through the beam of its cell or the one that training finds.

    Args:
        timed: whether the receiver's timing takes the beam's common delay out.
        is_near: whether the link was given a distance.

    Attributes:
        lead: the most seconds by which an antenna's signal is early or late.
    """

    def __init__(
        self, plan: Plan, codebook: Codebook, training: Training | None, timed: bool, is_near: bool
    ) -> None:
        self._plan, self._training = plan, training
        self._beams = BeamformedChannel(
            plan.grid,
            codebook,
            plan.carrier,
            squint=plan.squint,
            remove_common_delay=timed,
            **plan.placement,
        )
        # In a beam's own cell, its TTDs cancel a part of the array's delays.
        has_rings = codebook.rings is not None
        in_own_cell = plan.squint and training is None and (has_rings or not is_near)
        self._needs_plane_waves = in_own_cell and not has_rings and codebook.delays is not None
        self.lead = longest_lead(codebook, in_own_cell, any_angle=True) / plan.carrier

    def __call__(self, places: Places, no: Tensor, lags: tuple[int, int] | None) -> Path:
        """Return the channel through the beam and, with `lags`, its taps."""
        phi, distance = places.phi[:, 0], None if places.distance is None else places.distance[:, 0]
        index = None if self._training is None else self._train(self._training, phi, distance, no)
        h = self._beams(phi, index, distance=distance)
        if lags is None:
            return Path(h)
        if distance is not None and self._needs_plane_waves:
            allowed = "given to the link too, whose taps otherwise hold only plane waves"
            raise refusal("a call's distance", "one for the call alone", allowed)
        weights, delays = self._beams.beam(
            self._beams.beam_of_cell(phi, distance) if index is None else index
        )
        gains, lead = self._wavefront(phi, distance)
        late = (-lead if delays is None else delays - lead) * (
            self._plan.bandwidth / self._plan.carrier
        )
        # Each antenna is one ray, whose gain is its weight.
        pulses = sum_pulses((weights * gains)[:, None], late, *lags)
        return Path(h, pulses[:, None, None, None, None])

    def _wavefront(self, phi: Tensor, distance: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return each antenna's gain at the carrier and its lead in periods, [batch, num_ant]."""
        advance, amplitude = self._beams.wavefront(phi, distance)
        gains = scale(turn(advance, self._plan.cdtype), amplitude)
        return gains, advance if self._plan.squint else 0 * advance

    def _train(
        self, training: Training, phi: Tensor, distance: Tensor | None, no: Tensor
    ) -> Tensor:
        gains, lead = self._wavefront(phi, distance)
        slope = lead * (training.spacing / self._plan.carrier)
        h = sum_rays(gains[..., None, None], slope[..., None], training.size)
        index: Tensor = training.beams(h[:, None, None, None], no)[0]
        return index[:, 0, 0]

"""The channel that a link's stream sees through its beam, from a line of sight or from a model."""

import math
from dataclasses import dataclass, replace
from typing import Any

from sionna.phy import SPEED_OF_LIGHT
from sionna.phy.ofdm import ResourceGrid

from ...adapters.arrays import check_fit
from ...codebook import Codebook
from ...tensors import backend, guards
from ...tensors.arithmetic import arange, like, pad_rank, power, reciprocal_or_one, scale, turn
from ...tensors.backend import Tensor
from ...tensors.band import UsedSubcarriers
from ...tensors.clock import Clock
from ...tensors.kernel import sum_rays
from ...tensors.ray_batch import RayBatch
from ...tensors.time_domain import sum_pulses, taps
from ...theory.prefix import longest_lead, time_lags
from ...training.trainer import Trainer
from ..beamformed import BeamformedChannel
from ..combiner import CodebookCombiner
from ..precoder import CodebookPrecoder
from .draws import Draws
from .training import DrawTraining, LinkTraining

_MAX_LATE_POWER = 1e-4
_LEADERS = 3


@dataclass(frozen=True)
class Setup:
    """The settings that both kinds of channel need."""

    resource_grid: ResourceGrid
    codebook: Codebook
    carrier_frequency: float
    squint: bool
    has_taps: bool
    is_timed: bool
    placement: dict[str, Any]
    trainer: Trainer | None

    def training(self, far_end: float = 0.0, spread: float = 0.0) -> LinkTraining | None:
        """Return the link's beam training, if it has one."""
        if self.trainer is None:
            return None
        band = (self.resource_grid, self.carrier_frequency)
        return LinkTraining(self.trainer, *band, self.has_taps, far_end, spread, **self.placement)


class LineOfSight:
    """One ray to a given user, through the beam of its cell or the one that training finds."""

    def __init__(self, setup: Setup) -> None:
        grid, codebook, carrier = setup.resource_grid, setup.codebook, setup.carrier_frequency
        codebook.angular_geometry("a link on a line of sight")
        self._beams = BeamformedChannel(
            grid,
            codebook,
            carrier,
            squint=setup.squint,
            remove_common_delay=setup.is_timed,
            **setup.placement,
        )
        self.lags, self._squint = None, setup.squint
        self.random_users = self._beams.random_users
        self._training, self._carrier = setup.training(), carrier
        if setup.has_taps:
            self._samples_a_period = float(grid.bandwidth) / carrier
            # Training may pick a beam whose delay lines are set for the opposite side.
            in_own_cell = setup.squint and self._training is None
            lead = longest_lead(codebook, line_of_sight=in_own_cell, any_angle=True) / carrier
            self.lags = time_lags(float(grid.bandwidth), lead, 0.0)

    def __call__(
        self, phi: Tensor, distance: Tensor | None, no: Tensor
    ) -> tuple[Tensor, Tensor | None]:
        """Return the channel on the grid and, if asked for, its taps at one time."""
        index = None if self._training is None else self._train(self._training, phi, distance, no)
        h = self._beams(phi, index, distance=distance)
        if self.lags is None:
            return h, None
        weights, delays = self._beams.beam(
            self._beams.beam_of_cell(phi, distance) if index is None else index
        )
        gains, lead = self._wavefront(phi, distance)
        late = -lead if delays is None else delays - lead
        # Each antenna is one ray, whose gain is its weight.
        pulses = sum_pulses((weights * gains)[:, None], late * self._samples_a_period, *self.lags)
        return h, pulses[:, None, None, None, None]

    def _wavefront(self, phi: Tensor, distance: Tensor | None) -> tuple[Tensor, Tensor]:
        """Return each antenna's gain at the carrier and its lead in periods, [batch, num_ant]."""
        advance, amplitude = self._beams.wavefront(phi, distance)
        gains = scale(turn(advance, self._beams.cdtype), amplitude)
        return gains, advance if self._squint else 0 * advance

    def _train(
        self, training: LinkTraining, phi: Tensor, distance: Tensor | None, no: Tensor
    ) -> Tensor:
        gains, lead = self._wavefront(phi, distance)
        slope = lead * (training.spacing / self._carrier)
        h = sum_rays(gains[..., None, None], slope[..., None], training.size)
        return training(h, no)[:, 0, 0]


class Multipath:
    """A draw of a model, through the beam with the best SE or the one that training finds."""

    def __init__(
        self, setup: Setup, model: Any, normalize: bool, maximum_delay_spread: float | None
    ) -> None:
        grid, codebook, carrier = setup.resource_grid, setup.codebook, setup.carrier_frequency
        self._draws = Draws(grid, carrier, model, setup.squint, normalize, **setup.placement)
        source = self._draws.source
        self._receives = source.tx.num_ant == 1 and codebook.num_ant > 1
        check_fit(codebook.layout, source.layout("rx" if self._receives else "tx"), self._receives)
        end = CodebookCombiner if self._receives else CodebookPrecoder
        self._beams = end(
            grid, codebook, carrier, remove_common_delay=setup.is_timed, **setup.placement
        )
        self._squint, self._used = setup.squint, UsedSubcarriers(grid)
        self.lags, far_end, self._spread = None, 0.0, 0.0
        if setup.has_taps:
            self._bandwidth = float(grid.bandwidth)
            far_end = (source.tx if self._receives else source.rx).reach / SPEED_OF_LIGHT
            self._spread = (
                source.max_delay if maximum_delay_spread is None else maximum_delay_spread
            )
            self.lags = time_lags(
                self._bandwidth, longest_lead(codebook) / carrier + far_end, self._spread
            )
            count = int(grid.num_time_samples) + self.lags[1] - self.lags[0]
            self._samples = self._draws.clock(count, 1 / self._bandwidth)
        training = setup.training(far_end, self._spread)
        self._training = training and DrawTraining(training, self._draws, self._receives)

    def __call__(self, batch_size: Any, no: Tensor) -> tuple[Tensor, Tensor | None]:
        """Return the channel on the grid and, if asked for, its taps at each sample."""
        draw = self._draws(batch_size)
        rays, clock = draw.rays, draw.clock
        index = None if self._training is None else self._training(draw, no)
        if rays.envelope is None:
            # Scaling the noise and one beam's channel spares a pass over all antennas.
            h, noise = draw.unscaled, draw.unscaled_noise(no)
            index = self._best_beam(h, clock, noise) if index is None else index
            h = clock.spread(draw.normalized(self._beams.effective_channel(h, index)))
        else:
            h = clock.spread(draw.h, rays.envelope)
            index = self._beams.select_beams(h, no) if index is None else index
            h = self._beams.effective_channel(h, index)
        if self.lags is None:
            return h, None
        return h, draw.normalized(self._taps(rays, index[:, 0, 0], *self.lags))

    def _best_beam(self, h: Tensor, clock: Clock, no: Tensor) -> Tensor:
        """Return the beam with the best SE over all symbols, from `h` in the clock's terms.

        The SE of each subcarrier's mean power over time bounds a beam's SE from above. So only
        the leaders are tried on all symbols, unless that leaves another beam a chance.
        """
        if h.shape[5] in (1, clock.count) or self._beams.codebook.num_beams <= _LEADERS:
            return self._beams.select_beams(h if h.shape[5] == 1 else clock.spread(h), no)
        # The far end's antennas add their powers, and so do the terms.
        parts = _terms_as_antennas(h[..., : clock.num_strong, :], 4 if self._receives else 2)
        bounds = self._beams.beam_scores(parts, no * h.shape[5])[:, 0, 0]
        beams = arange(bounds.shape[1], bounds, "int64")
        best, best_se = 0 * backend.argmax(bounds, 1), 0 * bounds[:, 0] - 1
        for _ in range(_LEADERS):
            index = backend.argmax(bounds, 1)
            bounds = backend.where(index[:, None] == beams, like(-1, bounds), bounds)
            through = clock.spread(self._used(self._beams.effective_channel(h, index), "h"))
            snr = backend.sum(power(scale(through, pad_rank(no**-0.5, 7))), (1, 2, 3, 4))
            se = like(backend.mean(backend.log1p(snr), (1, 2)), bounds) / math.log(2)
            best = backend.where(se > best_se, index, best)
            best_se = backend.where(se > best_se, se, best_se)
        return backend.branch(
            backend.all(best_se > backend.max(bounds, 1)),
            lambda: best[:, None, None],
            lambda: self._beams.select_beams(clock.spread(h), no),
        )

    def _taps(self, rays: RayBatch, index: Tensor, l_min: int, l_max: int) -> Tensor:
        if rays.envelope is not None:
            raise ValueError(
                'domain must be "frequency" for a channel_model whose class changes Sionna\'s '
                "paths; build the link around SquintedTimeChannel"
            )
        strength = backend.sum(power(backend.convert(rays.gains, "complex128")), (2, 4), True)
        late = backend.sum(
            strength * like(rays.delays > self._spread * 1.0001, strength), (1, 2, 3, 4, 5)
        )
        late = late * reciprocal_or_one(backend.sum(strength, (1, 2, 3, 4, 5)))
        name = f"the share of power later than maximum_delay_spread = {self._spread:g} s"
        valid = guards.require(late <= _MAX_LATE_POWER, name, late, f"at most {_MAX_LATE_POWER:g}")
        weights, delays = self._beams.beam(index)
        axis = 2 if self._receives else 4
        along = (slice(None), *[None] * (axis - 1), slice(None), *[None] * (5 - axis))
        if delays is not None:
            rays = replace(rays, delays=rays.delays + delays[along] / rays.carrier_frequency)
        clock = self._samples.fitted(rays.doppler)
        h = taps(rays, clock, self._bandwidth, l_min, l_max, self._squint)
        h = guards.poison(backend.sum(h * weights[along][..., None], axis, True), valid)
        return h if h.shape[5] == 1 else clock.spread(h)


def _terms_as_antennas(h: Tensor, axis: int) -> Tensor:
    """Return `h` at one time, with its terms in time added to the antennas on `axis`."""
    order, shape = [0, 1, 2, 3, 4, 6], [*backend.shape(h)[:5], 1, h.shape[6]]
    order.insert(axis + 1, 5)
    shape[axis] *= h.shape[5]
    return backend.reshape(backend.transpose(h, order), shape)

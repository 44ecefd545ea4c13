"""The line-of-sight channel through a codebook beam, without the antenna axis."""

from typing import Any

from sionna.phy.ofdm import ResourceGrid

from ..geometry import element_positions
from ..tensors import backend, guards, wavefront
from ..tensors.arithmetic import like, scale
from ..tensors.backend import Tensor
from ..tensors.interpolation import SmoothRaySum
from ..tensors.sionna_layer import register
from ..validation import check_flag
from .bases.codebook_layer import CodebookLayer, CodebookSource, warn_of_idle_delays
from .bases.random_users import RandomUsers
from .channel import over_the_grid


@register
class BeamformedChannel(CodebookLayer):
    r"""`SquintedULAChannel` and `CodebookPrecoder` in one step, which never forms `h`.

    .. math::

        h_\text{eff}(f) = \sum_n h_n(f)\, w_{i,n}\, e^{-j 2 \pi d_{i,n} (f / f_c - 1)}

    Beam `i` has the weights `w` and, behind TTDs, the delays `d`.

    Args:
        resource_grid: gives the subcarriers and the number of OFDM symbols.
        codebook: for a uniform linear array, whose size and spacing it gives. A Codebook, the
            name of a shipped one, or a path.
        carrier_frequency: of the DC subcarrier, in Hz.
        squint: False computes the array's phases at the carrier alone, as Sionna does. A
            codebook's TTDs still act.
        **kwargs: `trainable=True` makes the weights Keras variables, under the constraint of
            `architecture`, by default the codebook's. `precision` and `device` are Sionna's.
            `remove_common_delay=True` takes each beam's mean delay out of its TTDs.

    Call arguments:
        phi: [batch], the sine of the user's azimuth, in [-1, 1].
        beam_index: a scalar or [batch]. By default the beam of each user's cell.
        distance: a scalar or [batch], in metres, as for `SquintedULAChannel`. A near-field codebook
            needs it. For any other the wave is plane by default.

    Returns:
        [batch, 1, 1, 1, 1, num_ofdm_symbols, fft_size], like `GenerateOFDMChannel`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        codebook: CodebookSource,
        carrier_frequency: float,
        *,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        arguments = {"squint": check_flag("squint", squint)}
        super().__init__(resource_grid, codebook, carrier_frequency, arguments, **kwargs)
        warn_of_idle_delays(self.codebook, squint)
        _, spacing = self.codebook.angular_geometry("BeamformedChannel")
        self._random_users = RandomUsers(self.codebook, self.device)
        positions, delays = element_positions(self.codebook.num_ant, spacing), self.codebook.delays
        self._positions = self._constant(positions)
        longest_lead = float(positions[-1] + (0 if delays is None else delays.max()))
        max_slope = longest_lead * self._band.step
        self._sum_rays = SmoothRaySum(self._band.fft_size, max_slope, self.cdtype, self.device)

    def random_users(self, batch_size: Any) -> tuple[Tensor, Tensor | None]:
        """Return `phi` and `distance`, [batch] each, spread as the codebook's cells and rings say.

        The distance is in metres, and None for a far-field codebook.
        """
        phi, _, distance = self._random_users([guards.checked_count("batch_size", batch_size)])
        return phi, distance

    def wavefront(self, phi: Tensor, distance: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """Return each element's advance in carrier periods and its amplitude, [batch, num_ant].

        The element sees `amplitude * exp(+j 2 pi advance f / f_c)`. The arguments are a call's.
        """
        phi, distance = self._users(phi, distance)
        valid = self._cells.valid_users(phi, distance)
        advance, amplitude = self._wavefront(phi, distance)
        return guards.poison(advance, valid), guards.poison(amplitude, valid)

    def _users(self, phi: Any, distance: Any) -> tuple[Tensor, Tensor | None]:
        phi = guards.batch_values("phi", phi, self.device)
        return phi, None if distance is None else self._for_each("distance", distance, phi)

    def _for_each(self, name: str, value: Any, phi: Tensor) -> Tensor:
        return guards.batch_values(name, value, self.device, backend.shape(phi)[0])

    def _wavefront(self, phi: Tensor, distance: Tensor | None) -> tuple[Tensor, Tensor]:
        advance = phi[:, None] * self._positions
        if distance is None:
            return advance, backend.broadcast_to(like(1, advance), backend.shape(advance))
        return wavefront.spherical(
            advance, self._positions**2, distance[:, None] / self._wavelength
        )

    def call(
        self,
        phi: Tensor,
        beam_index: Tensor | None = None,
        training: bool | None = None,
        distance: Tensor | None = None,
    ) -> Tensor:
        phi, distance = self._users(phi, distance)
        if beam_index is None:
            index = self.beam_of_cell(phi, distance)
        else:
            index = self._checked_index(self._for_each("beam_index", beam_index, phi))
            index = backend.where(self._cells.valid_users(phi, distance), index, like(-1, index))
        advance, amplitude = self._wavefront(phi, distance)
        gain, delays = self.beam(index, self._is_training(training))
        if distance is not None:
            gain = scale(gain, amplitude)
        lead = advance if self._arguments.squint else 0 * advance
        if delays is not None:
            lead = lead - delays
        # Each antenna is one ray, whose gain is its weight.
        h = self._sum_rays(gain[:, None], lead * self._band.step, advance)
        return over_the_grid(h, self._band)

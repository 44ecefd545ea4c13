"""The line-of-sight channel of a uniform linear array."""

from typing import Any

from sionna.phy import SPEED_OF_LIGHT
from sionna.phy.ofdm import ResourceGrid

from ..geometry import HALF_WAVELENGTH, element_positions
from ..tensors import backend, guards, wavefront
from ..tensors.arithmetic import like, scale, turn
from ..tensors.backend import Tensor
from ..tensors.band import Band
from ..tensors.kernel import sum_rays
from ..tensors.sionna_layer import SquintLayer, register
from ..validation import check_flag


def over_the_grid(h: Tensor, band: Band) -> Tensor:
    """Give a static channel, [batch, num_ant, fft_size], the seven axes of an OFDM channel."""
    batch_size, num_ant, fft_size = backend.shape(h)
    shape = [batch_size, 1, 1, 1, num_ant, band.num_ofdm_symbols, fft_size]
    return backend.repeat_to(h[:, None, None, None, :, None], shape)


@register
class SquintedULAChannel(SquintLayer):
    r"""The downlink channel from a uniform linear array along +y to one line-of-sight user.

    .. math::

        h_n(f) = \exp\left(j 2 \pi d \left(n - \frac{N - 1}{2}\right) \phi \frac{f}{f_c}\right)

    That is element `n` of `N`, at a spacing `d`, for a plane wave.

    Args:
        resource_grid: gives the subcarriers and the number of OFDM symbols.
        num_ant: the number of elements.
        carrier_frequency: of the DC subcarrier, in Hz.
        spacing: between elements, in carrier wavelengths.
        squint: False computes the array's phases at the carrier alone, as Sionna does.

    Call arguments:
        phi: [batch], the sine of the user's azimuth, in [-1, 1].
        distance: a scalar or [batch], from the array's centre in metres, for a spherical
            wavefront. The centre keeps unit gain and zero phase. By default the wave is plane.

    Returns:
        [batch, 1, 1, 1, num_ant, num_ofdm_symbols, fft_size], like `GenerateOFDMChannel`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        num_ant: int,
        carrier_frequency: float,
        *,
        spacing: float = HALF_WAVELENGTH,
        squint: bool = True,
        **kwargs: Any,
    ) -> None:
        band = Band.of(resource_grid, carrier_frequency)
        positions = element_positions(num_ant, spacing)
        arguments = {
            "resource_grid": resource_grid,
            "num_ant": num_ant,
            "carrier_frequency": band.carrier_frequency,
            "spacing": spacing,
            "squint": check_flag("squint", squint),
        }
        super().__init__(arguments, **kwargs)
        self._band = band
        self._positions = self._constant(positions)
        self._wavelength = SPEED_OF_LIGHT / band.carrier_frequency
        self._half_length = float(positions[-1]) * self._wavelength

    def call(self, phi: Tensor, distance: Tensor | None = None) -> Tensor:
        phi = guards.batch_values("phi", phi, self.device)
        valid = guards.require_angles(phi)
        advance = phi[:, None] * self._positions
        amplitude = like(1, advance)
        if distance is not None:
            distance = guards.batch_values("distance", distance, self.device, backend.shape(phi)[0])
            valid = valid & wavefront.require_outside("distance", distance, self._half_length)
            wavelengths = distance[:, None] / self._wavelength
            advance, amplitude = wavefront.spherical(advance, self._positions**2, wavelengths)
        gain = guards.poison(scale(turn(advance, self.cdtype), amplitude), valid)
        slope = advance * (self._band.step if self._arguments.squint else 0.0)
        h = sum_rays(gain[..., None, None], slope[..., None], self._band.fft_size)
        return over_the_grid(h[:, :, 0], self._band)

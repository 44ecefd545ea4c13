"""A few probes whose gain depends on the subcarrier, so that the spectrum tells the place."""

import numpy as np

from ...cells import sector_deg
from ...codebook import Codebook
from ...design.rainbow import rainbow_codebook
from ...geometry import band_gain, element_positions, spherical_wave
from ...tensors import backend
from ...tensors.backend import Tensor
from ...validation import FloatArray, refusal
from ..search import Listener, Task, members

_ANGLES_A_BEAMWIDTH, _DISTANCES_A_CYCLE = 4, 8
_MAX_TABLE = 2**26
_CHUNK = 32


class Rainbow:
    """Finds the one ray whose spectra, at any strength, fit the received ones best."""

    is_adaptive = False

    def __init__(self, task: Task) -> None:
        codebook = task.codebook
        self.probes = _default_probes(task) if task.probes is None else task.probes
        self.num_probes = self.probes.num_beams
        phi, curvature = _candidates(codebook)
        size = len(phi) * self.num_probes * len(task.offsets)
        if size > _MAX_TABLE:
            allowed = (
                f"at most {_MAX_TABLE} (use fewer probes or subcarriers, or a narrower sector)"
            )
            raise refusal("the users times probes times subcarriers to match", size, allowed)
        self._beams = task.beams(self.probes)
        spectra = _unit_spectra(task, self.probes, phi, curvature)
        self._spectra = backend.constant(spectra, "float64", task.device)
        distance = None if codebook.rings is None else codebook.rings.wavelength / curvature
        table = members(codebook.beam_index(phi, distance=distance), codebook.num_beams, len(phi))
        self._users_of_beam = backend.constant(table, "int64", task.device)

    def scores(self, listen: Listener) -> Tensor:
        energy = listen(self._beams) - listen.noise_energy
        fit = backend.matmul(backend.reshape(energy, [-1, self._spectra.shape[0]]), self._spectra)
        fit = backend.concat([fit, backend.min(fit, 1, True)], 1)
        return backend.max(backend.take(fit, self._users_of_beam, 1), 2)


def _candidates(codebook: Codebook) -> tuple[FloatArray, FloatArray]:
    """Return the users to match: their angles, and one over their distances in wavelengths."""
    (cells, spacing), rings = codebook.angular_geometry('the method "rainbow"'), codebook.rings
    length = spacing * codebook.num_ant
    phi = _spread(cells.edges, length * _ANGLES_A_BEAMWIDTH)
    if rings is None:
        return phi, 0 * phi
    # Against its centre, the array's ends lag by `length^2 / 8` cycles times the curvature.
    curvature = _spread(rings.wavelength / rings.edges, length**2 / 8 * _DISTANCES_A_CYCLE)
    return np.repeat(phi, len(curvature)), np.tile(curvature, len(phi))


def _spread(edges: FloatArray, density: float) -> FloatArray:
    """Return the middles of even steps, of which each interval has at least one."""
    widths = np.diff(edges)
    counts = np.ceil(np.abs(widths) * density - 1e-6).astype(int).clip(1)
    steps = np.repeat(widths / counts, counts)
    return edges[0] + np.cumsum(steps) - steps / 2


def _unit_spectra(
    task: Task, probes: Codebook, phi: FloatArray, curvature: FloatArray
) -> FloatArray:
    """Return each user's gains, [num_probes * num_used, num_users], of unit norm."""
    positions = element_positions(probes.num_ant, task.codebook.angular_geometry("rainbow")[1])
    delays = probes.delays_or_zeros
    offsets = task.band.f_over_fc - 1
    gains = np.empty((probes.num_beams, len(task.offsets), len(phi)))
    for part in (slice(start, start + _CHUNK) for start in range(0, len(phi), _CHUNK)):
        advance, amplitude = spherical_wave(positions, phi[part], curvature[part])
        at_carrier = amplitude * np.exp(2j * np.pi * advance)
        for probe, (weights, delay) in enumerate(zip(probes.weights, delays, strict=True)):
            over_band = band_gain(at_carrier * weights, advance - delay, offsets)
            gains[probe, :, part] = over_band[:, task.band.used].T
    spectra = gains.reshape(-1, len(phi))
    return spectra / np.maximum(np.linalg.norm(spectra, axis=0), 1e-30)


def _default_probes(task: Task) -> Codebook:
    """Return a rainbow over the codebook's sector, on its delay lines if it has some."""
    codebook, offsets = task.codebook, task.offsets
    cells, spacing = codebook.angular_geometry('the method "rainbow"')
    lines = task.lines
    if len(offsets) > 1:
        # Neighbouring subcarriers' beams then lie a beamwidth apart, and leave no user in the dark.
        longest = 1 / float(np.diff(offsets).max())
        given = lines.get("max_delay")
        lines["max_delay"] = min(longest, 1e9 if given is None else given)
    return rainbow_codebook(
        codebook.num_ant,
        max(0.0, min(-offsets[0], offsets[-1])),
        phase_bits=codebook.design.get("phase_bits"),
        spacing=spacing,
        sector_deg=sector_deg(cells.edges),
        **lines,
    )

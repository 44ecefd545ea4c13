"""A few probes whose gain depends on the subcarrier, so that the spectrum tells the place."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...cells import sector_deg
from ...codebook import Codebook
from ...design.delay_lines import DelayLines
from ...design.rainbow import rainbow_on
from ...geometry import band_response, element_positions, spherical_wave
from ...tensors import backend
from ...tensors.backend import Tensor
from ...theory.prefix import centred_delays
from ...validation import FloatArray, refusal
from ..hardware import lines_of, phase_bits_of
from ..search import Listener, Task, members

_ANGLES_A_BEAMWIDTH, _DISTANCES_A_CYCLE = 4, 8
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
        if size > (most := task.detector.max_table):
            allowed = f"at most {most} (use fewer probes or subcarriers, or a narrower sector)"
            raise refusal("the users times probes times subcarriers to match", size, allowed)
        self._beams, self._detector = task.beams(self.probes), task.detector
        spectra = _unit_spectra(task, self.probes, phi, curvature)
        self._spectra = backend.constant(spectra, spectra.dtype.name, task.device)
        distance = None if codebook.rings is None else codebook.rings.wavelength / curvature
        table = members(codebook.beam_index(phi, distance=distance), codebook.num_beams, len(phi))
        self._users_of_beam = backend.constant(table, "int64", task.device)

    def scores(self, listen: Listener) -> Tensor:
        fit = self._detector.fits(listen(self._beams), self._spectra)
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
) -> NDArray[Any]:
    """Return each user's spectra, [num_probes, num_used, num_users], of unit norm."""
    positions = element_positions(probes.num_ant, task.codebook.angular_geometry("rainbow")[1])
    delays, offsets, parts = centred_delays(probes), task.band.f_over_fc - 1, []
    for part in (slice(start, start + _CHUNK) for start in range(0, len(phi), _CHUNK)):
        advance, amplitude = spherical_wave(positions, phi[part], curvature[part])
        at_carrier = amplitude * np.exp(2j * np.pi * advance)
        responses = [
            band_response(at_carrier * weights, advance - delay, offsets)[:, task.band.used].T
            for weights, delay in zip(probes.weights, delays, strict=True)
        ]
        spectra = task.detector.spectrum(np.stack(responses))
        parts.append(spectra / np.maximum(np.linalg.norm(spectra, axis=(0, 1)), 1e-30))
    return np.concatenate(parts, axis=2)


def _default_probes(task: Task) -> Codebook:
    """Return a rainbow over the codebook's sector, on its TTDs if it has some."""
    codebook, offsets = task.codebook, task.offsets
    cells, spacing = codebook.angular_geometry('the method "rainbow"')
    lines = lines_of(codebook) or DelayLines(codebook.num_ant, codebook.num_ant, None, None)
    if len(offsets) > 1:
        # Neighbouring subcarriers' beams then lie a beamwidth apart, and leave no user in the dark.
        longest = 1 / float(np.diff(offsets).max())
        given = 1e9 if lines.max_delay is None else lines.max_delay
        lines = replace(lines, max_delay=min(longest, given))
    squint = float(max(0.0, min(-offsets[0], offsets[-1])))
    return rainbow_on(lines, squint, phase_bits_of(codebook), spacing, sector_deg(cells.edges))

"""The SE that no frequency-flat codebook can pass."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..bands import Bands
from ..cells import HALF_PLANE, Cells
from ..geometry import HALF_WAVELENGTH
from ..progress import in_steps, progress_of
from ..validation import FloatArray, check_decibels, check_sizes
from .cell_problem import cell_problems, with_mirror_images
from .flat_beam import CERTIFIED_GAP, FlatBeamSolver, one_blas_thread
from .spectrum import spectra


def se_upper_bound(
    num_ant: int,
    num_beams: int,
    squint_factor: ArrayLike | Bands,
    *,
    snr_db: ArrayLike = 0.0,
    spacing: float = HALF_WAVELENGTH,
    sector_deg: tuple[float, float] = HALF_PLANE,
    users: str = "sine",
    progress: bool | None = None,
) -> FloatArray | float:
    """Return the `average_se`, in bit/s/Hz, that no codebook without TTDs can pass.

    It holds for users who get the beam of their cell, with the cells of `dft_codebook`, whose
    keywords these are. The best hybrid codebook comes within 1e-4 of it. `squint_factor` and
    `snr_db` are scalars or arrays that broadcast against each other. The first may be `Bands`.
    `progress` is as in `average_se`.

    >>> round(float(se_upper_bound(128, 128, 0.05)), 3)
    5.287
    """
    num_ant, num_beams = check_sizes(num_ant, num_beams)
    level, each = spectra(squint_factor, check_decibels("snr_db", snr_db))
    cells = Cells.equal(num_beams, sector_deg, users)
    settings = {
        index: cell_problems(num_ant, spacing, cells, spectrum, float(level[index]))
        for spectrum, places in each
        for index in map(tuple, np.argwhere(places))
    }
    bound, reached = np.empty(level.shape), np.empty(level.shape)
    with one_blas_thread(), progress_of("Bounding the SE", progress):
        for index, problems in in_steps(list(settings.items())):
            solver, rng = FlatBeamSolver(), np.random.default_rng(0)
            solutions = (solver.solve(problem, rng) for problem in in_steps(problems))
            levels = np.array([(beam.bound, se) for beam, se in solutions])
            bound[index], reached[index] = with_mirror_images(levels, num_beams).mean(axis=0)
    if (bound - reached > CERTIFIED_GAP).any():
        message = f"the bound holds, but may lie {(bound - reached).max():.1e} above the optimum"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return bound[()]

"""How a codebook fares under squint, beside DFT and the best frequency-flat beams."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..bands import Bands
from ..cells import sector_deg
from ..codebook import Codebook
from ..design.dft import dft_codebook
from ..design.planar import planar_dft_codebook
from ..layout import ArrayLayout
from ..rings import Rings
from ..theory.average import average_se
from ..theory.bound import se_upper_bound
from ..theory.spectrum import Spectrum
from ..theory.worst import worst_gain
from ..validation import refusal


@dataclass(frozen=True)
class Evaluation:
    """Figures for one band. SE is in bit/s/Hz, and gains are in dB.

    `dft_se` and `optimum_se` are for the same array, number of beams, sector and users, with
    equally likely cells. `optimum_se` is that of beams without TTDs, and is known only for
    a limit on total power. A planar codebook with cells has only `dft_se`, and so has a near-field
    one, for as many angles and users as near. `se_by_band` has an entry for each of some `Bands`.
    """

    se: float
    narrowband_se: float
    worst_gain_db: float
    narrowband_worst_gain_db: float
    dft_se: float | None
    optimum_se: float | None
    se_by_band: tuple[float, ...] = ()


def evaluate(
    codebook: Codebook, squint_factor: float | Bands, snr_db: float, power_limit: str = "total"
) -> Evaluation:
    """Return the analytic figures of a codebook, each user on the beam of its cell."""
    se = partial(average_se, snr_db=snr_db, power_limit=power_limit)
    by_band = []
    if isinstance(squint_factor, Bands):
        forms = Spectrum.of(squint_factor).forms(codebook)
        by_band = [float(se(form, part.squint)) for form, part in forms]
    dft_se = optimum_se = None
    rings = codebook.rings
    if codebook.is_linear or rings is not None:
        cells, spacing = codebook.angular_geometry("evaluate")
        sector = sector_deg(cells.edges)
        sizes = (codebook.num_ant, codebook.num_beams // (1 if rings is None else rings.num_rings))
        alike: dict[str, Any] = {"spacing": spacing, "sector_deg": sector, "users": cells.users}
        dft = dft_codebook(*sizes, **alike)
        if rings is not None:
            dft = dft.replace(rings=Rings(rings.edges[[0, -1]], rings.carrier_frequency))
        elif power_limit == "total":
            optimum_se = float(se_upper_bound(*sizes, squint_factor, snr_db=snr_db, **alike))
        dft_se = float(se(dft, squint_factor))
    elif (planar_dft := _planar_dft_like(codebook)) is not None:
        dft_se = float(se(planar_dft, squint_factor))
    return Evaluation(
        se=float(se(codebook, squint_factor)),
        narrowband_se=float(se(codebook, 0.0)),
        worst_gain_db=worst_gain_db(codebook, squint_factor, power_limit),
        narrowband_worst_gain_db=worst_gain_db(codebook, 0.0, power_limit),
        dft_se=dft_se,
        optimum_se=optimum_se,
        se_by_band=tuple(by_band),
    )


def _planar_dft_like(codebook: Codebook) -> Codebook | None:
    across, up = codebook.cells, codebook.vertical_cells
    if across is None or up is None or {across.users, up.users} != {"sine"}:
        return None
    sectors: dict[str, Any] = {
        "sector_deg": sector_deg(across.edges),
        "vertical_sector_deg": sector_deg(up.edges),
    }
    return planar_dft_codebook(codebook.layout, (len(across.beams), len(up.beams)), **sectors)


def on_panel(codebook: Codebook, layout: ArrayLayout) -> Codebook:
    """Return a file's weights on a panel that the file does not describe. The strongest serves."""
    if codebook.layout == layout:
        return codebook
    if codebook.num_ant != layout.num_ant:
        raise refusal("the panel's antennas", layout.num_ant, f"the file's {codebook.num_ant}")
    if not codebook.is_linear:
        raise refusal("panel", layout, "left out, since the file has an array of its own")
    return Codebook(codebook.weights, layout=layout, delays=codebook.delays)


def worst_gain_db(
    codebook: Codebook, squint_factor: float | Bands, power_limit: str = "total"
) -> float:
    """Return the least gain over the users and the band, in dB; minus infinity in a null."""
    gain = float(worst_gain(codebook, squint_factor, power_limit=power_limit))
    return 10 * math.log10(gain) if gain > 1e-6 else -math.inf

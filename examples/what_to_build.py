"""What should I build? SE against squint factor for each kind of hardware.

It first prints what real hardware asks at one squint factor. In the figure, lines are `average_se`
of codebooks designed for each squint factor. Points are measured in a Sionna link, with 99%
intervals.
"""

from functools import cache

import numpy as np
import options
from scipy.optimize import brentq
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
size, num_users = arguments.size(small=(8, 500), usual=(64, 2000), full=(128, 4000))
squint_factors = arguments.size(
    small=[0.0, 0.1], usual=[0.0, 0.02, 0.05, 0.1], full=[0.0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1]
)
simulated = [0.1] if arguments.small else [0.02, 0.05, 0.1]
tabled = 0.1 if arguments.small else 0.05
carrier, fft_size = 28e9, 255
config.seed = 1

hardware = {
    "8 TTDs": {"architecture": "analog", "num_delays": 8},
    "4 TTDs": {"architecture": "analog", "num_delays": 4},
    "2 TTDs": {"architecture": "analog", "num_delays": 2},
    "hybrid": {"architecture": "hybrid"},
    "analog": {"architecture": "analog"},
    "2 phase bits": {"architecture": "analog", "phase_bits": 2},
    "1 phase bit": {"architecture": "analog", "phase_bits": 1},
    "DFT": None,
}


@cache
def design(name: str, squint_factor: float) -> sq.Codebook:
    if (settings := hardware[name]) is None:
        return sq.dft_codebook(size, size)
    return sq.optimal_codebook(size, size, squint_factor, **settings)


def affordable_loss_db(codebook: sq.Codebook, rival: sq.Codebook) -> float:
    """Return the loss that brings a codebook's SE down to a lossless rival's."""
    target = sq.average_se(rival, tabled)
    return brentq(
        lambda loss: sq.average_se(codebook, tabled, snr_db=-loss) - target, -20, 20, xtol=1e-3
    )


def measure(codebook: sq.Codebook, squint_factor: float) -> tuple[float, float]:
    """Return the link's mean SE at 0 dB, and the half-width of its 99% interval."""
    grid = ResourceGrid(1, fft_size, 2 * squint_factor * carrier / fft_size)
    link = sq.SquintLink(grid, codebook, carrier, coderate=None)
    se = sq.to_numpy(link.measure(num_users, 0.0, snr_db=0.0)[2])
    return se.mean(), 2.576 * se.std(ddof=1) / np.sqrt(num_users)


print(f"At a squint factor of {tabled} and {carrier / 1e9:g} GHz, with SE in bit/s/Hz:")
table = {}
for name in hardware:
    codebook = design(name, tabled)
    row = table[name] = {
        "SE": sq.average_se(codebook, tabled),
        "SE with a limit for each antenna": sq.average_se(codebook, tabled, power_limit="antenna"),
    }
    if codebook.delays is not None:
        row["longest delay in ns"] = codebook.delays.max() / carrier * 1e9
        row["affordable loss in dB"] = affordable_loss_db(codebook, design("analog", tabled))
    print(f"{name:14}", ", ".join(f"{key} {value:.2f}" for key, value in row.items()))

ax = plots.new_figure(size=(8.5, 5)).axes[0]
rows = []
for name in hardware:
    codebooks = {x: design(name, x) for x in squint_factors}
    curve = {x: sq.average_se(codebook, x) for x, codebook in codebooks.items()}
    plots.plot_se_curves(squint_factors, {name: list(curve.values())}, ax=ax)
    colour = ax.lines[-1].get_color()
    for x in simulated:
        mean, margin = measure(codebooks[x], x)
        ax.errorbar(x, mean, margin, fmt="o", markersize=4, color=colour)
        rows.append((curve[x], mean, margin))
        print(
            f"{name:14} at {x:<5} theory {curve[x]:.3f}, link {mean:.3f} +- {margin:.3f} bit/s/Hz"
        )

bound = {"bound without TTDs": sq.se_upper_bound(size, size, squint_factors)}
plots.plot_se_curves(squint_factors, bound, color="black", linestyle=(0, (4, 4)), ax=ax)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
ax.set_title(f"{size} antennas and beams, SNR 0 dB. Lines: theory. Points: Sionna link.")
plots.save_figure(ax.figure, arguments.out / "what_to_build.png")

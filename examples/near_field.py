"""SE against the user's distance, and how squint moves a focus.

Far-field beams blur near a large array. Focused beams do not, but they still squint. Beams designed
over angle, distance and the band allow for both.
"""

import numpy as np
import options
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, bandwidth, fft_size, num_ant, distances = 60e9, 3e9, 64, 256, (3, 30)
num_beams, sector, batch_size = arguments.size(
    small=(2, (30.5, 31.5), 50), usual=(64, (15, 44), 251), full=(256, (-60, 60), 701)
)
squint = sq.squint_factor(bandwidth, carrier)
region = {"carrier_frequency": carrier, "distances": distances, "sector_deg": sector}
codebooks = {
    "Far-field DFT": sq.dft_codebook(num_ant, num_beams, sector_deg=sector),
    "Far-field optimum": sq.optimal_codebook(num_ant, num_beams, squint, sector_deg=sector),
    "Polar, 4 rings": sq.polar_codebook(num_ant, num_beams, num_rings=4, **region),
    "Designed, 1 ring": sq.near_field_codebook(num_ant, num_beams, squint, **region),
    "Designed, 4 rings": sq.near_field_codebook(num_ant, num_beams, squint, num_rings=4, **region),
}

grid = ResourceGrid(1, fft_size, bandwidth / fft_size)
spectral_efficiency = sq.SpectralEfficiency(grid)
phi = np.linspace(*np.sin(np.radians(sector)), batch_size)
metres = np.geomspace(*distances, 2 if arguments.small else 41)
ax = plots.new_figure().axes[0]
se = {}
for name, codebook in codebooks.items():
    channel = sq.BeamformedChannel(grid, codebook, carrier)
    each = (spectral_efficiency(channel(phi, distance=distance), 1.0) for distance in metres)
    se[name] = np.array([sq.to_numpy(users).mean() for users in each])
    print(f"{name}: {se[name][0]:.2f} bit/s/Hz at 3 m, and {se[name][-1]:.2f} at 30 m")
    ax.semilogx(metres, se[name], "--" if codebook.rings is None else "-", label=name)
ax.set_xticks([3, 5, 10, 20, 30], ["3", "5", "10", "20", "30"])
ax.set_xticks([], minor=True)
ax.set(xlabel="Distance (m)", ylabel="SE at 0 dB (bit/s/Hz)", xlim=distances)
ax.set_title(f"{num_ant} antennas, {num_beams} angles, 3 GHz at 60 GHz")
ax.grid(alpha=0.3)
ax.legend()
plots.save_figure(ax.figure, arguments.out / "near_field.png")

figure = plots.new_figure(2, 2, (10.0, 7.0))
user_phi, user_distance = np.sin(np.radians(31)), 4.4
view = {"phi_range": (user_phi - 0.04, user_phi + 0.04)}
for column, name in enumerate(["Polar, 4 rings", "Designed, 4 rings"]):
    codebook, (top, bottom) = codebooks[name], figure.axes[column:4:2]
    beam = int(codebook.beam_index(user_phi, distance=user_distance))
    plots.plot_angle_frequency_gain(
        codebook, beam, squint, carrier_frequency=carrier, distance=user_distance, ax=top, **view
    ).set_title(f"{name}: at {user_distance} m")
    plots.plot_angle_distance_gain(
        codebook, beam, f_over_fc=1 + squint, distances=(2, 30), ax=bottom, **view
    ).set_title(f"{name}: at 61.5 GHz")
plots.save_figure(figure, arguments.out / "near_field_gain.png")

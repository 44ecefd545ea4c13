"""Squint in a street canyon that ships with Sionna RT, from one synthetic-array trace.

Needs the extra `rt`.
"""

import numpy as np
import options
from sionna import rt
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, bandwidth, fft_size = 28e9, 2.8e9, 512
num_ant, num_samples = (32, 10**4) if arguments.small else (128, 10**6)

scene = rt.load_scene(rt.scene.simple_street_canyon)
scene.frequency = carrier
scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=num_ant, pattern="tr38901", polarization="V")
scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add(rt.Transmitter("station", [-30, 6, 10], orientation=[np.pi / 4, 0, 0]))
scene.add(rt.Receiver("user", [25, -2, 1.5]))
paths = rt.PathSolver()(scene, max_depth=3, samples_per_src=num_samples, synthetic_array=True)

grid = ResourceGrid(1, fft_size, bandwidth / fft_size)
frequencies = rt.subcarrier_frequencies(fft_size, grid.subcarrier_spacing)
stock = paths.cfr(frequencies, normalize=True, out_type="numpy")
squinted = sq.squinted_cfr(paths, scene, frequencies, normalize=True, out_type="numpy")

dft = sq.dft_codebook(num_ant, num_ant)
designed = sq.optimal_codebook(num_ant, num_ant, sq.squint_factor(bandwidth, carrier))
ax = plots.new_figure().axes[0]
se = {}
for name, h, codebook in [
    ("stock Sionna RT, DFT", stock, dft),
    ("squinted, DFT", squinted, dft),
    ("squinted, designed", squinted, designed),
]:
    precoder = sq.CodebookPrecoder(grid, codebook, carrier)
    h_eff = precoder.effective_channel(h[None], precoder.select_beams(h[None], no=1.0))
    se[name] = float(sq.SpectralEfficiency()(h_eff, 1.0)[0])
    gain_db = 20 * np.log10(np.abs(sq.to_numpy(h_eff).ravel()))
    label = f"{name}: {se[name]:.2f} bit/s/Hz"
    ax.plot((carrier + np.array(frequencies)) / 1e9, gain_db, linewidth=0.9, label=label)
    print(label)
ax.set(xlabel="Frequency (GHz)", ylabel="Gain over one antenna (dB)", ylim=(-20, 25))
ax.set_title(f"Street canyon, {paths.tau.shape[-1]} paths, {num_ant} antennas, SNR 0 dB")
ax.grid(alpha=0.3)
ax.legend(loc="lower center")
plots.save_figure(ax.figure, arguments.out / "ray_tracing.png")

"""Train a codebook through the squinted channel with `model.fit`, starting from DFT beams."""

import numpy as np
import options
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

# isort: split
import keras  # After sionna_squint, which picks the Keras backend that Sionna runs on.

arguments = options.parse(__doc__)
size, carrier, squint_factor = 32, 28e9, 0.1
num_steps, batch_size = (300 if arguments.small else 1500), 256
grid = ResourceGrid(1, 63, 2 * squint_factor * carrier / 63)
start = sq.dft_codebook(size, size)

channel = sq.BeamformedChannel(grid, start, carrier, trainable=True, architecture="hybrid")
phi = keras.Input(())
model = keras.Model(phi, sq.SpectralEfficiency()(channel(phi), 1.0))
rate = keras.optimizers.schedules.CosineDecay(0.1, num_steps)
model.compile(keras.optimizers.Adam(rate), loss=lambda _, se: -se)
angles = np.random.default_rng(0).uniform(-1, 1, num_steps * batch_size).astype(np.float32)
model.fit(angles, np.zeros_like(angles), batch_size=batch_size, shuffle=False, verbose=0)

codebooks = {
    "DFT": start,
    "trained": channel.to_codebook(),
    "certified optimum": sq.optimal_codebook(size, size, squint_factor),
}
se = {name: sq.average_se(codebook, squint_factor) for name, codebook in codebooks.items()}
for name, value in se.items():
    print(f"{name:18} {value:.4f} bit/s/Hz, {value / se['certified optimum']:.2%} of the optimum")

codebooks["trained"].save(arguments.out / "trained.npz")
ax = plots.plot_subcarrier_gain(codebooks, squint_factor, 0.85, carrier_frequency=carrier)
ax.set_title(f"A user at $\\phi$ = 0.85, {size} antennas")
plots.save_figure(ax.figure, arguments.out / "train_codebook.png")

"""One analog beam for two carriers that lie gigahertz apart.

It compares DFT beams, and designs for the whole span and for the two bands. Each band then runs in
a Sionna link on its own grid.
"""

import numpy as np
import options
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
size, num_users = (24, 2000) if arguments.small else (64, 4000)
bands = sq.Bands(centres=[24.5e9, 29e9], widths=400e6)
carrier, fft_size = bands.carrier_frequency, 63
each_band = list(zip(bands.centres, bands.widths, strict=True))
span = sq.squint_factor(29.2e9 - 24.3e9, carrier)
config.seed = 1

# The baselines let each user take its best DFT beam, not only the beam of its cell.
dft = sq.dft_codebook(size, size)
phi, places = (np.arange(4000) + 0.5) / 2000 - 1, (np.arange(16) + 0.5) / 16 - 0.5
ratios = np.array([(centre + width * places) / carrier for centre, width in each_band])
gains = np.array([dft.gain(beam, phi, ratios) for beam in range(size)])
rates = np.log2(1 + gains).reshape(size, *ratios.shape, -1).mean(axis=2)  # [beam, band, user]
choices = {"both bands": rates.mean(axis=1), "24.5 GHz": rates[:, 0], "29 GHz": rates[:, 1]}
se = {
    f"DFT, chosen on {name}": rates[score.argmax(axis=0), :, np.arange(len(phi))].mean(axis=0)
    for name, score in choices.items()
}

codebooks = {}
for architecture in ("hybrid",) if arguments.small else ("analog", "hybrid"):
    for name, band in (("the whole span", span), ("the bands", bands)):
        codebook = sq.optimal_codebook(size, size, band, architecture=architecture)
        codebooks[f"{architecture.capitalize()}, for {name}"] = codebook

links = []
for name, codebook in codebooks.items():
    se[name] = []
    for centre, width in each_band:
        form = codebook.at_carrier(centre, own_carrier=carrier)
        theory = sq.average_se(form, sq.squint_factor(width, centre))
        link = sq.SquintLink(
            ResourceGrid(1, fft_size, width / fft_size), form, centre, coderate=None
        )
        drawn = sq.to_numpy(link.measure(num_users, 0.0, snr_db=0.0)[2])
        mean, margin = drawn.mean(), 2.576 * drawn.std(ddof=1) / np.sqrt(num_users)
        se[name].append(theory)
        links.append((theory, mean, margin))
        print(f"{name}, {centre / 1e9} GHz: theory {theory:.3f}, link {mean:.3f} +- {margin:.3f}")

print(f"\n{'SE in bit/s/Hz at 0 dB':28} 24.5 GHz  29 GHz    Both")
for name, (low, high) in se.items():
    print(f"{name:28} {low:8.2f} {high:7.2f} {(low + high) / 2:7.2f}")

figure, user = plots.new_figure(1, 2, (11.5, 4.4)), 0.7
shown = {"DFT": dft} | {name: cb for name, cb in codebooks.items() if name.startswith("Hybrid")}
ax = plots.plot_subcarrier_gain(shown, bands, user, ax=figure.axes[0])
ax.set_title(f"A user at $\\phi$ = {user}, on the beam of its cell")
designed = codebooks["Hybrid, for the bands"]
ax = plots.plot_angle_frequency_gain(
    designed, int(designed.beam_index(user)), bands, ax=figure.axes[1]
)
ax.set_title("Its beam for the bands has two lobes")
plots.save_figure(figure, arguments.out / "separate_bands.png")

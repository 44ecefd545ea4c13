"""BER against the length of the cyclic prefix, in the time-domain link.

A wave takes 11 samples to cross this array, so even a line of sight needs a prefix. True-time
delays (TTDs) undo that.
"""

import numpy as np
import options
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, bandwidth, fft_size, num_ant, snr_db = 28e9, 2.8e9, 128, 256, 1.0
batch_size, prefixes = (
    (20, [0, 26]) if arguments.small else (400, [0, 2, 4, 6, 8, 10, 14, 18, 22, 26])
)
phi = np.sin(np.radians(np.linspace(50, 70, batch_size)))
sector = {"sector_deg": (50, 70)}
codebooks = {
    "Phase shifters": sq.optimal_codebook(num_ant, 16, 0.05, snr_db=snr_db, **sector),
    "8 TTDs": sq.delay_steering_codebook(num_ant, 128, 8, **sector),
}


def bit_error_rate(codebook: sq.Codebook, prefix: int, domain: str) -> float:
    config.seed = 1
    grid = ResourceGrid(
        4, fft_size, bandwidth / fft_size, cyclic_prefix_length=prefix, num_guard_carriers=(8, 8)
    )
    link = sq.SquintLink(
        grid, codebook, carrier, num_bits_per_symbol=6, coderate=None, domain=domain
    )
    # Eb/N0 pays for the prefix. One SNR for all lengths shows the interference alone.
    ebno_db = snr_db + 10 * np.log10(float(link.noise_variance(0.0)))
    return float(np.not_equal(*map(sq.to_numpy, link(batch_size, ebno_db, phi))).mean())


ax = plots.new_figure().axes[0]
ber = {}
for name, codebook in codebooks.items():
    ber[name] = [bit_error_rate(codebook, prefix, "time") for prefix in prefixes]
    ideal = bit_error_rate(codebook, 0, "frequency")
    needed = sq.cyclic_prefix_length(codebook, bandwidth, carrier, line_of_sight=True)
    print(f"{name}: BER {ber[name][0]:.1e} without a prefix, {ideal:.1e} at best; {needed} samples")
    (line,) = ax.semilogy(prefixes, ber[name], marker="o", markersize=4, label=name)
    ax.axhline(ideal, color=line.get_color(), linestyle=":")
    ax.plot(needed, ideal, marker="*", markersize=13, color=line.get_color())
ax.plot([], [], "k:", label="Frequency-domain link")
ax.plot([], [], "k*", markersize=10, label="cyclic_prefix_length")
ax.set(xlabel="Cyclic prefix (samples)", ylabel="Uncoded BER")
ax.set_title(f"{num_ant} antennas, 2.8 GHz at 28 GHz, users at 50° to 70°, 64-QAM")
ax.grid(alpha=0.3)
ax.legend(loc="center right")
plots.save_figure(ax.figure, arguments.out / "cyclic_prefix.png")

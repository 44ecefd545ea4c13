"""SE after the cost of beam training, for each method and detector.

Users are on a line of sight, at a delay that the receiver does not know, and their beam stays valid
for 1000 OFDM symbols. The data's SNR is 0 dB before array gain throughout.
"""

import numpy as np
import options
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, bandwidth, coherence_length, low_snr_db = 28e9, 2.8e9, 1000, -20
num_ant, num_users, levels, repetitions = arguments.size(
    small=(16, 200, [-20, 0], [1, 16]),
    usual=(64, 400, [-25, -20, -15, -10, 0], [1, 4, 16, 64]),
    full=(128, 400, [-30, -25, -20, -17.5, -15, -12.5, -10, 0], [1, 4, 16, 64]),
)
squint = sq.squint_factor(bandwidth, carrier)
grid = ResourceGrid(1, 2 * num_ant, bandwidth / (2 * num_ant))
codebook = sq.optimal_codebook(num_ant, num_ant, squint)
few_lines = sq.rainbow_codebook(num_ant, squint, num_delays=num_ant // 8)
methods = {
    "Exhaustive": {"method": "exhaustive"},
    "Hierarchical": {"method": "hierarchical"},
    "Rainbow": {"method": "rainbow"},
    f"Rainbow, {num_ant // 8} TTDs": {"method": "rainbow", "probes": few_lines},
}

config.seed = 1
phi = config.np_rng.uniform(-1, 1, num_users)
channel = sq.SquintedULAChannel(grid, num_ant, carrier)
# Each user's delay, as a share of an OFDM symbol, turns the phase over the subcarriers.
delay = config.np_rng.uniform(0, 1, (num_users, 1, 1, 1, 1, 1, 1))
turns = np.exp(-2j * np.pi * delay * np.arange(grid.fft_size)).astype(np.complex64)
batches = np.split(sq.to_numpy(channel(phi)) * turns, num_users // 100)
through_beam = sq.BeamformedChannel(grid, codebook, carrier)
spectral_efficiency = sq.SpectralEfficiency(grid)


def mean_se(beam_index: np.ndarray | None = None) -> float:
    return float(sq.to_numpy(spectral_efficiency(through_beam(phi, beam_index), 1.0)).mean())


def net_se(training: sq.BeamTraining, snr_db: float) -> float:
    found = np.concatenate([sq.to_numpy(training(h, 10 ** (-snr_db / 10))) for h in batches])
    return mean_se(found.ravel()) * (1 - training.num_pilots / coherence_length)


figure = plots.new_figure(2, 2, (10.5, 7.6))
ideal, se = mean_se(), {}
print(f"Net SE in bit/s/Hz with pilots at {levels} dB; {ideal:.2f} with the cell's own beam")
for detector, (by_snr, by_pilots) in {
    "energy": figure.axes[:2],
    "coherent": figure.axes[2:],
}.items():
    for name, settings in methods.items():
        layers = [
            sq.BeamTraining(
                grid, codebook, carrier, num_repetitions=n, detector=detector, **settings
            )
            for n in repetitions
        ]
        se[name, detector] = curve = [net_se(layers[0], level) for level in levels]
        by_snr.plot(levels, curve, marker="o", markersize=4, label=name)
        pilots = {
            x.num_pilots: net_se(x, low_snr_db) for x in layers if x.num_pilots < coherence_length
        }
        by_pilots.semilogx(pilots.keys(), pilots.values(), marker="o", markersize=4)
        print(f"{name}, {detector}: {layers[0].num_pilots} pilots,", np.round(curve, 2))
        print(f"  at best {max(pilots.values()):.2f} with repetitions at {low_snr_db} dB")
    title = f"{detector.capitalize()} detector"
    by_snr.set(xlabel="SNR of the pilots before array gain (dB)", title=f"{title}, each pilot once")
    by_pilots.set(xlabel="Pilots (OFDM symbols)", title=f"{title}, repeated at {low_snr_db} dB")
for ax in figure.axes:
    ax.axhline(ideal, color="k", linestyle=":", label="The cell's own beam, for free")
    ax.set(ylabel="Net SE (bit/s/Hz)", ylim=(0, 1.05 * ideal))
    ax.grid(alpha=0.3)
figure.axes[2].legend(loc="lower right")
figure.suptitle(f"{num_ant} antennas, 2.8 GHz at 28 GHz, {coherence_length} symbols a training")
plots.save_figure(figure, arguments.out / "beam_training.png")

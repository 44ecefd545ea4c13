"""Four users of a UMi sector share a dual-polarised panel, with one codebook beam each.

A digital RZF stage on the beams' effective channel then removes most of their interference.
"""

import numpy as np
import options
from sionna.phy import config
from sionna.phy.channel import GenerateOFDMChannel, gen_single_sector_topology
from sionna.phy.channel.tr38901 import Antenna, AntennaArray, UMi
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq

arguments = options.parse(__doc__)
carrier, bandwidth, num_users, fft_size = 28e9, 2e9, 4, 64
num_rows, num_cols, num_drops = (1, 16, 2) if arguments.small else (2, 64, 64)
grid = ResourceGrid(1, fft_size, bandwidth / fft_size, num_streams_per_tx=num_users)
streams = StreamManagement(np.ones((num_users, 1), int), num_users)
# 35 dBm over all streams, against thermal noise and a noise figure of 7 dB.
no = 10 ** ((-174 + 10 * np.log10(bandwidth) + 7 - 35) / 10) * num_users

panel = AntennaArray(num_rows, num_cols, "dual", "cross", "38.901", carrier)
model = UMi(carrier, "low", Antenna("single", "V", "omni", carrier), panel, "downlink")
config.seed = 1
model.set_topology(*gen_single_sector_topology(num_drops, num_users, "umi", indoor_probability=0.0))

layout, beams = sq.array_layout(panel), (num_cols, num_rows)
dft = sq.planar_dft_codebook(layout, beams)
designed = sq.planar_codebook(layout, beams, sq.squint_factor(bandwidth, carrier))
spectral_efficiency = sq.SpectralEfficiency(grid, streams)

se = {}
for name, generate, codebook in [
    ("stock Sionna, DFT", GenerateOFDMChannel, dft),
    ("squinted, DFT", sq.GenerateSquintedOFDMChannel, dft),
    ("squinted, designed", sq.GenerateSquintedOFDMChannel, designed),
]:
    config.seed = 2
    h = generate(model, grid)(num_drops)
    analog = sq.CodebookPrecoder(grid, codebook, carrier, stream_management=streams)
    through_beams = analog.effective_channel(h, analog.select_beams(h, no))
    with_rzf = sq.CodebookRZFPrecoder(grid, codebook, carrier, stream_management=streams)
    h_eff = with_rzf.effective_channel(h, with_rzf.design(h, no))
    se[name] = [
        sq.to_numpy(spectral_efficiency(channel, no)).mean() for channel in (through_beams, h_eff)
    ]
    print(f"{name:19} sum SE {se[name][0]:.2f} bit/s/Hz, and {se[name][1]:.2f} with RZF")

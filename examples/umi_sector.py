"""Four users of a UMi sector share a station of 64 antennas and four RF chains, down and up.

Each batch drops new users. Codebook beams get zero-forcing on the way down and an LMMSE equaliser
on the way up, so all three methods have a digital stage and know the channel. Each user's channel
has unit mean power, as under ideal power control.
"""

from functools import partial

import numpy as np
import options
from matplotlib.figure import Figure
from sionna.phy import config
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import Antenna, AntennaArray, UMi
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq

arguments = options.parse(__doc__)
carrier, bandwidth, num_users, fft_size = 28e9, 2e9, 4, 64
num_ant, num_drops, levels = arguments.size(
    small=(16, 4, [-8.0]),
    usual=(64, 16, [-12.0, -8.0, -4.0, 0.0]),
    full=(64, 50, np.arange(-14.0, 1.0, 2.0)),
)
se_level = -8.0

user = Antenna("single", "V", "omni", carrier)
station = AntennaArray(1, num_ant, "single", "V", "38.901", carrier)
outdoors = partial(
    gen_single_sector_topology, num_ut=num_users, scenario="umi", indoor_probability=0.0
)
codebooks = {
    "DFT beams": sq.dft_codebook(num_ant, num_ant),
    "Designed beams": sq.optimal_codebook(
        num_ant, num_ant, sq.squint_factor(bandwidth, carrier), architecture="analog"
    ),
    "Joint design": None,
}


def make_link(direction: str, codebook: sq.Codebook | None) -> sq.SquintLink:
    model = UMi(carrier, "low", user, station, direction)
    shared = {"num_bits_per_symbol": 4, "channel_model": model, "topology": outdoors}
    if direction == "uplink":
        grid = ResourceGrid(4, fft_size, bandwidth / fft_size, num_tx=num_users)
        combiner = sq.HybridCombiner(grid, num_users, carrier) if codebook is None else codebook
        return sq.SquintLink(grid, None, carrier, combiner=combiner, **shared)
    grid = ResourceGrid(4, fft_size, bandwidth / fft_size, num_streams_per_tx=num_users)
    users = StreamManagement(np.ones((num_users, 1), int), num_users)
    if codebook is None:
        precoder = sq.HybridPrecoder(grid, num_users, carrier)
    else:
        precoder = sq.CodebookRZFPrecoder(grid, codebook, carrier)
    return sq.SquintLink(grid, precoder, carrier, stream_management=users, **shared)


figure = Figure(figsize=(9, 6.5), layout="constrained")
panels = figure.subplots(2, 2, sharex="row", sharey="row")
se = {}
for direction, (errors, rates) in zip(("downlink", "uplink"), panels.T, strict=True):
    for (name, codebook), style in zip(codebooks.items(), ("-", "--", "-"), strict=True):
        link, bler = make_link(direction, codebook), []
        for ebno_db in levels:
            config.seed = 1  # Every method meets the same drops.
            b, b_hat, by_user = map(sq.to_numpy, link.measure(num_drops, ebno_db, per_user=True))
            bler.append((b != b_hat).any(-1).mean())
            if ebno_db == se_level:
                se[direction, name] = by_user
        each = se[direction, name]
        print(f"{direction:8} {name:14} BLER {np.round(bler, 3)}", end=" ")
        print(f"SE of users 1 to 4 {np.round(each.mean(0), 2)}, in all {each.sum(1).mean():.2f}")
        errors.plot(levels, bler, marker=".", linestyle=style, label=name)
        rates.ecdf(each.ravel(), linestyle=style)
    errors.set(title=direction.capitalize(), xlabel="Eb/N0 before array gain (dB)")
    rates.set(xlabel=f"A user's SE at an Eb/N0 of {se_level:g} dB (bit/s/Hz)")
    errors.grid(alpha=0.3)
    rates.grid(alpha=0.3)
panels[0, 0].set_ylabel("BLER, 16-QAM at rate 1/2")
panels[1, 0].set_ylabel("Share of users below")
panels[0, 0].legend()
figure.savefig(arguments.out / "umi_sector.png", dpi=110)

"""A stock Sionna downlink, and the same link with two lines changed.

The stock link precodes each subcarrier on its own, which takes an RF chain for every antenna.
One line puts a single analog beam in its place, and the other adds the squint that this beam then
meets. The band is wider than the 2 GHz for which TR 38.901 is specified.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import options
from sionna.phy import config
from sionna.phy.channel import ApplyOFDMChannel, GenerateOFDMChannel
from sionna.phy.channel.tr38901 import CDL, Antenna, AntennaArray
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEEqualizer, ResourceGrid, ResourceGridMapper, RZFPrecoder
from sionna.phy.utils import compute_ber, ebnodb2no

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, num_ant, batch_size = 28e9, *((64, 8) if arguments.small else (128, 64))
grid = ResourceGrid(2, 256, 2.8e9 / 256, num_guard_carriers=(5, 6), dc_null=True)
streams = StreamManagement(np.array([[1]]), 1)
element = ("single", "V", "omni", carrier)
turned = sq.to_tensor([-np.pi / 3, 0, 0], "float32")  # The user is 60 degrees off broadside.
station = AntennaArray(1, num_ant, *element)
cdl = CDL("D", 10e-9, carrier, Antenna(*element), station, "downlink", bs_orientation=turned)
no = ebnodb2no(-14.0, 2, 1.0, grid)


def bit_error_rate(generate_channel: Callable, precoder: Callable) -> float:
    config.seed = 1
    bits = BinarySource()([batch_size, 1, 1, 2 * int(grid.num_data_symbols)])
    x = ResourceGridMapper(grid)(Mapper("qam", 2)(bits))
    h = generate_channel(batch_size)
    x_precoded, h_eff = precoder(x, h)
    y = ApplyOFDMChannel()(x_precoded, h, no)
    x_hat, no_eff = LMMSEEqualizer(grid, streams)(y, h_eff, 0 * no, no)
    return float(compute_ber(bits, Demapper("app", "qam", 2, hard_out=True)(x_hat, no_eff)))


stock = GenerateOFDMChannel(cdl, grid, normalize_channel=True)
squinted = sq.GenerateSquintedOFDMChannel(cdl, grid, normalize_channel=True)

digital = RZFPrecoder(grid, streams, return_effective_channel=True)
designed_codebook = sq.optimal_codebook(num_ant, num_ant, sq.squint_factor(grid.bandwidth, carrier))
dft, designed = (
    partial(sq.CodebookPrecoder(grid, codebook, carrier, return_effective_channel=True), no=no)
    for codebook in (sq.dft_codebook(num_ant, num_ant), designed_codebook)
)

ber = {
    "Digital precoding": bit_error_rate(stock, digital),
    "One DFT beam, without squint": bit_error_rate(stock, dft),
    "One DFT beam, with squint": bit_error_rate(squinted, dft),
    "One designed beam, with squint": bit_error_rate(squinted, designed),
}
for name, value in ber.items():
    print(f"{name:31} BER {value:.4f}")

ax = plots.new_figure(size=(7.5, 2.8)).axes[0]
ax.bar_label(ax.barh(list(ber), list(ber.values()), color="#0072b2"), fmt="%.4f", padding=3)
ax.invert_yaxis()
ax.margins(x=0.15)
ax.set(xlabel="Uncoded BER", title=f"CDL-D, {num_ant} antennas, 2.8 GHz at 28 GHz")
plots.save_figure(ax.figure, arguments.out / "drop_in.png")

"""Every hybrid precoding method and the best codebook beams, on clustered channels and on CDL-C.

The first figure has the SE with water-filling against SNR, bandwidth and the number of TTDs.
The second has the coded BLER at equal power, since every stream carries the same modulation.
TR 38.901 covers bandwidths up to 2 GHz, so the wider bands on CDL-C extrapolate it. With `--full`
it designs for thousands of channels, which takes ten minutes or more on a CPU.
"""

import functools
import itertools

import numpy as np
import options
from sionna.phy import config
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, bandwidth, snr_db, num_delays, num_streams = 28e9, 2e9, 0, 4, 4
num_ant, fft_size, num_channels, num_blocks, num_iterations = arguments.size(
    small=(16, 16, 4, 8, 4), usual=(64, 16, 8, 32, 18), full=(256, 64, 16, 128, 60)
)
axes = {
    "SNR (dB)": arguments.size(small=[0], usual=[-10, 0, 10], full=[-20, -15, -10, -5, 0, 5, 10]),
    "Bandwidth (GHz)": arguments.size(small=[2], usual=[0.1, 2], full=[0.1, 0.5, 1, 2, 3, 4]),
    "TTDs per RF chain": arguments.size(small=[4], usual=[4, 16], full=[1, 2, 4, 8, 16, 32]),
}
ebno_dbs = arguments.size(small=[-3], usual=[-14, -10, -6], full=np.arange(-24, -3, 2.0))

user, station = (AntennaArray(1, n, "single", "V", "omni", carrier) for n in (4, num_ant))
arrays = {"rx_array": sq.array_layout(user), "tx_array": sq.array_layout(station)}
models = {
    "Clustered": sq.RayDataset(sq.clustered_rays(10_000, carrier, seed=1, **arrays)),
    "CDL-C": CDL("C", 10e-9, carrier, user, station, "downlink"),
}
with_lines = {f"{method}, {num_delays} TTDs": method for method in ("joint", "delay-phase")}
styles = {
    "digital": ("black", ""),
    **dict(zip(with_lines, [("#0072b2", "o"), ("#009e73", "D")], strict=True)),
    "joint": ("#56b4e9", "o"),
    "altmin": ("#6a3d9a", "s"),
    "sohrabi-yu": ("#cc79a7", "^"),
    "covariance": ("#e69f00", "v"),
    "omp": ("#8c564b", "x"),
    "codebook": ("#d55e00", "+"),
}


@functools.cache
def codebook_for(bandwidth: float) -> sq.Codebook:
    """Return the best codebook for a band. Its amplitudes are free, unlike the other methods'."""
    return sq.optimal_codebook(num_ant, num_ant, sq.squint_factor(bandwidth, carrier))


def grid_of(bandwidth: float) -> ResourceGrid:
    return ResourceGrid(1, fft_size, bandwidth / fft_size, num_streams_per_tx=num_streams)


def precoder_of(name: str, bandwidth: float, lines: int = num_delays, power: str = "equal"):
    grid = grid_of(bandwidth)
    if name == "codebook":
        return sq.CodebookRZFPrecoder(
            grid, codebook_for(bandwidth), carrier, power_allocation=power
        )
    settings = {"method": with_lines.get(name, name), "num_iterations": num_iterations}
    settings["num_delays"] = lines if name in with_lines else None
    return sq.HybridPrecoder(grid, num_streams, carrier, power_allocation=power, **settings)


@functools.cache
def se_on_band(name: str, ghz: float, lines: int, levels: tuple) -> dict:
    """Return the SE by model and SNR, from one batch. Every method meets the same channels."""
    grid, channels = grid_of(ghz * 1e9), []
    cases = list(itertools.product(models, levels))
    for model, _ in cases:
        config.seed = 1
        generate = sq.GenerateSquintedOFDMChannel(models[model], grid, normalize_channel=True)
        channels.append(sq.to_numpy(generate(num_channels)))
    # The streams share the SNR's power.
    no = np.repeat([num_streams * 10 ** (-level / 10) for _, level in cases], num_channels)
    h, precoder = np.concatenate(channels), precoder_of(name, ghz * 1e9, lines, "water-filling")
    metric = sq.SpectralEfficiency(grid, StreamManagement(np.ones((1, 1)), num_streams))
    se = sq.to_numpy(metric(precoder.effective_channel(h, precoder.design(h, no)), no))
    return dict(zip(cases, se.reshape(len(cases), -1).mean(1), strict=True))


def mean_se(model: str, name: str, level: float, ghz: float, lines: int) -> float:
    lines = lines if name in with_lines else num_delays
    is_usual = (ghz * 1e9, lines) == (bandwidth, num_delays)
    levels = tuple(axes["SNR (dB)"]) if is_usual else (level,)
    return se_on_band(name, ghz, lines, levels)[model, level]


def draw(ax, x, curves: dict) -> None:
    for name, y in curves.items():
        colour, marker = styles[name]
        label = f"{with_lines[name]}, with TTDs" if name in with_lines else name
        ax.plot(x, y, color=colour, marker=marker, markersize=4, label=label)
    ax.grid(alpha=0.3)


figure, results = plots.new_figure(2, 3, size=(12, 7.5)), {}
usual = dict(zip(axes, (snr_db, bandwidth / 1e9, num_delays), strict=True))
for ax, (model, axis) in zip(figure.axes, itertools.product(models, axes), strict=True):
    points = [(usual | {axis: x}).values() for x in axes[axis]]
    se = {name: np.array([mean_se(model, name, *point) for point in points]) for name in styles}
    results[model, axis] = se
    print(f"{model}, SE against {axis} = {axes[axis]}")
    for name, curve in se.items():
        print(f"  {name:21}", *(f"{value:6.2f}" for value in curve))
    draw(ax, axes[axis], se)
    if axis == "TTDs per RF chain":
        ax.set_xscale("log", base=2)
        ax.set_xticks(axes[axis], map(str, axes[axis]))
    ax.set(xlabel=axis, ylabel="SE (bit/s/Hz)", title=model, ylim=0)
figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
setting = f"{num_ant} by 4 antennas, {num_streams} RF chains and streams, 2 GHz at 28 GHz"
usual_text = f"{snr_db} dB and {num_delays} TTDs per RF chain, unless on the axis"
figure.suptitle(f"{setting}, water-filling\n{usual_text}")
plots.save_figure(figure, arguments.out / "hybrid_se.png")

bler, batch_size = {}, min(num_blocks, 32)
for name in styles:
    precoder, model = precoder_of(name, bandwidth), models["Clustered"]
    link = sq.SquintLink(grid_of(bandwidth), precoder, carrier, channel_model=model)
    bler[name] = np.zeros(len(ebno_dbs))
    for i, ebno_db in enumerate(ebno_dbs):
        config.seed, failed = 1, []
        while len(failed) < num_blocks and sum(failed) < 20:
            failed += (
                np.not_equal(*map(sq.to_numpy, link(batch_size, ebno_db))).any(2).ravel().tolist()
            )
        bler[name][i] = np.mean(failed)
        if not any(failed):
            break
    print(f"BLER of {name:21}", *(f"{value:.3f}" for value in bler[name]))

ax = plots.new_figure(size=(8.5, 4.6)).axes[0]
draw(ax, ebno_dbs, {name: np.where(y > 0, y, np.nan) for name, y in bler.items()})
ax.set(
    xlabel="Eb/N0 before array gain (dB)", ylabel="Block error rate", ylim=(0.5 / num_blocks, 1.2)
)
ax.set_yscale("log")
ax.set_title(
    f"{setting}\nClustered channel, QPSK at rate 1/2, equal power, {num_delays} TTDs per RF chain"
)
ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
plots.save_figure(ax.figure, arguments.out / "hybrid_bler.png")

"""When estimating the channel pays, and when trained codebook beams do better.

On the clustered channel and CDL-C, it plots the estimators' error against the SNR and the pilots,
beside an oracle that is told each ray's angles, delay and power. It then plots the SE that the
pilots leave, for a joint design on the estimate and for the best analog beams after training.
"""

import functools

import numpy as np
import options
from sionna.phy import config
from sionna.phy.channel import subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint import plots

arguments = options.parse(__doc__)
carrier, bandwidth, coherence_length, num_chains, data_no = 28e9, 2e9, 1000, 4, 4.0
num_ant, fft_size, num_channels, pilots, levels = arguments.size(
    small=(16, 16, 2, [4, 16], [0]),
    usual=(64, 32, 4, [4, 8, 16, 32, 64], [-10, 0, 10]),
    full=(256, 64, 8, [8, 16, 32, 64, 128, 256], [-15, -10, -5, 0, 5, 10]),
)
usual_pilots, pilot_levels = 16, {0: "-"} if arguments.small else {0: "-", -15: "--"}

grid = ResourceGrid(1, fft_size, bandwidth / fft_size, num_streams_per_tx=num_chains)
user, station = (AntennaArray(1, n, "single", "V", "omni", carrier) for n in (4, num_ant))
arrays = {"rx_array": sq.array_layout(user), "tx_array": sq.array_layout(station)}
models = {
    "Clustered": sq.RayDataset(sq.clustered_rays(1000, carrier, seed=1, **arrays)),
    "CDL-C": sq.SquintedModel(CDL("C", 10e-9, carrier, user, station, "downlink")),
}
methods = {"Pursuit": "pursuit", "SBL": "sbl", "GSOMP": "gsomp", "LMMSE": "lmmse"}
colours = {"Pursuit": "#0072b2", "SBL": "#009e73", "GSOMP": "#cc79a7", "LMMSE": "#e69f00"}
colours |= {"Oracle": "black", "Trained codebook": "#d55e00"}
joint = sq.HybridPrecoder(grid, num_chains, carrier, num_iterations=4 if arguments.small else 60)
metric = sq.SpectralEfficiency(grid, StreamManagement(np.ones((1, 1)), num_chains))


@functools.cache
def realisations(model: str) -> tuple[np.ndarray, list]:
    """Return normalised channels, and each one's rays as [fft_size, antennas, rays] at each end."""
    config.seed, channels, rays = 1, [], []
    frequencies = sq.to_numpy(subcarrier_frequencies(fft_size, bandwidth / fft_size))[:, None, None]
    for _ in range(num_channels):
        a, tau = (sq.to_numpy(x)[0, 0, :, 0] for x in models[model](1, 1, 1.0))
        is_ray = a[0, 0, :, 0] != 0
        a, tau = a[..., is_ray, 0], tau[..., is_ray]
        far = a[:, 0] * np.exp(-2j * np.pi * frequencies * tau[:, 0])
        near = a[0] / a[0, 0] * np.exp(-2j * np.pi * frequencies * (tau[0] - tau[0, 0]))
        h = far @ near.swapaxes(1, 2)
        size = np.sqrt(np.mean(np.abs(h) ** 2))
        channels.append(h.transpose(1, 2, 0) / size)
        rays.append((far / size, near))
    return np.array(channels)[:, None, :, None, :, None], rays


@functools.cache
def estimator(name: str, num_probes: int) -> sq.HybridChannelEstimator:
    """With as many RF chains as far antennas, each probe costs one pilot."""
    layouts = {"layout": arrays["tx_array"], "far_layout": arrays["rx_array"]}
    return sq.HybridChannelEstimator(
        grid, num_chains, carrier, num_probes=num_probes, method=methods[name], **layouts
    )


def oracle(far: np.ndarray, near: np.ndarray, probes: np.ndarray, y: np.ndarray, no: float):
    """Return the LMMSE estimate of one channel whose rays lack only their phases."""
    heard = probes @ near
    gram = sum((f.conj().T @ f) * (n.conj().T @ n) for f, n in zip(far, heard, strict=True))
    correlation = np.sum(far.conj() * (y.transpose(2, 0, 1) @ heard.conj()), (0, 1))
    gains = np.linalg.solve(gram + no * np.eye(len(gram)), correlation)
    return ((far * gains) @ near.swapaxes(1, 2)).transpose(1, 2, 0)


@functools.cache
def estimate(model: str, name: str, num_probes: int, snr_db: float) -> np.ndarray:
    config.seed, no, (h, rays) = 2, 10 ** (-snr_db / 10), realisations(model)
    if name != "Oracle":
        return sq.to_numpy(estimator(name, num_probes)(h, no))
    layer = estimator("LMMSE", num_probes)
    y, probes = sq.to_numpy(layer.observe(h, no))[:, 0, :, 0, :, 0], layer.probes.weights
    found = [oracle(*own, probes, heard, no) for own, heard in zip(rays, y, strict=True)]
    return np.array(found).reshape(h.shape)


def nmse_db(model: str, *setting) -> float:
    return 10 * np.log10(np.mean(np.abs(estimate(model, *setting) - realisations(model)[0]) ** 2))


@functools.cache
def codebook(num_beams: int) -> sq.Codebook:
    squint = sq.squint_factor(bandwidth, carrier)
    return sq.optimal_codebook(num_ant, num_beams, squint, architecture="analog")


def mean_se(precoder, h: np.ndarray, weights) -> float:
    return float(sq.to_numpy(metric(precoder.effective_channel(h, weights), data_no)).mean())


def se_after(model: str, name: str, count: int, snr_db: float) -> float:
    """Return the SE that `count` pilots buy, less their share of the time."""
    h = realisations(model)[0]
    if name in methods:
        layer, precoder = estimator(name, count), joint
        weights = joint.design(estimate(model, name, count, snr_db), data_no)
    else:
        config.seed, layer = 2, sq.BeamTraining(grid, codebook(count), carrier, detector="coherent")
        precoder = sq.CodebookRZFPrecoder(grid, codebook(count), carrier)
        weights = precoder.design(h, data_no, layer(h, 10 ** (-snr_db / 10)))
    return mean_se(precoder, h, weights) * (1 - layer.num_pilots / coherence_length)


def draw(ax, title: str, x: list, curves: dict, style: str = "-") -> None:
    print(f"{title} {x}")
    for name, y in curves.items():
        print(f"  {name:17}", *(f"{value:6.2f}" for value in y), flush=True)
        ax.plot(x[: len(y)], y, style, color=colours[name], marker="o", markersize=4, label=name)
    ax.grid(True, alpha=0.3)


figure, errors, net_se = plots.new_figure(2, 3, size=(12, 7.5)), {}, {}
few = [count for count in pilots if count <= 64]
for row, model in enumerate(models):
    by_snr, by_pilots, by_cost = figure.axes[3 * row : 3 * row + 3]
    names, h = [*methods, "Oracle"], realisations(model)[0]
    errors[model, "SNR"] = {n: [nmse_db(model, n, usual_pilots, x) for x in levels] for n in names}
    errors[model, "pilots"] = {n: [nmse_db(model, n, x, 0) for x in few] for n in names}
    draw(by_snr, f"{model}: NMSE against the SNR", levels, errors[model, "SNR"])
    draw(by_pilots, f"{model}: NMSE against the pilots", few, errors[model, "pilots"])
    for level, style in pilot_levels.items():
        net_se[model, level] = {
            name: [se_after(model, name, count, level) for count in pilots]
            for name in ("Pursuit", "SBL", "Trained codebook")
        }
        draw(by_cost, f"{model}: net SE, pilots at {level} dB", pilots, net_se[model, level], style)
    ideal = mean_se(joint, h, joint.design(h, data_no))
    print(f"{model}: {ideal:.2f} on the true channel, for free")
    by_cost.axhline(ideal, color="grey", linestyle=":", label="True channel, for free")
    by_snr.set(xlabel="SNR of the pilots before array gain (dB)", ylabel="NMSE (dB)")
    by_snr.set_title(f"{model}, {usual_pilots} pilots")
    by_pilots.set(ylabel="NMSE (dB)", title=f"{model}, pilots at 0 dB")
    by_cost.set(ylabel="Net SE (bit/s/Hz)", ylim=(0, 1.05 * ideal))
    by_cost.set_title(f"{model}, 0 dB and (dashed) -15 dB")
    for ax, counts in ((by_pilots, few), (by_cost, pilots)):
        ax.set_xscale("log", base=2)
        ax.set_xticks(counts, map(str, counts))
        ax.set_xlabel("Pilots (OFDM symbols)")
lines = {line.get_label(): line for ax in figure.axes for line in reversed(ax.lines)}
labels = [*colours, "True channel, for free"]
figure.legend([lines[name] for name in labels], labels, loc="outside lower center", ncols=7)
figure.suptitle(
    f"{num_ant} by 4 antennas, {num_chains} RF chains and streams at 0 dB, 2 GHz at 28 GHz, "
    f"{coherence_length} symbols from one estimate to the next"
)
plots.save_figure(figure, arguments.out / "channel_estimation.png")

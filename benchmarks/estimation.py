"""The error, time and memory of the estimators: `python benchmarks/estimation.py [PART ...]`.

The parts are `table`, `denoising`, `dense`, `speed` and `growth`. Times are CPU times.
"""

import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from precoding import BANDWIDTH, CARRIER, NO, cpu_seconds, precoder, se_of
from sionna.phy import config
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq

sys.path.append(str(Path(__file__).parents[1]))
from tests.estimation.scenes import nmse_db, received, reference_probes
from tests.precoding.channels import CLUSTERED, SPARSE, clustered

GRID = ResourceGrid(1, 64, BANDWIDTH / 64)
METHODS: list[dict[str, Any]] = [
    *({"method": name} for name in ("ls", "lmmse", "somp", "bspd", "gsomp", "sbl")),
    {"refine": False},
    {},
]


def reference_estimator(num_probes: int, **options: Any) -> Any:
    return sq.HybridChannelEstimator(
        GRID, 1, CARRIER, probes=reference_probes(num_probes), **options
    )


def se_on(layer: Any, h: Any, h_hat: Any) -> float:
    return float(se_of(layer, h, layer.design(h_hat, NO)).mean())


def table() -> None:
    """NMSE in dB, and with 16 probes the SE of "joint". Each pair is sparse, then clustered."""
    sets, joint = [clustered(range(12), kind)[0] for kind in (SPARSE, CLUSTERED)], precoder()
    print("SE on the true channels", *(f"{se_on(joint, h, h):5.2f}" for h in sets))
    for options in METHODS:
        print(f"{options!s:20}", end="")
        for num_probes, no in ((16, 1.0), (64, 10.0), (64, 1.0)):
            layer, probes = reference_estimator(num_probes, **options), reference_probes(num_probes)
            pairs = [(layer.estimate(received(h, probes, no), no), h) for h in sets]
            print(f" | {num_probes}, no={no:g}:", *(f"{nmse_db(*x):5.1f}" for x in pairs), end="")
            if num_probes == 16:
                print(" SE", *(f"{se_on(joint, h, h_hat):5.2f}" for h_hat, h in pairs), end="")
        print(flush=True)


def denoising() -> None:
    """The SE on the clustered channels, after designing on each with noise at -10 dB."""
    h = clustered(range(12))[0]
    noisy = h + np.random.default_rng(0).normal(size=(*h.shape, 2)) @ [1, 1j] * 5**0.5
    for method in (None, "shrinkage", "pursuit"):
        began = time.process_time()
        h_hat = sq.ChannelDenoiser(GRID, CARRIER, method=method)(noisy, 10.0) if method else noisy
        seconds = (time.process_time() - began) / len(h)
        se = {name: se_on(precoder(method=name), h, h_hat) for name in ("joint", "altmin")}
        print(f"{method}: {nmse_db(h_hat, h):.1f} dB in {seconds:.3f} s a channel, SE {se}")


def dense() -> None:
    """CDL-C on 2 GHz, at 0 dB: NMSE, and the share of the SE that "joint" has on the truth."""
    config.seed, grid = 1, ResourceGrid(1, 64, 2e9 / 64, num_streams_per_tx=4)
    user, station = (AntennaArray(1, n, "single", "V", "omni", CARRIER) for n in (4, 256))
    model = CDL("C", 10e-9, CARRIER, user, station, "downlink")
    h = sq.GenerateSquintedOFDMChannel(model, grid, normalize_channel=True)(12)
    joint, layout = sq.HybridPrecoder(grid, 4, CARRIER), sq.array_layout(station)
    truth = se_on(joint, h, h)
    for num_probes, has_lines in ((16, False), (16, True), (32, False), (64, False)):
        probes = sq.HybridChannelEstimator(
            grid, 4, CARRIER, num_probes=num_probes, layout=layout
        ).probes
        if has_lines:
            lines = np.random.default_rng(0).uniform(0, 5e-9 * CARRIER, (num_probes, 16))
            probes = probes.replace(delays=lines.repeat(16, 1))
        for method in ("pursuit", "sbl"):
            began = time.process_time()
            h_hat = sq.HybridChannelEstimator(grid, 4, CARRIER, probes=probes, method=method)(
                h, 1.0
            )
            seconds = (time.process_time() - began) / len(h)
            share = se_on(joint, h, h_hat) / truth
            print(
                f"{num_probes} probes, {16 * has_lines:2} lines, {method:8}{seconds:.2f} s a "
                f"channel, {nmse_db(h_hat, h):5.1f} dB, {share:.1%} of {truth:.2f}"
            )


def speed() -> None:
    """On the clustered set at 0 dB. GSOMP's time includes its cross-validation."""
    h = clustered(range(12))[0]
    for num_probes in (16, 64):
        y, seconds = received(h, reference_probes(num_probes), 1.0), []
        for method in ("pursuit", "gsomp"):
            layer = reference_estimator(num_probes, method=method)
            seconds.append(cpu_seconds(lambda: layer.estimate(y, 1.0), 1) / len(h))  # noqa: B023
        ours, gsomp = seconds
        print(f"{num_probes} probes: {ours:.3f} s a channel, {ours / gsomp:.2f} times GSOMP's")


def growth() -> None:
    """Pursuit with 16 probes. The memory is the peak of the first call, with its tables."""
    for kind in (SPARSE, CLUSTERED):
        for num_ant, fft_size in (
            (256, 64),
            (1024, 64),
            (256, 256),
            (1024, 256),
            (256, 1024),
            (1024, 1024),
        ):
            h = clustered(range(2), kind, num_ant, fft_size=fft_size)[0].astype(np.complex64)
            grid = ResourceGrid(1, fft_size, BANDWIDTH / fft_size)
            layer = sq.HybridChannelEstimator(grid, 4, CARRIER, num_probes=16)
            y = layer.observe(h, 1.0)
            tracemalloc.start()
            error = nmse_db(layer.estimate(y[:1], 1.0), h[:1])
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            seconds = cpu_seconds(lambda: layer.estimate(y, 1.0), 1) / len(h)  # noqa: B023
            print(
                f"{kind[0] * kind[1]:2} rays, {num_ant:4} antennas, {fft_size:4} subcarriers: "
                f"{seconds:.2f} s, {peak:.0f} MB, {error:.1f} dB"
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, denoising, dense, speed, growth)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""The SE, time and memory of the hybrid precoders: `python benchmarks/precoding.py [PART ...]`.

The parts are `table`, `leads`, `users`, `estimates`, `speed` and `growth`. Times are CPU times,
under XLA on TensorFlow.
"""

import itertools
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scaling import resident_megabytes
from scipy.linalg import eigh
from scipy.optimize import minimize
from sionna.phy import config
from sionna.phy.channel.tr38901 import CDL, AntennaArray
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint.tensors import backend, linalg

sys.path.append(str(Path(__file__).parents[1]))
from tests.precoding.channels import CLUSTERED, SPARSE, clustered

CARRIER, BANDWIDTH, NUM_STREAMS, NO = 28e9, 2.8e9, 4, 4.0
HARDWARE: list[dict[str, Any]] = [
    {},
    {"num_delays": 4},
    {"num_delays": 16},
    {"phase_bits": 2},
    {"connection": "subarrays"},
]
METHODS = ("omp", "covariance", "sohrabi-yu", "altmin", "delay-phase", "joint", "digital")
MOST_PLAIN_STEPS = 300


def precoder(fft_size: int = 64, **options: Any) -> Any:
    grid = ResourceGrid(1, fft_size, BANDWIDTH / fft_size, num_streams_per_tx=NUM_STREAMS)
    return sq.HybridPrecoder(grid, NUM_STREAMS, CARRIER, **options)


def se_of(layer: Any, h: Any, weights: Any) -> np.ndarray:
    metric = sq.SpectralEfficiency(stream_management=StreamManagement([[1]], NUM_STREAMS))
    return sq.to_numpy(metric(layer.effective_channel(h, weights), NO))


def cpu_seconds(function: Callable[[], Any], rounds: int = 3) -> float:
    """Return the median after a first call, which compiles."""
    seconds = []
    for _ in range(rounds + 1):
        start = time.process_time()
        function()
        seconds.append(time.process_time() - start)
    return float(np.median(seconds[1:]))


def table() -> None:
    h = np.concatenate([clustered(range(12), kind)[0] for kind in (SPARSE, CLUSTERED)])
    for hardware in HARDWARE:
        for method in METHODS:
            try:
                layer = precoder(method=method, **hardware)
            except ValueError:
                continue
            sparse, dense = se_of(layer, h, layer.design(h, NO)).reshape(2, -1).mean(1)
            print(f"{method:12} {hardware!s:28} sparse {sparse:5.2f}  clustered {dense:5.2f}")


def leads() -> None:
    """Joint beside the best baseline, under each power rule, at 2 GHz and 0 dB."""
    grid = ResourceGrid(1, 64, 2e9 / 64, num_streams_per_tx=NUM_STREAMS)
    arrays = [AntennaArray(1, n, "single", "V", "omni", CARRIER) for n in (4, 256)]
    config.seed, model = 1, CDL("C", 10e-9, CARRIER, *arrays, "downlink")
    channels = {
        "clustered": clustered(range(32), squint_factor=1e9 / CARRIER)[0],
        "CDL-C": sq.GenerateSquintedOFDMChannel(model, grid, normalize_channel=True)(32),
    }
    designs = [(name, None) for name in ("omp", "covariance", "sohrabi-yu", "altmin", "joint")]
    for (name, h), rule in itertools.product(channels.items(), ("equal", "water-filling")):
        se = {}
        for method, lines in [*designs, ("delay-phase", 4), ("joint", 4)]:
            options = {"method": method, "num_delays": lines, "power_allocation": rule}
            layer = sq.HybridPrecoder(grid, NUM_STREAMS, CARRIER, **options)
            se[method, lines] = se_of(layer, h, layer.design(h, NO))
        for lines in (None, 4):
            rivals = {
                key: x for key, x in se.items() if key[0] != "joint" and key[1] in (None, lines)
            }
            best, ours = max(rivals, key=lambda key: rivals[key].mean()), se["joint", lines]
            below = np.sum(ours < np.max(list(rivals.values()), 0) * (1 - 1e-4))
            print(
                f"{name}, {rule}, {lines or 0} lines: joint {ours.mean():.2f}, {best[0]} "
                f"{rivals[best].mean():.2f}; below a baseline on {below} of 32"
            )


def users() -> None:
    """The sum SE and the weakest of four users, 0 to 15 dB apart, with one antenna each."""
    h = clustered(range(48), num_ant=64, num_rx_ant=1, fft_size=16)[0].reshape(
        12, 4, 1, 1, 64, 1, 16
    )
    h = h * 10 ** (-np.arange(4) / 4).reshape(4, 1, 1, 1, 1, 1)
    grid, streams = ResourceGrid(1, 16, BANDWIDTH / 16), StreamManagement(np.ones((4, 1)), 4)
    metric = sq.SpectralEfficiency(grid, streams, per_stream=True)
    rules = [("equal", "sum-rate"), ("wmmse", "sum-rate"), ("wmmse", "proportional-fair")]
    methods = ("covariance", "sohrabi-yu", "altmin", "joint", "digital")
    for snr_db, method in itertools.product((-10, 10), methods):
        no, cells = 4 * 10 ** (-snr_db / 10), []
        for rule, objective in rules:
            options = {"method": method, "power_allocation": rule, "objective": objective}
            layer = sq.HybridPrecoder(grid, 4, CARRIER, stream_management=streams, **options)
            se = sq.to_numpy(metric(layer.effective_channel(h, layer.design(h, no)), no))[:, 0]
            cells.append(f"{rule}, {objective}: {se.sum(1).mean():.2f} ({se.min(1).mean():.2f})")
        print(f"{snr_db:3} dB {method:10}", *cells, sep="  ")


def estimates() -> None:
    """The SE on the clustered channels, after designing on each with white noise added."""
    h = clustered(range(12))[0]
    noise = np.random.default_rng(0).normal(size=(*h.shape, 2)) @ [1, 1j] / 2**0.5
    for method in METHODS:
        layer = precoder(method=method, num_delays=4 if method == "delay-phase" else None)
        for snr_db in (0, -10, -20):
            weights = layer.design(h + noise * 10 ** (-snr_db / 20), NO)
            print(f"{method:12} estimated at {snr_db:3} dB: {se_of(layer, h, weights).mean():5.2f}")


def plain_gradient(num_delays: int) -> Callable[..., Any]:
    """Return minus the SE of one channel and its automatic gradient, as anyone would write them."""
    offsets = (np.arange(64) - 32) * BANDWIDTH / 64 / CARRIER
    offsets = backend.convert(offsets[:, None, None] / offsets.std(), "float32")
    line_of = np.arange(256) * num_delays // 256

    def logdet(matrix: Any) -> Any:
        return 2 * backend.sum(backend.log(linalg.diagonal(backend.cholesky(matrix))), -1)

    def loss(point: Any, rows: Any) -> Any:
        phases = point[None, :256]
        if num_delays:
            phases = phases - offsets * backend.take(point[256:], line_of)
        analog = backend.phasor(phases)
        overlaps = linalg.gram(analog)
        nats = logdet(overlaps + linalg.gram(rows @ analog)) - logdet(overlaps)
        return -backend.mean(nats) / np.log(2)

    if backend.IS_TENSORFLOW:
        import tensorflow as tf

        @tf.function(jit_compile=True)
        def with_gradient(point: Any, rows: Any) -> Any:
            with tf.GradientTape() as tape:
                tape.watch(point)
                value = loss(point, rows)
            return value, tf.convert_to_tensor(tape.gradient(value, point))

    else:

        def with_gradient(point: Any, rows: Any) -> Any:
            value = loss(point.requires_grad_(), rows)
            value.backward()
            return value, point.grad

    def on_arrays(point: np.ndarray, rows: Any) -> tuple[float, np.ndarray]:
        point = backend.convert(point.reshape(-1, NUM_STREAMS), "float32")
        value, gradient = map(sq.to_numpy, with_gradient(point, rows))
        return float(value), gradient.astype(float).ravel()

    return on_arrays


def speed() -> None:
    """Beside SciPy's L-BFGS on one channel after another, until each has our SE less 0.1%.

    It has our start. Without delay lines that is an eigendecomposition, which counts in its time.
    """
    h = backend.convert(clustered(range(32))[0], "complex64")
    rows = backend.transpose(h[:, 0, :, 0, :, 0], (0, 3, 1, 2)) / NO**0.5
    for num_delays in (0, 4):
        hardware = {"num_delays": num_delays or None}
        layer = precoder(**hardware)
        design = backend.compiled(lambda h, layer=layer: layer.design(h, NO))
        ours, goals = cpu_seconds(lambda: design(h)) / 32, se_of(layer, h, design(h))  # noqa: B023
        analog, delays, _ = map(sq.to_numpy, precoder(num_iterations=0, **hardware).design(h, NO))
        spread = 2 * np.pi * np.std(np.arange(64)) * BANDWIDTH / 64 / CARRIER
        lines = delays[:, 0, np.arange(num_delays) * 256 // max(num_delays, 1)] * spread
        starts = np.concatenate([np.angle(analog[:, 0]), lines], 1).reshape(32, -1)
        function = plain_gradient(num_delays)
        function(starts[0], rows[0])
        began, results = time.process_time(), []
        for start, channel, goal in zip(starts, rows, goals, strict=True):

            def stop(intermediate_result: Any) -> None:
                if -intermediate_result.fun >= 0.999 * goal:  # noqa: B023
                    raise StopIteration

            if not num_delays:
                flat = sq.to_numpy(channel).reshape(-1, 256)
                vectors = eigh(flat.conj().T @ flat, subset_by_index=(256 - NUM_STREAMS, 255))[1]
                start = np.angle(vectors).ravel()
            options = {"maxiter": MOST_PLAIN_STEPS}
            results.append(
                minimize(
                    function, start, (channel,), "L-BFGS-B", True, callback=stop, options=options
                )
            )
        plain = (time.process_time() - began) / 32
        print(
            f"{num_delays} lines: {ours * 1e3:.0f} ms a channel for an SE of {goals.mean():.2f}; "
            f"the plain loop {plain * 1e3:.0f} ms and {np.mean([r.nfev for r in results]):.0f} "
            f"gradients for {-np.mean([r.fun for r in results]):.2f}; ratio {plain / ours:.1f}"
        )


def measure_here(num_ant: int, fft_size: int) -> None:
    h = clustered(range(4), SPARSE, num_ant, fft_size=fft_size)[0]
    h, x = (backend.convert(a, "complex64") for a in (h, np.ones((4, 1, NUM_STREAMS, 1, fft_size))))
    layer = precoder(fft_size, num_delays=4, return_effective_channel=True)
    call = backend.compiled(lambda x, h: layer(x, h, NO))
    seconds = cpu_seconds(lambda: call(x, h), rounds=1)
    peak = resident_megabytes("VmHWM") / 1024
    print(
        f"{num_ant} antennas, {fft_size} subcarriers: {seconds:.2f} s, process peak {peak:.1f} GB"
    )


def growth() -> None:
    """Batch 4 with four lines a chain, each size in a process of its own."""
    for sizes in ((256, 256), (1024, 256), (256, 1024), (1024, 1024)):
        subprocess.run([sys.executable, __file__, *map(str, sizes)], check=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, leads, users, estimates, speed, growth)}
    if sys.argv[1:] and sys.argv[1].isdigit():
        measure_here(*map(int, sys.argv[1:]))
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()

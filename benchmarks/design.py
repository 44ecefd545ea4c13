"""Time `optimal_codebook` against the textbook CCCP loop: `python benchmarks/design.py`."""

import resource
import sys
import time
import warnings

import numpy as np

import sionna_squint as sq

SIZE, LARGE_SIZE, SQUINT = 128, 1024, 0.05
SAMPLED_BEAMS = range(4, SIZE // 2, 8)
HARDWARE = (
    {"architecture": "analog", "phase_bits": 2},
    {"architecture": "analog"},
    {"architecture": "analog", "num_delays": 4},
    {"architecture": "hybrid", "num_delays": 4},
)
TOLERANCE, MAX_STEPS, SAMPLES_PER_BEAMWIDTH = 1e-4, 200, 16


def textbook_beam(index: int, rng: np.random.Generator) -> tuple[float, int]:
    """Return the SE and the steps of Yu et al.'s loop, for cell `index` above broadside.

    It samples the cell evenly, starts at random and poses a new cvxpy problem for each step.
    """
    import cvxpy as cp

    low, high = 2 * index / SIZE, 2 * (index + 1) / SIZE
    start, stop = low * (1 - SQUINT), high * (1 + SQUINT)
    count = round(SAMPLES_PER_BEAMWIDTH * (stop - start) * SIZE / 2)
    angle = start + (stop - start) * (np.arange(count) + 0.5) / count
    t = np.log(np.minimum(high, angle / (1 - SQUINT)) / np.maximum(low, angle / (1 + SQUINT)))
    t /= t.sum()
    channel = sq.array_response(SIZE, angle)
    weights = rng.standard_normal(SIZE) + 1j * rng.standard_normal(SIZE)
    weights /= np.linalg.norm(weights)
    history = [-np.inf]
    while len(history) <= MAX_STEPS:
        field = channel @ weights
        w, r = cp.Variable(SIZE, complex=True), cp.Variable(count)
        tangent = 2 * cp.real((field.conj()[:, None] * channel) @ w) - np.abs(field) ** 2
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            cp.Problem(cp.Maximize(t @ cp.log(1 + r)), [cp.norm(w) <= 1, tangent >= r]).solve()
        weights = w.value / np.linalg.norm(w.value)
        history.append(t @ np.log2(1 + np.abs(channel @ weights) ** 2))
        if history[-1] - history[-2] < TOLERANCE:
            break
    return history[-1], len(history) - 1


def timed_design(size: int, **hardware: object) -> float:
    start = time.perf_counter()
    codebook = sq.optimal_codebook(size, size, SQUINT, progress=False, workers=1, **hardware)
    seconds = time.perf_counter() - start
    print(f"optimal_codebook, N = L = {size}: {seconds:.2f} s, gap {codebook.gap.max():.1e}")
    return seconds


def main() -> None:
    sq.optimal_codebook(8, 8, SQUINT, progress=False)  # Loads the modules.
    direct = np.median([timed_design(SIZE) for _ in range(3)])
    timed_design(LARGE_SIZE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory so far: {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MiB")
    for hardware in HARDWARE:
        print(f"{hardware}: {timed_design(SIZE, **hardware) / direct:.0f} times the hybrid design")

    rng = np.random.default_rng(0)
    textbook_beam(0, rng)  # Loads cvxpy.
    times = []
    for index in SAMPLED_BEAMS:
        start = time.perf_counter()
        se, steps = textbook_beam(index, rng)
        times.append(time.perf_counter() - start)
        print(f"textbook loop, beam {index}: {times[-1]:.2f} s, {steps} steps, {se:.4f} bit/s/Hz")
    textbook = np.mean(times) * SIZE / 2
    print(
        f"textbook loop, N = L = {SIZE}: {textbook:.0f} s, scaled up from a sample of "
        f"{len(times)} of the {SIZE // 2} beams that mirror symmetry leaves"
    )
    print(f"optimal_codebook is {textbook / direct:.0f} times faster")


if __name__ == "__main__":
    main()

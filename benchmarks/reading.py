"""Reading time and peak memory of each codebook format, at the usual size and at ten times it.

    python benchmarks/reading.py            # fails if either grows faster than the file
    python benchmarks/reading.py --limits   # round trips at 4096 x 4096; takes minutes

Time is CPU time, the best of five, with the v7.3 reader's own process counted. Memory is the peak
that `tracemalloc` sees in this process.
"""

import argparse
import math
import resource
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from sionna_squint import Codebook, limits
from sionna_squint.formats import CodebookFileError, CodebookLossWarning, load_codebook
from sionna_squint.formats.registry import FORMATS

USUAL, TENFOLD = (128, 128), (320, 512)
MAX_GROWTH = 15
"""Linear growth is 10; the rest is room for caches and noise."""


def chirped_codebook(num_beams: int, num_ant: int) -> Codebook:
    """Return beams whose numbers all need their 17 digits, which makes the largest text files."""
    element = np.arange(num_ant)
    cycles = np.outer(np.arange(num_beams) / num_beams, element) + 0.7 * (element / num_ant) ** 2
    return Codebook(np.exp(2j * np.pi * cycles) * (2 + np.sin(element + 0.1)))


def reader(path: Path) -> Callable[[], Codebook]:
    return partial(load_codebook, path, beams="rows", conjugate=False)


def cpu_seconds(run: Callable[[], object]) -> float:
    def now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = now()
    run()
    return now() - start


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(path: Path) -> bool:
    print(f"{'format':10}{'usual ms':>10}{'x time':>8}{'usual MB':>10}{'x memory':>10}")
    is_linear = True
    for name in FORMATS:
        seconds, memory = [], []
        for shape in (USUAL, TENFOLD):
            chirped_codebook(*shape).save(path, format=name)
            seconds.append(min(cpu_seconds(reader(path)) for _ in range(5)))
            memory.append(peak_bytes(reader(path)))
        ratios = seconds[1] / seconds[0], memory[1] / memory[0]
        print(
            f"{name:10}{1e3 * seconds[0]:10.1f}{ratios[0]:8.1f}"
            f"{memory[0] / 1e6:10.1f}{ratios[1]:10.1f}"
        )
        is_linear &= max(ratios) <= MAX_GROWTH
    return is_linear


def round_trips(path: Path) -> bool:
    side = math.isqrt(limits.MAX_WEIGHTS)
    codebook, all_equal = chirped_codebook(side, side), True
    for name in FORMATS:
        try:
            codebook.save(path, format=name)
        except CodebookFileError as error:
            print(f"{name:10}refuses to write: {error}", flush=True)
            continue
        start = time.perf_counter()
        weights = reader(path)().weights
        seconds = time.perf_counter() - start
        distance = np.abs(weights - codebook.weights).max()
        size = path.stat().st_size / 2**20
        print(
            f"{name:10}{size:5.0f} MiB, read in {seconds:.1f} s, off by {distance:.0e}", flush=True
        )
        all_equal &= distance < 1e-14
    return all_equal


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--limits", action="store_true", help="round trips at the limits instead")
    check = round_trips if parser.parse_args().limits else growth
    warnings.simplefilter("ignore", CodebookLossWarning)
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if check(Path(folder) / "codebook") else 1)


if __name__ == "__main__":
    main()

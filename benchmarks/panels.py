"""Panels with delay lines: `python benchmarks/panels.py speed [OTHER]`, or `... table`.

`speed` times `average_se`. OTHER is a folder that holds another copy of `sionna_squint`, which is
then timed on the same files. It fails unless the SEs agree and this copy is 20 times as fast.
`table` gives the SE of each design, and its CPU time.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sionna_squint as sq

TARGET, TOLERANCE = 20, 1e-4
TIMED = """
import sys, time, sionna_squint as sq
codebook, average_se = sq.load_codebook(sys.argv[1]), sq.average_se
start = time.process_time()
print(average_se(codebook, 0.25), time.process_time() - start)
"""
HARDWARE = {
    "None": {},
    "2 x 2": {"num_delays": (2, 2)},
    "2 x 2, at most 2 periods": {"num_delays": (2, 2), "max_delay": 2.0},
    "2 x 2, steps of 2 periods": {"num_delays": (2, 2), "delay_step": 2.0},
    "4 x 4": {"num_delays": (4, 4)},
}


def square(size: int) -> sq.ArrayLayout:
    return sq.ArrayLayout(np.indices((size, size)).reshape(2, -1).T / 2)


def timed(package: Path, file: Path) -> list[float]:
    """Return the SE and the CPU seconds that the package in this folder takes."""
    variables = os.environ | {"PYTHONPATH": str(package.resolve()), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", TIMED, str(file)]
    return list(map(float, subprocess.check_output(command, env=variables, cwd=package).split()))


def speed(other: str | None = None) -> None:
    """12 x 12 beams on a 12 x 12 panel with 3 x 3 lines, at a squint factor of 0.25."""
    codebook = sq.planar_dft_codebook(square(12), (12, 12), num_delays=(3, 3))
    with tempfile.TemporaryDirectory() as folder:
        codebook.save(file := Path(folder) / "panel.npz")
        se, seconds = timed(Path(sq.__file__).parents[1], file)
        print(f"average_se, 3 x 3 lines: {se:.6f} in {seconds:.2f} s", flush=True)
        if other is not None:
            old_se, old_seconds = timed(Path(other), file)
            print(
                f"{other}: {old_se:.6f} in {old_seconds:.2f} s, {old_seconds / seconds:.0f} times"
            )
            if abs(se - old_se) > TOLERANCE or old_seconds < TARGET * seconds:
                sys.exit(f"not {TARGET} times as fast at the same accuracy")


def table() -> None:
    """16 x 16 elements and beams, at a squint factor of 0.2 and 0 dB."""
    print("Steered, then analog and hybrid, each as a Kronecker product and as a joint design")
    sizes = square(16), (16, 16)
    for name, lines in HARDWARE.items():
        cells = [f"{sq.average_se(sq.planar_dft_codebook(*sizes, **lines), 0.2):.3f}"]
        for architecture in ("analog", "hybrid"):
            for joint in (False, True):
                start = time.process_time()
                found = sq.planar_codebook(
                    *sizes, 0.2, architecture=architecture, joint=joint, **lines
                )
                seconds = time.process_time() - start
                cells.append(f"{sq.average_se(found, 0.2):.3f} in {seconds:.0f} s")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    part, *arguments = sys.argv[1:] or ["speed"]
    table() if part == "table" else speed(*arguments)

"""Time the theory, the designs and the main job beside another copy of the package.

`python benchmarks/against.py OTHER [NAME ...]`, where OTHER is a folder that holds the other
`sionna_squint`. Each run is a new process, so it pays for starting its workers. Times are wall
times: leave the machine idle. It fails if a result is worse, or differs where it must not.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import sionna_squint as sq

TIMED = """
import contextlib, csv, io, sys, time, numpy as np, sionna_squint as sq
from sionna_squint.cli import main
folder, design, judge = sys.argv[1], sq.optimal_codebook, sq.average_se
sq.outage_probability, sq.load_codebook

def main_job():
    with contextlib.redirect_stdout(io.StringIO()):
        main(["simulate", "--quiet", "--out", out := f"{{folder}}/{{time.time()}}"])
    return [float(row["simulated"]) for row in csv.DictReader(open(f"{{out}}/summary.csv"))]

start = time.perf_counter()
result = {work}
seconds = time.perf_counter() - start
print(seconds, *np.ravel(judge(result, 0.05) if isinstance(result, sq.Codebook) else result))
"""
# The work, and how far the results may differ.
WORK = {
    "panel": ("judge(sq.load_codebook(f'{folder}/panel.npz'), 0.25)", 1e-4),
    "se": ("judge(sq.dft_codebook(768, 768), 0.04)", 1e-4),
    "outage": ("sq.outage_probability(sq.dft_codebook(768, 768), 0.04, -18)", 2e-3),
    "analog": ("design(128, 128, 0.05, architecture='analog')", 1e-4),
    "ttd": ("design(128, 128, 0.05, architecture='analog', num_delays=4)", 1e-4),
    "hybrid": ("design(1024, 1024, 0.05)", 1e-4),
    "job": ("main_job()", 1e-6),
}


def timed(package: Path, work: str, folder: str) -> list[float]:
    """Return the seconds that the package in this folder takes, and its results."""
    command = [sys.executable, "-c", TIMED.format(work=work), folder]
    variables = os.environ | {"PYTHONPATH": str(package.resolve())}
    return list(map(float, subprocess.check_output(command, env=variables, cwd=package).split()))


def main(other: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        panel = sq.planar_dft_codebook(sq.ArrayLayout.panel(12, 12), (12, 12), num_delays=(3, 3))
        panel.save(Path(folder, "panel.npz"))
        for name in names or WORK:
            work, tolerance = WORK[name]
            new, *ours = timed(Path(sq.__file__).parents[1], work, folder)
            old, *theirs = timed(Path(other), work, folder)
            apart = max(abs(a - b) for a, b in zip(ours, theirs, strict=True))
            print(f"{name}: {new:.2f} s beside {old:.2f} s, {old / new:.2f} times; off {apart:.0e}")
            if apart > tolerance:
                sys.exit(f"{name}: the results differ by more than {tolerance:g}")


if __name__ == "__main__":
    main(*sys.argv[1:])

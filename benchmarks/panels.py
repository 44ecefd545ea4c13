"""The SE of each design for a panel, and its CPU time: `python benchmarks/panels.py`."""

import time

import sionna_squint as sq

HARDWARE = {
    "None": {},
    "2 x 2": {"num_delays": (2, 2)},
    "2 x 2, at most 2 periods": {"num_delays": (2, 2), "max_delay": 2.0},
    "2 x 2, steps of 2 periods": {"num_delays": (2, 2), "delay_step": 2.0},
    "4 x 4": {"num_delays": (4, 4)},
}


def table() -> None:
    """16 x 16 elements and beams, at a squint factor of 0.2 and 0 dB."""
    print("Steered, then analog and hybrid, each as a Kronecker product and as a joint design")
    sizes = sq.ArrayLayout.panel(16, 16), (16, 16)
    for name, lines in HARDWARE.items():
        cells = [f"{sq.average_se(sq.planar_dft_codebook(*sizes, **lines), 0.2):.3f}"]
        for architecture in ("analog", "hybrid"):
            for joint in (False, True):
                start = time.process_time()
                found = sq.planar_codebook(
                    *sizes, 0.2, architecture=architecture, joint=joint, workers=1, **lines
                )
                seconds = time.process_time() - start
                cells.append(f"{sq.average_se(found, 0.2):.3f} in {seconds:.0f} s")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    table()

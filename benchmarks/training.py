"""How well beam training finds the beam: `python benchmarks/training.py [PART ...]`.

The parts are `table`, `multipath` and `prefix`. Each figure is the SE at 0 dB on the trained beams,
as a share of that in a link without training. `table` fails if it falls short of the reference.
"""

import itertools
import sys
from typing import Any

import numpy as np
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

import sionna_squint as sq
from sionna_squint.adapters.scenarios import cdl_model

CARRIER, BANDWIDTH, SQUINT, BATCH = 28e9, 2.8e9, 0.05, 100
METHODS = ("exhaustive", "hierarchical", "rainbow")
CODEBOOK = sq.optimal_codebook(128, 128, SQUINT)
DETECTORS = ("energy", "coherent")
LEVELS = (-25, -15, -10, 0)
# The least shares at those levels: a separate program's, less 0.01 to 0.03.
FLOORS = {
    ("exhaustive", "energy"): (0, 0.954, 0.986, 0.99),
    ("hierarchical", "energy"): (0, 0.65, 0.962, 0.99),
    ("rainbow", "energy"): (0, 0.51, 0.961, 0.977),
    ("exhaustive", "coherent"): (0.94, 0, 0, 0),
    ("hierarchical", "coherent"): (0, 0.96, 0, 0),
}


def link(prefix: int = 0, **options: Any) -> Any:
    grid = ResourceGrid(1, 256, BANDWIDTH / 256, cyclic_prefix_length=prefix)
    return sq.SquintLink(grid, CODEBOOK, CARRIER, coderate=None, **options)


def mean_se(model: Any, pilot_snr_db: float, num_users: int) -> float:
    """Each batch has its own seed, so that all links meet the same users."""
    ebno_db = pilot_snr_db + 10 * np.log10(sq.to_numpy(model.noise_variance(0.0)))
    se = []
    for batch in range(num_users // BATCH):
        config.seed = batch
        se.append(sq.to_numpy(model.measure(BATCH, ebno_db, snr_db=0.0)[2]))
    return float(np.mean(se))


def table() -> None:
    """3000 users on a line of sight, with pilots at each of the levels."""
    rows: dict[str, dict[str, Any]] = {method: {"beam_training": method} for method in METHODS}
    rows["rainbow, 4 repetitions"] = rows["rainbow"] | {"num_repetitions": 4}
    for name, hardware in {"16 lines": {"num_delays": 16}, "10 ns": {"max_delay": 280}}.items():
        probes = sq.rainbow_codebook(128, SQUINT, **hardware)
        rows[f"rainbow, {name}"] = rows["rainbow"] | {"probes": probes}
    own = mean_se(link(), 0, 3000)
    for (name, options), detector in itertools.product(rows.items(), DETECTORS):
        model = link(**options, detector=detector)
        shares = np.array([mean_se(model, snr, 3000) / own for snr in LEVELS])
        needed = sq.cyclic_prefix_length(model.probes, BANDWIDTH, CARRIER)
        cost = f"{model.num_pilots:3} pilots, prefix {needed:3}"
        print(f"{name:24} {detector:8} {cost}:", shares.round(3), flush=True)
        if np.any(shares < FLOORS.get((name, detector), 0)):
            sys.exit(f"{name} falls short of {FLOORS[name, detector]}")


def multipath() -> None:
    """300 draws of each CDL, with pilots at -15 and 0 dB."""
    for letter in "DC":
        model = cdl_model(letter, CODEBOOK, CARRIER)
        best = mean_se(link(channel_model=model), 0, 300)
        for method, detector in itertools.product(METHODS, DETECTORS):
            trained = link(channel_model=model, beam_training=method, detector=detector)
            shares = " ".join(f"{mean_se(trained, snr, 300) / best:.3f}" for snr in (-15, 0))
            print(f"CDL-{letter} {method:12} {detector:8} {shares}", flush=True)


def prefix() -> None:
    """The rainbow in the time domain: 1000 users, with pilots at -10 and 0 dB."""
    own = mean_se(link(), 0, 1000)
    for length in (0, 20, 152):
        model = link(length, domain="time", beam_training="rainbow")
        shares = " ".join(f"{mean_se(model, snr, 1000) / own:.3f}" for snr in (-10, 0))
        print(f"prefix {length:3}: {shares}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (table, multipath, prefix)}
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Design the codebooks that ship in the package: `python scripts/ship_codebooks.py`."""

from pathlib import Path

import sionna_squint as sq

FOLDER = Path(__file__).resolve().parents[1] / "sionna_squint" / "formats" / "codebooks"
SIZE = 128
SQUINT_FACTORS = (0.01, 0.02, 0.05, 0.1)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for squint_factor in SQUINT_FACTORS:
        for architecture in ("hybrid", "analog"):
            name = f"cccp-{architecture}-n{SIZE}-l{SIZE}-e{squint_factor:g}"
            codebook = sq.cccp_codebook(SIZE, SIZE, squint_factor, architecture=architecture)
            codebook.save(FOLDER / f"{name}.npz")
            print(f"{name}: {sq.average_se(codebook, squint_factor):.4f} bit/s/Hz", flush=True)


if __name__ == "__main__":
    main()

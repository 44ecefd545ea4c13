"""The two options that every example takes."""

import argparse
from pathlib import Path


def parse(description: str) -> argparse.Namespace:
    """Return `small`, and `out`, a folder that exists."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--small", action="store_true", help="a quick run at a small size")
    parser.add_argument("--out", type=Path, default=Path("results/examples"), metavar="DIR")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    return arguments

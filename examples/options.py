"""The options that every example takes."""

import argparse
from pathlib import Path


def parse(description: str) -> argparse.Namespace:
    """Return `small`, `full`, and `out`, a folder that exists."""
    parser = argparse.ArgumentParser(description=description)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--small", action="store_true", help="a quick run at a small size")
    size.add_argument("--full", action="store_true", help="the size of the manual's figures")
    parser.add_argument("--out", type=Path, default=Path("results/examples"), metavar="DIR")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    return arguments

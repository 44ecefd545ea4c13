"""The options that every example takes."""

import argparse
from pathlib import Path
from typing import Any


class Options(argparse.Namespace):
    """`small`, `full`, and `out`, a folder that exists."""

    def size(self, *, small: Any, usual: Any, full: Any) -> Any:
        """Return the one that was asked for."""
        return small if self.small else full if self.full else usual


def parse(description: str) -> Options:
    """Return the options on the command line."""
    parser = argparse.ArgumentParser(description=description)
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--small", action="store_true", help="a quick run at a small size")
    size.add_argument("--full", action="store_true", help="the size of the manual's figures")
    parser.add_argument("--out", type=Path, default=Path("results/examples"), metavar="DIR")
    arguments = parser.parse_args(namespace=Options())
    arguments.out.mkdir(parents=True, exist_ok=True)
    return arguments

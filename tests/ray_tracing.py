"""Sionna RT for the tests that need it. They run wherever it is installed, as it is in CI."""

import importlib
from importlib import metadata

import pytest


def sionna_rt():
    try:
        metadata.version("sionna-rt")
    except metadata.PackageNotFoundError:
        pytest.skip("needs the extra rt", allow_module_level=True)
    return importlib.import_module("sionna.rt")

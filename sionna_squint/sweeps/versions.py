"""The software whose random numbers and arithmetic a sweep's counts come from."""

from functools import cache
from importlib import metadata

from .. import __version__
from ..stack import needed_backend, sionna_versions

_DISTRIBUTIONS = {"tensorflow": ("tensorflow", "tensorflow-cpu", "tensorflow-macos", "tf-nightly")}


@cache
def installed_versions() -> dict[str, str]:
    """Return the versions by package, without importing a framework."""
    packages = (needed_backend(), "keras", "numpy")
    sionna = " and ".join(sorted(set(sionna_versions().values())))
    others = {name: _version(*_DISTRIBUTIONS.get(name, (name,))) for name in packages}
    return {"sionna-squint": __version__, "sionna": sionna} | others


def differences(first: dict[str, str], second: dict[str, str]) -> str:
    """Name the versions in `first` that `second` lacks, such as "sionna 1.2.2"."""
    return ", ".join(f"{name} {v}" for name, v in first.items() if second.get(name) != v)


def _version(*distributions: str) -> str:
    for name in distributions:
        try:
            return metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return "unknown"

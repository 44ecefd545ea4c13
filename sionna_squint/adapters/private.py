"""Access to Sionna's private names that fails clearly when a version moves one."""

from typing import Any

from ..stack import sionna_versions

REMEDY = "Upgrade sionna-squint, or install Sionna 1.2 or 2.2."


def private(owner: Any, *names: str) -> Any:
    """Return the first of the attributes `names` that a Sionna object has."""
    return getattr(owner, private_name(owner, *names))


def private_name(owner: Any, *names: str) -> str:
    """Return the first of `names` that a Sionna object has."""
    for name in names:
        if hasattr(owner, name):
            return name
    installed = ", ".join(f"{name} {version}" for name, version in sionna_versions().items())
    raise RuntimeError(
        f"{type(owner).__name__} has no {' or '.join(names)} in {installed}, and sionna-squint "
        f"needs it. {REMEDY}"
    )

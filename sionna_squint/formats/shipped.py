"""The codebooks that come with the package."""

import difflib
from pathlib import Path

FOLDER = Path(__file__).parent / "codebooks"


def list_codebooks() -> list[str]:
    """Return the names of the shipped codebooks, which `load_codebook` takes."""
    return sorted(path.stem for path in FOLDER.glob("*.npz"))


def shipped_path(name: object) -> Path | None:
    """Return the file of a shipped codebook, or None if `name` is not the name of one."""
    return FOLDER / f"{name}.npz" if isinstance(name, str) and name in list_codebooks() else None


def suggestion(name: str) -> str:
    """Return the shipped names for an error message, with the nearest to `name` first."""
    names = list_codebooks()
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    question = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{question}The shipped codebooks are: {', '.join(names) or 'none'}"

"""The check on a stored format's version."""

from .errors import CodebookFileError


def check_version(found: int, newest: int) -> None:
    """Refuse a format version that this release does not know."""
    if found > newest:
        raise CodebookFileError(
            f"format version {found} is newer than version {newest}, which this release reads; "
            "upgrade sionna-squint"
        )
    if found < 1:
        raise CodebookFileError(f"format version {found} does not exist")

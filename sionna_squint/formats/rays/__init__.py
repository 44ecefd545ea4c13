"""Files of rays: the native one, and a reader for each other program's."""

import os
import re
from typing import Any

from ...validation import check_flag, refusal
from . import insite, nyusim, qd, table
from .lines import Columns, opened
from .native import ADVICE, VERSION, VERSION_FIELD, load, save

__all__ = [
    "ADVICE",
    "FORMATS",
    "VERSION",
    "VERSION_FIELD",
    "format_by_name",
    "load",
    "read",
    "save",
]

FORMATS = ("qd", "insite", "nyusim", "table")
_OWN_NAMES = {
    "qd": r"qdOutput\.json|Tx\d+Rx\d+\.txt",
    "insite": r".*\.p2m",
    "nyusim": r"DirPDPInfo.*\.txt",
}


def format_by_name(path: str | os.PathLike[str]) -> str | None:
    """Return the format of a file that has the name which its program gave it."""
    name = os.path.basename(path)
    return next((key for key, form in _OWN_NAMES.items() if re.fullmatch(form, name)), None)


def read(
    path: str | os.PathLike[str],
    format: str,
    carrier: float,
    link: Any = None,
    phases_include_delay: bool | None = None,
) -> Columns:
    """Return the rays of a file in one of `FORMATS`. The last two arguments are for Q-D's."""
    for name, value in (("link", link), ("phases_include_delay", phases_include_delay)):
        if value is not None and format != "qd":
            raise refusal(name, value, f"left out for the format {format}")
    if phases_include_delay is not None:
        check_flag("phases_include_delay", phases_include_delay)
    with opened(path) as lines:
        if format == "qd":
            return qd.read(lines, carrier, link, phases_include_delay)
        return {"insite": insite, "nyusim": nyusim, "table": table}[format].read(lines)

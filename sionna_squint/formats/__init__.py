"""Codebook files: the package's own, other programs', and the shipped codebooks."""

from .atomic import atomic_write
from .errors import CodebookFileError, CodebookLossWarning
from .files import as_codebook, load_codebook, save_codebook
from .native import dumps, loads
from .reorder import reorder_elements
from .shipped import list_codebooks
from .spreadsheet import csv_safe

__all__ = [
    "CodebookFileError",
    "CodebookLossWarning",
    "as_codebook",
    "atomic_write",
    "csv_safe",
    "dumps",
    "list_codebooks",
    "load_codebook",
    "loads",
    "reorder_elements",
    "save_codebook",
]

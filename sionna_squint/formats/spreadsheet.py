"""Text that a spreadsheet shows as text."""

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def csv_safe(text: str) -> str:
    """Return `text` for a CSV cell, behind an apostrophe if it would otherwise be a formula.

    It is for text only: a negative number passed as text gets the apostrophe too. The CSV
    writer still has to quote the cell.

    >>> csv_safe("=1+1"), csv_safe("dft")
    ("'=1+1", 'dft')
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text

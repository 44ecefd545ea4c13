"""Tables and numbers on the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

# A line that is too long wraps in the terminal. Rich would cut digits off to fit it.
_WIDTH = 400


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column is a name, and whose others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(columns):
        table.add_column(column, justify="right" if index else "left")
    for row in rows:
        table.add_row(*row)
    console = Console(width=_WIDTH, markup=False, highlight=False, emoji=False)
    console.print(title, style="bold")
    console.print(table)
    console.print()


def figure(value: float, is_rate: bool) -> str:
    """Spell an SE or an error rate."""
    if not is_rate:
        return f"{value:.3f}"
    return f"{value:.2e}" if value else "0"


def interval(low: float, high: float, is_rate: bool) -> str:
    """Spell a confidence interval."""
    return f"[{figure(low, is_rate)}, {figure(high, is_rate)}]"

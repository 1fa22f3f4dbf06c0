"""Shows sections in the terminal. Everything goes out as plain text, never as markup."""

from collections.abc import Iterable

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from experiments.output.cells import shown_cells
from experiments.output.section import Section

_VERDICT_STYLES = {"holds": "blue", "fails": "bold red", "undecided": "yellow"}
_MOST_ROWS = 60


def printable(text: str) -> str:
    """Without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def say(text: str = "", style: str = "", *, error: bool = False) -> None:
    console = Console(stderr=error)
    # A pipe gets whole lines, which can be searched.
    console.print(Text(printable(text), style), soft_wrap=not console.is_terminal)


def show_table(table: pd.DataFrame) -> None:
    numeric, rows = shown_cells(table.head(_MOST_ROWS))
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0), show_edge=False)
    for place, name in enumerate(table.columns):
        # Headings and sentences wrap; a number or a name is never cut.
        widths = [len(row[place]) for row in rows] + [len(word) for word in str(name).split()]
        width = min(max(widths, default=1), 78 if len(table.columns) < 3 else 44)
        heading = Text(printable(str(name)))
        shown.add_column(
            heading, justify="right" if numeric[place] else "left", width=width, overflow="fold"
        )
    for row in rows:
        shown.add_row(*(Text(printable(cell), _VERDICT_STYLES.get(cell, "")) for cell in row))
    console = Console()
    needed = sum((column.width or 0) + 2 for column in shown.columns)
    Console(width=max(console.width, needed)).print(shown)
    if len(table) > _MOST_ROWS:
        say(f"and {len(table) - _MOST_ROWS:,} more rows.")


def show_section(section: Section) -> None:
    for listing in section.listings:
        if not listing.folded and len(listing.table):
            say()
            show_table(listing.table)
    for finding in section.findings:
        say()
        say(finding)


def show_notes(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for note in notes:
        say(f"Note: {note}")
    for warning in warnings:
        say(f"Warning: {warning}", "bold yellow", error=True)

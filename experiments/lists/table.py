"""The rows below a header: which of them are data, and where each cell came from."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import chain, compress
from typing import TypeVar

from experiments.lists.cells import Cell, Grid, quoted, refusal, require_size, squashed, trimmed
from experiments.lists.figures import DecimalMark, unit_of
from experiments.lists.headers import Vocabulary
from sim.errors import InputError, Problem

Value = TypeVar("Value")

_TOTAL = re.compile(
    r"(?:(?:grand |sub-? ?)?totals?|totaal|totale|sum|summe|gesamt(?:summe)?)(?: ?:| \(.*\))?", re.I
)
_MAYBE_TOTAL = re.compile(r".* (?:sub)?total:?|(?:sub)?totals?(?::| of| for) .*", re.I)
_FAULT = re.compile(r"#(?:N/A|NV|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|UNCALCULATED|#+)")
_DASHES = ("-", "–", "—")
EMPTY = ("", *_DASHES)
_MOST_LISTED = 8


@dataclass
class Column:
    index: int
    header: str
    key: str = ""
    unit: str = ""
    cells: list[Cell] = field(default_factory=list)
    renamed: bool = False
    described: str = ""
    """How a note names it if it is unused."""


@dataclass
class Listing:
    """One list as columns of trimmed cells. It gathers problems, so that all are told at once."""

    source: str
    rows: list[int]
    """The number of each row, as a spreadsheet counts."""
    columns: dict[str, Column]
    unused: list[Column]
    renames: set[str]
    """The entries of `columns` that found a header here."""
    notes: list[str]
    faults: list[tuple[int, Problem]]
    """Each with its row's number."""
    decimal: DecimalMark = field(init=False)

    def set_decimal(self, mark: str | None, separator: str) -> None:
        # Part and site numbers such as 12.5 say nothing of the decimal mark.
        names = ("part", "site", "parent", "supplier", "lateral")
        cells = (column.cells for key, column in self.columns.items() if key not in names)
        self.decimal = DecimalMark(mark, chain.from_iterable(cells), separator)

    def place(self, index: int | None, column: Column | None = None) -> str:
        row = "" if index is None else f", row {self.rows[index]}"
        return f"{self.source}{row}{f', column {quoted(column.header)}' if column else ''}"

    def refuse(self, index: int | None, column: Column | None, message: str) -> None:
        problem = Problem((), message, self.place(index, column))
        self.faults.append((0 if index is None else self.rows[index], problem))

    def note(self, message: str) -> None:
        self.notes.append(f"{self.source}: {message}")

    @property
    def problems(self) -> list[Problem]:
        return [problem for _, problem in sorted(self.faults, key=lambda fault: fault[0])]

    def values(self, column: Column, convert: Callable[[Cell], Value]) -> list[Value | None]:
        """Each distinct cell converted once. One that is empty, or raises ValueError, is None."""
        converted: dict[Cell, Value | None] = dict.fromkeys(column.cells)
        refused: dict[Cell, str] = {}
        for cell in filter(None, converted):
            try:
                if cell in _DASHES:
                    self.note(f"took {quoted(cell)} in column {quoted(column.header)} as empty.")
                else:
                    converted[cell] = convert(_sound(cell))
            except ValueError as error:
                refused[cell] = str(error)
        for index, cell in enumerate(column.cells if refused else ()):
            if cell in refused:
                self.refuse(index, column, refused[cell])
        return list(map(converted.__getitem__, column.cells))

    def require_filled(self, column: Column, values: Sequence[object], mend: str) -> None:
        for index, value in enumerate(values):
            if value is None and column.cells[index] in EMPTY:
                self.refuse(index, column, f"is empty. {mend}")

    def raise_problems(self) -> None:
        if self.faults:
            raise InputError(*self.problems)

    def keep(self, chosen: Sequence[bool]) -> None:
        self.rows = list(compress(self.rows, chosen))
        for column in (*self.columns.values(), *self.unused):
            column.cells = list(compress(column.cells, chosen))

    def all_notes(self, mend: str = "") -> list[str]:
        """With those that are known only once the columns are read."""
        last = [self.decimal.note] if self.decimal.note else []
        if self.unused:
            last.append(f"unused columns: {some([c.described for c in self.unused], 40)}.{mend}")
        return [*self.notes, *(f"{self.source}: {note}" for note in last)]


def read_listing(
    grid: Grid, header_row: int, source: str, vocabulary: Vocabulary, names: tuple[str, ...]
) -> Listing:
    header = [str(trimmed(cell)) for cell in grid.rows[header_row]]
    body = grid.rows[header_row + 1 :]
    width = max(len(header), max(map(len, body), default=0))
    require_size(columns=width, cells=width * len(body))
    columns = [Column(n, text) for n, text in enumerate(header + [""] * (width - len(header)))]
    for column in columns:
        raw = [row[column.index] if column.index < len(row) else "" for row in body]
        clean = {cell: trimmed(cell) for cell in set(raw)}
        column.cells = list(map(clean.__getitem__, raw))

    numbers = list(range(header_row + 2, header_row + 2 + len(body)))
    renames = set(filter(None, map(vocabulary.renamed, header)))
    listing = Listing(source, numbers, {}, [], renames, [], [])
    _name_columns(listing, columns, vocabulary)
    keep = list(map(any, zip(*(column.cells for column in columns), strict=True)))
    passed = [(n + 1, _label(row)) for n, row in enumerate(grid.rows[:header_row]) if _label(row)]
    for index in sorted(_not_data(listing, columns, keep, names)):
        keep[index] = False
        passed.append((numbers[index], _label(body[index])))
    if passed:
        listing.note(f"passed over {some([f'row {n} ({quoted(text)})' for n, text in passed])}.")
    if not any(keep):
        raise refusal(f"has no rows below its header in row {header_row + 1}. Add them.", source)
    for index, message in _shifted(grid, header_row, columns, keep):
        listing.refuse(index, None, message)
        keep[index] = False

    listing.keep(keep)
    listing.unused = [column for column in listing.unused if column.header or any(column.cells)]
    return listing


def _name_columns(listing: Listing, columns: list[Column], vocabulary: Vocabulary) -> None:
    for column in columns:
        heading = vocabulary.heading(column.header)
        column.renamed = vocabulary.renamed(column.header) is not None
        if heading is None:
            if not column.renamed:
                column.described = _described(column, vocabulary)
                listing.unused.append(column)
        elif twin := listing.columns.get(heading.key):
            message = f"gives {heading.key}, and so does {quoted(twin.header)}. Keep one of them."
            listing.refuse(None, column, message)
        else:
            column.key, column.unit = heading
            listing.columns[heading.key] = column


def _described(column: Column, vocabulary: Vocabulary) -> str:
    if not column.header:
        return f"number {column.index + 1}, which has no header"
    near = column.index < 100 and get_close_matches(
        squashed(column.header), vocabulary.keys, 1, 0.75
    )
    return quoted(column.header) + (f" (is it {vocabulary.keys[near[0]]}?)" if near else "")


def _not_data(
    listing: Listing, columns: list[Column], filled: list[bool], names: tuple[str, ...]
) -> set[int]:
    """Totals, remarks, repeats of the header, and a row of units below it."""
    used = list(listing.columns.values())
    naming = [listing.columns[name] for name in names] or columns[:1] + used[:1]
    suspects: set[int] = set()
    for column in naming:
        odd = {cell for cell in set(column.cells) if _is_odd(str(cell), column)}
        suspects.update(n for n, cell in enumerate(column.cells) if cell in odd and filled[n])

    found = set()
    for index in suspects:
        row = [column.cells[index] for column in columns]
        labels = [str(row[column.index]) for column in naming if row[column.index]] or [_label(row)]
        lone = sum(map(bool, row)) == 1
        if (
            any(map(_TOTAL.fullmatch, labels))
            or not any(row[column.index] for column in used)
            or all(row[column.index] == column.header for column in used)
            or (lone and labels[0].startswith(("# ", "```", "*")))
        ):
            found.add(index)
        elif doubtful := next(filter(_MAYBE_TOTAL.fullmatch, labels), None):
            message = f"{quoted(doubtful)} could be a name or a total. Rename it, or drop the row."
            listing.refuse(index, None, message)

    first = next(compress(range(len(filled)), filled), None)
    if first is not None and _take_units(used, first, names):
        listing.note(f"took row {listing.rows[first]} as the units of the columns.")
        filled[first] = False
        found.discard(first)
    return found


def _is_odd(text: str, column: Column) -> bool:
    """A quick sieve, which spares most rows a closer look."""
    return (
        text in ("", column.header)
        or text[0] in "#`*"
        or bool(_TOTAL.fullmatch(text) or _MAYBE_TOTAL.fullmatch(text))
    )


def _take_units(used: list[Column], index: int, names: tuple[str, ...]) -> bool:
    texts = [str(column.cells[index]) for column in used]
    if not any(texts) or not all(map(unit_of, texts)):
        return False
    if any(any(unit_of(text) or ()) for c, text in zip(used, texts, strict=True) if c.key in names):
        return False  # A part may be called H or G.
    for column, text in zip(used, texts, strict=True):
        column.unit = column.unit or text
    return True


def _shifted(
    grid: Grid, header_row: int, columns: list[Column], keep: list[bool]
) -> Iterator[tuple[int, str]]:
    """Rows whose cells may not be under their headers."""
    named = max(column.index for column in columns if column.header) + 1
    lengths = list(map(len, grid.rows[header_row + 1 :]))
    usual = Counter(compress(lengths, keep)).most_common(1)[0][0]
    widest = max(usual, len(grid.rows[header_row]))
    beyond = columns[named : None if grid.separator else named + 1]
    spilled = {n: cell for c in reversed(beyond) for n, cell in enumerate(c.cells) if cell}
    for index in compress(range(len(keep)), keep):
        if grid.separator and not named <= lengths[index] <= widest:
            message = (
                f"has {lengths[index]} cells where the header has {named}, so they may be shifted. "
                f"Give each column one cell, and put quotes around a cell with {grid.separator!r}."
            )
            yield index, message
        elif index in spilled:
            message = (
                f"has {quoted(spilled[index])} beyond the last header, so cells may be shifted. "
                "Move them back, or give that column a header."
            )
            yield index, message


def _sound(cell: Cell) -> Cell:
    if cell == "#UNCALCULATED":
        raise ValueError("holds a formula with no result. Open the workbook and save it again.")
    if isinstance(cell, str) and cell[0] == "#" and _FAULT.fullmatch(cell):
        raise ValueError(f"holds the spreadsheet error {quoted(cell)}. Mend its formula.")
    return cell


def _label(row: Sequence[Cell]) -> str:
    return str(next(filter(None, map(trimmed, row)), ""))


def some(entries: list[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(entries) - most:,} more" if len(entries) > most else ""
    return ", ".join(entries[:most]) + more

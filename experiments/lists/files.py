"""Opening a file of either kind, and finding the sheet and the header of a list in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from experiments.lists.cells import (
    HEADER_COLUMNS,
    HEADER_ROWS,
    Cell,
    Grid,
    quoted,
    refusal,
    require_size,
    squashed,
    trimmed,
)
from experiments.lists.headers import Renames, Vocabulary
from experiments.lists.table import Listing, read_listing
from experiments.lists.text import read_text
from experiments.lists.workbooks import is_workbook, read_workbook
from sim import limits
from sim.errors import InputError, Problem, suggestion


class Form(NamedTuple):
    """What one kind of list looks like."""

    title: str
    """Of a sheet that holds such a list."""
    keys: Sequence[str]
    """Its columns. The first is the one to suggest."""
    most_rows: int
    names: tuple[str, ...] = ()
    """The columns that name a row, which every such list has."""
    foreign: tuple[str, ...] = ()
    """Columns that mark a sheet as another kind of list."""
    sheet_option: str = "sheet"


class _Found(NamedTuple):
    grid: Grid
    row: int
    keys: set[str]


@dataclass
class Reader:
    """Reads lists with one set of options. A workbook is opened once for all its lists."""

    columns: Renames = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    _workbooks: dict[Path, list[Grid]] = field(default_factory=dict)

    def read(self, path: Path, label: str, form: Form, sheet: str | None = None) -> Listing:
        """The list in a file, which messages call `label`."""
        vocabulary = Vocabulary(form.keys, self.columns)
        try:
            grids, notes = self._grids(path, vocabulary)
            grids_asked = _asked(grids, sheet, form)
            found = _choose(
                grids_asked, form, Vocabulary([*form.keys, *form.foreign], self.columns)
            )
            filled = sum(map(any, found.grid.rows[found.row + 1 :]))
            what = f"rows of {form.title}"
            limits.require_within(filled, form.most_rows, what, (), "Shorten the list.")
            source = f"{label}, sheet {quoted(found.grid.sheet)}" if found.grid.sheet else label
            listing = read_listing(found.grid, found.row, source, vocabulary, form.names)
        except InputError as error:
            raise error.within(label) from None
        if found.grid.sheet and sheet is None:
            others = ", ".join(quoted(grid.sheet) for grid in grids if grid is not found.grid)
            read = f"read the {form.title} from sheet {quoted(found.grid.sheet)}"
            notes.append(f"{read}, and not from {others}." if others else f"{read}.")
        listing.notes[:0] = [f"{label}: {note}" for note in notes]
        listing.set_decimal(self.decimal, found.grid.separator)
        return listing

    def _grids(self, path: Path, vocabulary: Vocabulary) -> tuple[list[Grid], list[str]]:
        if path not in self._workbooks:
            data = _contents(path)
            if not is_workbook(data):
                grid, notes = read_text(data, self.encoding, lambda r: len(_keys(r, vocabulary)))
                return [grid], notes
            self._workbooks[path] = read_workbook(data)
        return self._workbooks[path], []


def idle_renames(
    columns: Renames, keys: Sequence[str], listings: Sequence[Listing]
) -> Iterator[Problem]:
    """The entries of `columns` that name no key, or no header of any list."""
    known = Vocabulary(keys, {})
    for header, key in columns.items():
        if key and not known.heading(key):
            yield Problem(("columns", header), f"{quoted(key)} is no key. {suggestion(key, keys)}")
        elif not any(header in listing.renames for listing in listings):
            unused = [column.header for listing in listings for column in listing.unused]
            mend = suggestion(header, unused) if unused else "Drop this entry."
            yield Problem(("columns", header), f"no list has this column. {mend}")


def _contents(path: Path) -> bytes:
    try:
        if not path.is_file():
            beside = [entry.name for entry in path.parent.iterdir() if entry.is_file()]
            mend = suggestion(path.name, beside) if beside else "Check the path."
            raise refusal(f"there is no such file. {mend}")
        require_size(size=path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror}). Check the path.") from None


def _asked(grids: list[Grid], sheet: str | None, form: Form) -> list[Grid]:
    if sheet is None:
        return [grid for grid in grids if not grid.hidden]
    titles = [grid.sheet for grid in grids if grid.sheet]
    if not titles:
        raise refusal(f"is a text file, so it has no sheets. Drop {form.sheet_option}.")
    asked = [grid for grid in grids if grid.sheet.strip().casefold() == sheet.strip().casefold()]
    if not asked:
        raise refusal(f"has no sheet {quoted(sheet)}. {suggestion(sheet, titles)}")
    return asked


def _keys(row: Sequence[Cell], vocabulary: Vocabulary) -> set[str]:
    return {heading.key for heading in map(vocabulary.heading, row[:HEADER_COLUMNS]) if heading}


def _header(grid: Grid, form: Form, vocabulary: Vocabulary) -> _Found:
    """The first of the top rows that has the most known columns."""
    top = [_Found(grid, n, _keys(row, vocabulary)) for n, row in enumerate(grid.rows[:HEADER_ROWS])]
    nothing = _Found(grid, 0, set())
    return max(top, key=lambda row: (row.keys >= set(form.names), len(row.keys)), default=nothing)


def _choose(grids: list[Grid], form: Form, vocabulary: Vocabulary) -> _Found:
    headers = [_header(grid, form, vocabulary) for grid in grids]
    found = [header for header in headers if header.keys and header.keys >= set(form.names)]
    if not found:
        raise _no_header(headers, form)
    found = [each for each in found if each.keys.isdisjoint(form.foreign)] or found
    found = [each for each in found if squashed(each.grid.sheet) == form.title] or found
    found = [each for each in found if len(each.keys) > len(form.names)] or found
    if len(found) > 1:
        titles = " or ".join(quoted(each.grid.sheet) for each in found)
        raise refusal(
            f"several sheets could hold the {form.title}. Set {form.sheet_option} = {titles}."
        )
    return found[0]


def _no_header(headers: list[_Found], form: Form) -> InputError:
    best = max(headers, key=lambda header: len(header.keys), default=None)
    rows = [row for header in headers for row in header.grid.rows[:HEADER_ROWS]]
    filled = [[cell for cell in map(trimmed, row[:50]) if cell] for row in rows]
    if best is None or not any(filled):
        return refusal("is empty. Save the list again.")
    likely = best.grid.rows[best.row] if best.keys else max(filled, key=len)
    shown = ", ".join(quoted(cell) for cell in map(trimmed, likely[:12]) if cell)
    where = f" in sheet {quoted(best.grid.sheet)}" if best.keys and best.grid.sheet else ""
    missing = next((name for name in form.names if name not in best.keys), form.keys[0])
    return refusal(
        f'has no "{missing}" column; its header{where} seems to be {shown}. '
        f'Rename a column, or set columns = {{"Its header" = "{missing}"}}.'
    )

"""The rows of a parts, sites or stock list as tables of keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from experiments.lists.cells import MOST_ROWS, quoted, squashed
from experiments.lists.files import Form
from experiments.lists.headers import Renames
from experiments.lists.kinds import Kind, kinds_of
from experiments.lists.table import Column, Listing, some
from experiments.lists.values import read_column, read_name
from sim import limits
from sim.errors import KeyPath
from sim.scenario.fields import Table
from sim.scenario.parts import Part, PartAtSite
from sim.scenario.sites import Site

Keys = dict[str, Any]

_LISTS: dict[str, tuple[type[Table], tuple[str, ...]]] = {
    "parts": (Part, ("part",)),
    "sites": (Site, ("site",)),
    "stock": (PartAtSite, ("part", "site")),
}
_MOST_ROWS = {"parts": limits.PARTS, "sites": limits.SITES, "stock": MOST_ROWS}
TITLES = tuple(_LISTS)
_AT = re.compile(r'at\.(?P<site>"[^"]+"|[^."]+)\.(?P<key>[a-z_.]+)')
_NRTS = "nrts"
"""Not repairable this station: the logistician's name for 1 − `repair_probability`."""


def form_of(title: str, renames: Renames | None = None) -> Form:
    """A parts list may also have the keys of one site, such as `at.base.stock`, by `renames`."""
    names = _LISTS[title][1]
    foreign = tuple(name for name in ("part", "site") if name not in names)
    keys = [*names, *_kinds(title)]
    for target in (renames or {}).values() if title == "parts" else ():
        if target and (placed := _AT.match(target)) and placed["key"] in _kinds("stock"):
            keys.append(placed[0])
    return Form(title, keys, _MOST_ROWS[title], names, foreign, f"{title}_sheet")


def _kinds(title: str) -> dict[str, Kind]:
    kinds = kinds_of(_LISTS[title][0])
    return kinds if title == "sites" else kinds | {_NRTS: kinds["repair_probability"]}


@dataclass(frozen=True)
class Rows:
    """A list whose rows are known by their names: a part, a site, or both."""

    listing: Listing
    index: dict[tuple[str, ...], int]
    tables: list[Keys]

    def column(self, index: int, path: KeyPath) -> Column | None:
        """The column that gave a key of a row, or that should have."""
        columns = self.listing.columns
        keys = [".".join(map(str, path[:length])) for length in range(len(path), 0, -1)]
        if keys and keys[0] in columns and path[-1] != "mean":
            return columns[keys[0]]
        near = [columns[key] for key in keys if key in columns]
        near += [
            column for key, column in columns.items() if keys and key.startswith(f"{keys[0]}.")
        ]
        return next((column for column in near if column.cells[index]), near[0] if near else None)


def read_rows(listing: Listing, title: str, measures: dict[str, str]) -> Rows:
    names, kinds = _LISTS[title][1], _kinds(title)
    if title == "stock":
        _refuse_quantity_for_stock(listing)
    tables: list[Keys] = [{} for _ in listing.rows]
    # In order of key, so that `repair_time` is in place before `repair_time.cv`.
    for written in sorted(listing.columns.keys() - names):
        column, placed = listing.columns[written], _AT.fullmatch(written)
        key = placed["key"] if placed else written
        values = read_column(listing, column, kinds[key], measures)
        if key == _NRTS:
            key, values = "repair_probability", list(map(_complement, values))
        elif key == "repair_probability" and _NRTS in squashed(column.header):
            listing.refuse(None, column, f'is 1 less {key}. Map it to "{_NRTS}".')
        path = key.split(".")
        for index, value in enumerate(values):
            if value is None:
                continue
            table = tables[index]
            if placed:
                table = table.setdefault("at", {}).setdefault(placed["site"].strip('"'), {})
            if not _nest(table, path, 0, value, kinds):
                listing.refuse(index, column, "repeats what another column gives. Empty one cell.")
    _note_gaps(listing)
    return Rows(listing, index_by(listing, names), tables)


def _complement(share: object) -> object:
    """What is no share stays as it is, to be refused in its own words."""
    return round(1 - share, 15) if isinstance(share, int | float) and share <= 1 else share


def _note_gaps(listing: Listing) -> None:
    """A price that was forgotten would otherwise be 0 without a word."""
    gaps = []
    for column in listing.columns.values():
        if "" in column.cells:
            rows = [str(n) for n, cell in zip(listing.rows, column.cells, strict=True) if not cell]
            gaps.append(f"{quoted(column.header)} in row{'s' * (len(rows) > 1)} {some(rows, 3)}")
    if gaps:
        listing.note(f"empty cells take the default, often 0: {'; '.join(gaps)}.")


def _refuse_quantity_for_stock(listing: Listing) -> None:
    column = listing.columns.get("quantity")
    if column and "stock" not in listing.columns and not column.renamed:
        message = (
            "could be the units in stock or those installed per system. "
            f'Set columns = {{{quoted(column.header)} = "stock"}}, or "quantity".'
        )
        listing.refuse(None, column, message)


def _nest(
    table: Keys, path: list[str], depth: int, value: object, kinds: Mapping[str, Kind]
) -> bool:
    """Put a value at its path, unless one is there. Tables are copied: rows share equal cells."""
    key = path[depth]
    if depth == len(path) - 1:
        vacant = key not in table
        table.setdefault(key, value)
        return vacant
    inner = table.get(key, {})
    if inner is False:
        return True
    is_time = kinds[".".join(path[: depth + 1])].name == "time"
    if not isinstance(inner, dict) and not is_time:
        return False
    # A plain time beside the columns of a distribution is its mean.
    table[key] = dict(inner) if isinstance(inner, dict) else {"mean": inner}
    return _nest(table[key], path, depth + 1, value, kinds)


def index_by(listing: Listing, names: tuple[str, ...]) -> dict[tuple[str, ...], int]:
    columns = [listing.columns[name] for name in names]
    read: list[list[Any]] = [listing.values(column, read_name) for column in columns]
    for column, values in zip(columns, read, strict=True):
        listing.require_filled(column, values, f"Name the {column.key}, or drop the row.")
    index: dict[tuple[str, ...], int] = {}
    for position, name in enumerate(zip(*read, strict=True)):
        if None not in name and (first := index.setdefault(name, position)) != position:
            message = f"{' at '.join(map(quoted, name))} is also in row {listing.rows[first]}."
            listing.refuse(position, columns[0], f"{message} Keep one of the rows.")
    return index

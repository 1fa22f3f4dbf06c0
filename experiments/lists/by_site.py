"""A stock list with a column per site, read as if it had a row for each part at each site."""

from collections.abc import Sequence
from dataclasses import replace

from experiments.lists.cells import quoted
from experiments.lists.files import Form
from experiments.lists.kinds import kinds_of
from experiments.lists.rows import Rows, form_of, index_by
from experiments.lists.table import Column, Listing
from experiments.lists.values import read_column
from sim.scenario.parts import PartAtSite


def form_by_site(sites: Sequence[str]) -> Form:
    return form_of("stock")._replace(keys=["part", *sites], names=("part",), foreign=())


def rows_by_site(listing: Listing) -> Rows:
    columns = [column for key, column in listing.columns.items() if key != "part"]
    headers = ", ".join(quoted(column.header) for column in columns[:8])
    listing.note(f"took the columns {headers}{', …' * (len(columns) > 8)} as each site's stock.")
    kind = kinds_of(PartAtSite)["stock"]
    levels = [read_column(listing, replace(c, key="stock"), kind, {}) for c in columns]
    cells = [
        (part, column.key, index, stock[index])
        for (part,), index in index_by(listing, ("part",)).items()
        for column, stock in zip(columns, levels, strict=True)
        if stock[index] is not None
    ]
    if empty := sum(column.cells.count("") for column in columns):
        listing.note(f"{empty:,} empty cells take the part's own stock, which is 0 by default.")
    # It shares the notes and the faults of the list that it was made from.
    long = replace(
        listing,
        rows=[listing.rows[index] for _, _, index, _ in cells],
        columns={
            "part": replace(listing.columns["part"], cells=[part for part, *_ in cells]),
            "site": Column(0, "site", "site", cells=[site for _, site, *_ in cells]),
            "stock": Column(0, "stock", "stock", cells=[str(stock) for *_, stock in cells]),
        },
    )
    long.decimal = listing.decimal
    index = {tuple(cell[:2]): number for number, cell in enumerate(cells)}
    return Rows(long, index, [{"stock": stock} for *_, stock in cells])

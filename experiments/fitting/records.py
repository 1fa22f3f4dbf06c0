"""Failure records from a CSV file or a workbook."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.fitting.ages import DATE_KEYS, TIME_KEYS, Ages, read_ages
from experiments.fitting.covariates import read_covariates
from experiments.fitting.options import Options
from experiments.fitting.outcomes import OUTCOME_KEYS, read_outcomes
from experiments.lists.cells import Cell, quoted, refusal, squashed
from experiments.lists.files import Form, Reader, idle_renames
from experiments.lists.table import Listing
from experiments.lists.values import Quantities, read_name
from sim import limits
from sim.errors import InputError, suggestion

MOST_RECORDS = 200_000
MOST_COVARIATES = 30
_KEYS = (*TIME_KEYS, *DATE_KEYS, *OUTCOME_KEYS, "count", "part")


@dataclass(frozen=True)
class Records:
    table: pd.DataFrame
    """A row per unit: its `row` in the file, `time`, `censored` and `entry`."""
    covariates: pd.DataFrame
    typical: dict[str, float]
    """The covariates of a typical unit: the mean of a quantity, and 0 for the rest."""
    time_unit: str | None
    part: str | None
    notes: tuple[str, ...]


def read_records(path: Path, options: Options) -> Records:
    """Raises InputError with every bad row."""
    listing = _listing(path, options)
    part = _keep_one_part(listing, options.part)
    ages = read_ages(listing, options)
    failed = read_outcomes(listing, ages.ended)
    counts = _counts(listing)
    covariates = read_covariates(listing, options.covariates)
    _check_rows(listing, ages, failed)
    listing.raise_problems()
    limits.require_within(sum(counts), MOST_RECORDS, "records", (), "Fit a random sample of them.")
    limits.require_within(len(covariates.values), MOST_COVARIATES, "covariates", (), "Name fewer.")

    columns = {
        "row": listing.rows,
        "time": ages.times,
        "censored": [not outcome for outcome in failed],
        "entry": [entry or 0.0 for entry in ages.entry],
    }
    table = pd.DataFrame({name: np.repeat(np.array(v), counts) for name, v in columns.items()})
    values = pd.DataFrame({name: np.repeat(v, counts) for name, v in covariates.values.items()})
    typical = dict.fromkeys(covariates.values, 0.0)
    typical |= {name: float(values[name].mean()) for name in covariates.quantities}
    notes = listing.all_notes(" Name any that bear on the life as covariates.")
    return Records(table, values, typical, ages.unit, part, tuple(notes))


def _listing(path: Path, options: Options) -> Listing:
    taken = set(map(squashed, _KEYS))
    for name in options.covariates:
        if squashed(name) in taken or not squashed(name):
            message = f"{quoted(name)} is named twice, or has another meaning. Rename the column."
            raise InputError.at(("covariates",), message)
        taken.add(squashed(name))
    form = Form("records", (*_KEYS, *options.covariates), MOST_RECORDS)
    reader = Reader(options.columns, options.decimal, options.encoding)
    listing = reader.read(path, path.name, form, options.sheet)
    if idle := list(idle_renames(options.columns, form.keys, [listing])):
        raise InputError(*idle)
    for name in options.covariates:
        if name not in listing.columns:
            unused = [column.header for column in listing.unused]
            mend = suggestion(name, unused) if unused else "Drop this covariate."
            raise refusal(f"has no column {quoted(name)}. {mend}", listing.source)
    return listing


def _keep_one_part(listing: Listing, asked: str | None) -> str | None:
    """The lives of different parts are not one sample."""
    column = listing.columns.get("part")
    if column is None:
        return asked
    names = listing.values(column, read_name)
    listing.require_filled(column, names, "Name the part.")
    parts = list(dict.fromkeys(filter(None, names)))
    if not parts:
        listing.raise_problems()
    if asked is None and len(parts) > 1:
        raise refusal(
            f"has records of {len(parts):,} parts. Set part = {quoted(parts[0])} or another. "
            f"To pool them, set columns = {{{quoted(column.header)} = false}}.",
            listing.source,
        )
    part = asked or parts[0]
    if part not in parts:
        raise refusal(f"has no part {quoted(part)}. {suggestion(part, parts)}", listing.source)
    listing.keep([name == part for name in names])
    return part


def _counts(listing: Listing) -> list[int]:
    """How many units each row stands for."""
    column = listing.columns.get("count")
    if column is None:
        return [1] * len(listing.rows)
    quantities = Quantities(listing, column, "count")

    def read(cell: Cell) -> int:
        count, _ = quantities.measured(cell)
        if not count.is_integer():
            raise ValueError(f"must be a whole number, not {quoted(cell)}.")
        return int(count)

    return [1 if count is None else count for count in listing.values(column, read)]


def _check_rows(listing: Listing, ages: Ages, failed: list[bool | None]) -> None:
    rows = zip(ages.times, ages.entry, ages.ended, failed, strict=True)
    for index, (time, entry, ended, has_failed) in enumerate(rows):
        if time is None:
            continue
        if has_failed and not ended:
            listing.refuse(index, None, "is a failure with no date of removal. Add the date.")
        elif time < (entry or 0):
            listing.refuse(index, None, f"ends at age {time:g}, before its entry. Mend either.")
        elif has_failed and time == (entry or 0):
            message = (
                "fails as its record begins. Give a finer time, or drop a unit dead on arrival."
            )
            listing.refuse(index, None, message)

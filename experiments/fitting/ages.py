"""The age of each unit at the end of its record and at its entry, from times or from dates."""

from datetime import datetime, time, timedelta
from itertools import chain
from typing import NamedTuple

from experiments.fitting.dates import Dates
from experiments.fitting.options import Options
from experiments.lists.cells import Cell, quoted, refusal
from experiments.lists.figures import unit_of
from experiments.lists.table import EMPTY, Column, Listing
from experiments.lists.values import Quantities
from sim.scenario.units import TIME_UNITS, Calendar

TIME_KEYS = ("time", "entry")
DATE_KEYS = ("installed", "removed", "observed_from")


class Ages(NamedTuple):
    """None stands for a cell that was refused."""

    times: list[float | None]
    entry: list[float | None]
    ended: list[bool]
    """False for a unit that has no date of removal."""
    unit: str | None


def read_ages(listing: Listing, options: Options) -> Ages:
    by_time = "time" in listing.columns
    if not by_time and not {"installed", "removed"} <= listing.columns.keys():
        headers = ", ".join(quoted(column.header) for column in listing.unused[:12])
        message = 'needs a "time" column, or dates under "installed" and "removed".'
        mend = f'Set columns = {{"Its header" = "time"}} for one of {headers}.'
        raise refusal(f"{message} {mend}" if headers else message, listing.source)
    if by_time and options.until:
        raise refusal("gives times, so until has no effect. Drop it.", listing.source)
    own, other = (TIME_KEYS, DATE_KEYS) if by_time else (DATE_KEYS, TIME_KEYS)
    # Late entry that went unread would bias the fit, unlike dates that merely repeat the times.
    if (late := listing.columns.get(other[-1])) and own[-1] not in listing.columns:
        listing.refuse(None, late, f'does not go with "{own[0]}". Give "{own[-1]}" in its place.')
    if spare := [quoted(listing.columns[key].header) for key in other if key in listing.columns]:
        listing.note(f'took the ages from "{own[0]}", and not from {", ".join(spare)}.')
    return _from_times(listing, options) if by_time else _from_dates(listing, options)


def _from_times(listing: Listing, options: Options) -> Ages:
    columns = [listing.columns[key] for key in TIME_KEYS if key in listing.columns]
    measured = [_measured(listing, column) for column in columns]
    listing.require_filled(columns[0], measured[0], "Give the unit's age.")
    units = [each[1] for each in chain(*measured) if each and each[1]]
    first = next((unit for unit in units if unit in TIME_UNITS), "hour") if units else None
    unit = options.time_unit or first
    lengths = {name: float(Calendar(unit or "hour").length_of(name)) for name in set(units)}

    ages = []
    for column, values in zip(columns, measured, strict=True):
        ages.append([each and each[0] * lengths.get(each[1], 1) for each in values])
        for index, each in enumerate(values if units and not options.time_unit else ()):
            if each and each[0] and not each[1]:
                message = 'has no unit, and other times do. Add it, or set time_unit = "hour".'
                listing.refuse(index, column, message)
    entry: list[float | None] = ages[1] if len(ages) > 1 else [None] * len(listing.rows)
    removed = listing.columns.get("removed")
    ended = [cell not in EMPTY for cell in removed.cells] if removed else [True] * len(entry)
    return Ages(ages[0], entry, ended, unit)


def _measured(listing: Listing, column: Column) -> list[tuple[float, str] | None]:
    if not column.unit and unit_of(column.header):
        column.unit = column.header  # As with columns = {"Hours" = "time"}.
    quantities = Quantities(listing, column, "time")

    def read(cell: Cell) -> tuple[float, str]:
        value, unit = quantities.measured(cell)
        return value, unit.time

    if not quantities.header_is_sound():
        listing.raise_problems()
    return listing.values(column, read)


def _from_dates(listing: Listing, options: Options) -> Ages:
    columns = {key: listing.columns[key] for key in DATE_KEYS if key in listing.columns}
    dates = Dates(options.dates, chain.from_iterable(column.cells for column in columns.values()))
    read = {key: listing.values(column, dates.read) for key, column in columns.items()}
    installed, removed = read["installed"], read["removed"]
    listing.require_filled(columns["installed"], installed, "Give the date.")
    until = datetime.combine(options.until, time()) if options.until else None
    if until is None:
        mend = 'If the unit still runs, say up to when: set until = "2024-12-31" or the like.'
        listing.require_filled(columns["removed"], removed, mend)
    unit = options.time_unit or "day"
    one = timedelta(days=1) / float(Calendar(unit).length_of("day"))

    times: list[float | None] = []
    entry: list[float | None] = []
    watched = read.get("observed_from", installed)
    for index, (start, end, since) in enumerate(zip(installed, removed, watched, strict=True)):
        last = end or until
        if start and last and last < start:
            message = f"ends on {last:%Y-%m-%d}, before it was installed. Mend the dates."
            listing.refuse(index, None, message)
        elif end and until and end.date() > until.date():
            message = f"is after until ({until:%Y-%m-%d}). Give the records' last day there."
            listing.refuse(index, columns["removed"], message)
        times.append((last - start) / one if start and last and last >= start else None)
        entry.append(max((since - start) / one, 0) if start and since else None)
    listing.note(
        "its dates give calendar time. A life is operating time, so scale it if they differ."
    )
    return Ages(times, entry, [end is not None for end in removed], unit)

"""Whether each record ends in a failure. A wrong guess here would spoil every number."""

from functools import partial

from experiments.lists.cells import Cell, quoted, squashed
from experiments.lists.table import Column, Listing
from experiments.lists.values import FLAGS, read_flag

OUTCOME_KEYS = {
    "failed": True,
    "event": True,
    "censored": False,
    "suspended": False,
    "status": None,
}
"""The columns that can tell, and whether a yes in each means a failure."""

_FAILED = "f fail failed failure broken"
_RUNNING = "s c censored suspended suspension running inservice working survived ok preventive"
_WORDS = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_RUNNING.split(), False)


def read_outcomes(listing: Listing, by_default: list[bool]) -> list[bool | None]:
    """True for a failure, and None for a cell that was refused."""
    columns = [listing.columns[key] for key in OUTCOME_KEYS if key in listing.columns]
    if not columns:
        _refuse_unread_outcomes(listing)
        listing.note(
            f"has no failed, censored or status column, so {sum(by_default):,} of its "
            f"{len(by_default):,} rows were taken as failures."
        )
        return list(by_default)
    column, *others = columns
    for other in others:
        message = f"tells which units failed, and so does {quoted(column.header)}. Leave one out."
        listing.refuse(None, other, f"{message} Set columns = {{{quoted(other.header)} = false}}.")
    yes_fails = OUTCOME_KEYS[column.key]
    outcomes = listing.values(column, partial(_outcome, column=column))
    # A column of ticks leaves the other rows empty. Beside a written no, an empty cell is unknown.
    if yes_fails is not None and (not yes_fails) not in outcomes:
        if None in outcomes:
            listing.note(f"took the empty cells under {quoted(column.header)} as no.")
        return [not yes_fails if outcome is None else outcome for outcome in outcomes]
    listing.require_filled(column, outcomes, "Say whether the unit failed.")
    return outcomes


def _outcome(cell: Cell, column: Column) -> bool:
    word, yes_fails = squashed(str(cell)), OUTCOME_KEYS[column.key]
    # F is false under a yes-or-no header, and a failure under any other.
    if word in _WORDS and not (word == "f" and yes_fails is not None):
        return _WORDS[word]
    entry = f"Set columns = {{{quoted(column.header)} = "
    try:
        flag = read_flag(cell)
    except ValueError:
        words = '"failed" nor "running"' if yes_fails is None else "yes nor no"
        raise ValueError(f"{quoted(cell)} is neither {words}. Write one of them.") from None
    if yes_fails is None:
        raise ValueError(f'{quoted(cell)} could mean either. {entry}"failed"}}, or "censored".')
    return flag == yes_fails


def _refuse_unread_outcomes(listing: Listing) -> None:
    for column in listing.unused:
        words = {squashed(str(cell)) for cell in set(column.cells) if cell}
        if words and words <= {*_WORDS, *FLAGS}:
            key = "status" if words <= _WORDS.keys() else "failed"
            message = (
                "seems to tell which units failed. "
                f'Set columns = {{{quoted(column.header)} = "{key}"}}, or false if it does not.'
            )
            listing.refuse(None, column, message)

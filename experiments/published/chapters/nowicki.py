"""Nowicki's directions in which the best contract moves."""

from experiments.output import words
from experiments.output.section import Listing
from experiments.published.chapter import Chapter
from experiments.published.nowicki import directions_table

_MARKETS = 500


def chapter() -> Chapter:
    table = directions_table(_MARKETS).drop(columns="checked")
    said_to_rise = table["printed"] == "rises"
    against = table["fell"].where(said_to_rise, table["rose"])
    reverse = table[2 * against > table["rose"] + table["fell"]]
    pairs = [f"{row.decision} against {row.input}" for row in reverse.itertuples()]
    findings = [
        f"The report prints no numbers for its contracts, and states {len(table)} directions in "
        f"which the best one moves. In {_MARKETS} made-up markets, {table['matches'].sum()} always "
        f"hold, and the rest have exceptions. Mostly the reverse: {words.listed(pairs) or 'none'}."
    ]
    caption = "How often the best decision rose, fell or stayed when an input was raised"
    return Chapter(
        "Nowicki et al. (2011), Performance-Based Acquisition Strategies",
        findings,
        listings={"nowicki_directions": Listing(caption, table)},
    )

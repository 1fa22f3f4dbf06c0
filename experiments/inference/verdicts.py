"""Holds, fails or undecided: an interval against the margin around a formula's value."""

import numpy as np
import pandas as pd

from experiments.files.sections import Compare
from sim.metrics import NEAR_ONE

HOLDS, FAILS, UNDECIDED = "holds", "fails", "undecided"

_ROUNDING = 1e-11


def scale(rows: pd.DataFrame, column: str = "analytic") -> "pd.Series[float]":
    """What an error is relative to: the value, or for availability and fill rate its shortfall."""
    return rows[column].where(~rows["metric"].isin(NEAR_ONE), 1 - rows[column]).abs()


def judged(rows: pd.DataFrame, compare: Compare, replications: int) -> pd.DataFrame:
    """Rows with metric, analytic, simulated, low and high, given their error, margin and verdict.

    An undecided row also gets the replications that would settle it if its estimate stayed put.
    """
    analytic, simulated = rows["analytic"], rows["simulated"]
    least = rows["metric"].map(compare.absolute).astype(float).fillna(0.0)
    margin = np.maximum(compare.tolerance * scale(rows), least)
    reach = margin + _ROUNDING * analytic.abs()
    inside = (rows["low"] >= analytic - reach) & (rows["high"] <= analytic + reach)
    outside = (rows["low"] > analytic + reach) | (rows["high"] < analytic - reach)
    verdict = np.select([inside, outside], [HOLDS, FAILS], UNDECIDED)

    error = analytic - simulated
    room = (error.abs() - margin).abs()
    half_width = (rows["high"] - rows["low"]) / 2
    needed = np.ceil(replications * np.maximum((half_width / room) ** 2, 1.25))
    return rows.assign(
        error=error,
        margin=margin,
        verdict=verdict,
        replications=replications,
        replications_needed=needed.where(verdict == UNDECIDED),
    )

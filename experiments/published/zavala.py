"""Zavala, Nowicki and Ramirez-Marquez (2024), Simultaneous Consideration of System Design and
Post-Production Support Network Decisions in the Context of a Performance-Based Contract.

Four subsystems in series, each of components in active parallel. Times are in hours.
"""

import numpy as np
import pandas as pd

from analytic.contract import Band
from analytic.design import mean_time_to_first_failure, renewal_mtbf
from experiments.published._printed import beside, printed_rows

__all__ = ["BANDS", "FAILURE_RATES", "designs", "mtbf_table"]

FAILURE_RATES = np.array([25, 30, 30, 55]) / 8760
BANDS = (Band(0.70, -60_000, 300_000), Band(0.80, -30_000, 416_666), Band(0.95, 45_000, 100_000))


def designs() -> pd.DataFrame:
    """Each design of Tables 3 and 4, with the paper's MTBF and its mean time to first failure."""
    rows = [
        (_name(counts), renewal_mtbf(counts, FAILURE_RATES).item(), _first_failure(counts))
        for counts in map(_components, printed_rows("zavala_mtbf"))
    ]
    return pd.DataFrame(rows, columns=["components", "mtbf", "first_failure"])


def mtbf_table() -> pd.DataFrame:
    """Tables 3 and 4. Row j is misprinted there as 1, 3, 1, 1, and its MTBF is of 2, 3, 1, 1."""
    pairs = zip(printed_rows("zavala_mtbf"), designs().to_dict("records"), strict=True)
    return pd.DataFrame(
        {"components": ours["components"], "quantity": "mtbf_h"}
        | beside(row["mtbf_h"], ours["mtbf"])
        for row, ours in pairs
    )


def _components(row: dict[str, str]) -> list[int]:
    return [int(row[f"n{subsystem}"]) for subsystem in range(1, FAILURE_RATES.size + 1)]


def _first_failure(counts: list[int]) -> float:
    return mean_time_to_first_failure(counts, FAILURE_RATES)


def _name(counts: list[int]) -> str:
    return ", ".join(map(str, counts))

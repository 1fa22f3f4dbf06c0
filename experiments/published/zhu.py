"""Zhu et al. (2021), Maintenance Optimization Based on Three-Stage Failure Process under
Performance-Based Contracting.

The paper's pump, and its tables with a row for each printed number. Times are in days. The tables
need the paper's count of inspections, which charges a failed cycle for one that never happens.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from analytic.contract import Band, contract_revenue
from analytic.policies import IntervalSearch, Optimum
from analytic.renewal import Costs
from experiments.published._printed import beside, printed_rows

__all__ = [
    "CAP",
    "COSTS",
    "STAGES",
    "contracts_table",
    "inspection_table",
    "most_profitable",
    "rates_by_interval",
    "step_contract",
]

STAGES = tuple(
    stats.weibull_min(shape, scale=1 / rate)
    for rate, shape in ((0.022, 1.7), (0.098, 3.37), (0.18, 5.81))
)
COSTS = Costs(
    failure_cost=6000,
    preventive_cost=1000,
    inspection_cost=100,
    failure_downtime=36 / 24,
    preventive_downtime=12 / 24,
)
CAP = 150

_GRID = np.arange(1, 201) / 10

# A direct double integral gives 0.9901925045 and 43.03555, which the paper rounds down.
_MISROUNDED: dict[tuple[str, ...], str] = {
    ("12000", "36", "profit", "availability"): "0.990193",
    ("12000", "48", "profit", "profit_rate"): "43.04",
}


def step_contract(bonus_base: float = 80, bonus_from: float = 0.99) -> list[Band]:
    """Pays 50 at availability 0.98 and 0.985, `bonus_base` at `bonus_from` and the cap at 1."""
    return [
        Band(0.98, 50),
        Band(0.985, 50, (bonus_base - 50) / (bonus_from - 0.985)),
        Band(bonus_from, bonus_base, (CAP - bonus_base) / (1 - bonus_from)),
    ]


def most_profitable(bonus_base: float = 80, bonus_from: float = 0.99) -> Optimum:
    """The best interval on the paper's grid, under a stepped contract."""
    bands = step_contract(bonus_base, bonus_from)
    return _search().best(COSTS, bands=bands, cap=CAP, grid=_GRID, charge_pending_inspection=True)


def rates_by_interval() -> pd.DataFrame:
    """Availability, cost and profit at each interval of the paper's grid."""
    optima = [_search().best(COSTS, grid=[time], charge_pending_inspection=True) for time in _GRID]
    table = pd.DataFrame([{"interval": each.time, **vars(each.rates)} for each in optima])
    revenue = contract_revenue(table["availability"], step_contract(), CAP)
    return table.assign(profit_rate=revenue - table["cost_rate"])


def inspection_table() -> pd.DataFrame:
    """Table 5: the intervals of least cost and of most profit, and their results."""
    rows = []
    for row in printed_rows("zhu_inspection"):
        keys = {key: row.pop(key) for key in ("failure_cost", "failure_downtime_h", "objective")}
        costs = replace(
            COSTS,
            failure_cost=float(keys["failure_cost"]),
            failure_downtime=float(keys["failure_downtime_h"]) / 24,
        )
        cheapest = _search().best(costs, grid=_GRID, charge_pending_inspection=True)
        grid = [cheapest.time] if keys["objective"] == "cost" else _GRID
        best = _search().best(
            costs, bands=step_contract(), cap=CAP, grid=grid, charge_pending_inspection=True
        )
        rows += _beside_optimum(keys, row, best)
    return pd.DataFrame(rows)


def contracts_table() -> pd.DataFrame:
    """Table 6: the most profitable interval under a linear contract and five stepped ones."""
    rows = []
    for row in printed_rows("zhu_contracts"):
        keys = {key: row.pop(key) for key in ("contract", "a2")}
        bands = step_contract(float(keys["a2"])) if keys["a2"] else [Band(0.98, 50, 5000)]
        best = _search().best(
            COSTS, bands=bands, cap=CAP, grid=_GRID, charge_pending_inspection=True
        )
        rows += _beside_optimum(keys, row, best)
    return pd.DataFrame(rows)


@cache
def _search() -> IntervalSearch:
    return IntervalSearch(STAGES, shorten=0.5)


def _beside_optimum(
    keys: dict[str, str], printed: dict[str, str], best: Optimum
) -> list[dict[str, object]]:
    computed = vars(best.rates) | {
        "interval": best.time,
        "revenue_rate": best.revenue_rate,
        "profit_rate": best.profit_rate,
    }
    rows: list[dict[str, object]] = []
    for quantity, text in printed.items():
        checked = _MISROUNDED.get((*keys.values(), quantity), "")
        rows.append({**keys, "quantity": quantity, **beside(text, computed[quantity], checked)})
    return rows

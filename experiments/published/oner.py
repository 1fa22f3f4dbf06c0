"""Öner (2010), Optimal Reliability and Upgrading Decisions for Capital Goods.

The thesis's inputs, and its tables with a row for each printed number. Chapters 2 and 3 are in
months of 720 hours, and chapter 4 in years.
"""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from analytic.reliability import (
    ReliabilityDesign,
    ReliabilityProblem,
    best_reliability,
    best_stock_for_mtbf,
    reliability_cost,
)
from analytic.standby import Stage, StandbyProblem, standby_frontier, switching_prices
from analytic.upgrade import UpgradeProblem, best_upgrade
from experiments.published._printed import beside, printed_rows

__all__ = [
    "STANDBY_EXAMPLE",
    "UPGRADE_BASE_CASE",
    "redundancy_table",
    "reliability_case",
    "reliability_results",
    "reliability_table",
    "sensitivity_table",
    "upgrade_case",
    "upgrade_table",
]

_HOURS_PER_MONTH = 720
_MONTHLY_DISCOUNT_RATE = 0.05 / 12

# Design cost, price, its slope, holding cost, and an ordinary and an emergency failure's cost.
_COMPONENTS = {
    "cheap": (2e5, 1e3, 10, 20, 600, 1200),
    "medium": (2e6, 1e4, 100, 200, 1500, 3000),
    "expensive": (2e7, 1e5, 1000, 2000, 10500, 21000),
}
_TEST_BED = list(itertools.product(_COMPONENTS, (100, 500, 2500), (60, 120, 240), (100, 500, 2500)))

# This optimum is 28.16492 at 30 digits, which the thesis prints as 28.17.
_MISROUNDED = {("systems", "500", "min_mtbf"): "28.16"}

STANDBY_EXAMPLE = StandbyProblem(
    systems=15,
    horizon=15 * 12,
    discount_rate=_MONTHLY_DISCOUNT_RATE,
    stages=(
        Stage(
            mtbf=3 * 12,
            repair_time=3,
            price=5000,
            standby_price=4000,
            holding_cost=75,
            failure_cost=1000,
            replace_time=10 / _HOURS_PER_MONTH,
            emergency_cost=2000,
            emergency_time=24 / _HOURS_PER_MONTH,
        ),
        Stage(
            mtbf=6 * 12,
            repair_time=3,
            price=125_000,
            standby_price=125_000,
            holding_cost=1875,
            failure_cost=25_000,
            replace_time=8 / _HOURS_PER_MONTH,
            emergency_cost=50_000,
            emergency_time=48 / _HOURS_PER_MONTH,
        ),
    ),
)

UPGRADE_BASE_CASE = UpgradeProblem(
    systems=50,
    horizon=10,
    discount_rate=0.05,
    old_mtbf=3,
    new_mtbf=4.5,
    price=25_000,
    later_price=30_000,
    batch=4,
    holding_cost=400 * 12,
    planned_swap_cost=9000,
    failure_swap_cost=25_000,
    repair_cost=25_000,
)


def reliability_case(
    component: str, systems: int, horizon: float, penalty: float
) -> ReliabilityProblem:
    """A case of the test bed: a cheap, medium or expensive part, and a penalty per hour down."""
    if component not in _COMPONENTS:
        raise ValueError(f"component must be one of {', '.join(_COMPONENTS)}, not {component!r}")
    design, price, slope, holding, ordinary, emergency = _COMPONENTS[component]
    return ReliabilityProblem(
        systems=systems,
        horizon=horizon,
        discount_rate=_MONTHLY_DISCOUNT_RATE,
        min_mtbf=24,
        max_mtbf=240,
        limit_mtbf=360,
        design_cost=design,
        price=price,
        price_slope=slope,
        holding_cost=holding,
        repair_time=3,
        failure_cost=ordinary,
        replace_time=10 / _HOURS_PER_MONTH,
        emergency_cost=emergency,
        emergency_time=50 / _HOURS_PER_MONTH,
        downtime_cost=penalty * _HOURS_PER_MONTH,
    )


def reliability_results() -> pd.DataFrame:
    """The optimum of each of the 81 cases, and what it saves on stocking the least MTBF."""
    rows = []
    for case, (problem, best) in zip(_TEST_BED, _solved_test_bed(), strict=True):
        saving = 1 - best.cost / best_stock_for_mtbf(problem, problem.min_mtbf).cost
        rows.append((*case, best.mtbf, best.stock, best.cost, 100 * saving))
    factors = ["component", "systems", "horizon", "penalty"]
    return pd.DataFrame(rows, columns=[*factors, "mtbf", "stock", "cost", "saving_pct"])


def reliability_table() -> pd.DataFrame:
    """Table 2.5: the best MTBF and the saving, over the cases at each level of each factor."""
    results, rows = reliability_results(), []
    for row in printed_rows("oner_reliability"):
        factor, level = row.pop("factor"), row.pop("level")
        cases = results if factor == "all" else results[results[factor].astype(str) == level]
        for quantity, printed in row.items():
            statistic, _, column = quantity.partition("_")
            keys = {"factor": factor, "level": level, "quantity": quantity}
            checked = _MISROUNDED.get((factor, level, quantity), "")
            rows.append(keys | beside(printed, float(cases[column].agg(statistic)), checked))
    return pd.DataFrame(rows)


def sensitivity_table(*misjudged: str) -> pd.DataFrame:
    """Tables 2.6 and 2.7: the mean effect of optimising with one input misjudged.

    Name inputs to get their rows only. The printed row for a unit price 20% too high is what comes
    of raising the price's slope alone, where its other rows scale the whole price.
    """
    table, rows = printed_rows("oner_sensitivity"), []
    known = sorted({row["misjudged"] for row in table})
    if unknown := set(misjudged).difference(known):
        raise ValueError(f"the inputs misjudged are {', '.join(known)}, not {min(unknown)!r}")
    quantities = ("mtbf_change_pct", "stock_change_pct", "cost_change_pct")
    for row in table:
        name, by_pct = row["misjudged"], int(row["by_pct"])
        if name in (misjudged or known):
            changes = _mean_changes(name, 1 + by_pct / 100)
            checks = row["checked"].split() or [""] * len(quantities)
            for quantity, change, checked in zip(quantities, changes, checks, strict=True):
                keys = {"misjudged": name, "by_pct": by_pct, "quantity": quantity}
                rows.append(keys | beside(row[quantity], change, checked))
    return pd.DataFrame(rows)


def redundancy_table() -> pd.DataFrame:
    """Examples 3.2 to 3.7: the switching prices, and the cheapest plan's cost and downtime."""
    prices, cheapest = switching_prices(STANDBY_EXAMPLE), standby_frontier(STANDBY_EXAMPLE)[0]
    rows = []
    for row in printed_rows("oner_redundancy"):
        printed = row.pop("printed")
        source = prices[int(row["stage"]) - 1] if row["stage"] else cheapest
        computed = getattr(source, row["quantity"].removeprefix("cheapest_"))
        rows.append(row | beside(printed, computed))
    return pd.DataFrame(rows)


def upgrade_case(changed: str, to: float) -> UpgradeProblem:
    """The base case with one factor of Table 4.3 changed. A new MTBF moves with the old one."""
    base = UPGRADE_BASE_CASE
    cases = {
        "systems": lambda: replace(base, systems=int(to)),
        "horizon": lambda: replace(base, horizon=to),
        "old_mtbf": lambda: replace(base, old_mtbf=to, new_mtbf=to * base.new_mtbf / base.old_mtbf),
        "mtbf_gain": lambda: replace(base, new_mtbf=base.old_mtbf * (1 + to)),
        "later_price": lambda: replace(base, later_price=to),
        "batch": lambda: replace(base, batch=int(to)),
        "swap_and_repair_cost": lambda: replace(base, failure_swap_cost=to, repair_cost=to),
    }
    if changed not in cases:
        raise ValueError(f"changed must be one of {', '.join(cases)}, not {changed!r}")
    return cases[changed]()


def upgrade_table() -> pd.DataFrame:
    """Table 4.3. Its costs of upgrading on failure do not follow from the thesis's own model."""
    rows = []
    for row in printed_rows("oner_upgrade"):
        changed, to = row["changed"], row["to"]
        best = best_upgrade(upgrade_case(changed, float(to)) if to else UPGRADE_BASE_CASE)
        for quantity, computed in (
            ("all_at_once", best.all_at_once_cost),
            ("on_failure", best.on_failure_cost),
            ("first_buy", best.first_purchase),
        ):
            printed, checked = row[quantity], row.get(f"checked_{quantity}", "")
            keys = {"changed": changed, "to": to, "quantity": quantity}
            rows.append(keys | beside(printed, computed, "" if checked == printed else checked))
    return pd.DataFrame(rows)


@cache
def _solved_test_bed() -> tuple[tuple[ReliabilityProblem, ReliabilityDesign], ...]:
    problems = [reliability_case(*case) for case in _TEST_BED]
    return tuple((problem, best_reliability(problem)) for problem in problems)


def _mean_changes(misjudged: str, factor: float) -> list[float]:
    """Percent changes in MTBF, stock and true cost, averaged over the test bed."""
    fields = {"unit_price": ("price", "price_slope"), "penalty": ("downtime_cost",)}
    ratios = []
    for problem, best in _solved_test_bed():
        wrong = {
            field: getattr(problem, field) * factor for field in fields.get(misjudged, (misjudged,))
        }
        chosen = best_reliability(replace(problem, **wrong))
        cost = float(reliability_cost(problem, chosen.mtbf, chosen.stock))
        ratios.append((chosen.mtbf / best.mtbf, chosen.stock / best.stock, cost / best.cost))
    return [100 * (ratio - 1) for ratio in np.mean(ratios, axis=0)]

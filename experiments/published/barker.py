"""Barker (2013), Improved Acquisition for System Sustainment.

The report's three examples: an engine maintained on condition, ten components to group, and three
suppliers. Only the first has numbers that can be recomputed to the digit.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from analytic.condition import Covariate, ProportionalHazards, condition_plan
from analytic.grouping import (
    GroupingProblem,
    Job,
    baseline_schedule,
    improved_schedule,
    schedule_penalty,
    three_phase_schedule,
)
from analytic.suppliers import Offer, Position
from experiments.published._printed import beside, printed_rows

__all__ = [
    "ENGINE",
    "GROUPING_EXAMPLE",
    "GROUPING_LIVES",
    "SUPPLIER_TRAINS",
    "grouping_savings",
    "grouping_table",
    "triggers_table",
]

ENGINE = ProportionalHazards(
    shape=4,
    scale=816.75,
    covariates=(
        Covariate(0.0400, 1 / 3, noise=3),
        Covariate(0.0471, 1 / 4, noise=3),
        Covariate(0.0667, 1 / 5, noise=2),
        Covariate(0.1006, 1 / 7, noise=2),
        Covariate(0.0878, 1 / 10, noise=2),
    ),
)

GROUPING_LIVES = tuple(
    stats.weibull_min(shape, scale=scale)
    for scale, shape in zip(
        (15, 20, 15, 17, 23, 37, 30, 22, 19, 26), (2, 3, 3, 4, 5, 4, 7, 3, 2, 4), strict=True
    )
)
GROUPING_EXAMPLE = GroupingProblem(
    jobs=tuple(
        Job(float(life.mean()), 5, early_cost=500, late_cost=500) for life in GROUPING_LIVES
    ),
    horizon=200,
    setup_cost=30_000,
    downtime_cost=5000,
)

_FIFTHS = (0.2, 0.4, 0.6, 0.8, 1.0)


def _position(
    shape: float, scale: float, prices: tuple[float, ...], coefficients: tuple[float, ...]
) -> Position:
    terms = zip(prices, (350, 200, 520), (90, 85, 80), coefficients, strict=True)
    offers = {str(n): Offer(2000 * price, *rest) for n, (price, *rest) in enumerate(terms, start=1)}
    # The report gives no costs of holding or downtime: these two are made up.
    return Position(stats.weibull_min(shape, scale=scale), offers, 500, 2000)


SUPPLIER_TRAINS = 3 * (
    (
        _position(3, 1000, (780, 660, 520), (0, 0.0360, 0.0386)),
        _position(6, 1800, (820, 770, 840), (0, 0.0587, -0.0652)),
    ),
)


def triggers_table() -> pd.DataFrame:
    """Tables 3 and 4. The print came from unpublished noisy draws; `checked` is free of noise."""
    rows = []
    for row in printed_rows("barker_triggers"):
        printed, checked = row.pop("printed"), row.pop("checked")
        rows.append(row | beside(printed, _trigger_age(row["policy"], row["quantity"]), checked))
    return pd.DataFrame(rows)


def grouping_savings(*, improved: bool = False) -> pd.DataFrame:
    """The heuristic's saving on the baseline in percent, at its best window of 0.2, 0.4, … 1.

    There is a row for each downtime cost and duration share of the report's Figure 26. `improved`
    adds the saving of `improved_schedule`, which takes about a second a row.
    """
    rows = []
    for downtime_cost, share in product(range(1000, 10_001, 1000), _FIFTHS):
        problem = replace(GROUPING_EXAMPLE, downtime_cost=downtime_cost, duration_share=share)
        baseline = schedule_penalty(problem, baseline_schedule(problem))
        penalty, window = min(
            (schedule_penalty(problem, three_phase_schedule(problem, window)), window)
            for window in _FIFTHS
        )
        row = {"downtime_cost": downtime_cost, "duration_share": share, "window": window}
        row["saving_pct"] = 100 * (1 - penalty / baseline)
        if improved:
            best = schedule_penalty(problem, improved_schedule(problem))
            row["improved_saving_pct"] = 100 * (1 - best / baseline)
        rows.append(row)
    return pd.DataFrame(rows)


def grouping_table() -> pd.DataFrame:
    """The range of savings over Figure 26, which is all that the report prints of them."""
    savings = grouping_savings()["saving_pct"]
    ends = (
        ("least saving (%)", "3.80", savings.min()),
        ("most saving (%)", "23.88", savings.max()),
    )
    return pd.DataFrame([{"quantity": name, **beside(text, value)} for name, text, value in ends])


def _trigger_age(policy: str, quantity: str) -> float:
    threshold = None if policy == "sensitivity" else float(policy.split()[1])
    if threshold is not None and quantity == "longest life":
        return replace(ENGINE, covariates=()).threshold_trigger(threshold)
    kind, number = quantity.split()
    ages = np.append(0, condition_plan(ENGINE, 1, threshold=threshold).maintenance)
    return ENGINE.peak(ages[int(number) - 1]) if kind == "peak" else float(ages[int(number)])

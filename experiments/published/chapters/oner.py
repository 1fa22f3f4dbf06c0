"""Öner's reliability, standby and upgrade decisions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from analytic.standby import best_standby_plan, standby_frontier
from analytic.upgrade import UpgradeProblem, on_failure_costs
from experiments.optimizing.investing.upgrade import cost_by_purchase
from experiments.output import style, words
from experiments.output.section import Listing, Plot
from experiments.published import oner
from experiments.published.chapter import Chapter, Dispute, Recomputed
from sim import Scenario

_MISROUNDED = "The least MTBF at 500 systems is 28.1649 months, and is printed as 28.17."
_SLOPE_ALONE = (
    "The printed row for a unit price 20% too high comes of raising the price's slope alone, "
    "where the other rows scale the whole price."
)
_NOT_THE_MODEL = "The printed costs of upgrading on failure do not follow from the printed model."
# The two rows in which the print is farthest from the model: the others would take far longer.
_SIMULATED = {("old_mtbf", "5"): "an old MTBF of 5 years", ("horizon", "5"): "a horizon of 5 years"}


def chapter() -> Chapter:
    upgrades = oner.upgrade_table()
    costs, purchases = (upgrades[upgrades["quantity"] == q] for q in ("on_failure", "first_buy"))
    gap = (costs["printed"] / costs["computed"] - 1).abs().max()
    findings = [
        f"Chapter 2 holds but for two slips. {_MISROUNDED} {_SLOPE_ALONE}",
        "Chapter 3 holds, with a month of 720 hours. The prose of Example 3.6 swaps the two "
        "stages: stage 1 is the first to earn a standby, as Example 3.7 says.",
        f"In chapter 4 the costs of upgrading all at once hold. {_NOT_THE_MODEL} They are up to "
        f"{words.percent(gap)} from it, and "
        f"{(purchases['printed'] != purchases['computed']).sum()} of {len(purchases)} first "
        "purchases differ. The thesis's alternating sums lose their digits in floating point, "
        "which may be the cause. The cheaper policy is the same in every row.",
    ]
    by_purchase = cost_by_purchase(oner.UPGRADE_BASE_CASE, "oner_upgrade")
    results = oner.reliability_results()
    return Chapter(
        "Öner (2010), Optimal Reliability and Upgrading Decisions for Capital Goods",
        findings,
        [
            Recomputed("Table 2.5", oner.reliability_table(), _MISROUNDED),
            Recomputed("Tables 2.6 and 2.7", oner.sensitivity_table(), _SLOPE_ALONE),
            Recomputed("Examples 3.2 to 3.7", oner.redundancy_table()),
            Recomputed("Table 4.3", upgrades, _NOT_THE_MODEL),
        ],
        [
            _frontier(),
            _policies_by_price(),
            by_purchase._replace(caption=f"The base case of Table 4.3. {by_purchase.caption}"),
        ],
        [_dispute(upgrades, *row) for row in _SIMULATED],
        {"oner_test_bed": Listing("The 81 cases behind Table 2.5", results, folded=True)},
    )


def upgrade_scenario(problem: UpgradeProblem, first_purchase: int) -> Scenario:
    """The fleet that a problem in years stands for, upgraded on failure."""
    shared = ("later_price", "batch", "repair_cost", "old_salvage", "new_salvage")
    part = {
        "mtbf": problem.old_mtbf,
        "stock": first_purchase,
        "price": problem.price,
        "holding_cost": problem.holding_cost,
        "failure_cost": problem.failure_swap_cost,
        "upgrade": {"mtbf": problem.new_mtbf} | {key: getattr(problem, key) for key in shared},
    }
    life = {"time_unit": "year", "horizon": problem.horizon, "discount_rate": problem.discount_rate}
    return Scenario(
        {**life, "sites": {"field": {"systems": problem.systems}}, "parts": {"part": part}}
    )


def _dispute(upgrades: pd.DataFrame, changed: str, to: str) -> Dispute:
    """The printed cost, against that of the printed first purchase."""
    rows = upgrades[(upgrades["changed"] == changed) & (upgrades["to"] == to)]
    printed = dict(zip(rows["quantity"], rows["printed"], strict=True))
    problem, purchase = oner.upgrade_case(changed, float(to)), int(printed["first_buy"])
    return Dispute(
        f"cost on failure with {_SIMULATED[changed, to]}, buying the printed {purchase}",
        printed["on_failure"],
        float(on_failure_costs(problem)[purchase]),
        upgrade_scenario(problem, purchase),
        "lifecycle_cost",
        replications=6000,
    )


def _frontier() -> Plot:
    plans = standby_frontier(oner.STANDBY_EXAMPLE)
    costs = [plan.cost / 1e6 for plan in plans]
    policies = [", ".join(choice.policy for choice in plan.choices) for plan in plans]
    with style.drawing(9, 3.7) as figure:
        left, right = figure.subplots(1, 2, sharey=True)
        for axes, measure in ((left, "downtime"), (right, "availability")):
            values = np.array([getattr(plan, measure) for plan in plans])
            axes.plot(values, costs, color=style.GREY, linewidth=1)
            for number, name in enumerate(dict.fromkeys(policies)):
                mine = np.array(policies) == name
                look = style.series_style(number, linestyle="none")
                axes.plot(values[mine], np.array(costs)[mine], label=name, **look)
        left.set(xlabel="the fleet's downtime (months)", ylabel="life-cycle cost (million euros)")
        right.set_xlabel("availability (share of time)")
        left.legend(title="stage 1, stage 2")
    return Plot("oner_frontier", figure, "After Figures 3.7 and 3.8: the efficient frontier.")


def _policies_by_price() -> Plot:
    example = oner.STANDBY_EXAMPLE
    with style.drawing(9, 3.4) as figure:
        for number, (axes, stage) in enumerate(
            zip(figure.subplots(1, 2), example.stages, strict=True)
        ):
            alone = replace(example, stages=(stage,))
            prices = np.linspace(0, 1.3 * standby_frontier(alone)[-1].downtime_price, 200)
            plans = [best_standby_plan(alone, price) for price in prices]
            totals = np.array([plan.cost + plan.downtime_price * plan.downtime for plan in plans])
            for place, policy in enumerate(("plain", "provision", "standby")):
                if (best := np.array([plan.choices[0].policy == policy for plan in plans])).any():
                    look = style.series_style(place, marker="", linewidth=2)
                    axes.plot(prices[best] / 1e3, totals[best] / 1e3, label=policy, **look)
            axes.set(title=f"stage {number + 1}", ylabel="cost and downtime (thousand euros)")
            axes.set_xlabel("price of downtime (thousand euros per month)")
            axes.legend(loc="lower right")
    caption = (
        "After Figures 3.5 and 3.6: the cheapest policy of each stage, as downtime gets dearer."
    )
    return Plot("oner_policies", figure, caption)

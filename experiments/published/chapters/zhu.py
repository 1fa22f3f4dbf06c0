"""Zhu's inspected pump."""

from dataclasses import replace

import numpy as np

from analytic.contract import contract_revenue
from analytic.renewal import Inspection, renewal_cycle
from experiments.output import style
from experiments.output.section import Plot
from experiments.published import zhu
from experiments.published.chapter import Chapter, Dispute, Recomputed
from sim import Scenario

_ROUNDED_DOWN = "An availability of 0.9901925 and a profit of 43.0356 are printed rounded down."
_INTERVAL = 9.7


def chapter() -> Chapter:
    dispute = _extra_inspection()
    findings = [
        f"The tables need downtimes in hours against stages in days, and a grid of 0.1 day. "
        f"{_ROUNDED_DOWN}",
        "They also need the paper's count of inspections, which charges a failed cycle for one "
        f"that never happens. In the first row of Table 5 that makes the cost rate "
        f"{dispute.paper:.3f}, where the inspections performed give {dispute.computed:.3f}. The "
        "tables and figures here follow the paper; elsewhere fleetlab counts those performed.",
    ]
    return Chapter(
        "Zhu et al. (2021), Maintenance Optimization Based on Three-Stage Failure Process",
        findings,
        [
            Recomputed("Table 5", zhu.inspection_table(), _ROUNDED_DOWN),
            Recomputed("Table 6", zhu.contracts_table()),
        ],
        [_contract(), _by_interval()],
        [dispute],
    )


def _extra_inspection() -> Dispute:
    costs = replace(zhu.COSTS, failure_cost=3000, failure_downtime=1)
    cycle = renewal_cycle(zhu.STAGES, Inspection(_INTERVAL, shorten=0.5))
    pump = {
        "stock": np.inf,
        "stages": [
            {"dist": "weibull", "shape": np.squeeze(s.args).item(), **s.kwds} for s in zhu.STAGES
        ],
        "inspection": {"interval": _INTERVAL, "shorten": 0.5, "cost": costs.inspection_cost},
        "preventive": {"time": costs.preventive_downtime, "cost": costs.preventive_cost},
        "replace_time": costs.failure_downtime,
        "failure_cost": costs.failure_cost,
    }
    return Dispute(
        f"cost per day when inspecting every {_INTERVAL} days",
        cycle.rates(costs, charge_pending_inspection=True).cost_rate,
        cycle.rates(costs).cost_rate,
        Scenario({"time_unit": "day", "sites": {"plant": {"systems": 1}}, "parts": {"pump": pump}}),
        "cost_rate",
        replications=100,
        length=200_000,
    )


def _contract() -> Plot:
    thresholds = np.linspace(0.986, 0.994, 17)
    with style.drawing(9, 3.5) as figure:
        left, right = figure.subplots(1, 2)
        availability = np.linspace(0.975, 1, 1001)
        revenue = contract_revenue(availability, zhu.step_contract(), zhu.CAP)
        left.plot(availability, revenue, color=style.COLOURS[0])
        left.set(xlabel="availability (share of time)", ylabel="revenue (per day)")
        for number, base in enumerate((78, 80, 82)):
            profits = [zhu.most_profitable(base, start).profit_rate for start in thresholds]
            right.plot(thresholds, profits, label=f"{base}", ms=3, **style.series_style(number))
        right.set(xlabel="availability A₂ at which the top band starts", ylabel="profit (per day)")
        right.locator_params(axis="x", nbins=5)
        right.legend(title="its base a₂")
    caption = (
        "After Figures 7 and 8: the stepped contract, and the most profit as its top band moves."
    )
    return Plot("zhu_contract", figure, caption)


def _by_interval() -> Plot:
    rates = zhu.rates_by_interval().query("4 <= interval <= 13")
    panels = {
        "cost_rate": ("cost (per day)", rates["cost_rate"].argmin()),
        "availability": ("availability (share of time)", rates["availability"].argmax()),
        "profit_rate": ("profit (per day)", rates["profit_rate"].argmax()),
    }
    with style.drawing(9, 3) as figure:
        for axes, (name, (label, row)) in zip(figure.subplots(1, 3), panels.items(), strict=True):
            best = rates.iloc[int(row)]
            axes.plot(rates["interval"], rates[name], color=style.COLOURS[0])
            axes.plot(best["interval"], best[name], "*", color=style.INK, ms=11)
            axes.set(xlabel="interval (days)", ylabel=label, title=f"best at {best['interval']:g}")
    caption = "The case of Table 6: the cheapest interval is not the most profitable."
    return Plot("zhu_interval", figure, caption)

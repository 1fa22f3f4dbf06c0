"""Zavala's redundant designs."""

import numpy as np

from analytic.contract import contract_revenue
from analytic.design import mean_time_to_first_failure, renewal_mtbf
from experiments.output import style
from experiments.output.section import Plot
from experiments.published import zavala
from experiments.published.chapter import Chapter, Dispute, Recomputed
from sim import Scenario

_DESIGN = (2, 1, 1, 2)
_UNTIL_ALL_FAIL = 2500
"""Hours. One system in ten million lasts so long."""


def chapter() -> Chapter:
    renewed, first = _disputes()
    findings = [
        "The MTBF is 1/Σ(λ/H(n)), with H the harmonic number. Row j is misprinted as 1, 3, 1, 1: "
        "its MTBF is that of 2, 3, 1, 1.",
        "That MTBF is the long-run time between failures when a failed subsystem is renewed whole. "
        "It is not the mean time to a new system's first failure, which for the design "
        f"{', '.join(map(str, _DESIGN))} is {first.computed:.2f} h against {first.paper:.2f} h.",
        "The profits cannot be reproduced, and none is tried: the network's data are in Figure 7, "
        "which the copy that we read lacks.",
    ]
    return Chapter(
        "Zavala et al. (2024), System Design and Post-Production Support Network Decisions",
        findings,
        [Recomputed("Tables 3 and 4", zavala.mtbf_table())],
        [_lives(), _revenue()],
        [renewed, first],
    )


def _disputes() -> tuple[Dispute, Dispute]:
    mtbf = float(renewal_mtbf(_DESIGN, zavala.FAILURE_RATES))
    renewed, abandoned = {}, {}
    for number, (count, rate) in enumerate(zip(_DESIGN, zavala.FAILURE_RATES, strict=True)):
        # A subsystem lives until the first of its components fails, then the next, and so on.
        spells = [
            {"dist": "exponential", "mean": 1 / (left * rate)} for left in range(count, 0, -1)
        ]
        name, life = f"subsystem {number}", {"stages": spells} if count > 1 else {"life": spells[0]}
        renewed[name] = {"stock": np.inf, **life}
        abandoned[name] = {"mtbf": 1 / rate, "quantity": count, "redundancy": {"needed": 1}}
        abandoned[name]["repair_time"] = _UNTIL_ALL_FAIL
    fleet = {"time_unit": "hour", "sites": {"field": {"systems": 1}}, "parts": renewed}
    until_failure = {"sites": {"field": {"systems": 50}}, "parts": abandoned}
    return (
        Dispute(
            "hours between failures in the long run",
            mtbf,
            mtbf,
            Scenario(fleet),
            "failure_rate",
            replications=30,
            convert=lambda rate: 1 / rate,
        ),
        Dispute(
            "hours to a new system's first failure",
            mtbf,
            mean_time_to_first_failure(_DESIGN, zavala.FAILURE_RATES),
            Scenario(fleet | until_failure | {"horizon": _UNTIL_ALL_FAIL}),
            "availability",
            replications=200,
            convert=lambda share: share * _UNTIL_ALL_FAIL,
        ),
    )


def _lives() -> Plot:
    designs = zavala.designs().sort_values("mtbf", kind="stable")
    lives = {"mtbf": "the paper's MTBF", "first_failure": "mean time to first failure"}
    with style.drawing(9, 3.8) as figure:
        axes = figure.subplots()
        for number, (column, label) in enumerate(lives.items()):
            look = style.series_style(number, linestyle="none")
            axes.plot(designs["components"], designs[column], label=label, **look)
        axes.tick_params(axis="x", labelrotation=90)
        axes.set(xlabel="components in each subsystem", ylabel="time (hours)")
        axes.legend()
    return Plot("zavala_mtbf", figure, "The designs of Tables 3 and 4, by both measures.")


def _revenue() -> Plot:
    availability = np.linspace(0.6, 1, 801)
    with style.drawing(6.5, 3.2) as figure:
        axes = figure.subplots()
        revenue = contract_revenue(availability, zavala.BANDS) / 1000
        axes.plot(availability, revenue, color=style.COLOURS[0])
        axes.set(xlabel="availability (share of time)", ylabel="revenue (thousand dollars)")
    caption = "After Figure 5, with the example's contract. Earning nothing beats the penalty band."
    return Plot("zavala_revenue", figure, caption)

"""Barker's maintenance on condition, and grouping of maintenance."""

from dataclasses import replace

import numpy as np
import pandas as pd

from analytic.condition import condition_plan, true_survival
from analytic.grouping import baseline_schedule, three_phase_schedule
from experiments.output import style, words
from experiments.output.section import Listing, Plot
from experiments.published import barker
from experiments.published.chapter import Chapter, Dispute, Recomputed
from sim import Scenario

_NOISY = "The printed times came from noisy draws that were not published; ours are free of noise."
_UNSAID = "The report does not say how it ends the horizon, and prints no schedule to compare."
_FIRST_TRIGGER, _TRIGGERS, _PERIODS_DRAWN = 466, 6, 100
_QUIET = replace(barker.ENGINE, covariates=[replace(c, noise=0) for c in barker.ENGINE.covariates])


def chapter() -> Chapter:
    triggers, grouping, survival = barker.triggers_table(), barker.grouping_table(), _survival()
    gap = (triggers["printed"] / triggers["computed"] - 1).abs().max()
    ours, printed = ("{:.2f}% to {:.2f}%".format(*grouping[c]) for c in ("computed", "printed"))
    agreed = "are" if grouping["matches"].all() else "are not"
    findings = [
        f"{_NOISY} The two are within {words.percent(gap)} of each other.",
        "The report's R is not the chance of survival, since it applies today's condition to the "
        f"whole past. At {_FIRST_TRIGGER} h it is {survival.paper:.4f}, where the integral of the "
        f"hazard gives {survival.computed:.4f}.",
        f"The savings from grouping {agreed} reproduced: the report prints {printed}, and its "
        f"heuristic as we read it saves {ours}. The cause is not known. {_UNSAID} The penalties "
        "involve no chance, so a simulation has nothing to add.",
        "The choice of suppliers cannot be reproduced: its costs are not printed.",
    ]
    savings = barker.grouping_savings()
    return Chapter(
        "Barker (2013), Improved Acquisition for System Sustainment",
        findings,
        [
            Recomputed("Tables 3 and 4", triggers, _NOISY),
            Recomputed("Figure 26", grouping, _UNSAID),
        ],
        [_savings(savings, *grouping["printed"]), _schedules(), _triggers()],
        [survival],
        {"barker_savings": Listing("The savings from grouping, in percent", savings, folded=True)},
    )


def _survival() -> Dispute:
    """No failed engine comes back within the horizon, so each fails once at most."""
    engine = {
        "life": {"dist": "weibull", "shape": _QUIET.shape, "scale": _QUIET.scale},
        "condition": {"covariates": [vars(covariate) for covariate in _QUIET.covariates]},
        "repair_time": _FIRST_TRIGGER,
    }
    systems = 200
    fleet = {"sites": {"field": {"systems": systems}}, "parts": {"engine": engine}}
    return Dispute(
        f"chance of lasting {_FIRST_TRIGGER} h, without noise",
        float(_QUIET.reliability(_FIRST_TRIGGER)),
        float(true_survival(_QUIET, _FIRST_TRIGGER)),
        Scenario({"time_unit": "hour", "horizon": _FIRST_TRIGGER, **fleet}),
        "failure_rate",
        replications=300,
        convert=lambda rate: 1 - rate * _FIRST_TRIGGER / systems,
    )


def _savings(savings: pd.DataFrame, least: float, most: float) -> Plot:
    with style.drawing(8, 4) as figure:
        axes = figure.subplots()
        axes.axhspan(least, most, color=style.BAND, label="printed range")
        for number, (share, rows) in enumerate(savings.groupby("duration_share")):
            look = style.series_style(number)
            axes.plot(rows["downtime_cost"], rows["saving_pct"], label=f"γ = {share}", ms=4, **look)
        axes.set(xlabel="downtime cost (per period)", ylabel="saving on the baseline (%)")
        axes.set_ylim(0, None)
        figure.legend(loc="outside right upper")
    caption = "After Figure 26. A stop lasts a share γ of its jobs' durations."
    return Plot("barker_savings", figure, caption)


def _schedules() -> Plot:
    problem = barker.GROUPING_EXAMPLE
    schedules = {
        "baseline": baseline_schedule(problem),
        "three-phase heuristic, δ = 0.8": three_phase_schedule(problem, 0.8),
    }
    with style.drawing(9, 4.8) as figure:
        panels = figure.subplots(2, sharex=True)
        for axes, (name, stops) in zip(panels, schedules.items(), strict=True):
            due = problem.intervals.copy()
            for time, jobs in (stop for stop in stops if stop.time <= _PERIODS_DRAWN):
                rows = np.array(jobs)
                axes.axvline(time, color=style.GREY, linewidth=0.7)
                axes.hlines(rows + 1, due[rows], time, color=style.COLOURS[1], linewidth=1)
                axes.plot(due[rows], rows + 1, "x", color=style.COLOURS[1], ms=5, label="due")
                axes.plot([time] * len(jobs), rows + 1, "o", color=style.INK, ms=4, label="done")
                due[rows] = time + problem.intervals[rows]
            axes.set(title=name, ylabel="component", xlim=(0, _PERIODS_DRAWN), yticks=(1, 4, 7, 10))
            axes.grid(False)
        panels[1].set_xlabel("time (periods)")
        figure.legend(
            handles=panels[1].get_legend_handles_labels()[0][:2], loc="outside right upper"
        )
    return Plot("barker_schedules", figure, "After Figure 23: when each job falls due and is done.")


def _triggers() -> Plot:
    model, ages = _QUIET, np.linspace(0, 1000, 501)
    maintained = [0.0, *condition_plan(model, 1).maintenance[:_TRIGGERS]]
    with style.drawing(9, 3.6) as figure:
        left, right = figure.subplots(1, 2)
        curves = {
            "the report's R": model.reliability(ages),
            "true survival": true_survival(model, ages),
            "sensitivity": model.sensitivity(ages),
        }
        for number, (label, curve) in enumerate(curves.items()):
            left.plot(ages, curve, label=label, **style.series_style(number, marker=""))
        left.set(xlabel="age with no maintenance (hours)", ylabel="value (0 to 1)")
        left.legend()
        for number in range(_TRIGGERS):
            last, trigger = maintained[number : number + 2]
            _, reliability, sensitivity = model.frontier(last, 400)
            look = style.series_style(number)
            right.plot(reliability, sensitivity, **look | {"marker": ""})
            at = model.reliability(trigger, last), model.sensitivity(trigger, last)
            right.plot(*at, label=f"trigger {number + 1}: {trigger:.0f} h", **look)
        right.set(xlabel="the report's R", ylabel="sensitivity")
        right.legend(fontsize=9)
    caption = (
        "After Figures 13 and 15: the engine's first life, and its successive Pareto frontiers."
    )
    return Plot("barker_triggers", figure, caption)

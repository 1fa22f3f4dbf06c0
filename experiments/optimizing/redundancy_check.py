"""Simulates the best designs with their real demand, which is for whole sets of components."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from analytic.allocation import best_stock
from analytic.design import Design
from experiments.approximations.builtin import BUILT_IN
from experiments.files.experiment import Experiment
from experiments.optimizing.confirming import confirm
from experiments.optimizing.decision import Answer
from experiments.optimizing.engineering import RedundancyDesign
from experiments.optimizing.goal import Goal
from experiments.optimizing.judges import ByFormula
from experiments.optimizing.keys import Choice
from experiments.optimizing.redundancy import IN_SETS, Designed, in_sets, label, whole_sets
from experiments.optimizing.section import Optimize
from experiments.optimizing.simulation_section import Account
from experiments.optimizing.solving import Solver
from experiments.optimizing.space import Space
from experiments.optimizing.stocking import stocking_problem
from experiments.optimizing.variables import Variable
from experiments.running.lab import Lab
from sim import Scenario

_RESTOCKED = 3


class _Candidate(NamedTuple):
    name: str
    parts: dict[str, Any]
    investment: float
    promised: Design | None
    """What the model of single components said of it."""


def verify(keys: RedundancyDesign, experiment: Experiment, solved: Answer, lab: Lab) -> Answer:
    """Each method's design as it was stocked, and the leading designs restocked in whole sets."""
    if not isinstance(solved, Designed):
        return solved
    candidates = list(_candidates(keys, experiment.scenario, solved))
    names, tables, prices, _ = zip(*candidates, strict=True)
    choice, last = Choice.model_construct(values=tables, names=names, prices=prices), len(names) - 1
    variable = Variable(("parts",), 0, last, last, 1, choice)
    space = Space(experiment.scenario, experiment.folder, (variable,), keys.capital_charge)
    goal, policies = Goal("profit_rate", -1), [(float(n),) for n in range(len(candidates))]
    formula = ByFormula(space, goal, BUILT_IN[keys.approximation])
    for policy, (*_, promised) in zip(policies, candidates, strict=True):
        if promised:
            formula.tried[policy] = {
                "profit_rate": promised.profit,
                "availability": promised.availability,
            }
    usual = Optimize.model_construct()
    confirmed = confirm(formula, policies, experiment.sections, usual.tolerance, lab)
    roles = ["choice", *["finalist"] * last]
    account = Account(Solver(usual, space, goal, 0, formula), confirmed, roles)
    return Answer(
        sections=[*solved.sections, account.section(experiment.sections.compare.confidence)],
        tables={**solved.tables, **account.tables()},
        scenario=space.scenario(confirmed.recommended.policy),
        recommendation=f"{account.recommendation()} {IN_SETS}",
    )


def _candidates(
    keys: RedundancyDesign, scenario: Scenario, solved: Designed
) -> Iterator[_Candidate]:
    problem, picked = solved.problem, dict[tuple[int, ...], Design]()
    for method, each in solved.by_method.items():
        if picked.setdefault(each.components, each) is each:
            parts = in_sets(scenario, each.components, whole_sets(each))
            yield _Candidate(
                f"{label(each.components)} as stocked by {method}", parts, each.investment, each
            )
    for components in dict.fromkeys([*picked, *(d.components for d in solved.ranked[:_RESTOCKED])]):
        price, weight = problem.installed(components)
        bare = scenario.changed(
            {"parts": in_sets(scenario, components, np.zeros(scenario.layout.shape))}
        )
        found = best_stock(
            stocking_problem(bare, keys.approximation),
            "profit",
            contract=problem.contract,
            weight_limit=problem.weight_limit - weight,
        )
        parts = in_sets(scenario, components, found.stock)
        yield _Candidate(
            f"{label(components)} restocked in whole sets", parts, price + found.investment, None
        )

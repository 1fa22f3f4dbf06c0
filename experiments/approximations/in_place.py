"""The renewal cycles of units that are repaired in place or maintained on condition."""

import math
from collections.abc import Callable
from functools import lru_cache

from analytic.condition import (
    ConditionPlan,
    Covariate,
    ProportionalHazards,
    condition_cycle,
    true_survival,
)
from analytic.renewal import Cycle
from analytic.replacement import imperfect_repair_cycle
from sim import InputError
from sim.scenario.distributions import Distribution
from sim.scenario.hazards import shape_and_scale
from sim.scenario.parts import PartAtSite
from sim.scenario.policies import Condition

Rates = tuple[float, float, float]
"""Of one running unit: failures that need a spare, planned replacements, and jobs in place."""
ConditionFormula = Callable[[ProportionalHazards, ConditionPlan, float], Cycle]


def in_place_rates(
    keys: PartAtSite, horizon: float | None, formula: ConditionFormula = condition_cycle
) -> Rates:
    """A repair in place counts as minimal, whatever age it removes."""
    life, age = keys.life_stages[0], keys.replacement_age
    if keys.condition:
        cycle = _on_condition(life, keys.condition, age, formula)
    else:
        assert keys.imperfect_repair
        chance = keys.imperfect_repair.renewal_probability
        # If nothing renews the unit there is a horizon, or the scenario would have been refused.
        cycle = _repaired(life, chance, age or (math.inf if chance else horizon))
    failed, jobs = cycle.failure_probability, cycle.inspections + cycle.minimal_repairs
    return failed / cycle.uptime, (1 - failed) * bool(age) / cycle.uptime, jobs / cycle.uptime


def hazards_of(life: Distribution, condition: Condition) -> ProportionalHazards:
    weibull = shape_and_scale(life)
    assert weibull
    covariates = [Covariate(c.coefficient, c.exponent, c.noise) for c in condition.covariates]
    return ProportionalHazards(*weibull, covariates)


def noise_interval_of(condition: Condition) -> float:
    return math.inf if condition.noise_interval is None else condition.noise_interval


@lru_cache(maxsize=1024)
def _on_condition(
    life: Distribution, condition: Condition, age: float | None, formula: ConditionFormula
) -> Cycle:
    model, last = hazards_of(life, condition), max(condition.maintain_at, default=0.0)
    interval = noise_interval_of(condition)
    if age is None:
        # An age that hardly a unit reaches stands in for never.
        age = 2 * model.peak(last)
        while true_survival(model, age, condition.maintain_at, interval) > 1e-10:
            age *= 1.5
    return formula(model, ConditionPlan(condition.maintain_at, age), interval)


@lru_cache(maxsize=1024)
def _repaired(life: Distribution, renewal_probability: float, age: float) -> Cycle:
    try:
        return imperfect_repair_cycle(life.to_scipy(), renewal_probability, age)
    except ValueError as error:
        mend = "Raise renewal_probability, or simulate alone with compare.approximations = []."
        raise InputError.at(("imperfect_repair",), f"{error}. {mend}") from None

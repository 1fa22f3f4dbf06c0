"""How often units come out of systems that never stop, from the renewal cycle of each part."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from analytic.renewal import Cycle, Inspection, renewal_cycle
from experiments.approximations.in_place import in_place_rates
from sim import Scenario
from sim.scenario import parts
from sim.scenario.distributions import Distribution, Floats
from sim.scenario.sites import Site

_T = TypeVar("_T")


def once_per_scenario(compute: Callable[[Scenario], _T]) -> Callable[[Scenario], _T]:
    """Keep the answer while the scenario lives: many formulas and assumptions ask the same."""
    answers: WeakKeyDictionary[Scenario, _T] = WeakKeyDictionary()

    @wraps(compute)
    def remembered(scenario: Scenario) -> _T:
        if scenario not in answers:
            answers[scenario] = compute(scenario)
        return answers[scenario]

    return remembered


@dataclass(frozen=True)
class Removals:
    """Events per unit of time at each shelf, with a row per part and a column per site."""

    failures: Floats
    preventives: Floats
    inspections: Floats
    """And the other jobs that need no spare: maintenances on condition, and repairs in place."""

    @property
    def demands(self) -> Floats:
        return self.failures + self.preventives

    def scaled(self, factor: Floats) -> "Removals":
        return Removals(
            self.failures * factor, self.preventives * factor, self.inspections * factor
        )


@once_per_scenario
def removals_of(scenario: Scenario) -> Removals:
    """The long-run rates while every system runs, at its site's mean tempo."""
    layout = scenario.layout
    installed = layout.positions > 0
    per_system = np.zeros((len(layout.variants), 3))
    for variant in np.unique(layout.variant_of[installed]).tolist():
        per_system[variant] = _per_system(layout.variants[variant], scenario.horizon)
    running = installed * layout.systems * mean_tempo(scenario)
    return Removals(*(rate[layout.variant_of] * running for rate in per_system.T))


def mean_tempo(scenario: Scenario) -> Floats:
    """Operating time per unit of calendar time at each site, over the horizon or in the end."""
    if (horizon := scenario.horizon) is None:
        return scenario.layout.by_site(lambda site: tempo_at(site, math.inf))
    starts, factors = tempo_steps(scenario)
    return np.asarray(np.diff(starts, append=horizon) @ factors / horizon)


def tempo_steps(scenario: Scenario) -> tuple[Floats, Floats]:
    """The times within the horizon from which tempos hold, and a row of sites for each."""
    sites, end = scenario.layout.sites, scenario.horizon or math.inf
    changes = {step.start for site in sites for step in site.tempo or () if step.start < end}
    starts = sorted({0.0, *changes})
    return np.array(starts), np.array([[tempo_at(site, at) for site in sites] for at in starts])


def tempo_at(site: Site, time: float) -> float:
    return next((step.factor for step in reversed(site.tempo or ()) if step.start <= time), 1.0)


def _per_system(keys: parts.PartAtSite, horizon: float | None) -> tuple[float, ...]:
    if keys.imperfect_repair or keys.condition:
        return tuple(keys.running * rate for rate in in_place_rates(keys, horizon))
    if not (keys.inspection or keys.preventive):
        return keys.running / keys.mean_life, 0.0, 0.0
    cycle = _cycle(keys.life_stages, keys.inspection, keys.replacement_age or math.inf)
    rate, failed = keys.running / cycle.uptime, cycle.failure_probability
    return rate * failed, rate * (1 - failed), rate * cycle.inspections


@lru_cache(maxsize=4096)
def _cycle(stages: tuple[Distribution, ...], plan: parts.Inspection | None, age: float) -> Cycle:
    inspection = None
    if plan:
        errors = plan.miss_probability, plan.false_alarm_probability
        inspection = Inspection(plan.interval, plan.shorten, *errors)
    return renewal_cycle([stage.to_scipy() for stage in stages], inspection, age)

"""How the built-in approximations are declared."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from experiments.approximations.assumptions import KNOWN_KEYS, OF_DOWNTIME, SETTLED_ON_THE_MEAN
from experiments.approximations.interface import (
    Approximation,
    Assumption,
    Formula,
    Objection,
    no_objection,
)
from sim import Scenario
from sim.metrics import OF_CONTRACT


@dataclass(frozen=True)
class BuiltIn(Approximation):
    """Its costs rest on its availability only where downtime has a price."""

    needless: Objection = no_objection
    """Why nobody would want it for a scenario unless they named it."""

    def unasked(self) -> Self:
        """The same, but silent where it is needless."""
        return replace(self, objection=lambda s: self.needless(s) or self.objection(s))

    def broken(self, scenario: Scenario) -> list[Assumption]:
        return [
            assumption.only_for("availability", *OF_CONTRACT)
            if assumption.metrics == OF_DOWNTIME and not scenario.downtime_cost
            else assumption
            for assumption in super().broken(scenario)
        ]


def built_in(
    name: str,
    *assumes: Assumption,
    objection: Objection = no_objection,
    needless: Objection = no_objection,
) -> Callable[[Formula], BuiltIn]:
    """Decorate a formula. All assume that they know the keys, and price the mean availability."""
    assumed = (*assumes, SETTLED_ON_THE_MEAN, KNOWN_KEYS)
    return lambda formula: BuiltIn(name, formula, assumed, objection, needless)

"""How the built-in approximations are declared."""

from collections.abc import Callable

from experiments.approximations.assumptions import KNOWN_KEYS, OF_DOWNTIME, SETTLED_ON_THE_MEAN
from experiments.approximations.interface import Approximation, Assumption, Formula
from sim import Scenario
from sim.metrics import OF_CONTRACT

Objection = Callable[[Scenario], str | None]


class BuiltIn(Approximation):
    """Its costs rest on its availability only where downtime has a price."""

    def broken(self, scenario: Scenario) -> list[Assumption]:
        return [
            assumption.only_for("availability", *OF_CONTRACT)
            if assumption.metrics == OF_DOWNTIME and not scenario.downtime_cost
            else assumption
            for assumption in super().broken(scenario)
        ]


def built_in(
    name: str, *assumes: Assumption, objection: Objection
) -> Callable[[Formula], Approximation]:
    """Decorate a formula. All assume that they know the keys, and price the mean availability."""
    assumed = (*assumes, SETTLED_ON_THE_MEAN, KNOWN_KEYS)
    return lambda formula: BuiltIn(name, formula, assumed, objection)

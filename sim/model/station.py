"""A site as it runs: its shop, its systems, and how long they have been down."""

from typing import TYPE_CHECKING

from sim.model.clock import Clock, Event
from sim.model.shop import Shop
from sim.model.tempo import Tempo
from sim.rules import Rule
from sim.scenario.scenario import Scenario

if TYPE_CHECKING:
    from sim.model.boneyard import Boneyard


class Station:
    def __init__(self, name: str, scenario: Scenario, clock: Clock) -> None:
        self.name, self.keys, self.clock = name, scenario.sites[name], clock
        rules = {key: Rule(function) for key, function in scenario.rules if function}
        self.next_order, self.lender = rules.get("next_order"), rules.get("lender")
        self.shop = Shop(clock, self.keys.repair_servers, rules.get("next_job"))
        self.tempo = Tempo(self.keys.tempo, clock) if self.keys.tempo else None
        self.constant_demand = scenario.demand == "constant"
        self.boneyard: Boneyard | None = None
        self.down = 0
        self.since = self.down_time = self.discounted_down_time = 0.0

    def count_down(self, change: int, system: int) -> None:
        if self.clock.now != self.since:
            self.catch_up()
        self.down += change
        if log := self.clock.log:
            log(Event(self.clock.time, "down" if change > 0 else "up", self.name, system=system))

    def catch_up(self) -> None:
        now = self.clock.now
        if self.down:
            self.down_time += self.down * (now - self.since)
            if self.clock.discount:
                self.discounted_down_time += self.down * self.clock.discounted_since(self.since)
        self.since = now

    def tallies(self) -> list[float]:
        """So far, in the order of SITE_TALLIES, in ticks."""
        self.catch_up()
        return [
            self.down_time,
            self.discounted_down_time if self.clock.discount else self.down_time,
        ]

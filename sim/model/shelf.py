"""The stock of one part at one site, and how it meets orders and is refilled."""

import math
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sim.model.clock import Event
from sim.model.draws import Draws, SupplyDraws
from sim.model.orders import Order, Resupply
from sim.rules import Lender, WaitingOrder
from sim.scenario.parts import PartAtSite
from sim.tallies import ORDER_TALLIES

if TYPE_CHECKING:
    from sim.model.station import Station

AMPLE = 2**50
"""Stands for unlimited stock, and keeps the sums finite."""


class Ledger:
    """How one kind of order has fared at a shelf."""

    def __init__(self) -> None:
        self.demands = self.misses = self.emergencies = self.provisions = self.laterals = 0
        self.backorders = 0
        self.backorder_time = self.transit_time = 0.0


class Shelf:
    """A base-stock shelf: `on_hand` less backorders plus `pipeline` is always its stock."""

    def __init__(self, part: str, keys: PartAtSite, station: "Station", draws: Draws) -> None:
        # Python reads attributes faster from an object that has fewer than 30.
        self.part, self.keys, self.draws = part, keys, draws
        self.draw = SupplyDraws(draws, keys, station.keys)
        self.station, self.site = station, station.name
        self.clock, self.shop = station.clock, station.shop
        self.on_hand = int(min(keys.stock, AMPLE))
        self.pipeline = 0
        self.surplus = 0
        """Units still due in for planned replacements that an emergency overtook."""
        self.waiting: deque[Order] = deque()
        self.scrap_probability = keys.scrap_probability
        self.provision_level = keys.provision.level if keys.provision else 0

        # The fleet links the shelves once they all exist. Each link has its cumulative chance.
        self.suppliers: list[tuple[float, Shelf]] = []
        self.sub_parts: list[tuple[float, Shelf]] = []
        self.lenders: list[Shelf] = []
        self.kept = 1.0

        self.own, self.passed = Ledger(), Ledger()
        self.failures = self.preventives = self.inspections = 0
        self.since = self.on_hand_time = self.pipeline_time = self.event_cost = 0.0
        self.discounted_event_cost = self.discounted_on_hand_time = 0.0

    def request(self, order: Order, ledger: Ledger) -> None:
        """Meet an order from the shelf, by a loan, by emergency or, failing all these, later."""
        self.catch_up()
        ledger.demands += 1
        if self.on_hand:
            ledger.provisions += self.issue(order)
            if order.cost or self.clock.log:
                self.note("issue", order.cost)
            order.fill()
            return
        ledger.misses += 1
        if self.lenders and order.from_system and (lender := self.find_lender()):
            self.borrow(order, lender)
        elif self.keys.emergency and not order.planned:
            self.call_emergency(order, ledger)
        else:
            order.placed = self.since
            self.waiting.append(order)
            ledger.backorders += 1
            self.note("backorder", order.cost)
            self.replenish(order)

    def issue(self, order: Order) -> bool:
        """Take a unit off the shelf and see to its return. Says whether that is by provision."""
        self.on_hand -= 1
        if self.on_hand >= self.provision_level or order.planned or not self.keys.provision:
            self.replenish(order)
            return False
        order.cost = self.keys.provision.cost
        self.pipeline += 1
        self.note("provision")
        self.clock.after(self.draw.provision_time(), self.receive)
        return True

    def replenish(self, order: Order) -> None:
        """Keep the failed unit, or pass it to a supplier and order one in its place."""
        self.pipeline += 1
        carcass = order.carcass
        if self.kept < 1 and (not self.kept or self.draw.keep_chance() >= self.kept):
            carcass.travel += self.draw.return_time()
            supplier = self.suppliers[0][1]
            if len(self.suppliers) > 1:
                supplier = (
                    _drawn(self.suppliers, self.draw.supplier_chance()) or self.suppliers[-1][1]
                )
            supplier.request(Resupply(self, order), supplier.passed)
            return
        carcass.destination = self
        if self.scrap_probability and self.draw.scrap_chance() < self.scrap_probability:
            carcass.scrapped = True
        elif self.sub_parts:
            carcass.cause = _drawn(self.sub_parts, self.draw.cause_chance())
        if not carcass.installed:
            carcass.send()

    def receive(self, _: object = None) -> None:
        """A good unit arrives, and goes to a waiting order or onto the shelf."""
        if self.surplus:
            # The emergency brought one unit too many, so this one leaves for good.
            self.surplus -= 1
            self.note("surplus")
            return
        self.catch_up()
        self.pipeline -= 1
        if not self.waiting:
            self.on_hand += 1
            if self.clock.log:
                self.note("receive")
            return
        rule = self.station.next_order
        order = self.withdraw(rule.choose(self.orders_as_seen()) if rule else 0)
        self.note("receive")
        order.fill()

    def find_lender(self) -> "Shelf | None":
        able = [lender for lender in self.lenders if lender.on_hand]
        if not able or not (rule := self.station.lender):
            return able[0] if able else None
        seen = [Lender(s.site, s.part, self.site, s.units, s.keys.stock) for s in able]
        place = rule.choose(seen, may_decline=True)
        return able[place] if place >= 0 else None

    def borrow(self, order: Order, lender: "Shelf") -> None:
        lender.catch_up()
        lender.issue(order)
        lender.note("lend")
        transit = self.draw.lateral_time()
        self.own.laterals += 1
        self.own.transit_time += transit
        self.note("lateral", order.cost + self.station.keys.lateral_cost)
        order.assign(transit)

    def call_emergency(self, order: Order, ledger: Ledger) -> None:
        assert self.keys.emergency
        time = self.draw.emergency_time()
        ledger.emergencies += 1
        if not order.from_system:
            ledger.transit_time += time
        self.note("emergency", self.keys.emergency.cost)
        order.rush(time)

    def overtake(self, order: Order) -> None:
        """The unit of a waiting planned order has failed, and an emergency takes over."""
        self.catch_up()
        self.withdraw(self.waiting.index(order))
        self.pipeline -= 1
        if order.carcass.destination is not self:
            # A supplier has traded a unit for this one already, and is still owed it.
            self.surplus += 1
            order.carcass.send()
        self.call_emergency(order, self.own)

    def withdraw(self, place: int) -> Order:
        order = self.waiting[place]
        del self.waiting[place]
        (self.own if order.from_system else self.passed).backorders -= 1
        return order

    def scrap(self) -> None:
        self.note("scrap", self.keys.price)
        self.clock.after(self.draw.purchase_time(), self.receive)

    def note(self, event: str, cost: float = 0.0, system: int | None = None) -> None:
        """Charge an event's cost and log it. No cost is booked anywhere else."""
        clock = self.clock
        if cost:
            self.event_cost += cost
            self.discounted_event_cost += cost * clock.present_worth() if clock.discount else cost
        if clock.log:
            levels = self.units, len(self.waiting)
            clock.log(Event(clock.time, event, self.site, self.part, system, cost, *levels))

    def catch_up(self) -> None:
        """Add the time since the last change to the time averages. Call it before any change."""
        now = self.clock.now
        elapsed = now - self.since
        if not elapsed:
            return
        self.pipeline_time += self.pipeline * elapsed
        if self.waiting:
            self.own.backorder_time += self.own.backorders * elapsed
            self.passed.backorder_time += self.passed.backorders * elapsed
        else:
            self.on_hand_time += self.on_hand * elapsed
            if self.clock.discount:
                self.discounted_on_hand_time += self.on_hand * self.clock.discounted_since(
                    self.since
                )
        self.since = now

    @property
    def units(self) -> float:
        """On hand, as users see it."""
        return math.inf if self.keys.stock == math.inf else self.on_hand

    def orders_as_seen(self) -> list[WaitingOrder]:
        now, ticks = self.clock.now, self.clock.ticks_per_time
        return [
            WaitingOrder(
                order.needed_at.site,
                self.part,
                (now - order.placed) / ticks,
                order.planned,
                order.needed_at.own.backorders,
            )
            for order in self.waiting
        ]

    def tallies(self) -> list[float]:
        """So far, in the order of SHELF_TALLIES, with times in ticks."""
        self.catch_up()
        return [
            *(
                getattr(ledger, name)
                for ledger in (self.own, self.passed)
                for name in ORDER_TALLIES
            ),
            self.failures,
            self.preventives,
            self.inspections,
            self.on_hand_time,
            self.pipeline_time,
            self.event_cost,
            self.discounted_event_cost,
            self.discounted_on_hand_time if self.clock.discount else self.on_hand_time,
        ]


def _drawn(links: Sequence[tuple[float, Shelf]], chance: float) -> Shelf | None:
    return next((shelf for cumulative, shelf in links if chance < cumulative), None)

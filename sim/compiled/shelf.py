"""The stock of one part at one site, and its books."""

from sim.compiled.clock import discounted_since, present_worth
from sim.compiled.jit import compiled
from sim.compiled.orders import remove
from sim.compiled.records import nothing
from sim.compiled.state import DEMAND, Fleet, Ledger, Order, Shelf


@compiled
def catch_up(fleet: Fleet, shelf: Shelf) -> None:
    elapsed = fleet.now - shelf.since
    shelf.pipeline_time += shelf.pipeline * elapsed
    if shelf.waiting.first:
        shelf.own.backorder_time += shelf.own.backorders * elapsed
        shelf.passed.backorder_time += shelf.passed.backorders * elapsed
    else:
        shelf.on_hand_time += shelf.on_hand * elapsed
        shelf.discounted_on_hand_time += shelf.on_hand * discounted_since(fleet, shelf.since)
    shelf.since = fleet.now


@compiled
def charge(fleet: Fleet, shelf: Shelf, cost: float) -> None:
    if cost:
        shelf.event_cost += cost
        shelf.discounted_event_cost += cost * present_worth(fleet)


@compiled
def ledger_of(order: Order) -> Ledger:
    return order.shelf.own if order.kind == DEMAND else order.shelf.passed


@compiled
def withdraw(order: Order) -> None:
    remove(order.shelf.waiting, order)
    ledger_of(order).backorders -= 1


@compiled
def receive(fleet: Fleet, shelf: Shelf) -> Order:
    """A good unit arrives. Returns the order that gets it, if one was waiting."""
    if shelf.surplus:
        shelf.surplus -= 1
        return nothing(Order)
    catch_up(fleet, shelf)
    shelf.pipeline -= 1
    order = shelf.waiting.first
    if order:
        withdraw(order)
    else:
        shelf.on_hand += 1
    return order

"""Orders, and the queues that they wait in."""

from sim.compiled.jit import compiled
from sim.compiled.memory import take
from sim.compiled.records import address, at, nothing, size_of
from sim.compiled.state import WAITING, Fleet, Order, Queue, Shelf, Unit


@compiled
def new_order(fleet: Fleet, kind: int, shelf: Shelf, needed_at: Shelf) -> Order:
    order = at(Order, take(fleet.memory, fleet.memory.orders, size_of(Order)))
    order.kind, order.shelf, order.needed_at = kind, shelf, needed_at
    order.outcome, order.cost, order.unit = WAITING, 0.0, nothing(Unit)
    order.planned = order.assigned = order.carcass.installed = False
    order.carcass.travel = 0.0
    return order


@compiled
def append(queue: Queue, order: Order) -> None:
    order.next = nothing(Order)
    if queue.first:
        queue.last.next = order
    else:
        queue.first = order
    queue.last = order


@compiled
def remove(queue: Queue, order: Order) -> None:
    if address(queue.first) == address(order):
        queue.first = order.next
        return
    ahead = queue.first
    while address(ahead.next) != address(order):
        ahead = ahead.next
    ahead.next = order.next
    if not order.next:
        queue.last = ahead

"""One system of the fleet: its operating age, and the agenda of what falls due as it ages."""

import math

from sim.compiled.clock import after, new_ticket, rank_of
from sim.compiled.heap import pop, push
from sim.compiled.jit import compiled
from sim.compiled.records import address, at
from sim.compiled.state import WAKE, Fleet, System, Unit
from sim.compiled.station import count_down, tick_of, usage_at


@compiled
def age_of(fleet: Fleet, system: System) -> float:
    if system.stopped:
        return system.stopped_at
    return usage_at(system.station, fleet.now) - system.idle


@compiled
def book(fleet: Fleet, unit: Unit, age: float, rank: int) -> None:
    system = unit.positions.system
    unit.appointment = new_ticket(fleet, rank, WAKE)
    push(fleet.memory, system.agenda, age, unit.appointment, address(unit))
    set_timer(fleet, system)


@compiled
def set_timer(fleet: Fleet, system: System) -> None:
    """While the system is busy this is left for later."""
    if not system.busy:
        _time_first(fleet, system)


@compiled
def _time_first(fleet: Fleet, system: System) -> None:
    agenda = system.agenda
    first = agenda.entries
    while agenda.size and at(Unit, first.subject).appointment != first.ticket:
        pop(agenda)
    if not agenda.size or (system.stopped and first.time > system.stopped_at):
        system.timer = system.timed = 0
    elif system.timed != first.ticket:
        system.timer, system.timed = 0, first.ticket
        delay = tick_of(system.station, first.time + system.idle) - fleet.now
        if delay < 0 or system.stopped:
            delay = 0.0
        if delay < math.inf:
            system.timer = after(fleet, delay, WAKE, address(system), rank_of(first.ticket))


@compiled
def fall_short(fleet: Fleet, system: System) -> None:
    system.short += 1
    if system.short == 1:
        count_down(fleet, system.station, 1)
        if not fleet.constant_demand:
            system.stopped_at = age_of(fleet, system)
            system.stopped = True
            set_timer(fleet, system)


@compiled
def make_good(fleet: Fleet, system: System) -> None:
    system.short -= 1
    if not system.short:
        count_down(fleet, system.station, -1)
        if system.stopped:
            system.stopped = False
            system.idle += age_of(fleet, system) - system.stopped_at
            set_timer(fleet, system)

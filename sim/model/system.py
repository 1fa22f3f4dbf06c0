"""One system of the fleet: its operating age, and what falls due as it ages."""

import math
from heapq import heappop, heappush
from typing import TYPE_CHECKING

from simpy.events import EventPriority

from sim.model.clock import Timer
from sim.model.station import Station

if TYPE_CHECKING:
    from sim.model.positions import Positions
    from sim.model.wear import Unit

Appointment = tuple[float, EventPriority, int, "Unit"]


class System:
    """Its units' appointments are kept in operating age, and only the first has a timer.

    So stopping the system postpones them all at no cost, and no repair resets another's age.
    """

    def __init__(self, number: int, station: Station) -> None:
        self.number, self.station = number, station
        self.clock, self.tempo = station.clock, station.tempo
        self.positions: dict[str, Positions] = {}
        self.agenda: list[Appointment] = []
        self.booked = 0
        self.short = 0
        """How many of its parts have too few working units."""
        self.idle = 0.0
        """The operating time it has lost by being down."""
        self.stopped_at: float | None = None
        self.timer: Timer | None = None
        self.timed: Appointment | None = None
        self.busy = True
        """While it is being built or is keeping an appointment, the timer is left for later."""

    @property
    def age(self) -> float:
        if self.stopped_at is not None:
            return self.stopped_at
        now = self.clock.now
        return (self.tempo.usage(now) if self.tempo else now) - self.idle

    def book(self, unit: "Unit", age: float, rank: EventPriority) -> None:
        """Make this the unit's next appointment, in place of any other."""
        self.booked += 1
        unit.appointment = (age, rank, self.booked, unit)
        heappush(self.agenda, unit.appointment)
        if not self.busy:
            self.set_timer()

    def set_timer(self) -> None:
        agenda = self.agenda
        while agenda and agenda[0][3].appointment is not agenda[0]:
            heappop(agenda)
        # What falls due at the very age of a stop still happens: that life is used up.
        if not agenda or (self.stopped_at is not None and agenda[0][0] > self.stopped_at):
            self.timer = self.timed = None
        elif self.timed is not agenda[0]:
            self.timed = agenda[0]
            usage = self.timed[0] + self.idle
            delay = (self.tempo.when(usage) if self.tempo else usage) - self.clock.now
            if delay < 0 or self.stopped_at is not None:
                delay = 0.0
            self.timer = (
                self.clock.after(delay, self.wake, self.timed[1]) if delay < math.inf else None
            )

    def wake(self, timer: Timer) -> None:
        if timer is not self.timer:
            return
        self.busy = True
        unit = heappop(self.agenda)[3]
        unit.appointment = None
        unit.fall_due()
        self.busy = False
        self.set_timer()

    def resume(self) -> None:
        self.busy = False
        self.set_timer()

    def fall_short(self) -> None:
        self.short += 1
        if self.short == 1:
            self.station.count_down(1, self.number)
            if not self.station.constant_demand:
                self.stopped_at = self.age
                if not self.busy:
                    self.set_timer()

    def make_good(self) -> None:
        self.short -= 1
        if not self.short:
            self.station.count_down(-1, self.number)
            if (age := self.stopped_at) is not None:
                self.stopped_at = None
                self.idle += self.age - age
                if not self.busy:
                    self.set_timer()

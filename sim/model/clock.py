"""The SimPy environment, counting whole ticks, with an order for events of the same instant."""

import math
from collections.abc import Callable
from heapq import heappush
from typing import Any, NamedTuple

import simpy
from simpy.events import EventPriority

# SimPy ends a run with priority 0, so an event at the horizon itself does not happen.
ARRIVAL, PLANNED, FAILURE = EventPriority(1), EventPriority(2), EventPriority(3)


class Event(NamedTuple):
    """A line of the event log. `on_hand` and `backorders` are the shelf's, after the event."""

    time: float
    event: str
    site: str
    part: str = ""
    system: int | None = None
    cost: float = 0.0
    on_hand: float | None = None
    backorders: int | None = None


Log = Callable[[Event], object]


class Timer(simpy.Event):
    """The lightest event that SimPy will process: already succeeded, with one callback."""

    __slots__ = ("callbacks",)
    _ok = True
    _value = None
    # The clock sets the callback. A constructor in Python would cost more than the rest of a timer.
    __init__: Callable[..., None] = object.__init__


class Clock(simpy.Environment):
    __slots__ = ("_now",)

    def __init__(self, ticks_per_time: float, discount_per_time: float, log: Log | None) -> None:
        super().__init__(0.0)
        self.ticks_per_time = ticks_per_time
        self.discount = discount_per_time / ticks_per_time
        self.log = log

    def after(
        self, delay: float, action: Callable[[Any], None], rank: EventPriority = ARRIVAL
    ) -> Timer:
        """This is `schedule`, written out."""
        timer: Timer = Timer()
        timer.callbacks = [action]
        heappush(self._queue, (self._now + delay, rank, next(self._eid), timer))
        return timer

    def ticks(self, time: float) -> float:
        return float(round(time * self.ticks_per_time))

    @property
    def time(self) -> float:
        return self.now / self.ticks_per_time

    def present_worth(self) -> float:
        """Of 1 paid now."""
        return math.exp(-self.discount * self.now)

    def discounted_since(self, since: float) -> float:
        """The ticks from then until now, each at its present worth."""
        lost = -math.expm1(-self.discount * (self.now - since))
        return math.exp(-self.discount * since) * lost / self.discount


# The time is read several times an event, so `now` is SimPy's variable itself and not a property.
setattr(Clock, "now", vars(Clock)["_now"])  # noqa: B010

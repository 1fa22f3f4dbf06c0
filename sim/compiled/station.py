"""A site as it runs: how long its systems have been down, and its tempo."""

import math

import numpy as np

from sim.compiled.clock import discounted_since
from sim.compiled.jit import compiled
from sim.compiled.state import Fleet, Station


@compiled
def count_down(fleet: Fleet, station: Station, change: int) -> None:
    if station.down and fleet.now > station.since:
        station.down_time += station.down * (fleet.now - station.since)
        station.discounted_down_time += station.down * discounted_since(fleet, station.since)
    station.since = fleet.now
    station.down += change


@compiled
def usage_at(station: Station, tick: float) -> float:
    """The operating ticks that a system which never stopped would have."""
    if not station.tempo:
        return tick
    step = station.tempo[_last_step(station, tick, math.inf)]
    since: float = np.rint(step.factor * (tick - step.start))
    return step.reached + since


@compiled
def tick_of(station: Station, usage: float) -> float:
    if not station.tempo:
        return usage
    step = station.tempo[_last_step(station, math.inf, usage)]
    if not step.factor:
        return math.inf
    since: float = np.ceil((usage - step.reached) / step.factor - 0.25)
    return step.start + since


@compiled
def _last_step(station: Station, tick: float, usage: float) -> int:
    """The last step that starts by this tick and short of this usage, or else the first."""
    low, high = 0, station.tempo_steps
    while high - low > 1:
        middle = (low + high) >> 1
        step = station.tempo[middle]
        if step.start <= tick and step.reached < usage:
            low = middle
        else:
            high = middle
    return low

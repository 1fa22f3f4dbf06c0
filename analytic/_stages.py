"""What each stage of an inspected part adds to its cycle.

Every function returns a tally: the chance of failure, the mean uptime and the mean inspections.
All that a stage needs to know of the past is where in the timetable it begins.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from analytic._arrays import FloatArray
from analytic._laws import Law, Stages, add
from analytic._timetable import NEGLIGIBLE, Timetable, patience

_MOST_STEPS = 5000


def inspected(
    stages: Stages, interval: float, shorten: float, miss: float, false_alarm: float, age: float
) -> FloatArray:
    """The tally of a whole cycle."""
    routine = Timetable(0.0, interval, age, stay=1 - false_alarm)
    severe = stages.laws[-1]
    if len(stages.laws) == 2 or (shorten == 1 and false_alarm == 0):
        # If seeing a minor defect changes nothing, it is part of the normal stage.
        normal = stages.before_last
        return _normal(normal, routine) + _severe(severe, normal, routine, miss, at_origin=True)
    normal, minor, _ = stages.laws
    tally = _normal(normal, routine)
    for onset, stop in _minor_onsets(normal, routine, minor.high + severe.high):
        tally += _defective(
            onset, minor, severe, Timetable(-interval, interval, stop, miss), shorten
        )
    return tally


def _normal(normal: Law, routine: Timetable) -> FloatArray:
    return np.array([0, routine.time_during(normal), routine.inspections_during(normal)])


def _minor_onsets(normal: Law, routine: Timetable, longest: float) -> Iterator[tuple[Law, float]]:
    """When the minor defect arises and when the age limit comes, from the next inspection.

    Windows from which the part cannot live to the age limit are all alike, and are taken together.
    """
    last = routine.last_window(normal)
    alike = min(last, max(np.floor((routine.stop - longest) / routine.step) - 1, 0))
    if alike and (onset := routine.lead(normal, 1, alike)):
        yield onset, inf
    for number in range(int(alike) + 1, int(alike) + 1 + _steps(last - alike, "age")):
        if onset := routine.lead(normal, number, number):
            yield onset, routine.stop - number * routine.step


def _defective(
    onset: Law, minor: Law, severe: Law, unseen: Timetable, shorten: float
) -> FloatArray:
    """The minor and severe stages. `unseen` is kept for as long as the minor defect is missed."""
    miss, stop = unseen.stay, unseen.stop
    worsens = add(onset, minor)
    uptime = float(worsens.limited_mean(stop) - onset.limited_mean(stop))
    tally = np.array([0, uptime, unseen.inspections_during(worsens)])
    tally += _severe(severe, worsens, unseen, miss, at_origin=True)
    numbers = np.arange(1.0, 1 + _steps(unseen.last_window(worsens), "miss_probability"))
    times = unseen.time(numbers)
    chances = (1 - miss) * unseen.reach(numbers) * unseen.held(times)
    matters = chances * worsens.above(times) > NEGLIGIBLE
    for seen, chance in zip(times[matters], chances[matters], strict=True):
        watched = Timetable(seen, unseen.step * shorten, stop)
        tally[2] += chance * watched.inspections_during(worsens)
        tally += chance * _severe(severe, worsens, watched, miss, at_origin=False)
    return tally


def _severe(
    severe: Law, onset: Law, timetable: Timetable, miss: float, at_origin: bool
) -> FloatArray:
    """The last stage, which ends at the first inspection that does not miss it, or in failure."""
    span = min(severe.high, timetable.stop - timetable.origin)
    tries = _steps(min(patience(miss), span // timetable.step + 3), "miss_probability")
    waits = severe.mesh[severe.mesh <= tries * timetable.step]
    start, due, weight = timetable.arrivals(onset, waits, tries, at_origin)
    tally = np.zeros(3)
    for missed in range(tries):
        time = due + missed * timetable.step
        wait = np.maximum(np.minimum(time, timetable.stop) - start, 0)
        failed = severe.below(wait)
        reached = miss**missed
        ends_here = reached * (1 - miss) if missed < tries - 1 else reached
        tally += (
            ends_here * (weight @ failed),
            ends_here * (weight @ severe.limited_mean(wait)),
            reached * (weight @ (timetable.held(time) * (1 - failed))),
        )
    return tally


def _steps(count: float, cause: str) -> int:
    if count > _MOST_STEPS:
        raise ValueError(
            f"with this {cause}, {count:.0f} inspections would have to be followed one by one "
            f"(at most {_MOST_STEPS}); lengthen the interval or lower {cause}"
        )
    return int(count)

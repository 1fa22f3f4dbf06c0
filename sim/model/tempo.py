"""Operating time against calendar time, when the tempo is not simply 1."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from sim.model.clock import Clock
from sim.scenario.sites import TempoStep


class Tempo:
    """The operating ticks that a system which never stopped would have at each tick."""

    def __init__(self, steps: Sequence[TempoStep], clock: Clock) -> None:
        self.starts, self.factors, self.reached = [0.0], [1.0], [0.0]
        for step in steps:
            start = clock.ticks(step.start)
            self.reached.append(self.usage(start))
            self.starts.append(start)
            self.factors.append(step.factor)

    def usage(self, tick: float) -> float:
        step = bisect_right(self.starts, tick) - 1
        return self.reached[step] + float(round(self.factors[step] * (tick - self.starts[step])))

    def when(self, usage: float) -> float:
        """The tick at which `usage` is reached."""
        step = max(bisect_left(self.reached, usage) - 1, 0)
        if not self.factors[step]:
            return math.inf
        return self.starts[step] + math.ceil(
            (usage - self.reached[step]) / self.factors[step] - 0.25
        )

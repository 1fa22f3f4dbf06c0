"""When to look at the results so far. The looks are fixed beforehand, and share the risk."""

import math

from experiments.files.sections import MOST_REPLICATIONS, Run
from experiments.running.series import Series

_FEWEST, _USUAL = 10, 32
_EVENTS_AT_FIRST = 50_000


def planned_looks(series: Series, run: Run) -> tuple[int, ...]:
    """The number of replications at each look: about doubling, until the budget is spent."""
    if run.replications is not None:
        return (run.replications,)
    if not series.scenario.is_random:
        return (1,)
    last = min(max(int(run.budget / series.events), _FEWEST), MOST_REPLICATIONS)
    first = min(max(_USUAL, int(_EVENTS_AT_FIRST / series.events)), last)
    # Doubling from the first look, so that a larger budget repeats the looks of a smaller one.
    doublings = math.ceil(math.log2(last / first / 1.25)) if last > 1.25 * first else 0
    return (*(first * 2**step for step in range(doublings)), last)

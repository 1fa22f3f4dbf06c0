"""The curve of investment against backorders, fill rate and availability."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analytic._arrays import FloatArray
from analytic._checks import count
from analytic.allocation.families import families_of
from analytic.allocation.problem import StockingProblem
from analytic.allocation.sweep import Levels, Sweep

# The curve ends when about this share of the loss at the minimum stock is left.
_DEPTH = 1e-5


@dataclass(frozen=True, eq=False)
class StockCurve:
    """Stocks in order of investment: each measure has an entry per point."""

    investment: FloatArray
    footprint: FloatArray
    backorders: FloatArray
    fill_rate: FloatArray
    availability: FloatArray
    _problem: StockingProblem
    _levels: Sequence[Levels]

    def stock(self, point: int) -> FloatArray:
        """The stock at one point, with a row per part and a column per site."""
        return self._problem.full_stock(self._levels[point])


def stock_curve(
    problem: StockingProblem,
    service: Literal["backorders", "fill_rate"] = "backorders",
    *,
    points: int | None = None,
) -> StockCurve:
    """The stocks that buy the most service for their price, from the minimum to almost no loss.

    Each point minimises investment + penalty × backorders (or the share of demands missed) for
    some penalty, so the points are corners of the lower convex hull. A curve with more corners
    than ``points`` is given by that many, spread over its range of investment. The default is
    2,000, falling to 120 for the largest networks. For a budget between points, see `best_stock`.

    The stock of shelves that nobody waits on is optimal given the rest. The rest comes from a
    local search, followed on small networks by a branch and bound.
    """
    if service not in ("backorders", "fill_rate"):
        raise ValueError(f'service must be "backorders" or "fill_rate", not {service!r}')
    default = np.clip(500_000 // problem.price.size, 120, 2000)
    most = count("points", default if points is None else points, 2)
    by_price, for_fill_rate = np.array([1.0, 0.0]), service == "fill_rate"
    sweep = Sweep(
        problem, families_of(problem), by_price, for_fill_rate=for_fill_rate, thorough=True
    )
    sweep.start(_DEPTH)
    while (room := most - len(sweep.points)) > 0 and (spans := sweep.open_spans()):
        width = {span: sweep.spend(span[1]) - sweep.spend(span[0]) for span in spans}
        spans.sort(key=width.__getitem__, reverse=True)
        wide = [span for span in spans if width[span] > 1.5 * sweep.spend(sweep.points[-1]) / most]
        sweep.split((wide or spans)[:room])
    measures = problem.measures(np.column_stack([point.totals for point in sweep.points]))
    return StockCurve(*measures, problem, [point.levels for point in sweep.points])

"""Stocks of least value for one penalty after another: the points of the efficient curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analytic._arrays import FloatArray
from analytic.allocation.families import Families
from analytic.allocation.problem import BACKORDERS, DOWN, MISSED, StockingProblem
from analytic.allocation.search import TIE, branch_and_bound, descend, plan_for
from analytic.allocation.trials import Priced, Trials

Levels = NDArray[np.int32]

# Limits on work, in shelves evaluated: side by side, for one round of a curve, and for a bound.
_BATCH, _ROUND, _PROOF = 250_000, 1e6, 4e7
# In a large problem, hubs are searched afresh only between penalties further apart than this.
_NEAR, _NEAR_IF_HUGE = 1.5, 3.0
# A curve over more shelves than this is found as a large problem's is.
_SMALL = 1000


@dataclass(frozen=True, eq=False)
class Point:
    """A stock of the whole network, its totals, and the penalty for which it was found."""

    levels: Levels
    totals: FloatArray
    penalty: float


Span = tuple[Point, Point]


class Sweep:
    """The lower convex hull of loss against spend, filled in on request.

    Spend is ``rates[0]`` × price + ``rates[1]`` × weight. The penalty at which two neighbouring
    points have the same value finds a point between them, or shows that there is none. A
    ``thorough`` sweep follows its local search with a branch and bound where that is cheap.
    """

    def __init__(
        self,
        problem: StockingProblem,
        groups: Sequence[Families],
        rates: FloatArray,
        *,
        for_fill_rate: bool,
        thorough: bool = False,
    ) -> None:
        self.problem, self.rates, self.thorough = problem, rates, thorough
        self.loss_row = MISSED if for_fill_rate else BACKORDERS
        self._cost = rates[0] * problem.price + rates[1] * problem.weight
        self.groups = [Priced(group, group.pick(self._cost), for_fill_rate) for group in groups]
        self._plans = [plan_for(group, group.shelves) for group in groups]
        self._closed: set[Span] = set()
        self.points: list[Point] = []

    def spend(self, point: Point) -> float:
        return float(self.rates @ point.totals[:2])

    def loss(self, point: Point) -> float:
        return float(point.totals[self.loss_row])

    def slope(self, span: Span) -> float:
        """The penalty at which both ends have the same value."""
        left, right = span
        return (self.spend(right) - self.spend(left)) / (self.loss(left) - self.loss(right))

    def start(self, depth: float) -> None:
        """Find the two ends: no spend, and about ``depth`` of the loss that is left without any."""
        least = self.point(self.problem.least_stock.astype(np.int32))
        paid = self._cost[self._cost > 0] if self._cost.any() else np.ones(1)
        # A unit removes less than 1 of the loss; each shelf is left about cost/penalty of it.
        ends = [paid.min() / 2, paid.sum() / (depth * max(self.loss(least), 1e-30))]
        self.add(self._solve(np.array(ends), [[least.levels] * 2], search=True))

    def point(self, levels: Levels, penalty: float = 0.0) -> Point:
        totals = sum(trials.totals().sum(axis=1) for trials in self.evaluate(levels, penalty))
        return Point(levels, np.asarray(totals), penalty)

    def evaluate(self, levels: Levels, penalty: float) -> list[Trials]:
        """A settled trial of each family, group by group."""
        return [_trials(group, np.array([penalty]), [levels]).settle() for group in self.groups]

    def open_spans(self) -> list[Span]:
        return [span for span in pairwise(self.points) if span not in self._closed]

    def split(self, spans: Sequence[Span]) -> None:
        """Look for a further point within each span."""
        self._closed.update(spans)
        shelves = self.problem.price.size
        large = (self.thorough and shelves > _SMALL) or shelves * len(spans) > _ROUND / 10
        ratio = _NEAR if shelves < _BATCH / 10 else _NEAR_IF_HUGE
        near = {span for span in spans if large and span[1].penalty < ratio * span[0].penalty}
        size = max(1, _BATCH // shelves)
        for search in (True, False):
            chosen = [span for span in spans if (span in near) != search]
            for first in range(0, len(chosen), size):
                batch = chosen[first : first + size]
                penalties = np.array([self.slope(span) for span in batch])
                starts = [[span[end].levels for span in batch] for end in (0, 1)]
                found = self._solve(penalties, starts, search=search)
                self.add([new for new, s in zip(found, batch, strict=True) if self._below(new, s)])

    def add(self, points: Sequence[Point]) -> None:
        """Keep those of the old and new points that lie on the lower convex hull."""
        hull: list[Point] = []
        for point in sorted([*self.points, *points], key=lambda p: (self.spend(p), self.loss(p))):
            if hull and self.loss(point) >= self.loss(hull[-1]):
                continue
            while len(hull) > 1 and self.slope((hull[-2], hull[-1])) >= self.slope(
                (hull[-1], point)
            ):
                hull.pop()
            hull.append(point)
        self.points = hull

    def prove(self, penalty: float, start: Point) -> tuple[list[FloatArray], Point]:
        """A lower bound on each family's value at this penalty, and the best stock met on the way.

        Where the branch and bound would take too long, the bound takes the sub-parts, or failing
        that all hubs, to be at their maximum for nothing.
        """
        bounds, found = [], []
        for group, whole in zip(self.groups, self._plans, strict=True):
            families = group.families
            trials = _trials(group, np.array([penalty]), [start.levels]).settle(restock=True)
            top = self.problem.network.parent[families.part[:, 0]] < 0
            leaf = families.shelves >= families.hubs
            for kept in (top | True, top | leaf, leaf):
                plan = plan_for(families, np.flatnonzero(kept))
                work = plan.work(trials.family.size) if plan else np.inf
                if plan and (work <= _PROOF or plan.depth == 0):
                    break
            assert plan is not None  # leaves alone always have a plan
            relaxed, free = trials.take(np.arange(trials.family.size)), np.flatnonzero(~kept)
            relaxed.level[free] = relaxed.of(families.high, free)
            relaxed.settle(np.arange(families.hubs))
            bounds.append(branch_and_bound(relaxed, plan))
            found.append(_better(trials, relaxed) if whole and kept.all() else trials)
        return bounds, self._gather(found, np.array([penalty]))[0]

    def _below(self, point: Point, span: Span) -> bool:
        new, old = (self.spend(p) + point.penalty * self.loss(p) for p in (point, span[0]))
        return new < old * (1 - 100 * TIE)

    def _solve(
        self, penalties: FloatArray, starts: Sequence[Sequence[Levels]], *, search: bool
    ) -> list[Point]:
        found, thorough = [], self.thorough and self.problem.price.size <= _SMALL
        for group, plan in zip(self.groups, self._plans, strict=True):
            trials, *others = (_trials(group, penalties, levels) for levels in starts)
            trials.settle(restock=True)
            hubs = group.families.hubs
            for other in others:
                rows = np.flatnonzero(np.any(other.level[:hubs] != trials.level[:hubs], axis=0))
                rival = other.take(rows).settle(restock=True)
                trials.state[:, :, rows] = _better(trials.take(rows), rival).state
            if search:
                descend(trials)
            if search and thorough and plan and plan.work(trials.family.size) <= _ROUND:
                rival = trials.take(np.arange(trials.family.size))
                branch_and_bound(rival, plan)
                _better(trials, rival)
            found.append(trials)
        return self._gather(found, penalties)

    def _gather(self, found: Sequence[Trials], penalties: FloatArray) -> list[Point]:
        levels = np.empty((penalties.size, *self.problem.price.shape), dtype=np.int32)
        totals = np.zeros((DOWN + self.problem.site_shares.size, penalties.size))
        for trials in found:
            families = trials.families
            by_penalty = trials.level.reshape(families.site.size, penalties.size, -1)
            levels[:, families.part, families.site[:, None]] = by_penalty.swapaxes(0, 1)
            totals += trials.totals().reshape(len(totals), penalties.size, -1).sum(axis=2)
        return [Point(*parts) for parts in zip(levels, totals.T, penalties.tolist(), strict=True)]


def _trials(group: Priced, penalties: FloatArray, starts: Sequence[Levels]) -> Trials:
    """Every family of the group at the first penalty and levels, then at the second, and so on."""
    families = group.families
    level = np.hstack([levels[families.part, families.site[:, None]] for levels in starts])
    count = families.part.shape[1]
    family = np.tile(np.arange(count), penalties.size)
    return group.trials(family, np.repeat(penalties, count), level.astype(np.float64))


def _better(trials: Trials, rivals: Trials) -> Trials:
    wins = rivals.value() < trials.value() * (1 - TIE)
    trials.state[:, :, wins] = rivals.state[:, :, wins]
    return trials

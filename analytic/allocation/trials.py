"""Many trial stocks of many families, evaluated side by side.

A penalty on the loss (backorders, or demands not met at once) turns a constrained problem into
one per family: find the stock of least value, which is spend + penalty × loss.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytic._arrays import FloatArray, IntArray
from analytic.allocation.families import Families
from analytic.allocation.newsvendor import best_levels
from analytic.allocation.problem import DOWN
from analytic.networks.network import share_of
from analytic.pipeline import Fit, shelf

Rows = IntArray | NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Priced:
    """Families with what each unit costs in a search, and which loss is penalised."""

    families: Families
    cost: FloatArray
    for_fill_rate: bool

    @cached_property
    def stake(self) -> FloatArray:
        return self.families.demand if self.for_fill_rate else self.families.own

    def trials(self, family: IntArray, penalty: ArrayLike, level: FloatArray) -> "Trials":
        """Trials at these levels, which are yet to be settled."""
        state = np.zeros((4, *level.shape))
        state[0] = level
        return Trials(
            self, family, np.broadcast_to(np.asarray(penalty, float), family.shape), state
        )


@dataclass(frozen=True, eq=False)
class Trials:
    """One column per trial: its family, its penalty, and the state of each of its shelves."""

    priced: Priced
    family: IntArray
    penalty: FloatArray
    # Level, backorders, their variance less their mean, and the chance that a demand is missed.
    state: FloatArray

    @property
    def families(self) -> Families:
        return self.priced.families

    @property
    def level(self) -> FloatArray:
        return np.asarray(self.state[0])

    def take(self, rows: Rows) -> Self:
        """A copy of some trials."""
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        state = self.state.take(index, axis=2)
        return replace(self, family=self.family[index], penalty=self.penalty[index], state=state)

    def of(self, values: FloatArray, shelves: ArrayLike) -> FloatArray:
        """An array by shelf and family, for these shelves of each trial."""
        return np.asarray(values[np.asarray(shelves)].take(self.family, axis=-1))

    def pipelines(self, shelves: IntArray) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of these shelves' pipelines, given the state of their hubs."""
        families = self.families
        mean, excess = (self.of(moment, shelves) for moment in families.moments)
        for slot in range(families.upstream.shape[1]):
            share = self.of(families.share[:, slot], shelves)
            hubs = families.upstream[shelves, slot]
            mean += share * self.state[1, hubs]
            excess += share**2 * self.state[2, hubs]
        return mean, mean if families.problem.model == "metric" else np.maximum(mean + excess, 0)

    def settle(self, shelves: IntArray | None = None, *, restock: bool = False) -> Self:
        """Bring these shelves (or all) up to date; with ``restock``, leaves at their best level."""
        families = self.families
        shelves = families.shelves if shelves is None else shelves
        for tier in np.unique(families.tier[shelves]):
            group = shelves[families.tier[shelves] == tier]
            mean, variance = self.pipelines(group)
            if restock and group[0] >= families.hubs:
                self._restock(group, Fit.to(mean.ravel(), variance.ravel()))
            else:
                found = shelf(self.level[group], mean, variance)
                excess = found.backorder_variance - found.backorders
                self.state[1:, group] = found.backorders, excess, 1 - found.fill_rate
        return self

    def spend(self, shelves: IntArray) -> FloatArray:
        """The cost of these shelves' units above their minimum."""
        extra = self.level[shelves] - self.of(self.families.low, shelves)
        return np.asarray(np.sum(self.of(self.priced.cost, shelves) * extra, axis=0))

    def fine(self, shelves: IntArray) -> FloatArray:
        """The penalty times the loss on these shelves."""
        loss = self.state[3 if self.priced.for_fill_rate else 1, shelves]
        return np.asarray(self.penalty * np.sum(self.of(self.priced.stake, shelves) * loss, axis=0))

    def value(self, shelves: IntArray | None = None) -> FloatArray:
        shelves = self.families.shelves if shelves is None else shelves
        return self.spend(shelves) + self.fine(shelves)

    def totals(self, shelves: IntArray | None = None) -> FloatArray:
        """The rows named in `problem`, summed over these shelves (or all) of each trial."""
        families, problem = self.families, self.families.problem
        shelves = families.shelves if shelves is None else shelves
        site = families.site[shelves]
        here = families.part[shelves][:, self.family], site[:, None]
        extra = self.level[shelves] - self.of(families.low, shelves)
        backorders = self.of(families.own, shelves) * self.state[1, shelves]
        missed = self.of(families.demand, shelves) * self.state[3, shelves]
        sums = [problem.price[here] * extra, problem.weight[here] * extra, backorders, missed]
        operating = np.flatnonzero(problem.systems)
        totals = np.empty((DOWN + operating.size, self.family.size))
        totals[:DOWN] = [values.sum(axis=0) for values in sums]
        if operating.size:
            quantity = problem.quantity[here]
            empty = share_of(backorders, problem.systems[site, None] * quantity)
            down = -quantity * np.log(np.maximum(1 - empty, 1e-300))
            totals[DOWN:] = (operating[:, None] == site) @ down
        return totals

    def _restock(self, leaves: IntArray, fit: Fit) -> None:
        cost, stake = self.of(self.priced.cost, leaves), self.of(self.priced.stake, leaves)
        fine = self.penalty * stake
        # From a worth of 1 up, no unit pays.
        worth = np.divide(cost, fine, out=np.ones_like(cost), where=fine > cost)
        low, high = self.of(self.families.low, leaves), self.of(self.families.high, leaves)
        high = np.where(worth < 1, high, low)
        found = best_levels(
            fit, worth.ravel(), low.ravel(), high.ravel(), for_fill_rate=self.priced.for_fill_rate
        )
        for measure, values in zip((0, 1, 3), found, strict=True):
            self.state[measure, leaves] = values.reshape(cost.shape)

"""What an allocation is to achieve, and what a lower bound on value says about that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytic._arrays import FloatArray
from analytic.allocation.problem import BACKORDERS, DOWN, MISSED, PRICE, WEIGHT, StockingProblem
from analytic.contract import contract_revenue

Objective = Literal["investment", "footprint", "backorders", "fill_rate", "availability", "profit"]

# A limit that is passed by this share, through rounding, is met.
_ROUNDING = 1e-12
# Profit is bounded over this many equal ranges of availability.
_RANGES = 20_000


@dataclass(frozen=True)
class Contract:
    """Profit is the `contract_revenue` of the fleet's availability, less a charge on investment.

    With the default ``capital_charge`` of 1, the bands hold the revenue of the contract's whole
    life. For a profit per unit of time, give the cost per unit of time of one unit of investment.
    """

    bands: Sequence[tuple[float, float, float]]
    cap: float = math.inf
    capital_charge: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.capital_charge < math.inf:
            raise ValueError(f"capital_charge must be more than 0, not {self.capital_charge}")
        self.revenue(1.0)

    def revenue(self, availability: ArrayLike) -> FloatArray:
        return contract_revenue(availability, self.bands, self.cap)


class Cut(NamedTuple):
    """A proof that every stock has ``rates`` · (price, weight) + ``penalty`` × loss ≥ ``value``."""

    rates: FloatArray
    penalty: float
    value: float


@dataclass(frozen=True, eq=False)
class Goal:
    """An objective under limits. Its score is the objective, signed so that lower is better.

    ``best`` and ``worst`` are the totals of the maximum and of the minimum stock.
    """

    problem: StockingProblem
    objective: Objective
    limits: dict[str, float]
    contract: Contract | None
    best: FloatArray
    worst: FloatArray

    @property
    def sign(self) -> int:
        return sign_of(self.objective)

    @property
    def for_fill_rate(self) -> bool:
        return "fill_rate" in (self.objective, *self.limits)

    @property
    def for_availability(self) -> bool:
        return bool({"availability", "profit"} & {self.objective, *self.limits})

    def score(self, totals: FloatArray, *, hopeful: bool = False) -> FloatArray:
        """The score of each stock, or ``inf`` if it breaks a limit.

        A ``hopeful`` score takes the most revenue paid at this availability or any lower one that
        can occur, so that it never falls as the totals rise.
        """
        measures = self.problem.measures(totals)._asdict()
        if self.contract:
            availability = measures["availability"]
            revenue = self.contract.revenue(availability)
            if hopeful:
                grid, paid = self._revenues
                below = np.maximum(np.searchsorted(grid, availability, side="right") - 1, 0)
                revenue = np.maximum(revenue, np.maximum.accumulate(paid)[below])
            measures["profit"] = revenue - self.contract.capital_charge * measures["investment"]
        score = self.sign * measures[self.objective]
        for name, limit in self.limits.items():
            broken = sign_of(name) * (measures[name] - limit) > _ROUNDING * limit
            score = np.where(broken, np.inf, score)
        return np.asarray(score)

    def slack(self, cut: Cut, score: float) -> float:
        """How far above the cut a stock with this score or better can be; negative if none can."""
        limits: dict[str, float | FloatArray] = {**self.limits}
        if self.contract:
            grid, paid = self._revenues
            spare = (np.maximum(paid[:-1], paid[1:]) + score) / self.contract.capital_charge
            reached = grid[1:] >= self.limits.get("availability", 0)
            limits["investment"] = np.minimum(spare, self.limits.get("investment", np.inf))[reached]
            limits["availability"] = grid[:-1][reached]
        else:
            limits[self.objective] = self.sign * score
        spend = [
            limits.get(name, np.inf) * (1 + _ROUNDING) - self.problem.least_spend[row]
            for name, row in (("investment", PRICE), ("footprint", WEIGHT))
        ]
        loss = self._most_loss(limits) - self.best[MISSED if self.for_fill_rate else BACKORDERS]
        possible = (spend[PRICE] >= 0) & (spend[WEIGHT] >= 0) & (loss >= 0)
        value = cut.penalty * self._most_loss(limits) - cut.value
        for rate, most in zip(cut.rates, spend, strict=True):
            value = value + (rate * np.maximum(most, 0) if rate else 0)
        return float(np.max(np.where(possible, value, -np.inf), initial=-np.inf))

    def bound(self, cut: Cut, score: float) -> float:
        """A score that no stock can beat, given the cut and that ``score`` is reached."""
        ideal = self.best.copy()
        ideal[:BACKORDERS] = 0
        low, high = min(float(self.score(ideal, hopeful=True)), score), score
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.slack(cut, middle) < 0 else (low, middle)
        return low

    def rivals(self, totals: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """A spend and a loss that are better when lower, and rows that must be equal to compare."""
        names = {self.objective, *self.limits} | ({"investment"} if self.contract else set())
        spends = [row for row, name in enumerate(("investment", "footprint")) if name in names]
        spends = spends or [PRICE]
        losses = [MISSED if self.for_fill_rate else BACKORDERS]
        if self.for_availability:
            losses = list(range(DOWN, len(totals)))
        return totals[spends[0]], totals[losses[0]], totals[spends[1:] + losses[1:]]

    def _most_loss(self, limits: dict[str, float | FloatArray]) -> FloatArray:
        """The most loss that a stock within these limits can have."""
        worst = self.worst[MISSED if self.for_fill_rate else BACKORDERS]
        most = limits.get("backorders", 1 - limits["fill_rate"] if self.for_fill_rate else np.inf)
        if "availability" in limits:
            # A site's supply availability is at most exp(−backorders/systems), and the fleet's
            # is highest when all the backorders are at one site.
            shares, systems = self.problem.site_shares, self.problem.systems
            lost = np.subtract(shares.sum(), limits["availability"])[..., None] / shares
            by_site = -systems[systems > 0] * np.log1p(-np.minimum(lost, 1 - 1e-16))
            most = np.where(lost < 1, by_site, np.inf).max(axis=-1)
        return np.asarray(np.minimum(most, worst) * (1 + _ROUNDING))

    @cached_property
    def _revenues(self) -> tuple[FloatArray, FloatArray]:
        """Availabilities that can occur, with both sides of each band's edge, and what they pay."""
        assert self.contract
        low, high = (self.problem.measures(x).availability for x in (self.worst, self.best))
        edges = np.array([band[0] for band in self.contract.bands], dtype=np.float64)
        grid = np.concatenate([np.linspace(low, high, _RANGES + 1), edges, np.nextafter(edges, 0)])
        grid = np.sort(grid[(grid >= low) & (grid <= high)])
        return grid, self.contract.revenue(grid)


def sign_of(measure: str) -> int:
    """1 if less of the measure is better, and −1 if more is."""
    return -1 if measure in ("fill_rate", "availability", "profit") else 1

"""From what a formula says of shelves and systems to every metric: costs, totals and contracts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analytic.contract import contract_revenue
from analytic.discounting import annuity_factor
from analytic.networks import Shelves
from analytic.networks.network import share_of
from experiments.approximations.interface import Breakdown, Prediction
from experiments.approximations.network import network_of
from experiments.approximations.removals import Removals
from sim import Scenario
from sim.scenario.distributions import Floats


@dataclass(frozen=True, kw_only=True)
class Supply:
    """How each shelf fares, with a row per part and a column per site."""

    demand_rate: Floats
    """From systems, other sites and parents' repairs."""
    refill_rate: Floats
    """Failed units that the shelf keeps or passes on, and that do not leave for good."""
    fill_rate: Floats
    backorders: Floats
    system_backorders: Floats
    on_hand: Floats
    pipeline: Floats
    emergency_fraction: Floats | None = None
    """Each of these three is None if the formula knows nothing of that procedure."""
    provision_fraction: Floats | None = None
    lateral_fraction: Floats | None = None

    @classmethod
    def of(cls, shelves: Shelves) -> Self:
        return cls(
            demand_rate=shelves.demand_rate,
            refill_rate=shelves.demand_rate,
            fill_rate=shelves.fill_rate,
            backorders=shelves.backorders,
            system_backorders=shelves.system_backorders,
            on_hand=shelves.on_hand,
            pipeline=shelves.pipeline,
        )

    def shares(self) -> tuple[Floats, Floats, Floats]:
        """The emergency, provision and lateral fractions, with 0 for None."""
        given = self.emergency_fraction, self.provision_fraction, self.lateral_fraction
        first, second, third = (np.zeros_like(self.pipeline) if x is None else x for x in given)
        return first, second, third


@dataclass(frozen=True)
class Outcome:
    """All that a formula has worked out. `availability` has an entry per site."""

    removals: Removals
    supply: Supply
    availability: Floats


def metrics_from(
    scenario: Scenario,
    outcome: Outcome,
    *,
    shelves: bool = True,
    discounted: Outcome | None = None,
) -> Prediction:
    """Every metric that follows, by site and part. `shelves=False` leaves out those of stock.

    Where things change over a finite life, `discounted` holds their means weighted by present
    worth. An infinite value, such as the units on an unlimited shelf, is no prediction.
    """
    layout = scenario.layout
    systems = np.broadcast_to(layout.systems, layout.shape)
    availability = Breakdown.averaged(np.broadcast_to(outcome.availability, layout.shape), systems)
    cost_rate = _cost_rate(scenario, outcome)
    investment = Breakdown.summed(_times(layout.stock, layout.column(lambda keys: keys.price)))
    mended = outcome.removals.inspections * layout.where(lambda keys: keys.imperfect_repair)
    found = {
        "availability": availability,
        "failure_rate": Breakdown.summed(outcome.removals.failures + mended),
        "preventive_rate": Breakdown.summed(outcome.removals.preventives),
        "cost_rate": cost_rate,
        "investment": investment,
        "footprint": Breakdown.summed(_times(layout.stock, layout.column(lambda k: k.weight))),
    }
    if shelves:
        found |= _of_shelves(scenario, outcome)
    if scenario.horizon is not None:
        running = _cost_rate(scenario, discounted) if discounted else cost_rate
        worth = annuity_factor(scenario.horizon, scenario.discount_per_time)
        found["lifecycle_cost"] = Breakdown(investment.grid + worth * running.grid)
    prediction: dict[str | tuple[str, str, str], float | Breakdown] = {
        metric: Breakdown(np.where(finite, value.grid, np.nan))
        for metric, value in found.items()
        if (finite := np.isfinite(value.grid)).any()
    }
    if contract := scenario.contract:
        bands = [(band.start, band.base, band.slope) for band in contract.bands]
        revenue = float(contract_revenue(min(availability.total, 1.0), bands, contract.cap))
        prediction |= {"revenue_rate": revenue, "profit_rate": revenue - cost_rate.total}
    return prediction


def in_transit_on_loan(scenario: Scenario, removals: Removals, supply: Supply) -> Floats:
    """The mean number of borrowed units on their way to each shelf's systems."""
    lateral_time = scenario.layout.by_site(lambda site: site.lateral_time.mean)
    return removals.demands * supply.shares()[2] * lateral_time


def emergency_time(scenario: Scenario) -> Floats:
    return scenario.layout.column(lambda k: k.emergency.time.mean if k.emergency else 0.0)


def _of_shelves(scenario: Scenario, outcome: Outcome) -> dict[str, Breakdown]:
    supply, own = outcome.supply, outcome.removals.demands
    asked = supply.demand_rate > 0
    shares = {
        "fill_rate": supply.fill_rate,
        "emergency_fraction": supply.emergency_fraction,
        "provision_fraction": supply.provision_fraction,
        "lateral_fraction": supply.lateral_fraction,
    }
    found = {
        metric: Breakdown.averaged(np.where(asked, share, np.nan), own)
        for metric, share in shares.items()
        if share is not None
    }
    on_loan = in_transit_on_loan(scenario, outcome.removals, supply)
    waiting = Breakdown.averaged(share_of(supply.system_backorders + on_loan, own), own)
    waited = supply.backorders + on_loan
    if supply.emergency_fraction is not None:
        # An emergency is downtime for a system, but a wait for another site or a shop.
        passed = np.maximum(supply.demand_rate - own, 0)
        waited = waited + passed * supply.emergency_fraction * emergency_time(scenario)
    waiting.grid[1:, 1:] = np.where(asked, share_of(waited, supply.demand_rate), np.nan)
    return found | {
        "backorders": Breakdown.summed(supply.backorders, counted=supply.system_backorders),
        "on_hand": Breakdown.summed(supply.on_hand),
        "pipeline": Breakdown.summed(supply.pipeline),
        "waiting_time": waiting,
    }


def _cost_rate(scenario: Scenario, outcome: Outcome) -> Breakdown:
    layout, network = scenario.layout, network_of(scenario)
    removals, supply = outcome.removals, outcome.supply
    emergency, provision, lateral = supply.shares()
    on_stock = layout.where(lambda keys: keys.holding_basis == "stock")
    events = (
        (removals.failures * (1 - emergency - provision), lambda k: k.failure_cost),
        (removals.preventives, lambda k: k.preventive.cost if k.preventive else 0.0),
        (removals.inspections, lambda k: k.cost_in_place),
        (supply.demand_rate * emergency, lambda k: k.emergency.cost if k.emergency else 0.0),
        (supply.demand_rate * provision, lambda k: k.provision.cost if k.provision else 0.0),
        (supply.refill_rate * layout.kept * network.scrap_probability, lambda k: k.price),
        (np.where(on_stock, layout.stock, supply.on_hand), lambda k: k.holding_cost),
    )
    by_shelf = removals.demands * lateral * layout.by_site(lambda site: site.lateral_cost)
    for rate, cost in events:
        if rate.any():
            by_shelf += _times(rate, layout.column(cost))
    total = Breakdown.summed(by_shelf)
    downtime = scenario.downtime_cost * layout.systems * (1 - outcome.availability)
    total.grid[0] += [downtime.sum(), *downtime]
    return total


def _times(units: Floats, each: Floats) -> Floats:
    """What costs nothing each costs nothing in all, even on an unlimited shelf."""
    return np.where(each > 0, units, 0.0) * each

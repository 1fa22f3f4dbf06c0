"""A scenario as the `Network` of `analytic`, and which of its shelves can hold others up."""

import numpy as np

from analytic.networks import Network
from experiments.approximations.removals import once_per_scenario, removals_of
from sim import Scenario
from sim.scenario.layout import Flags

__all__ = ["network_of"]


@once_per_scenario
def network_of(scenario: Scenario) -> Network:
    """The flows of a fleet whose systems never stop, in the order of `scenario.layout`.

    Planned replacements count as failures, and every time is its mean. Benches, emergencies,
    provision and loans are left out. The stock to go with it is `scenario.layout.stock`.
    """
    layout = scenario.layout
    return Network(
        removals_of(scenario).demands,
        layout.column(lambda keys: keys.repair_time.mean if keys.repair_time else 0.0),
        supplier_share=layout.shares,
        repair_probability=layout.kept,
        ship_time=layout.by_site(lambda site: site.ship_time.mean),
        return_time=layout.by_site(lambda site: site.return_time.mean),
        scrap_probability=layout.column(lambda keys: keys.scrap_probability),
        purchase_time=layout.column(lambda k: k.purchase_time.mean if k.purchase_time else 0.0),
        parent=layout.parent,
        cause_probability=layout.column(lambda keys: keys.cause_probability or 0.0),
    )


def can_run_out(scenario: Scenario) -> Flags:
    """The shelves that are asked for units and have a finite stock."""
    return (network_of(scenario).demand_rate > 0) & np.isfinite(scenario.layout.stock)


def can_hold_up(scenario: Scenario) -> Flags:
    """The shelves that can run out while another site, or a parent's repair, needs a unit."""
    network = network_of(scenario)
    asked = network.order_rate @ network.supplier_share + network.parent_demand_rate
    return (asked > 0) & np.isfinite(scenario.layout.stock)


def waits_on_supplier(scenario: Scenario) -> Flags:
    """The shelves that order from one which can run out."""
    network = network_of(scenario)
    return (network.order_rate > 0) & (can_hold_up(scenario) @ network.supplier_share.T > 0)


def waits_on_sub_part(scenario: Scenario) -> Flags:
    """The shelves whose repairs need a sub-part that can run out."""
    network = network_of(scenario)
    rows, columns = np.nonzero((network.parent_demand_rate > 0) & can_run_out(scenario))
    waits = np.zeros(network.shape, dtype=bool)
    waits[network.parent[rows], columns] = True
    return waits


def borrows(scenario: Scenario) -> Flags:
    """The shelves whose systems may ask another site for a loan."""
    lateral = scenario.layout.by_site(lambda site: len(site.lateral)) > 0
    return can_run_out(scenario) & (scenario.layout.positions > 0) & lateral

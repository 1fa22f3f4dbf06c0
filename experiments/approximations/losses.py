"""Approximations for shelves whose stock-outs are met from elsewhere."""

from dataclasses import replace

import numpy as np

from analytic.loss_network import LossShelves, loss_network
from analytic.networks.network import share_of
from analytic.series import additive_availability
from experiments.approximations import assumptions as assume
from experiments.approximations.backordering import LONG_RUN, POISSON_DEMAND
from experiments.approximations.declaring import built_in
from experiments.approximations.interface import Prediction
from experiments.approximations.network import network_of
from experiments.approximations.outcome import (
    Outcome,
    Supply,
    emergency_time,
    in_transit_on_loan,
    metrics_from,
)
from experiments.approximations.removals import removals_of
from experiments.approximations.uptime import being_fitted, per_system, redundant
from sim import Scenario
from sim.scenario.distributions import Floats


def _can_be_down(scenario: Scenario) -> bool:
    layout = scenario.layout
    limited = np.isfinite(layout.stock) & (layout.positions > 0)
    return (
        assume.any_installed(scenario, assume.takes_time_to_fit)
        or assume.any_of(scenario, limited, lambda k: not k.emergency or k.emergency.time.mean)
        or any(site.lateral_time.mean for site in layout.sites)
    )


_ERLANG = (
    *POISSON_DEMAND,
    *LONG_RUN,
    assume.UNLIMITED_BENCHES,
    assume.INSTANT_PROVISION,
    assume.INDEPENDENT_RESUPPLY,
    assume.FIRST_COME_FIRST_SERVED,
    # Demand that never pauses can strike a system that is down already.
    replace(assume.SEPARATE_DOWNTIMES, broken_by=_can_be_down),
    assume.NO_REDUNDANCY,
    assume.NO_CANNIBALIZATION,
)


def _nothing_is_lost(scenario: Scenario) -> str | None:
    if any(keys.emergency or keys.provision for keys in scenario.layout.variants):
        return None
    return "no part has an emergency or a provision procedure"


@built_in("erlang-loss", *_ERLANG, assume.NO_LATERAL_SUPPLY, objection=_nothing_is_lost)
def erlang_loss(scenario: Scenario) -> Prediction:
    """Öner's emergency and provision procedures. Shelves that have neither follow METRIC."""
    return _metrics(scenario, _supply(scenario, _loss_shelves(scenario)))


def _provision_level(scenario: Scenario) -> Floats:
    """A level above the stock acts like one equal to it: every demand is provided for."""
    return scenario.layout.column(
        lambda keys: min(keys.provision.level, keys.stock) if keys.provision else 0
    )


def _loss_shelves(scenario: Scenario) -> LossShelves:
    return loss_network(
        network_of(scenario),
        scenario.layout.stock,
        scenario.layout.where(lambda keys: keys.emergency),
        emergency_time=emergency_time(scenario),
        provision_level=_provision_level(scenario),
    )


def _supply(scenario: Scenario, shelves: LossShelves) -> Supply:
    provided = _provision_level(scenario) > 0
    has_provision = any(keys.provision for keys in scenario.layout.variants)
    own = share_of(removals_of(scenario).demands, shelves.demand_rate)
    return Supply(
        demand_rate=shelves.demand_rate,
        refill_rate=shelves.refill_rate,
        fill_rate=shelves.fill_rate,
        backorders=shelves.backorders,
        system_backorders=shelves.backorders * own,
        on_hand=shelves.on_hand,
        pipeline=shelves.refill_rate * shelves.resupply_time,
        emergency_fraction=shelves.outside * ~provided,
        provision_fraction=shelves.outside * provided if has_provision else None,
    )


def _metrics(scenario: Scenario, supply: Supply) -> Prediction:
    """Downtimes add up, and a part with a standby causes none."""
    removals, rushed = removals_of(scenario), supply.shares()[0]
    ordinary = replace(removals, failures=removals.failures * (1 - rushed))
    empty = (
        supply.system_backorders
        + in_transit_on_loan(scenario, removals, supply)
        + being_fitted(scenario, ordinary)
        + removals.failures * rushed * emergency_time(scenario)
    )
    availability = additive_availability(per_system(scenario, empty * ~redundant(scenario)).T)
    return metrics_from(scenario, Outcome(removals, supply, availability))

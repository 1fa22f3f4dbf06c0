"""Approximations for systems whose parts do not age while the system is down."""

from dataclasses import replace

import numpy as np

from analytic.networks.network import share_of
from analytic.series import redundant_group, stopping_availability
from experiments.approximations import assumptions as assume
from experiments.approximations.backordering import LONG_RUN
from experiments.approximations.declaring import built_in
from experiments.approximations.interface import Assumption, Prediction
from experiments.approximations.losses import empty_positions, loss_supply
from experiments.approximations.network import network_of
from experiments.approximations.outcome import Outcome, Supply, metrics_from
from experiments.approximations.removals import Removals, removals_of
from experiments.approximations.uptime import being_fitted, per_system, redundant
from sim import Scenario
from sim.scenario.distributions import Floats

# With spares at hand and fitted at once nothing ever stops, and the two kinds of demand are one.
_STOPS_WHEN_DOWN = replace(
    assume.OPERATING_DEMAND,
    broken_by=lambda scenario: (
        assume.OPERATING_DEMAND.broken_by(scenario)
        and (
            assume.INSTANT_REPLACEMENT.broken_by(scenario)
            or assume.AMPLE_SPARES.broken_by(scenario)
        )
    ),
)


def _only_spares_matter(scenario: Scenario) -> str | None:
    if assume.any_installed(
        scenario, lambda keys: assume.wears(keys) or assume.is_planned(keys) or keys.stock == np.inf
    ):
        return None
    return "no part wears, is maintained or is always at hand"


@built_in(
    "renewal-reward",
    assume.AMPLE_SPARES,
    _STOPS_WHEN_DOWN,
    *LONG_RUN,
    assume.MINIMAL_REPAIR,
    assume.SEPARATE_DOWNTIMES.only_for(*assume.OF_OPERATION),
    assume.NO_REDUNDANCY.only_for(*assume.OF_OPERATION),
    needless=_only_spares_matter,
)
def renewal_reward(scenario: Scenario) -> Prediction:
    """Each part's cycle from one installation to the next, with a spare always at hand."""
    return renewing(scenario, removals_of(scenario))


def renewing(scenario: Scenario, nominal: Removals) -> Prediction:
    downtime = per_system(scenario, being_fitted(scenario, nominal) * ~redundant(scenario))
    availability = stopping_availability(downtime.T)
    return with_spares_at_hand(scenario, nominal.scaled(availability), availability)


def _other_parts_stop_it(scenario: Scenario) -> bool:
    layout = scenario.layout
    slow = layout.where(assume.takes_time_to_fit) & (layout.positions > 0)
    return bool(((slow & redundant(scenario)).any(axis=0) & (slow.sum(axis=0) > 1)).any())


def _nothing_is_redundant(scenario: Scenario) -> str | None:
    return None if redundant(scenario).any() else "no part is redundant"


@built_in(
    "redundancy",
    assume.AMPLE_SPARES,
    _STOPS_WHEN_DOWN,
    assume.EXPONENTIAL_LIVES,
    assume.RUN_TO_FAILURE,
    *LONG_RUN,
    assume.UNLIMITED_BENCHES,
    Assumption(
        "separate downtimes",
        _other_parts_stop_it,
        "a standby is replaced while another part keeps the system down",
        assume.OF_OPERATION,
    ),
    objection=_nothing_is_redundant,
)
def redundancy(scenario: Scenario) -> Prediction:
    """A birth–death chain for each k-out-of-n group, whose units are replaced independently.

    The time to replace one includes the mean wait for a spare that `erlang-loss` finds.
    """
    layout, nominal = scenario.layout, removals_of(scenario)
    empty = empty_positions(scenario, nominal, loss_supply(scenario, nominal)[0])
    downtime, running = per_system(scenario, empty), layout.column(lambda keys: keys.running)
    while_up = running.copy()
    for variant in np.unique(layout.variant_of[redundant(scenario)]).tolist():
        keys, here = layout.variants[variant], layout.variant_of == variant
        assert keys.redundancy
        downtime[here], while_up[here] = redundant_group(
            keys.quantity, keys.needed, downtime[here] / keys.running, keys.redundancy.mode
        )
    availability = stopping_availability(downtime.T)
    removals = nominal.scaled(availability * share_of(while_up, running))
    supply, _ = loss_supply(scenario, removals)
    return metrics_from(scenario, Outcome(removals, supply, availability))


def with_spares_at_hand(scenario: Scenario, removals: Removals, availability: Floats) -> Prediction:
    """The shelves only add their costs, of scrap and of holding what is not in the pipeline."""
    flows = replace(network_of(scenario), failure_rate=removals.demands)
    pipeline, nothing = flows.in_repair + flows.in_transit, np.zeros(flows.shape)
    supply = Supply(
        demand_rate=flows.demand_rate,
        refill_rate=flows.demand_rate,
        fill_rate=1 - nothing,
        backorders=nothing,
        system_backorders=nothing,
        on_hand=np.maximum(scenario.layout.stock - pipeline, 0),
        pipeline=pipeline,
    )
    return metrics_from(scenario, Outcome(removals, supply, availability), shelves=False)

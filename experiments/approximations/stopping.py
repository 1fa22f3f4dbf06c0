"""Approximations for systems whose parts do not age while the system is down."""

from dataclasses import replace

import numpy as np

from analytic.series import stopping_availability
from experiments.approximations import assumptions as assume
from experiments.approximations.backordering import LONG_RUN
from experiments.approximations.declaring import built_in
from experiments.approximations.interface import Prediction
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
    assume.SEPARATE_DOWNTIMES.only_for(*assume.OF_OPERATION),
    assume.NO_REDUNDANCY.only_for(*assume.OF_OPERATION),
    objection=_only_spares_matter,
)
def renewal_reward(scenario: Scenario) -> Prediction:
    """Each part's cycle from one installation to the next, with a spare always at hand."""
    nominal = removals_of(scenario)
    downtime = per_system(scenario, being_fitted(scenario, nominal) * ~redundant(scenario))
    availability = stopping_availability(downtime.T)
    return _with_spares_at_hand(scenario, nominal.scaled(availability), availability)


def _with_spares_at_hand(
    scenario: Scenario, removals: Removals, availability: Floats
) -> Prediction:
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

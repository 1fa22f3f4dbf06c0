"""Approximations for shelves at which a demand waits for its spare: METRIC and its kin."""

from dataclasses import replace

import numpy as np

from analytic import networks
from experiments.approximations import assumptions as assume
from experiments.approximations.declaring import built_in
from experiments.approximations.interface import Prediction
from experiments.approximations.network import network_of
from experiments.approximations.outcome import Outcome, Supply, metrics_from
from experiments.approximations.removals import removals_of
from experiments.approximations.uptime import being_fitted, sherbrooke
from sim import Scenario

POISSON_DEMAND = (assume.CONSTANT_DEMAND, assume.EXPONENTIAL_LIVES, assume.RUN_TO_FAILURE)
LONG_RUN = (assume.STEADY_STATE, assume.STEADY_TEMPO)
WAITING_IN_TURN = (assume.BACKORDERING, assume.NO_LATERAL_SUPPLY, assume.FIRST_COME_FIRST_SERVED)
SHERBROOKE = (
    assume.INDEPENDENT_SHORTAGES,
    assume.SEPARATE_DOWNTIMES,
    assume.NO_REDUNDANCY,
    assume.NO_CANNIBALIZATION,
)
BINOMIAL_SHARES = (
    *POISSON_DEMAND,
    *LONG_RUN,
    assume.UNLIMITED_BENCHES,
    *WAITING_IN_TURN,
    assume.FIXED_SHIP_TIMES,
    assume.INDEPENDENT_DELAYS,
)


def nothing_waits(scenario: Scenario) -> str | None:
    if not assume.any_installed(scenario, lambda keys: not keys.emergency):
        return "no demand waits, since every part has an emergency supply"
    limited = np.isfinite(scenario.layout.stock) & (scenario.layout.positions > 0)
    if not limited.any() and assume.any_installed(scenario, assume.wears):
        return "no demand waits, since every spare is always at hand"
    return None


def outcome_of(scenario: Scenario, shelves: networks.Shelves) -> Outcome:
    """With demand that never pauses, and Sherbrooke's availability."""
    removals = removals_of(scenario)
    fitted = being_fitted(scenario, removals)
    availability = sherbrooke(scenario, shelves.system_backorders, fitted)
    return Outcome(removals, Supply.of(shelves), availability)


_METRIC = (*BINOMIAL_SHARES, assume.POISSON_PIPELINES, *SHERBROOKE)


@built_in("metric", *_METRIC, objection=nothing_waits)
def metric(scenario: Scenario) -> Prediction:
    """Sherbrooke's METRIC: every pipeline is Poisson."""
    shelves = networks.metric(network_of(scenario), scenario.layout.stock)
    return metrics_from(scenario, outcome_of(scenario, shelves))


_FITTED = replace(
    assume.POISSON_PIPELINES,
    name="negative binomial pipelines",
    because="two moments do not fix the pipeline behind a supplier or sub-part that holds stock",
)


@built_in("vari-metric", *BINOMIAL_SHARES, _FITTED, *SHERBROOKE, objection=nothing_waits)
def vari_metric(scenario: Scenario) -> Prediction:
    """VARI-METRIC: every pipeline is fitted to its mean and its variance."""
    shelves = networks.vari_metric(network_of(scenario), scenario.layout.stock)
    return metrics_from(scenario, outcome_of(scenario, shelves))

"""The approximation for a finite life or a surge, whose pipelines change with time."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from analytic._laws import Duration
from analytic.networks import History, over_time
from analytic.networks.network import share_of
from experiments.approximations import assumptions as assume
from experiments.approximations.backordering import (
    POISSON_DEMAND,
    SHERBROOKE,
    WAITING_IN_TURN,
    nothing_waits,
    too_large,
)
from experiments.approximations.declaring import built_in
from experiments.approximations.interface import Assumption, Prediction
from experiments.approximations.network import network_of
from experiments.approximations.outcome import Outcome, Supply, metrics_from
from experiments.approximations.removals import mean_tempo, removals_of, tempo_steps
from experiments.approximations.uptime import being_fitted, sherbrooke
from sim import Scenario
from sim.scenario.distributions import Distribution, Floats

# Memory grows as shelves times steps, at about 150 bytes each.
_MOST_SHELVES = 2_000
_MOST_CELLS = 2_000_000
_FEWEST_STEPS, _MOST_STEPS = 1_000, 100_000
_STEPS_IN_SHORTEST_TIME = 50


def _steps_wanted(scenario: Scenario) -> float:
    """Enough to follow the shortest delay and the shortest spell at one tempo."""
    network, horizon = network_of(scenario), scenario.horizon or 0.0
    delays = network.repair_time, network.ship_time, network.return_time, network.purchase_time
    spells = np.diff(tempo_steps(scenario)[0], append=horizon)
    shortest = min(times.min(where=times > 0, initial=np.inf) for times in (*delays, spells))
    return float(_STEPS_IN_SHORTEST_TIME * horizon / shortest)


def _most_steps(scenario: Scenario) -> int:
    return min(_MOST_CELLS // scenario.layout.stock.size, _MOST_STEPS)


def _scrap_is_paid_late(scenario: Scenario) -> bool:
    network = network_of(scenario)
    return bool(network.scrap_probability.any() and network.return_time.any())


def _no_history(scenario: Scenario) -> str | None:
    if scenario.horizon is None:
        return "there is no horizon, and in the long run it says the same as vari-metric"
    return too_large(scenario, _MOST_SHELVES)


@built_in(
    "dyna-metric",
    *POISSON_DEMAND,
    assume.UNLIMITED_BENCHES,
    *WAITING_IN_TURN,
    assume.INDEPENDENT_RESUPPLY,
    Assumption(
        "fine time steps",
        lambda scenario: _steps_wanted(scenario) > _most_steps(scenario),
        "a delay or a change of tempo is too brief for the formula's steps over this horizon",
        assume.OF_OPERATION,
    ),
    Assumption(
        "scrap paid at once",
        _scrap_is_paid_late,
        "a scrapped unit is paid for only when it has been returned",
        ("cost_rate", "lifecycle_cost", "profit_rate"),
    ),
    *SHERBROOKE,
    objection=_no_history,
    needless=nothing_waits,
)
def dyna_metric(scenario: Scenario) -> Prediction:
    """Palm's theorem with a varying rate, and VARI-METRIC's fit at each moment of a finite life."""
    assert scenario.horizon
    starts, factors = tempo_steps(scenario)
    # The network's rates are those of the mean tempo.
    relative = share_of(factors, mean_tempo(scenario))
    steps = max(min(math.ceil(_steps_wanted(scenario)), _most_steps(scenario)), _FEWEST_STEPS)
    history = over_time(
        network_of(scenario),
        scenario.layout.stock,
        scenario.horizon,
        tempo=relative,
        starts=starts,
        random_times=_random_times(scenario),
        steps=steps,
    )
    nominal, rates = removals_of(scenario), history.measures["failure_rate"][1:]
    pace = np.maximum(share_of(rates, nominal.demands), 0)
    missing = _over_steps(history, "system_backorders")
    availability = sherbrooke(scenario, missing, being_fitted(scenario, nominal) * pace)

    def weighted(weights: Floats) -> Outcome:
        def mean(by_step: Floats) -> Floats:
            return np.asarray(np.average(by_step, axis=0, weights=weights))

        demand = mean(history.measures["demand_rate"][1:])
        on_hand = np.where(np.isinf(history.stock), 0, _over_steps(history, "on_hand"))
        held = np.where(np.isinf(history.stock), np.inf, mean(on_hand))
        supply = replace(average, demand_rate=demand, refill_rate=demand, on_hand=held)
        return Outcome(nominal.scaled(mean(pace)), supply, mean(availability))

    average = Supply.of(history.average())
    worth = np.exp(-scenario.discount_per_time * history.times[:-1])
    return metrics_from(scenario, weighted(np.ones(steps)), discounted=weighted(worth))


def _over_steps(history: History, measure: str) -> Floats:
    values = history.measures[measure]
    return np.maximum(values[1:] + values[:-1], 0) / 2


def _random_times(scenario: Scenario) -> dict[tuple[str, int, int], Duration]:
    layout = scenario.layout

    @cache
    def converted(time: Distribution) -> Duration:
        frozen: Duration = time.to_scipy()
        return frozen

    found = {}
    for row, column in np.argwhere(network_of(scenario).demand_rate > 0).tolist():
        keys, site = layout.keys(row, column), layout.sites[column]
        times = {
            "repair_time": keys.repair_time,
            "purchase_time": keys.purchase_time,
            "ship_time": site.ship_time,
            "return_time": site.return_time,
        }
        for name, time in times.items():
            if time and time.is_random:
                found[name, row, column] = converted(time)
    return found

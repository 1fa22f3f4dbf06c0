"""Wear, maintenance, redundancy, cannibalisation and tempo against exact results."""

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from tests.sim.support import Chain, Run, birth_death, events, exponential, fleet, one_site, times

AMPLE = {"stock": "inf"}


def test_three_stage_inspection_has_the_cost_rate_of_the_renewal_cycle():
    shapes = [(1 / 0.022, 1.7), (1 / 0.098, 3.37), (1 / 0.18, 5.81)]
    part = AMPLE | {
        "stages": [{"dist": "weibull", "scale": scale, "shape": shape} for scale, shape in shapes],
        "inspection": {"interval": 9.7, "shorten": 0.5, "cost": 100},
        "preventive": {"time": "12 h", "cost": 1000},
        "replace_time": "24 h",
        "failure_cost": 3000,
    }
    # Zhu (2021) prints 33.004, which charges a failed cycle for an inspection that never happens.
    Run(one_site(part), 50_000, warm_up=500).agrees("cost_rate", 32.880, within=0.02)


def inspected_cycle(means, interval, shorten, miss, alarm):
    """Uptime, inspections and failures in a cycle of exponential stages.

    From one inspection to the next a unit is in a Markov chain of (stage, defect seen).
    """
    count, rates = len(means), 1 / np.array(means)
    wear = np.diag(-rates) + np.diag(rates[:-1], 1)
    onward, gains = np.zeros((2, count, 2, count)), np.zeros((2, count, 3))
    for seen, span in enumerate([interval, interval * shorten]):
        reached = linalg.expm(wear * span)
        alive = reached.sum(axis=1)
        uptime = np.linalg.solve(wear, reached - np.eye(count)).sum(axis=1)
        gains[seen] = np.column_stack([uptime, alive, 1 - alive])
        onward[seen, :, seen] = reached * [1 - alarm, *[miss] * (count - 1)]
        onward[seen, :, 1, 1:-1] += reached[:, 1:-1] * (1 - miss)
    size = 2 * count
    return np.linalg.solve(np.eye(size) - onward.reshape(size, size), gains.reshape(size, 3))[0]


@pytest.mark.parametrize(
    ("means", "shorten", "miss", "alarm"),
    [([3, 2, 1], 0.5, 0, 0), ([3, 1], 1, 0, 0), ([3, 1], 1, 0.4, 0.2), ([3, 2, 1], 0.4, 0.4, 0.2)],
)
def test_inspecting_exponential_stages_is_a_markov_chain(means, shorten, miss, alarm):
    errors = {"miss_probability": miss, "false_alarm_probability": alarm}
    part = AMPLE | {"stages": [exponential(mean) for mean in means], "replace_time": 1}
    part["inspection"] = {"interval": 1.5, "shorten": shorten, "cost": 1, **errors}
    run = Run(one_site(part | {"preventive": {"time": 0.2}}), 3000, warm_up=50)
    uptime, inspections, failures = inspected_cycle(means, 1.5, shorten, miss, alarm)
    cycle = uptime + failures + 0.2 * (1 - failures)
    run.agrees("availability", uptime / cycle)
    run.agrees("failure_rate", failures / cycle)
    run.agrees("preventive_rate", (1 - failures) / cycle)
    run.agrees("cost_rate", inspections / cycle, within=0.03)


def test_age_replacement_has_the_renewal_reward_cost():
    life = stats.weibull_min(2.5, scale=1000)
    part = AMPLE | {"life": {"dist": "weibull", "scale": 1000, "shape": 2.5}, "failure_cost": 5}
    run = Run(one_site(part | {"preventive": {"age": 493.047, "cost": 1}}), 4e5, warm_up=2e4)
    run.agrees("cost_rate", 0.003462043, within=0.04)
    run.agrees("failure_rate", life.cdf(493.047) / integrate.quad(life.sf, 0, 493.047)[0])


def test_a_condemned_unit_runs_on_until_its_spare_comes():
    sites = {"depot": {}, "base": {"systems": 1, "supplier": "depot", "ship_time": 3}}
    part = {"life": 10, "preventive": {"age": 4, "time": 1}, "at": {"depot": AMPLE}}
    log = events(fleet(sites, {"pump": part}, horizon=13), "condemn", "down", "up", "failure")
    assert [event[:2] for event in log] == [(4, "condemn"), (7, "down"), (8, "up"), (12, "condemn")]


def test_a_condemned_unit_that_fails_first_costs_a_failure_and_orders_no_second_spare():
    part = {"life": 10, "repair_time": 2, "replace_time": 1, "failure_cost": 5}
    run = Run(one_site(part | {"preventive": {"age": 4, "cost": 1}}, horizon=15))
    assert run.mean("availability") == pytest.approx(12 / 15)
    assert run.mean("cost_rate") == pytest.approx(5 / 15)
    assert run.tallies.at_shelves("demands").sum() == 1


@pytest.mark.parametrize("mode", ["active", "cold"])
def test_two_out_of_four_is_a_birth_and_death_chain(mode):
    part = {"mtbf": 2, "quantity": 4, "repair_time": exponential(1.5)}
    run = Run(one_site(part | {"redundancy": {"needed": 2, "mode": mode}}), 1500)
    chain = birth_death(
        lambda n: (n < 3) * (4 - n if mode == "active" else 2) / 2, lambda n: n / 1.5
    )
    run.agrees("availability", chain.mean(lambda n: n < 3), within=0.1)
    run.agrees("backorders", chain.mean(lambda n: n))


def test_a_cold_standby_does_not_age():
    part = {"life": 4, "quantity": 2, "redundancy": {"needed": 1, "mode": "cold"}}
    scenario = one_site(part | {"repair_time": 6}, horizon=17)
    assert times(scenario, "failure") == [4, 8, 14]
    assert times(scenario, "up") == [10]


def robbed(parts, systems, **keys):
    return fleet({"base": {"systems": systems, "cannibalize": True}}, parts, **keys)


def test_cannibalisation_under_constant_demand_grounds_as_many_as_the_worst_part():
    parts = {
        "pump": {"mtbf": 4, "stock": 1, "repair_time": 2},
        "valve": {"mtbf": 8, "quantity": 2, "repair_time": 3},
    }
    down = np.arange(4)
    at_most = stats.poisson.cdf(1 + down, 2) * stats.poisson.cdf(2 * down, 3)
    run = Run(robbed(parts, 4, demand="constant"), 600)
    run.agrees("availability", at_most.sum() / 4, within=0.04)


def test_cannibalisation_of_operating_systems_is_a_markov_chain():
    def down(pumps, valves):
        return max(pumps - 1, -(-valves // 2))

    def moves(pumps, valves):
        running = 3 - down(pumps, valves)
        yield running / 2, (pumps + 1, valves)
        yield running * 2 / 4, (pumps, valves + 1)
        yield pumps / 2, (pumps - 1, valves)
        yield valves / 1.5, (pumps, valves - 1)

    parts = {
        "pump": {"mtbf": 2, "stock": 1, "repair_time": exponential(2)},
        "valve": {"mtbf": 4, "quantity": 2, "repair_time": exponential(1.5)},
    }
    expected = 1 - Chain((0, 0), moves).mean(down) / 3
    Run(robbed(parts, 3), 600).agrees("availability", expected, within=0.04)


def test_a_cannibalised_unit_keeps_its_wear():
    # One system stops on day 2. Its valve is taken on day 3, with a day of its life left.
    parts = {"pump": {"life": 2, "stock": 1, "repair_time": 50}, "valve": {"life": 3}}
    parts["valve"]["repair_time"] = 50
    log = events(robbed(parts, 2, horizon=10), "failure")
    assert [(event.time, event.part) for event in log] == [
        (2, "pump"),
        (2, "pump"),
        (3, "valve"),
        (4, "pump"),
        (4, "valve"),
    ]


def test_a_surge_fills_the_pipeline_as_palm_says():
    tempo = [{"from": 4, "factor": 3}, {"from": 7, "factor": 0.5}]
    part = {"mtbf": 1, "repair_time": 2}
    run = Run(one_site(part, 20, demand="constant", horizon=10, tempo=tempo), replications=60)
    run.agrees("failure_rate", 20 * (4 + 9 + 1.5) / 10, within=0.04)
    # A failure is in repair for 2 days, or for what is left of the horizon.
    run.agrees("pipeline", 20 * (2 * (4 + 9 + 0.5) + 0.5 * 2) / 10, within=0.04)


def test_nothing_ages_in_a_standstill_but_repairs_go_on():
    tempo = [{"from": 5, "factor": 0}, {"from": 20, "factor": 2}]
    scenario = one_site({"life": 4, "repair_time": 3}, horizon=28, tempo=tempo)
    assert times(scenario, "failure") == [4, 22, 27]
    assert times(scenario, "up") == [7, 25]


def test_a_constant_tempo_shortens_lives_and_leaves_repairs():
    run = Run(one_site({"mtbf": 6, "repair_time": 1}, 2, {"tempo": 3}), 1000)
    run.agrees("availability", 2 / 3)


def test_inspections_follow_operating_time():
    part = AMPLE | {"stages": [3, 4, 4], "inspection": {"interval": 2, "shorten": 0.5}}
    assert times(one_site(part, horizon=19, tempo=0.5), "inspection") == [4, 8, 10, 12, 14, 18]

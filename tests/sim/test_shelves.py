"""Shelves, shops and networks against exact results."""

import csv
from importlib.resources import files

import numpy as np
import pytest
from scipy import stats

from tests.sim.support import (
    Chain,
    Run,
    birth_death,
    events,
    exponential,
    fleet,
    one_site,
    poisson_backorders,
)

CONSTANT = {"demand": "constant"}


def erlang_loss(stock, load):
    return stats.poisson.pmf(stock, load) / stats.poisson.cdf(stock, load)


@pytest.mark.parametrize("repair", [2, exponential(2), {"dist": "lognormal", "mean": 2, "cv": 2}])
def test_emergency_fraction_ignores_the_shape_of_repair_times(repair):
    part = {"mtbf": 5, "stock": 3, "repair_time": repair, "failure_cost": 1}
    run = Run(one_site(part | {"emergency": {"cost": 9}}, 5, **CONSTANT), 3000, warm_up=100)
    loss = erlang_loss(3, 2)
    run.agrees("emergency_fraction", loss)
    run.agrees("on_hand", 3 - 2 * (1 - loss))
    run.agrees("cost_rate", 1 + 8 * loss)
    assert run.mean("backorders") == 0


def test_one_site_with_backorders_has_a_poisson_pipeline():
    repair = {"dist": "gamma", "mean": 3, "cv": 0.5}
    run = Run(one_site({"mtbf": 2, "stock": 5, "repair_time": repair}, 4, **CONSTANT), 1000)
    backorders = poisson_backorders(6, 5)
    run.agrees("pipeline", 6)
    run.agrees("backorders", backorders, within=0.12)
    run.agrees("waiting_time", backorders / 2, within=0.12)
    run.agrees("fill_rate", stats.poisson.cdf(4, 6))
    run.agrees("on_hand", backorders - 1, within=0.12)


@pytest.mark.parametrize("depot_stock", [0, 2])
def test_two_echelons_have_the_exact_backorders(depot_stock):
    table = (files("experiments.published") / "data" / "five_bases.csv").read_text()
    row = list(csv.DictReader(table.splitlines()))[depot_stock]
    sites = {"depot": {}, "base": {"count": 5, "systems": 29, "supplier": "depot"}}
    sites["base"]["ship_time"] = 0.01
    at = {
        "base": {"stock": 1, "repair_probability": 0.2, "repair_time": 0.01},
        "depot": {"stock": depot_stock, "repair_time": 0.02531},
    }
    run = Run(fleet(sites, {"radar": {"mtbf": 1.25, "at": at}}, **CONSTANT), 30, warm_up=1)
    # METRIC is 9.6% off at a depot stock of 2.
    run.agrees("backorders", float(row["exact_backorders"]), within=0.07)


@pytest.mark.parametrize(
    ("systems", "benches", "stock", "repair"), [(3, 2, 0, 0.25), (5, 2, 2, 1.0), (4, 1, 1, 1.0)]
)
def test_a_finite_fleet_with_limited_benches_is_a_repairman_chain(systems, benches, stock, repair):
    part = {"mtbf": 2, "stock": stock, "repair_time": exponential(repair)}
    run = Run(one_site(part, systems, {"repair_servers": benches}), 800)
    chain = birth_death(
        lambda n: (systems - max(n - stock, 0)) / 2, lambda n: min(n, benches) / repair
    )
    down = chain.mean(lambda n: max(n - stock, 0))
    assert stock or down == pytest.approx(0.33516, abs=5e-6)
    run.agrees("availability", 1 - down / systems)
    run.agrees("failure_rate", (systems - down) / 2)


def test_parts_share_the_benches_of_a_shop():
    parts = {"quick": {"mtbf": 2, "repair_time": 0.2}, "slow": {"mtbf": 2, "repair_time": 0.8}}
    run = Run(fleet({"base": {"systems": 1, "repair_servers": 1}}, parts, **CONSTANT), 1500)
    queueing = (0.2**2 + 0.8**2) / 2 / (2 * (1 - 0.5))  # Pollaczek and Khinchine
    run.agrees("waiting_time", 0.2 + queueing, part="quick")
    run.agrees("waiting_time", 0.8 + queueing, part="slow")


def test_provision_with_an_exponential_lead_time_is_a_markov_chain():
    def moves(repairing, ordered):
        on_hand = 3 - repairing - ordered
        yield on_hand > 1, (repairing + 1, ordered)
        yield on_hand == 1, (repairing, ordered + 1)
        yield repairing / 2, (repairing - 1, ordered)
        yield ordered / 0.8, (repairing, ordered - 1)

    chain = Chain((0, 0), moves)
    provided, rushed = (chain.mean(lambda r, o, n=n: r + o == n) for n in (2, 3))
    part = {"mtbf": 1, "stock": 3, "repair_time": exponential(2), "failure_cost": 1}
    part["provision"] = {"level": 1, "time": exponential(0.8), "cost": 4}
    run = Run(one_site(part | {"emergency": {"cost": 9}}, **CONSTANT), 1500)
    run.agrees("provision_fraction", provided)
    run.agrees("emergency_fraction", rushed)
    run.agrees("cost_rate", 1 + 3 * provided + 8 * rushed)


def test_several_suppliers_get_their_shares():
    base = {"systems": 1, "supplier": {"east": 0.7, "west": 0.3}, "ship_time": 0.5}
    at = {"east": {"repair_time": 1}, "west": {"repair_time": 6}, "base": {"stock": 2}}
    sites = {"east": {}, "west": {}, "base": base}
    run = Run(fleet(sites, {"pump": {"mtbf": 1, "at": at}}, **CONSTANT), 1200)
    run.agrees("pipeline", 0.7, site="east")
    run.agrees("pipeline", 1.8, site="west")
    run.agrees("backorders", poisson_backorders(3, 2))


def test_return_times_add_up_along_the_route_of_a_failed_unit():
    sites = {
        "depot": {},
        "hub": {"supplier": "depot", "return_time": exponential(1.5)},
        "base": {"systems": 1, "supplier": "hub", "return_time": 0.5},
    }
    part = {"mtbf": 1, "repair_time": 1, "at": {"depot": {"stock": 2}}}
    run = Run(fleet(sites, {"pump": part}, **CONSTANT), 1000)
    run.agrees("pipeline", 3, site="depot")
    run.agrees("backorders", poisson_backorders(3, 2))


def test_a_scrapped_unit_is_bought_anew_at_its_price():
    part = {"mtbf": 1, "stock": 1, "repair_time": 1, "price": 40}
    part |= {"scrap_probability": 0.25, "purchase_time": 5}
    run = Run(one_site(part, **CONSTANT), 1200)
    run.agrees("backorders", poisson_backorders(0.75 + 0.25 * 5, 1))
    run.agrees("cost_rate", 10)


def test_a_shortage_two_levels_down_delays_the_parent():
    parts = {
        "radar": {"mtbf": 0.5, "repair_time": 0.3},
        "board": {"parent": "radar", "cause_probability": 0.6, "repair_time": 0.5},
        "fan": {"parent": "radar", "cause_probability": 0.2, "repair_time": 2},
        "chip": {"parent": "board", "cause_probability": 0.5, "repair_time": 4, "stock": 1},
    }
    run = Run(fleet({"base": {"systems": 1}}, parts, **CONSTANT), 600)
    chips = poisson_backorders(2 * 0.6 * 0.5 * 4, 1)
    run.agrees("backorders", chips, within=0.12, site="base", part="chip")
    run.agrees("backorders", 2 * 0.3 + 1.2 * 0.5 + 0.4 * 2 + chips)


def test_two_sites_that_lend_to_each_other_pool_their_stock():
    site = {"count": 2, "systems": 1, "lateral": "base", "lateral_time": 0.5, "lateral_cost": 5}
    part = {"mtbf": 1, "stock": 1, "repair_time": exponential(1), "emergency": {}}
    run = Run(fleet({"base": site}, {"pump": part}, **CONSTANT), 600)
    run.agrees("fill_rate", 0.4)
    run.agrees("lateral_fraction", 0.2)
    run.agrees("emergency_fraction", 0.4)
    run.agrees("waiting_time", 0.2 * 0.5)
    run.agrees("cost_rate", 2 * 0.2 * 5)


def test_lenders_are_asked_in_order_and_repair_what_they_lend_for():
    sites = {"base": {"systems": 1, "lateral": ["west", "east"]}, "east": {}, "west": {}}
    part = {"life": 1, "stock": 1, "repair_time": 2.5, "at": {"base": {"stock": 0}}}
    log = events(fleet(sites, {"pump": part}, horizon=4), "lend", "receive", "backorder")
    assert [event[:3] for event in log] == [
        (1, "lend", "west"),
        (2, "lend", "east"),
        (3, "backorder", "base"),
        (3.5, "receive", "west"),
    ]


def test_an_emergency_at_a_depot_makes_it_a_loss_system():
    sites = {"depot": {}, "base": {"systems": 1, "supplier": "depot", "ship_time": 0.2}}
    depot = {"stock": 2, "repair_time": 2, "emergency": {"time": 1.5, "cost": 10}}
    run = Run(fleet(sites, {"pump": {"mtbf": 1, "at": {"depot": depot}}}, **CONSTANT), 1000)
    loss = erlang_loss(2, 2)
    run.agrees("emergency_fraction", loss, site="depot", part="pump")
    run.agrees("waiting_time", 0.2 + 1.5 * loss)
    run.agrees("cost_rate", 10 * loss)
    assert run.mean("emergency_fraction") == 0


def test_a_depot_serves_its_oldest_order_first():
    sites = {"depot": {}} | {name: {"systems": 1, "supplier": "depot"} for name in "ab"}
    at = {"a": {"life": 2}, "b": {"life": 1}}
    log = events(fleet(sites, {"pump": {"repair_time": 5, "at": at}}, horizon=7.5), "up")
    assert [(event.time, event.site) for event in log] == [(6, "b"), (7, "a")]


def test_emergencies_that_overtake_planned_orders_leave_the_stock_as_it_was():
    sites = {"depot": {}, "base": {"systems": 20, "supplier": "depot", "ship_time": 2}}
    part = {"life": {"dist": "uniform", "low": 1, "high": 1.2}, "preventive": {"age": 1}}
    part["at"] = {"depot": {"stock": "inf"}, "base": {"stock": 10, "emergency": {}}}
    log = events(fleet(sites, {"pump": part}, horizon=100), "emergency", "surplus")
    extra = np.cumsum([1 if event.event == "emergency" else -1 for event in log])
    assert len(log) > 500
    # No more can be due to leave than are on their way: 20 systems order twice in a ship time.
    assert 0 <= extra.min() <= extra.max() <= 40


def test_an_overtaken_order_brings_a_unit_that_is_not_kept():
    sites = {"depot": {}, "base": {"systems": 1, "supplier": "depot", "ship_time": 5}}
    part = {"life": 3, "preventive": {"age": 2}}
    part["at"] = {"depot": {"stock": "inf"}, "base": {"emergency": {}}}
    run = Run(fleet(sites, {"pump": part}, horizon=31))
    assert run.mean("preventive_rate") == 0
    assert run.mean("emergency_fraction") == 1

"""Reading a scenario: units, groups, overrides and paths."""

import pytest

from sim import Scenario
from tests.sim.support import fleet, one_site

PUMP = {"mtbf": 10, "repair_time": 1}


@pytest.mark.parametrize(
    ("written", "days"),
    [("36 h", 1.5), ("2 Weeks", 14), ("3 months", 90), ("1e-1y", 36), (" 90 min ", 1 / 16)],
)
def test_times_are_converted_to_the_time_unit(written, days):
    assert one_site(PUMP | {"mtbf": written}, days_per_year=360).part("pump").mtbf == days


@pytest.mark.parametrize(("written", "daily"), [("73/year", 0.2), ("2 per h", 48), ("5", 5)])
def test_rates_are_converted_to_the_time_unit(written, daily):
    assert one_site(PUMP, downtime_cost=written).downtime_cost == daily


def test_a_member_overrides_its_group_which_overrides_the_part():
    at = {
        "base-2": {"life": 7, "emergency": {"time": 3}},
        "base": {"stock": 2, "emergency": {"cost": 20}},
        "base-3": {"emergency": False},
    }
    part = PUMP | {"stock": 1, "emergency": {"cost": 10, "time": 1}, "at": at}
    scenario = fleet({"base": {"count": 3, "systems": 1}}, {"pump": part})
    first, second, third = (scenario.part("pump", f"base-{n}") for n in (1, 2, 3))
    assert (first.emergency.cost, first.emergency.time.mean, first.mean_life) == (20, 1, 10)
    assert (second.emergency.cost, second.emergency.time.mean, second.mean_life) == (20, 3, 7)
    assert (third.emergency, third.stock) == (None, 2)


@pytest.mark.parametrize(("name", "count"), [("base-north", None), ("base-2", None), ("base-9", 2)])
def test_a_site_named_like_a_member_inherits_nothing_from_its_namesake(name, count):
    at = {"base": {"emergency": {"cost": 20}}, name: {"emergency": {"time": 3}}}
    sites = {"base": {"systems": 1, "count": count}, name: {"systems": 1}}
    assert fleet(sites, {"pump": PUMP | {"at": at}}).part("pump", name).emergency.cost == 0


def test_each_member_of_a_group_asks_the_next_one_first():
    scenario = fleet({"base": {"count": 3, "systems": 1, "lateral": "base"}}, {"pump": PUMP})
    assert scenario.sites["base-2"].lateral == ("base-3", "base-1")


def test_a_scenario_does_not_change_with_the_keys_it_was_made_from():
    keys = one_site(PUMP).to_dict()
    before = Scenario(keys)
    keys["parts"]["pump"]["stock"] = 5
    assert before.fingerprint != Scenario(keys).fingerprint
    assert before.changed({"horizon": 9}).part("pump").stock == 0
    with pytest.raises(AttributeError, match="never changes"):
        before.horizon = 9


def test_paths_reach_dotted_names_lists_and_every_entry():
    parts = {"12.5": PUMP, "fan": {"stages": [1, 2], "repair_time": 1, "stock": 1}}
    scenario = fleet({"base": {"systems": 1}}, parts)
    settings = {"parts.*.price": 3, "parts.12.5.mtbf": 4, 'parts."12.5".stock': 2}
    changed = scenario.changed(settings | {"parts.fan.stages.1": 6, "parts.fan.stock": None})
    seen = [(k.price, k.mean_life, k.stock) for *_, k in changed.shelves()]
    assert seen == [(3, 4, 2), (3, 7, 0)]
    assert scenario.to_dict()["parts"] == parts

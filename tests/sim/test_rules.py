"""Users' own dispatching rules."""

import pickle

import pytest

from sim import InputError, Scenario, simulate
from tests.sim.support import Run, events, fleet, one_site


def depot(rule, folder="."):
    """Orders from b on day 1 and from a on day 2 wait for units that are ready on days 6 and 7."""
    sites = {"depot": {}} | {name: {"systems": 1, "supplier": "depot"} for name in "ab"}
    parts = {"pump": {"repair_time": 5, "at": {"a": {"life": 2}, "b": {"life": 1}}}}
    keys = {"time_unit": "day", "horizon": 7.5, "sites": sites, "parts": parts}
    return Scenario(keys | {"rules": {"next_order": rule}}, folder)


def test_a_rule_chooses_the_order_that_gets_the_unit():
    shown = []

    def newest(orders):
        shown.append([(o.site, o.part, o.waited, o.planned, o.backorders) for o in orders])
        return orders.pop()

    assert [(event.time, event.site) for event in events(depot(newest), "up")] == [
        (6, "a"),
        (7, "b"),
    ]
    assert shown[0] == [("b", "pump", 5, False, 1), ("a", "pump", 4, False, 1)]


def test_shortest_job_first_has_the_waits_of_a_priority_queue():
    parts = {"quick": {"mtbf": 2, "repair_time": 0.2}, "slow": {"mtbf": 2, "repair_time": 1.2}}
    rules = {"next_job": lambda jobs: min(jobs, key=lambda job: job.repair_time)}
    sites = {"base": {"systems": 1, "repair_servers": 1}}
    run = Run(fleet(sites, parts, demand="constant", rules=rules), 2000, warm_up=100)
    residual = (0.2**2 + 1.2**2) / 4  # Cobham's formula, with loads of 0.1 and 0.6
    run.agrees("waiting_time", 0.2 + residual / 0.9, part="quick")
    run.agrees("waiting_time", 1.2 + residual / (0.9 * 0.3), within=0.12, part="slow")


def test_a_rule_chooses_the_lender_or_declines():
    def richest(lenders):
        best = max(lenders, key=lambda lender: lender.on_hand)
        return best if best.on_hand > 1 else None

    sites = {"base": {"systems": 1, "lateral": ["east", "west"]}, "east": {}, "west": {}}
    part = {"life": 1, "repair_time": 50, "at": {"east": {"stock": 2}, "west": {"stock": 3}}}
    scenario = fleet(sites, {"pump": part}, horizon=9, rules={"lender": richest})
    log = events(scenario, "lend", "backorder")
    assert [event.site for event in log] == ["west", "east", "west", "base"]


@pytest.mark.parametrize("answer", [None, 0, "a", [], float("nan")])
def test_a_rule_must_return_one_of_its_choices(answer):
    with pytest.raises(InputError, match=r"rules: your rule .* Return one of its choices"):
        simulate(depot(lambda orders: answer))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def pick(orders):\n    return orders[9]", r"rules\.py, line 2: .*pick raised IndexError"),
        ("def pick(orders):\n    raise SystemExit", r"rules\.py, line 2: .*SystemExit"),
        ("def pick():\n    pass", r"rules\.py: .*TypeError"),
        ("def pick(orders)\n    pass", r"SyntaxError.*line 1"),
        ("def pack(orders):\n    pass", r'defines no pick\. Did you mean "pack"'),
        (None, r"cannot read .*rules\.py"),
    ],
)
def test_a_broken_rule_is_reported_as_the_users(tmp_path, source, message):
    if source:
        (tmp_path / "rules.py").write_text(source)
    with pytest.raises(InputError, match=message):
        simulate(depot("rules.py:pick", tmp_path))


def test_a_rule_from_a_file_travels_with_its_scenario_and_marks_it(tmp_path):
    file = tmp_path / "rules.py"
    file.write_text("def pick(orders):\n    return orders[-1]")
    scenario = depot("rules.py:pick", tmp_path)
    fingerprint = scenario.fingerprint
    file.write_text("def pick(orders):\n    return orders[0]")
    assert depot("rules.py:pick", tmp_path).fingerprint != fingerprint
    assert events(pickle.loads(pickle.dumps(scenario)), "up")[0].site == "a"


def test_a_rule_changes_with_the_files_that_it_imports(tmp_path):
    (tmp_path / "rule.py").write_text("from places import PLACE\ndef pick(all): return all[PLACE]")
    keys = one_site({"mtbf": 1, "repair_time": 1}).to_dict() | {
        "rules": {"next_order": "rule.py:pick"}
    }
    prints = set()
    for place in (0, -1):
        (tmp_path / "places.py").write_text(f"PLACE = {place}")
        prints.add(Scenario(keys, tmp_path).fingerprint)
    assert len(prints) == 2

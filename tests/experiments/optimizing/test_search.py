"""The general search, on problems whose answers are known."""

import math

import pytest

from experiments import InputError, check, optimize
from tests.experiments.support import small

AGE = "parts.bearing.preventive.age"


def chosen(result):
    return list(result.tables["policy"]["formula"])


def posed(formula, vary, **section):
    """A user's formula of a pump's MTBF and repair time."""

    def own(scenario):
        pump = scenario.part("pump")
        return formula(pump.mtbf, pump.repair_time.mean)

    return small(optimize={"vary": vary, "minimize": "cost_rate", "approximation": own, **section})


def test_the_age_of_replacement_is_found_to_six_digits():
    result = optimize("replacement_age")
    assert chosen(result) == [pytest.approx(493.047, abs=2e-3)]
    assert "0.00346204" in result.recommendation


def test_a_part_that_does_not_wear_is_run_to_failure():
    result = optimize("replacement_age", settings={"parts.bearing.life.shape": 1})
    assert result.recommendation.startswith("Run to failure")
    assert "cost rate 0.005" in result.recommendation
    assert result.scenario.part("bearing").preventive is None


def test_a_range_that_forbids_running_to_failure_is_kept_and_the_user_is_told():
    vary = {AGE: {"min": 500, "max": 2000, "step": 500}}
    settings = {"parts.bearing.life.shape": 1, "optimize.vary": vary}
    result = optimize("replacement_age", settings=settings)
    assert chosen(result) == [2000]
    assert result.warnings[0].startswith("Run to failure")


def test_a_scan_passes_a_broad_local_optimum_for_a_narrow_better_one():
    def valleys(x, _):
        return {"cost_rate": min(2 + (x - 3) ** 2 / 9, 1 + 90 * (x - 8.123) ** 2)}

    result = optimize(posed(valleys, {"parts.pump.mtbf": {"min": 1, "max": 10}}))
    assert chosen(result) == [pytest.approx(8.123, abs=1e-4)]


def test_two_ranges_under_a_limit_meet_at_the_lagrange_point():
    vary = {f"parts.pump.{key}": {"min": 1, "max": 10} for key in ("mtbf", "repair_time")}
    result = optimize(
        posed(
            lambda x, y: {"cost_rate": x + 4 * y, "backorders": 1 / (x * y)},
            vary,
            subject_to={"backorders": {"max": 1 / 16}},
            evaluations=600,
        )
    )
    x, y = chosen(result)
    assert x * y >= 16 - 1e-9
    assert x + 4 * y == pytest.approx(16, rel=0.005)


def test_alternatives_may_be_tables_or_false_and_have_prices():
    # Without stock every failure is an emergency, or else waits 2 days at 30 a day.
    vary = {
        "parts.pump.emergency": [False, {"cost": 50}, {"cost": 70}],
        "parts.pump": {"values": [{}, {"mtbf": 20}, {"mtbf": 40}], "prices": [0, 100, 900]},
    }
    section = {"vary": vary, "minimize": "cost_rate", "subject_to": {"investment": {"max": 500}}}

    def cost(scenario):
        pump = scenario.part("pump")
        return {"cost_rate": 10 / pump.mtbf * (pump.emergency.cost if pump.emergency else 60)}

    result = optimize(small({"stock": 0}, optimize=section | {"approximation": cost}))
    assert chosen(result) == ["cost 50", "mtbf 20"]
    assert result.scenario.part("pump").repair_time.mean == 2


def test_a_policy_without_a_meaning_is_passed_over_aloud():
    # The load is 2, so one or two benches have no steady state.
    section = {
        "vary": {"sites.base.repair_servers": {"min": 1, "max": 5, "price": 10}},
        "minimize": "investment",
    }
    result = optimize(small(optimize=section))
    assert chosen(result) == [3]
    assert "2 of the policies" in result.warnings[0]


STOCK = {"vary": "parts.*.stock", "minimize": "cost_rate"}


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"vary": "parts.*.stock"}, "exactly one of minimize and maximize"),
        (STOCK | {"minimise": "cost_rate"}, 'Did you mean "minimize"'),
        (STOCK | {"vary": "parts.pmup.stock"}, 'Did you mean "pump"'),
        (STOCK | {"vary": {"parts.pump.mtfb": {"min": 1, "max": 2}}}, 'Did you mean "mtbf"'),
        (STOCK | {"vary": "parts.pump.mtbf"}, "needs a range"),
        (STOCK | {"vary": {"parts.pump.mtbf": [3, "soon"]}}, "soon"),
        (STOCK | {"vary": {"parts.pump.mtbf": {"min": 5, "max": 2}}}, "Swap them"),
        (STOCK | {"vary": {"parts.pump.stock": {"min": 0.5}}}, "whole numbers"),
        (STOCK | {"vary": "parts.*.inspection.interval"}, "names nothing"),
        (STOCK | {"minimize": "backorders"}, "more stock is always better"),
        (STOCK | {"minimize": "lifecycle_cost"}, "needs a horizon"),
        (STOCK | {"subject_to": {"investment": {"max": math.pi}}}, "Give the parts a price"),
        (STOCK | {"subject_to": {"availability": {"min": 95}}}, "Write 95% as 0.95"),
        (STOCK | {"approximation": "erlang-loss"}, "does not apply"),
        (STOCK | {"marginal": {}}, "marginal"),
        (STOCK | {"standby": {"price": {}}}, "does not combine"),
    ],
)
def test_check_refuses_a_section_that_has_no_meaning(section, message):
    with pytest.raises(InputError, match=message):
        check(small(optimize=section))

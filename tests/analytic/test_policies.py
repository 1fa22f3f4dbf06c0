from math import inf

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

from analytic.policies import IntervalSearch, best_age
from analytic.renewal import Costs, Inspection, renewal_cycle
from analytic.replacement import discounted_cost_rate, imperfect_repair_cycle

WEARING = stats.weibull_min(2.5, scale=1000)
COSTS = Costs(failure_cost=5, preventive_cost=1)
PUMP = [stats.weibull_min(k, scale=s) for k, s in [(1.7, 45.45), (3.37, 10.2), (5.81, 5.56)]]
PUMP_COSTS = Costs(
    failure_cost=6000,
    preventive_cost=1000,
    inspection_cost=100,
    failure_downtime=1.5,
    preventive_downtime=0.5,
)


@pytest.fixture(scope="module")
def pump():
    return IntervalSearch(PUMP, shorten=0.5)


def test_best_age_of_a_weibull_life():
    best = best_age([WEARING], COSTS)
    assert best.time == pytest.approx(493.047, abs=5e-4)
    assert best.rates.cost_rate == pytest.approx(0.003462043, abs=5e-10)


@pytest.mark.parametrize(
    ("life", "costs"),
    [
        (stats.expon(scale=1000), COSTS),
        (stats.weibull_min(0.5, scale=500), COSTS),
        (stats.gamma(4, scale=250), Costs(failure_cost=5, preventive_cost=5)),
    ],
)
def test_run_to_failure_when_replacing_early_gains_nothing(life, costs):
    best = best_age([life], costs)
    assert (best.time, best.rates.cost_rate) == (inf, pytest.approx(0.005))


def test_a_listed_life_is_best_replaced_at_one_of_its_values():
    best = best_age([[3, 10, 11, 12]], COSTS)
    assert (best.time, best.rates.cost_rate) == pytest.approx((10, 2 / 8.25))


def test_discounted_cost_solves_the_renewal_equation():
    costs = Costs(
        failure_cost=5,
        preventive_cost=1,
        failure_downtime=90,
        preventive_downtime=9,
        downtime_cost=2,
    )
    rate, age = 0.002, 700
    failed = quad(lambda x: np.exp(-rate * x) * WEARING.pdf(x), 0, age)[0]
    weights = np.array([failed, np.exp(-rate * age) * WEARING.sf(age)])
    resumes = np.exp(-rate * np.array([90, 9]))
    value = weights @ ([5, 1] + 2 * (1 - resumes) / rate) / (1 - weights @ resumes)
    assert discounted_cost_rate([WEARING], costs, rate, age) == pytest.approx(rate * value, 1e-8)
    plain = renewal_cycle([WEARING], age=age).rates(costs).cost_rate
    assert discounted_cost_rate([WEARING], costs, 0, age) == pytest.approx(plain, 1e-8)


def test_the_best_discounted_age_meets_its_first_order_condition():
    best = best_age([WEARING], COSTS, discount_rate=0.001)
    hazard = WEARING.pdf(best.time) / WEARING.sf(best.time)
    assert best.rates.cost_rate == pytest.approx((5 - 1) * hazard - 0.001 * 1, rel=1e-5)


@pytest.mark.parametrize("chance", [1, 0.3, 1e-4])
def test_brown_proschan_rescales_a_weibull_life(chance):
    cycle = imperfect_repair_cycle(WEARING, chance)
    assert cycle.uptime == pytest.approx(1000 * chance**-0.4 * special.gamma(1.4), rel=1e-8)
    assert cycle.rates(COSTS).failure_rate == pytest.approx(1 / chance / cycle.uptime)


def test_repairs_carry_a_gamma_life_beyond_the_underflow_of_its_survival():
    expected = quad(lambda x: np.exp(0.01 * (np.log1p(x) - x)), 0, inf)[0]
    assert imperfect_repair_cycle(stats.gamma(2), 0.01).uptime == pytest.approx(expected, rel=1e-8)


def test_minimal_repair_is_the_limit_of_rare_renewals():
    rare, never = (imperfect_repair_cycle(WEARING, chance, 2000) for chance in (1e-9, 0))
    assert never.minimal_repairs == pytest.approx(2**2.5)
    assert vars(rare) == pytest.approx(vars(never), rel=1e-7, abs=1e-8)


def test_best_period_under_minimal_repair():
    best = best_age([WEARING], COSTS, renewal_probability=0)
    assert best.time == pytest.approx(1000 * (1 / (5 * 1.5)) ** 0.4, rel=1e-6)
    ageless = best_age([stats.expon(scale=1000)], COSTS, renewal_probability=0)
    assert (ageless.time, ageless.rates.cost_rate) == (inf, pytest.approx(0.005))


def test_minimal_repair_of_a_bounded_life_meets_its_first_order_condition():
    best = best_age([stats.uniform(0, 10)], COSTS, renewal_probability=0)
    assert best.rates.cost_rate == pytest.approx(5 / (10 - best.time), rel=1e-5)


def test_no_interval_on_a_fine_grid_beats_the_search(pump):
    contract = {"bands": [(0.98, 50, 0), (0.985, 50, 6000), (0.99, 80, 7000)], "cap": 150}
    for terms in ({}, contract):
        found = pump.best(PUMP_COSTS, **terms)
        listed = pump.best(PUMP_COSTS, grid=np.arange(5, 12, 0.1), **terms)
        assert 0 <= found.profit_rate - listed.profit_rate < 0.01


def test_a_bonus_within_reach_only_at_the_peak_of_availability_is_earned_at_its_edge(pump):
    peak = pump.best(
        Costs(failure_downtime=1.5, preventive_downtime=0.5, downtime_cost=1),
        grid=np.arange(5, 12, 0.1),
    )
    level = peak.rates.availability - 1e-9
    best = pump.best(PUMP_COSTS, bands=[(level, 100, 0)])
    assert best.revenue_rate == 100
    assert best.rates.availability == pytest.approx(level, abs=1e-10)


def test_fixed_stages_are_best_inspected_at_the_last_moment():
    best = IntervalSearch([100, 0.5]).best(Costs(failure_cost=50, inspection_cost=1))
    assert (best.time, best.rates.cost_rate) == pytest.approx((100.5, 1 / 100.5))


def test_inspections_that_cost_more_than_they_save_are_dropped(pump):
    best = pump.best(Costs(failure_cost=10, preventive_cost=9, inspection_cost=5))
    assert best.time == inf


def test_the_search_passes_on_its_policy():
    search = IntervalSearch(
        PUMP, shorten=0.4, miss_probability=0.2, false_alarm_probability=0.1, age=30
    )
    cycle = renewal_cycle(PUMP, Inspection(8, 0.4, 0.2, 0.1), 30)
    assert search.best(PUMP_COSTS, grid=[8]).rates == cycle.rates(PUMP_COSTS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: best_age([WEARING], COSTS, cap=3), "bands"),
        (lambda: best_age([WEARING], COSTS, grid=[0, 1]), "grid"),
        (lambda: best_age([WEARING], COSTS, discount_rate=-1), "discount_rate"),
        (lambda: best_age([WEARING], COSTS, discount_rate=1, renewal_probability=0), "combined"),
        (lambda: best_age([1, 2], COSTS, renewal_probability=0.5), "one stage"),
        (lambda: imperfect_repair_cycle(WEARING, 0), "only age renews"),
        (lambda: imperfect_repair_cycle(stats.poisson(3), 0.5), "continuous"),
        (lambda: IntervalSearch([WEARING]).best(COSTS), "two or three"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

from math import inf

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import solve_ivp

from analytic.condition import (
    ConditionPlan,
    Covariate,
    ProportionalHazards,
    condition_cycle,
    condition_plan,
    true_survival,
)

MODEL = ProportionalHazards(3, 100, [Covariate(0.2, 0.5), Covariate(0.01, 1)])
NOISY = ProportionalHazards(1, 100, [Covariate(0.3, 1e-12, noise=2), Covariate(0.4, 1e-12, 2)])


def test_along_the_frontier_reliability_falls_as_sensitivity_rises_to_its_peak():
    ages, reliability, sensitivity = MODEL.frontier(maintained=30)
    assert np.all(np.diff(reliability) < 0)
    assert np.all(np.diff(sensitivity) > 0)
    assert (ages[0], sensitivity[-1]) == pytest.approx((30, np.exp(-2)))


@pytest.mark.parametrize("ratio", [0.2, 1, 5])
def test_the_trigger_balances_the_two_losses(ratio):
    index = -np.log(MODEL.reliability(MODEL.sensitivity_trigger(ratio)))
    forgone = 1 - (index * np.exp(1 - index)) ** 2
    assert forgone == pytest.approx(ratio * np.expm1(-index) / np.expm1(-1))


def test_the_part_is_replaced_when_the_next_interval_would_be_too_short():
    plan = condition_plan(MODEL, 2, threshold=0.7)
    ages = [0, *plan.maintenance, plan.replacement]
    assert np.diff(ages).min() >= 2 > MODEL.threshold_trigger(0.7, ages[-1]) - ages[-1]
    assert MODEL.reliability(ages[-1], ages[-2]) == pytest.approx(0.7)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_without_covariates_it_is_age_replacement(shape):
    model = ProportionalHazards(shape, 100)
    plan = condition_plan(model, 1, threshold=0.5)
    assert (plan.maintenance, plan.replacement) == (
        (),
        pytest.approx(100 * np.log(2) ** (1 / shape)),
    )
    uptime = 100 * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, np.log(2))
    cycle = condition_cycle(model, plan)
    assert (cycle.failure_probability, cycle.uptime) == pytest.approx((0.5, uptime), rel=1e-7)


def test_the_cycle_solves_the_differential_equation_of_survival():
    def slope(age, state, last):
        hazard = 0.03 * (age / 100) ** 2 * np.exp(0.2 * (age - last) ** 0.5 + 0.01 * (age - last))
        return -hazard * state[0], state[0]

    states = [[1, 0]]
    for span in [(0, 40), (40, 60), (60, 75)]:
        states.append(
            solve_ivp(slope, span, states[-1], args=span[:1], rtol=1e-10, atol=1e-12).y[:, -1]
        )
    cycle = condition_cycle(MODEL, ConditionPlan((40, 60), 75))
    assert [cycle.failure_probability, cycle.uptime, cycle.inspections] == pytest.approx(
        [1 - states[3][0], states[3][1], states[1][0] + states[2][0]], rel=1e-7
    )


def test_noise_acts_through_each_draw_of_a_lognormal_multiplier():
    def held_for(time):
        return stats.lognorm(1, scale=np.exp(0.7)).expect(lambda z: np.exp(-z * time / 100))

    assert true_survival(NOISY, 50) == pytest.approx(np.exp(-0.5 * np.exp(0.7 + 0.5)))
    assert true_survival(NOISY, 50, [30], inf) == pytest.approx(held_for(30) * held_for(20), 1e-6)
    assert true_survival(NOISY, [0, 50], [30], 20) == pytest.approx(
        [1, held_for(20) ** 2 * held_for(10)], rel=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Covariate(-1, 1), "coefficient"),
        (lambda: MODEL.reliability(5, maintained=6), "age"),
        (lambda: condition_plan(MODEL, 0), "shortest_interval"),
        (lambda: condition_plan(MODEL, 1, threshold=70), "threshold"),
        (lambda: condition_plan(MODEL, 1, threshold=0.7, loss_ratio=1), "not both"),
        (lambda: ConditionPlan((5, 4), 9), "rising"),
        (lambda: true_survival(MODEL, 50, noise_interval=1e-9), "too short"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

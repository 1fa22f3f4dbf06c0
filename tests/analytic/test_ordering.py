"""Ordering ahead, and the report's R as a survival, against sums that can be done on paper."""

import numpy as np
import pytest
from scipy import stats

from analytic.condition import ConditionPlan, Covariate, ProportionalHazards
from analytic.ordering import order_cycle
from analytic.renewal import renewal_cycle
from analytic.reported import reported_cycle
from analytic.suppliers import Offer, Position, order_options

LIFE = stats.weibull_min(3, scale=10)


def test_fixed_times_are_early_or_late_by_their_difference():
    # The spare comes at 7 or at 13, for a unit that is due at 9 and fails at 10.
    assert order_cycle(10, [3, 9], 4, 9) == pytest.approx((0.5, 9.5, 1.5, 1))


def test_an_exponential_unit_outlasts_a_gamma_lead_time_by_its_transform():
    outlasts, ordered_alive = (1 + 2) ** -0.5, np.exp(-0.3)
    cycle = order_cycle(stats.expon(), stats.gamma(0.5, scale=2), 0.3)
    expected = (1, 1, 1 - ordered_alive * (1 - outlasts), ordered_alive * outlasts)
    assert cycle == pytest.approx(expected, rel=1e-6)


def test_it_agrees_with_the_choice_of_suppliers():
    for order in order_options(Position(LIFE, {"a": Offer(1, 3, 1)}), threshold=0.5):
        cycle = order_cycle(LIFE, stats.uniform(2, 2), order.order_age, order.replacement_age)
        assert cycle.uptime / (cycle.uptime + cycle.downtime) == pytest.approx(order.availability)


def test_an_order_after_the_replacement_is_refused():
    with pytest.raises(ValueError, match="order_age"):
        order_cycle(LIFE, 1, 5, 4)


def test_the_reported_reliability_is_right_only_if_covariates_have_no_effect():
    plan, plain = ConditionPlan((4, 6), 8), renewal_cycle([LIFE], age=8)
    still = reported_cycle(ProportionalHazards(3, 10), plan)
    assert still.uptime == pytest.approx(plain.uptime)
    assert still.inspections == pytest.approx(LIFE.sf([4, 6]).sum())
    drifting = reported_cycle(ProportionalHazards(3, 10, [Covariate(0.5, 1)]), plan)
    assert drifting.failure_probability == pytest.approx(1 - np.exp(-(0.8**3) * np.e))

from itertools import product
from math import inf

import numpy as np
import pytest
from scipy import stats

from analytic.suppliers import Offer, Position, order_options, supply_frontier

LIFE = stats.weibull_min(2, scale=100)
OFFERS = {"near": Offer(900, 20, 15, 0.3, 0.1), "far": Offer(500, 50, 10, -0.2)}
PUMP = Position(LIFE, OFFERS, holding_cost=4, downtime_cost=7)
VALVE = Position(stats.gamma(5, scale=30), OFFERS, holding_cost=9)


def test_orders_are_due_when_the_chance_of_outlasting_the_lead_time_falls_to_the_threshold():
    def age(lead, coefficient):
        return (1e4 * -np.log(0.8) / np.exp(coefficient) - lead**2) / (2 * lead)

    early, late, at_once, _ = order_options(PUMP, 0.8)
    assert (early.order_age, late.order_age) == pytest.approx((age(35, 0.4), age(5, 0.2)))
    assert early.replacement_age == late.replacement_age == pytest.approx(age(20, 0.3) + 20)
    assert at_once.order_age == 0


@pytest.mark.parametrize("order", order_options(PUMP, 0.75), ids=lambda order: order.timing)
def test_rates_match_an_average_over_lives_and_lead_times(order):
    offer = OFFERS[order.supplier]
    lives = LIFE.isf(((np.arange(4000) + 0.5) / 4000) ** np.exp(-offer.coefficient))[:, None]
    leads = offer.lead_time + offer.lead_spread * ((np.arange(100) + 0.5) / 50 - 1)
    arrival = np.minimum(lives, order.order_age) + leads
    swap = np.maximum(arrival, np.minimum(lives, order.replacement_age))
    down = np.maximum(swap - lives, 0).mean()
    cost = offer.price + 4 * (swap - arrival).mean() + 7 * down
    expected = np.array([swap.mean() - down, cost, (lives <= swap).mean()]) / swap.mean()
    assert [order.availability, order.cost_rate, order.failure_rate] == pytest.approx(
        expected, 5e-4
    )


def test_a_part_that_does_not_age_is_ordered_on_failure():
    order, _ = order_options(Position(stats.expon(scale=90), {"only": Offer(50, 10)}), 0.5)
    assert (order.order_age, order.availability, order.cost_rate) == pytest.approx((inf, 0.9, 0.5))


def test_the_frontier_is_that_of_listing_every_plan():
    pumps, valves = order_options(PUMP, 0.8), order_options(VALVE, 0.8)
    points = {
        (
            round(a.cost_rate + b.cost_rate + c.cost_rate + d.cost_rate, 10),
            round(
                1 - (1 - a.availability * b.availability) * (1 - c.availability * d.availability),
                12,
            ),
        )
        for a, b, c, d in product(pumps, valves, pumps, valves)
    }
    best = [p for p in points if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in points)]
    frontier = supply_frontier([[PUMP, VALVE]] * 2, 0.8)
    assert len(best) > 3
    found = [(plan.cost_rate, plan.availability) for plan in frontier]
    assert found == pytest.approx(np.array(sorted(best)), rel=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Offer(1, 5, lead_spread=6), "lead_spread"),
        (lambda: Position(5, OFFERS), "continuous"),
        (lambda: Position(LIFE, {}), "offers"),
        (lambda: order_options(PUMP, 1), "threshold"),
        (lambda: supply_frontier([[PUMP], []], 0.5), "trains"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

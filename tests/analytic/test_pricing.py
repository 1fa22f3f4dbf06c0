from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic.pricing import PricingProblem, best_offer, best_offer_of_length, expected_profit

MARKET = PricingProblem(
    customers=100,
    missions=50,
    reliability=0.8,
    investment_scale=20_000,
    failure_cost=40,
    max_fee=1000,
    length_discount=0.2,
    interest_rate=0.1,
    max_length=7,
)


def test_profit_adds_up_on_paper():
    # Reliability becomes 0.9: failures cost 200 a period, and nobody pays over 720.
    profit = 100 * (1 / 1.1 + 1 / 1.21) * (360 - 200) * 0.25 - 20_000
    assert expected_profit(MARKET, [360, 721], 2, 20_000) == pytest.approx([profit, -20_000])


@given(
    customers=st.integers(0, 5000),
    reliability=st.floats(0, 1),
    investment_scale=st.floats(1, 1e5),
    failure_cost=st.floats(0, 300),
    interest_rate=st.sampled_from([0, 0.02, 0.3]),
)
def test_no_offer_on_a_grid_beats_the_best(**changes):
    problem = replace(MARKET, **changes)
    best = best_offer(problem)
    grid = np.ix_(np.linspace(0, 1000, 150), np.arange(1, 8), [0, *np.geomspace(1, 1e7, 150)])
    assert best.profit >= expected_profit(problem, *grid).max() - 1e-7
    profit = expected_profit(problem, best.fee, best.length, best.investment)
    assert best.profit == pytest.approx(profit)


def test_a_large_investment_is_found_where_a_small_one_loses():
    problem = replace(MARKET, failure_cost=120, customers=3000)
    assert expected_profit(problem, np.arange(1000), 1, 1000).max() < 0
    best = best_offer_of_length(problem, 1)
    assert best.profit > 0
    assert all(
        expected_profit(problem, best.fee, 1, best.investment + np.array([-9, 9])) < best.profit
    )


def test_a_hopeless_market_gets_an_offer_that_nobody_takes():
    best = best_offer(replace(MARKET, failure_cost=1e4))
    assert (best.investment, best.share, best.profit) == (0, 0, 0)


def test_reliability_is_a_chance():
    with pytest.raises(ValueError, match="reliability must be at most 1, not 80"):
        replace(MARKET, reliability=80)

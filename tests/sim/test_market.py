import numpy as np
import pytest
from scipy import stats

from analytic.pricing import PricingProblem, expected_profit
from sim.market import OfferedContract, simulate_market

MARKET = {
    "customers": 100,
    "missions": 50,
    "reliability": 0.8,
    "investment_scale": 2000,
    "failure_cost": 40,
    "max_fee": 1000,
    "length_discount": 0.2,
    "interest_rate": 0.1,
}
OFFER = {"fee": 360, "length": 2, "investment": 2000}


def test_profit_has_the_mean_of_the_formula_and_the_variance_of_a_random_sum():
    outcomes = simulate_market(OfferedContract(**MARKET, **OFFER, failure_cost_sd=60), 10_000)
    mean = expected_profit(PricingProblem(**MARKET, max_length=2), **OFFER)
    half_width = 3.3 * stats.sem(outcomes.profit)
    assert abs(outcomes.profit.mean() - mean) < half_width < 0.012 * mean

    # A quarter of the customers sign; each earns 160 a period, and 1 mission in 10 fails.
    worth = np.array([1 / 1.1, 1 / 1.21])
    from_signing = 100 * 0.25 * 0.75 * (160 * worth.sum()) ** 2
    from_failures = 25 * 50 * (0.1 * 60**2 + 0.1 * 0.9 * 40**2) * (worth**2).sum()
    # The variance of 10,000 near-normal values has a standard error of 1.4%.
    assert outcomes.profit.var() == pytest.approx(from_signing + from_failures, rel=0.047)


def test_a_fee_nobody_pays_loses_the_investment():
    for change in ({"fee": 721}, {"length": 9, "fee": 0}):
        outcomes = simulate_market(OfferedContract(**MARKET, **OFFER | change), 20)
        assert set(outcomes.profit) == {-2000}


def test_a_seed_fixes_the_customers_whatever_the_offer_and_the_number_of_runs():
    contract = OfferedContract(**MARKET, **OFFER, failure_cost_sd=5)
    few, many = simulate_market(contract, 5, seed=1), simulate_market(contract, 50, seed=1)
    assert few.profit.tolist() == many.profit[:5].tolist()
    assert not set(many.profit) & set(simulate_market(contract, 50, seed=2).profit)
    dearer = simulate_market(OfferedContract(**MARKET, **OFFER | {"fee": 370}), 50, seed=1)
    assert np.all(dearer.signed <= many.signed)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="reliability"):
        OfferedContract(**MARKET | {"reliability": 80}, **OFFER)
    with pytest.raises(ValueError, match="replications must be 1 or more"):
        simulate_market(OfferedContract(**MARKET, **OFFER), 0)

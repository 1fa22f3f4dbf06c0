"""Stock by formula, against brute force on sums that are written out here."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from experiments import InputError, load, optimize, predict
from experiments.approximations.builtin import BUILT_IN
from tests.experiments.support import total

LOADS, PRICES = np.array([1.0, 4.0]), np.array([5000, 1000])


def backorders(stock, load):
    units = np.arange(80)
    return float(np.maximum(units - stock, 0) @ stats.poisson.pmf(units, load))


EBO = [[backorders(stock, load) for stock in range(16)] for load in LOADS]
STOCKS = list(product(range(16), repeat=2))


def availability(stock):
    return (1 - EBO[0][stock[0]] / 10) * (1 - EBO[1][stock[1]] / 10)


def two_items(parts=None, scenario=None, **section):
    settings = {f"parts.*.{key}": value for key, value in (parts or {}).items()} | (scenario or {})
    if section:
        settings["optimize"] = {"vary": "parts.*.stock", "approximation": "metric", **section}
    return load("two_items", settings)


def stock_of(result):
    return tuple(result.scenario.layout.stock.ravel())


def value(result, metric):
    return result.tables["optimum"].set_index("metric")["value"][metric]


def test_two_items_get_two_and_seven():
    result = optimize("two_items")
    assert stock_of(result) == (2, 7)
    assert value(result, "backorders") == pytest.approx(0.188399, abs=5e-7)
    assert "proven" in " ".join(result.findings)


@settings(max_examples=5)
@given(budget=st.integers(0, 19_999), own=st.booleans())
def test_any_budget_matches_brute_force_by_allocation_or_by_a_users_formula(budget, own):
    formula = (lambda scenario: BUILT_IN["metric"](scenario)) if own else "metric"
    limit = {"investment": {"max": budget}}
    result = optimize(two_items(minimize="backorders", subject_to=limit, approximation=formula))
    least = min(EBO[0][a] + EBO[1][b] for a, b in STOCKS if PRICES @ (a, b) <= budget)
    assert value(result, "backorders") == pytest.approx(least, rel=1e-6)


def test_two_targets_at_once_are_met_at_the_least_price():
    limits = {"availability": {"min": 0.95}, "backorders": {"max": 0.3}}
    result = optimize(two_items(minimize="investment", subject_to=limits))
    allowed = [s for s in STOCKS if availability(s) >= 0.95 and EBO[0][s[0]] + EBO[1][s[1]] <= 0.3]
    assert value(result, "investment") == min(PRICES @ stock for stock in allowed)


@pytest.mark.parametrize("basis", ["stock", "on_hand"])
def test_the_most_profitable_stock_within_a_budget_matches_brute_force(basis):
    bands = [{"from": 0.9, "base": 500}, {"from": 0.97, "base": 1500, "slope": 9000}]

    def profit(stock):
        up = availability(stock)
        revenue = 1500 + 9000 * (up - 0.97) if up >= 0.97 else 500 * (up >= 0.9)
        away = LOADS.sum() - EBO[0][stock[0]] - EBO[1][stock[1]]
        return revenue - 40 * (sum(stock) - away * (basis == "on_hand"))

    result = optimize(
        two_items(
            {"holding_cost": 40, "holding_basis": basis},
            {"contract.bands": bands},
            maximize="profit_rate",
            subject_to={"investment": {"max": 21_000}},
        )
    )
    best = max(profit(stock) for stock in STOCKS if PRICES @ stock <= 21_000)
    assert value(result, "profit_rate") == pytest.approx(best)
    if basis == "stock":
        for row in result.tables["frontier"].head(8).to_dict("records"):
            stock = int(row["parts.gyro.stock"]), int(row["parts.valve.stock"])
            assert row["profit_rate"] == pytest.approx(profit(stock))


def test_an_infeasible_problem_says_so_and_shows_the_best_within_the_budget():
    limits = {"availability": {"min": 0.999}, "investment": {"max": 17_000}}
    result = optimize(two_items(minimize="investment", subject_to=limits))
    assert not result.meets_limits
    assert result.recommendation.startswith("Infeasible")
    assert stock_of(result) == max((s for s in STOCKS if PRICES @ s <= 17_000), key=availability)


def test_marginal_analysis_is_reported_beside_the_optimum():
    limits = {"backorders": {"max": 0.15}}
    keys = {"minimize": "investment", "subject_to": limits, "marginal": {"fraction": 0.9}}
    result = optimize(two_items(**keys))
    least = min(PRICES @ s for s in STOCKS if EBO[0][s[0]] + EBO[1][s[1]] <= 0.15)
    assert value(result, "backorders") <= 0.15
    assert result.tables["optimum"].set_index("metric")["bound"]["investment"] == least
    assert "accelerated marginal analysis" in " ".join(result.findings)


def test_a_network_keeps_what_is_not_varied_and_its_optimum_predicts_the_same():
    section = {
        "vary": {"parts.radar.at.base.stock": {}, "parts.radar.at.base-2.stock": {"max": 0}},
        "minimize": "backorders",
        "subject_to": {"investment": {"max": 6}},
        "approximation": "vari-metric",
    }
    fixed = {"parts.radar.at.depot.stock": 2, "parts.radar.price": 1}
    result = optimize("five_bases", settings={"optimize": section, **fixed})
    assert stock_of(result) == (1, 0, 1, 1, 1, 2)
    again = total(predict(result.optimum), "backorders", approximation="vari-metric")
    assert again.value == value(result, "backorders")


def test_the_purchase_list_can_keep_the_present_stock():
    # The best stock for this budget is 2 gyros and 7 valves.
    owned = {"parts.gyro.stock": 1, "parts.valve.stock": 9}
    anew = optimize("two_items", settings=owned).tables["purchases"]
    assert anew[["stock", "buy", "surplus", "cost"]].to_numpy().tolist() == [
        [2, 1, 0, 5000],
        [7, 0, 2, 0],
    ]
    keeping = owned | {"optimize.vary": {"parts.*.stock": {"keep": True}}}
    assert list(optimize("two_items", settings=keeping).tables["purchases"]["stock"]) == [1, 12]


def test_a_part_with_no_price_is_not_stocked_for_free():
    with pytest.raises(InputError, match=r"parts\.valve\.price: is missing"):
        optimize("two_items", settings={"parts.valve.price": None})


def test_no_finite_stock_meets_every_demand():
    perfect = {"optimize.minimize": "investment", "optimize.subject_to": {"fill_rate": {"min": 1}}}
    assert not optimize("two_items", settings=perfect).meets_limits

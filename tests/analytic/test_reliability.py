from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic.reliability import (
    ReliabilityProblem,
    best_reliability,
    best_stock_for_mtbf,
    reliability_cost,
)

SMALL = ReliabilityProblem(
    systems=20,
    horizon=10,
    discount_rate=0,
    min_mtbf=5,
    max_mtbf=25,
    limit_mtbf=30,
    design_cost=100,
    price=10,
    price_slope=2,
    holding_cost=1,
    repair_time=1,
    failure_cost=3,
    replace_time=0.1,
    emergency_cost=8,
    emergency_time=0.7,
    downtime_cost=10,
)


def test_the_cost_adds_up_on_paper():
    # At an MTBF of 10 the load is 2, so two spares lose 0.4 and leave 0.8 on hand.
    investment = 100 * np.expm1(5 / 20) + 20 * 10 + 2 * 20
    running = 0.8 + 2 * (0.6 * 4 + 0.4 * 15)
    assert reliability_cost(SMALL, 10, 2) == pytest.approx(investment + 10 * running)


@given(
    systems=st.integers(0, 80),
    design_cost=st.floats(0, 3000),
    price_slope=st.floats(0, 5),
    price_exponent=st.floats(1, 2),
    downtime_cost=st.floats(0, 500),
    discount_rate=st.floats(0, 0.3),
)
def test_no_point_of_a_fine_grid_beats_the_optimum(**changes):
    problem = replace(SMALL, **changes)
    best = best_reliability(problem)
    grid = reliability_cost(problem, np.linspace(5, 25, 300)[:, None], np.arange(45))
    assert best.cost <= grid.min() + 1e-9
    assert best.cost == pytest.approx(reliability_cost(problem, best.mtbf, best.stock))


def test_a_range_of_one_mtbf_only_chooses_the_stock():
    assert best_reliability(replace(SMALL, max_mtbf=5)) == best_stock_for_mtbf(SMALL, 5)


def test_a_range_up_to_the_very_limit_does_not_overflow():
    wide = best_reliability(replace(SMALL, max_mtbf=30 - 1e-9))
    assert wide.cost == pytest.approx(best_reliability(SMALL).cost)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price_exponent": 0.5}, "price_exponent must be 1 or more"),
        ({"holding_cost": 5}, "holding_cost × repair_time"),
        ({"emergency_cost": 0, "emergency_time": 0}, "emergency_cost must be at least"),
        ({"limit_mtbf": 25}, r"limit_mtbf \(25\) must be above max_mtbf"),
        ({"repair_time": np.nan}, "repair_time must be 0 or more"),
    ],
)
def test_a_problem_that_the_search_cannot_solve_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        best_reliability(replace(SMALL, **changes))

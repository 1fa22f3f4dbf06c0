import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic.standby import (
    Stage,
    StandbyProblem,
    best_standby_plan,
    standby_frontier,
    standby_order,
    switching_prices,
)

STAGE = Stage(
    mtbf=10,
    repair_time=1,
    price=50,
    standby_price=60,
    holding_cost=1,
    failure_cost=5,
    replace_time=0.01,
    emergency_cost=20,
    emergency_time=0.1,
)
stages = st.builds(
    replace,
    st.just(STAGE),
    mtbf=st.integers(3, 50),
    repair_time=st.integers(0, 2),
    price=st.integers(1, 300),
    standby_price=st.integers(0, 300),
    replace_time=st.sampled_from([0, 0.01, 0.05, 0.1]),
)


def fleet(*stages):
    return StandbyProblem(systems=8, horizon=20, discount_rate=0, stages=stages)


def all_choices(stage):
    """(cost, downtime) of every policy and stock, straight from the thesis's two formulas."""
    load, failures = 8 * stage.repair_time / stage.mtbf, 8 * 20 / stage.mtbf
    terms = [load**units / math.factorial(units) for units in range(25)]
    loss = terms / np.cumsum(terms)
    for (y, z), s in itertools.product([(0, 0), (0, 1), (1, 0)], range(25)):
        if s >= z:
            cost = 8 * stage.standby_price * y + (stage.price + 20) * s
            delay = (stage.emergency_time - stage.replace_time) * (1 - z) * loss[s]
            downtime = failures * (1 - y) * (stage.replace_time + delay)
            yield cost + failures * (5 + 15 * loss[s - z]), downtime


@given(stages, stages, st.floats(0, 1e5))
def test_the_best_plan_and_the_frontier_match_enumeration(first, second, price):
    plans = np.array(list(all_choices(first)))[:, None] + np.array(list(all_choices(second)))
    problem = fleet(first, second)
    best, frontier = best_standby_plan(problem, price), standby_frontier(problem)
    in_force = [plan for plan in frontier if plan.downtime_price <= price][-1]
    for plan in (best, in_force):
        assert plan.cost + price * plan.downtime == pytest.approx((plans @ [1, price]).min())
    assert frontier[-1].availability == 1
    assert all(a.downtime >= b.downtime for a, b in itertools.pairwise(frontier))


def test_policies_change_at_their_switching_prices():
    problem = fleet(STAGE)
    (prices,) = switching_prices(problem)
    around = np.outer([prices.plain_to_provision, prices.standby], [0.999, 1.001]).flat
    policies = [best_standby_plan(problem, price).choices[0].policy for price in around]
    assert policies == ["plain", "provision", "provision", "standby"]


def test_cheap_standbys_are_earned_first():
    problem = fleet(*(replace(STAGE, standby_price=price) for price in (500, 5, 50)))
    assert standby_order(problem) == [1, 2, 0]


def test_a_standby_never_pays_when_provision_leaves_no_downtime():
    (prices,) = switching_prices(fleet(replace(STAGE, replace_time=0)))
    assert prices.standby == math.inf


def test_an_emergency_faster_than_the_shelf_is_refused():
    with pytest.raises(ValueError, match=r"replace_time \(0.01\) must not be above emergency_time"):
        replace(STAGE, emergency_time=0)

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analytic.upgrade import UpgradeProblem, all_at_once_cost, best_upgrade, on_failure_costs

GAUSS = np.polynomial.legendre.leggauss(40)
SMALL = UpgradeProblem(
    systems=7,
    horizon=4,
    discount_rate=0.1,
    old_mtbf=3,
    new_mtbf=5,
    price=20,
    later_price=26,
    batch=3,
    holding_cost=2,
    planned_swap_cost=4,
    failure_swap_cost=9,
    repair_cost=11,
    old_salvage=-3,
    new_salvage=6,
)


def integrated_cost(p, first):
    """Each state's cost rate, integrated over the binomial law by quadrature."""
    done = np.arange(p.systems + 1)
    bought = first + p.batch * np.ceil(np.maximum(done - first, 0) / p.batch)
    swap = p.failure_swap_cost - p.old_salvage + (bought == done) * p.batch * p.later_price
    rates = (
        (p.systems - done) / p.old_mtbf * swap
        + done / p.new_mtbf * p.repair_cost
        + (bought - done) * p.holding_cost
    )
    nodes, weights = GAUSS
    times = np.append((nodes + 1) * p.horizon / 2, p.horizon)[:, None]
    chances = stats.binom.pmf(done, p.systems, -np.expm1(-times / p.old_mtbf))
    worth = chances * np.exp(-p.discount_rate * times)
    salvage = worth[-1] @ (bought * p.new_salvage + (p.systems - done) * p.old_salvage)
    return first * p.price + p.horizon / 2 * weights @ worth[:-1] @ rates - salvage


@given(
    systems=st.integers(1, 8),
    batch=st.integers(1, 10),
    horizon=st.floats(0.01, 12),
    discount_rate=st.floats(0, 0.3),
)
def test_every_first_purchase_matches_quadrature(**changes):
    problem = replace(SMALL, **changes)
    costs = [integrated_cost(problem, first) for first in range(problem.systems + 1)]
    assert on_failure_costs(problem) == pytest.approx(costs, rel=1e-9)
    assert costs[best_upgrade(problem).first_purchase] == pytest.approx(min(costs))


def test_all_at_once_adds_up_on_paper():
    per_system = 20 + 4 + 3 + 11 / 5 * (1 - math.exp(-0.4)) / 0.1 - 6 * math.exp(-0.4)
    assert all_at_once_cost(SMALL) == pytest.approx(7 * per_system)


def test_old_parts_that_fail_at_once_make_the_policies_the_same():
    decision = best_upgrade(replace(SMALL, old_mtbf=1e-9, failure_swap_cost=4))
    assert decision.first_purchase == 7
    assert decision.on_failure_cost == pytest.approx(decision.all_at_once_cost)


def test_an_empty_batch_is_refused():
    with pytest.raises(ValueError, match="batch must be 1 or more"):
        replace(SMALL, batch=0)

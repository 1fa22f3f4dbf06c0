import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from analytic.allocation import Contract, StockingProblem
from analytic.design import (
    DesignProblem,
    design_then_stock,
    enumerate_designs,
    evolve_design,
    mean_time_to_first_failure,
    renewal_mtbf,
)
from analytic.networks import Network

DATA = Path(__file__).parents[2] / "experiments/published/data"
PRINTED = np.loadtxt(DATA / "zavala_mtbf.csv", delimiter=",", skiprows=1)
RATES = np.array([25, 30, 30, 55]) / 8760
CONTRACT = Contract([(0.7, -60_000, 300_000), (0.8, -30_000, 416_666), (0.95, 45_000, 100_000)])


@pytest.fixture(scope="module")
def problem():
    """The paper's rates, contract and MTBF target on a made-up 1-2-6 network, in hours."""
    shares = np.zeros((9, 9))
    shares[1:3, 0] = 1
    shares[3:, 1:3] = [[1, 0], [1, 0], [0.6, 0.4], [0.3, 0.7], [0, 1], [0, 1]]
    systems = np.array([0, 0, 0, 1, 1, 2, 1, 1, 1])
    network = Network(np.outer(RATES, systems), 60, supplier_share=shares, ship_time=12)
    single = StockingProblem(
        network,
        [400, 150, 250, 700],
        weight=[30, 60, 40, 20],
        systems=systems,
        maximum=6,
        model="metric",
    )
    return DesignProblem(single, CONTRACT, 3, min_mtbf=75, weight_limit=5000, replace_time=0.5)


def test_every_printed_mtbf():
    assert renewal_mtbf(PRINTED[:, :4], RATES) == pytest.approx(PRINTED[:, 4], abs=0.005)


def test_the_first_failure_comes_later_than_the_mtbf_unless_there_is_no_redundancy():
    assert mean_time_to_first_failure([2, 1, 1, 2], RATES) == pytest.approx(94.08, abs=0.005)
    assert mean_time_to_first_failure([1, 1, 1, 1], RATES) == pytest.approx(8760 / 140)
    assert mean_time_to_first_failure(3, 1e-6) == pytest.approx(1e6 * (1 + 1 / 2 + 1 / 3))


def test_enumeration_lists_the_designs_within_the_limits(problem):
    designs = enumerate_designs(problem, refine=0)
    expected = {
        components
        for components in itertools.product([1, 2, 3], repeat=4)
        if renewal_mtbf(components, RATES) >= 75
        and 7 * np.dot(components, [30, 60, 40, 20]) <= 5000
    }
    assert {design.components for design in designs} == expected
    assert max(design.footprint for design in designs) <= 5000


@pytest.mark.parametrize("seed", range(3))
def test_the_evolutionary_search_finds_the_best_of_the_enumeration(problem, seed):
    best, found = (
        enumerate_designs(problem, refine=0)[0],
        evolve_design(problem, seed=seed, refine=0),
    )
    assert (found[0].components, found[0].profit) == (best.components, best.profit)


def test_designing_first_buys_the_cheapest_components_and_earns_no_more(problem):
    designs, baseline = (
        enumerate_designs(problem, refine=0),
        design_then_stock(problem, refine=False),
    )
    prices = [np.dot(design.components, [400, 150, 250, 700]) for design in designs]
    assert baseline.components == designs[np.argmin(prices)].components
    assert baseline.profit <= designs[0].profit


def test_the_best_design_and_stock_match_brute_force_at_one_site():
    rates, price, weight = np.array([0.02, 0.05]), np.array([3000, 1100]), np.array([9, 4])
    single = StockingProblem(Network(2 * rates[:, None], 9), price, weight=weight, systems=2)
    problem = DesignProblem(single, CONTRACT, 3, min_mtbf=16, weight_limit=71, replace_time=0.1)
    best, count = (-np.inf,), np.arange(60)
    for components in itertools.product([1, 2, 3], repeat=2):
        installed = np.array(components)
        failures = rates / np.array([0, 1, 3 / 2, 11 / 6])[installed]
        chances = stats.poisson.pmf(count[:, None], 2 * installed * failures * 9)
        for stock in itertools.product(range(8), repeat=2):
            backorders = np.sum(chances * np.maximum(count[:, None] - stock, 0), axis=0)
            up = np.prod((1 - backorders / 2 / installed) ** installed)
            revenue = CONTRACT.revenue(up / (1 + 0.1 * installed @ failures))
            units = 2 * installed + stock
            if 1 / failures.sum() >= 16 and units @ weight <= 71:
                best = max(best, (revenue - units @ price, components, stock))
    found = enumerate_designs(problem)[0]
    assert found.profit == pytest.approx(best[0])
    assert (found.components, tuple(found.stock.ravel())) == best[1:]


@pytest.mark.parametrize("search", [enumerate_designs, evolve_design, design_then_stock])
def test_an_unreachable_mtbf_is_refused_with_the_best_there_is(search):
    single = StockingProblem(Network([[1]], 0.1), 1, systems=1)
    with pytest.raises(ValueError, match=r"most redundant has an MTBF of 1\.5"):
        search(DesignProblem(single, CONTRACT, 2, min_mtbf=2))


def test_a_fleet_that_is_already_redundant_is_refused(problem):
    with pytest.raises(ValueError, match="quantity of 1"):
        replace(problem, single=replace(problem.single, quantity=2))

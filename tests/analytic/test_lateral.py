import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from analytic.erlang import erlang_loss
from analytic.lateral import lateral_overflow


def markov_shares(stock, rates, times, lenders):
    """Row i: the exact share of site i's demands met by each site, and last by emergency."""
    states = list(itertools.product(*(range(level + 1) for level in stock)))
    sites = len(stock)
    moves, source = np.zeros((len(states),) * 2), np.zeros((len(states), sites, sites + 1))
    for (row, shelves), site in itertools.product(enumerate(states), range(sites)):
        giver = next((other for other in [site, *lenders[site]] if shelves[other]), sites)
        source[row, site, giver] = 1
        refills = (stock[site] - shelves[site]) / times[site]
        for where, step, rate in ((giver, -1, rates[site]), (site, 1, refills)):
            after = tuple(units + step * (i == where) for i, units in enumerate(shelves))
            if rate:
                moves[row, states.index(after)] += rate
    chances = linalg.null_space((moves - np.diag(moves.sum(axis=1))).T)[:, 0]
    return np.tensordot(chances / chances.sum(), source, 1)


def test_two_sites_that_lend_to_each_other_have_too_few_emergencies():
    network = [1, 1], [1, 1], [1, 1], [[1], [0]]
    assert markov_shares(*network)[0] == pytest.approx([0.4, 0.2, 0.4])
    loss = (5**0.5 - 1) / 2  # solves B = (1 + B)/(2 + B)
    supply = lateral_overflow(*network)
    assert supply.fill_rate == pytest.approx([1 - loss] * 2)
    assert supply.emergency_fraction == pytest.approx([loss**2] * 2)


def test_borrowers_without_stock_are_exact_and_use_the_lenders_resupply_time():
    network = [0, 0, 3], [1.0, 0.5, 2.0], [9.0, 5.0, 0.7], [[1, 2], [2], []]
    exact, supply = markov_shares(*network), lateral_overflow(*network)
    assert supply.borrowed + np.diag(supply.fill_rate) == pytest.approx(exact[:, :3])
    assert supply.emergency_fraction == pytest.approx(exact[:, 3])


def test_light_overflow_is_near_the_markov_chain_and_follows_the_order_of_asking():
    network = [1, 3, 3], [0.1, 1.0, 1.0], [1.0, 1.0, 1.0], [[2, 1], [], []]
    exact, supply = markov_shares(*network), lateral_overflow(*network)
    assert supply.borrowed[0, 1:] == pytest.approx(exact[0, 1:3], rel=0.1)


def test_without_lenders_each_site_is_an_erlang_loss_system():
    supply = lateral_overflow([2, np.inf, 0], [3, 1, 0], 0.5, [[], [], []])
    assert supply.emergency_fraction == pytest.approx([erlang_loss(2, 1.5), 0, 1])


@given(st.lists(st.tuples(st.integers(0, 30), st.floats(0, 30)), min_size=1, max_size=5))
def test_every_demand_is_met_once_and_every_unit_given_is_in_a_pipeline(sites):
    stock, rates = np.array(sites).T
    ring = [[(i + step) % len(sites) for step in range(1, len(sites))] for i in range(len(sites))]
    supply = lateral_overflow(stock, rates, 2.0, ring)
    shares = supply.fill_rate + supply.lateral_fraction + supply.emergency_fraction
    assert shares == pytest.approx(1)
    given_out = rates * supply.fill_rate + rates @ supply.borrowed
    assert supply.pipeline == pytest.approx(2.0 * given_out)
    assert supply.on_hand + supply.pipeline == pytest.approx(stock)


@pytest.mark.parametrize("others", [[0], [1, 1], [2], [-1]])
def test_a_lender_must_be_another_site(others):
    with pytest.raises(ValueError, match=r"lenders\[0\] must name other sites from 0 to 1"):
        lateral_overflow(1, 1, 1, [others, []])

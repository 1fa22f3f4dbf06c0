import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from analytic.erlang import erlang_loss
from analytic.queues import engset_loss, finite_fleet, shared_shop, shop_distribution


def stationary(births, deaths):
    """The long-run law of a birth–death chain, from its generator and not its product form."""
    rates = np.diag(births, 1) + np.diag(deaths, -1)
    vector = linalg.null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
    return vector / vector.sum()


def test_engset_loss_is_the_share_of_demands_made_while_all_are_busy():
    demands = stationary([1.5, 1.2], [1, 2]) * [1.5, 1.2, 0.9]
    assert engset_loss(2, 5, 0.3) == pytest.approx(demands[-1] / demands.sum())


def test_engset_loss_has_its_limits():
    assert engset_loss(4, 10**8, 3e-8) == pytest.approx(erlang_loss(4, 3))
    assert engset_loss(9, 5, [0, 2]).tolist() == [0, 0]
    assert engset_loss(0, 5, 2) == 1


def test_load_is_per_machine():
    assert finite_fleet(3, 2, 0.25, benches=2).backorders == pytest.approx(0.33516, abs=5e-6)


def test_a_fleet_with_spares_matches_its_markov_chain():
    failing = np.array([3, 3, 3, 2, 1, 0]) / 2
    chances = stationary(failing[:-1], np.array([1, 2, 2, 2, 2]) / 1.5)
    fleet = finite_fleet(systems=3, mtbf=2, repair_time=1.5, stock=2, benches=2)
    assert fleet.distribution == pytest.approx(chances)
    assert fleet.availability == pytest.approx(chances @ failing / 1.5)
    assert fleet.fill_rate == pytest.approx(chances[:2] @ failing[:2] / (chances @ failing))
    assert fleet.on_hand == pytest.approx(2 * chances[0] + chances[1])


@given(st.integers(0, 3000), st.floats(0, 50), st.integers(0, 40), st.integers(1, 60))
def test_units_are_conserved_and_repairs_keep_up(systems, repair_time, stock, benches):
    fleet = finite_fleet(systems, 10, repair_time, stock, benches)
    assert fleet.on_hand + fleet.pipeline - fleet.backorders == pytest.approx(stock, abs=1e-8)
    busy = fleet.distribution @ np.minimum(np.arange(fleet.distribution.size), benches)
    assert fleet.failure_rate * repair_time == pytest.approx(busy)


def test_instant_repair_or_endless_stock_leaves_no_backorders():
    instant, endless = finite_fleet(5, 1, 0, stock=1), finite_fleet(5, 10, 1, math.inf, benches=1)
    assert (instant.backorders, instant.fill_rate) == (0, 1)
    assert (endless.backorders, endless.fill_rate, endless.on_hand) == (0, 1, math.inf)
    assert endless.pipeline == pytest.approx(1)


def test_an_exponential_shop_matches_its_markov_chain():
    chances = stationary(np.full(80, 2.0), np.minimum(np.arange(1, 81), 3))
    assert shop_distribution(2, 3)[:81] == pytest.approx(chances)


@pytest.mark.parametrize(("load", "benches"), [(7, math.inf), (7, 10**9), (0, 2)])
def test_a_shop_where_nothing_waits_is_poisson(load, benches):
    chances = shop_distribution(load, benches, cv=0.2)
    assert chances == pytest.approx(stats.poisson.pmf(np.arange(chances.size), load))


def test_one_bench_has_the_pollaczek_khinchine_mean():
    chances = shop_distribution(0.8, 1, cv=2)
    assert chances @ np.arange(chances.size) == pytest.approx(0.8 + 0.64 * 5 / 0.4)
    # Mean residual work (0.2 × 1 + 0.1 × 32)/2, over the idle share 0.4.
    shop = shared_shop([0.2, 0.1], [1, 4], 1, cv=[0, 1])
    assert shop.waiting_time == pytest.approx(4.25)
    assert shop.mean == pytest.approx([0.2 * 5.25, 0.1 * 8.25])


@pytest.mark.parametrize(("benches", "cv"), list(itertools.product([3, 5, math.inf], [0, 1])))
def test_parts_with_one_repair_time_split_the_shop_binomially(benches, cv):
    chances, shares = shop_distribution(2.5, benches, cv), np.array([0.2, 0.8])
    units = np.arange(chances.size)
    mean = chances @ units
    variance = chances @ (units - mean) ** 2
    shop = shared_shop(5 * shares, 0.5, benches, cv)
    assert shop.mean == pytest.approx(shares * mean)
    assert shop.variance == pytest.approx(shares * (1 - shares) * mean + shares**2 * variance)


def test_an_overloaded_shop_is_refused():
    with pytest.raises(ValueError, match="a load of 14 on 14 benches has no steady state"):
        shop_distribution(14, 14)
    with pytest.raises(ValueError, match="a load of 1 on 1 benches"):
        shared_shop([0.7, 0.2, 0.1], 1, 1)
    with pytest.raises(ValueError, match="benches must be 1 or more"):
        finite_fleet(3, 1, 1, benches=0)

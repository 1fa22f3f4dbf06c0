from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from analytic.networks import Network, exact, metric, vari_metric, why_not_exact

DATA = Path(__file__).parents[2] / "experiments/published/data"
FIVE_BASES = np.loadtxt(DATA / "five_bases.csv", delimiter=",", skiprows=1)
CHAIN = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]


def five_bases():
    shares = np.zeros((6, 6))
    shares[1:, 0] = 1
    return Network(
        [[0] + [29 / 1.25] * 5],
        [0.02531] + [0.01] * 5,
        supplier_share=shares,
        repair_probability=[1] + [0.2] * 5,
        ship_time=0.01,
    )


@pytest.mark.parametrize("row", FIVE_BASES)
@pytest.mark.parametrize(("model", "column"), [(metric, 2), (vari_metric, 3), (exact, 4)])
def test_five_bases(row, model, column):
    found = model(five_bases(), [row[0]] + [row[1]] * 5)
    assert found.system_backorders.sum() == pytest.approx(row[column], abs=5e-7)


def test_return_times_add_up_at_the_site_that_keeps_the_unit():
    network = Network(
        [[0, 2, 8]],
        0,
        supplier_share=CHAIN,
        repair_probability=[1, 0.5, 0.25],
        return_time=[100, 10, 1],
    )
    found = metric(network, np.inf)
    assert found.demand_rate.tolist() == [[4, 8, 8]]
    # Of the last site's 8 failures 3 stop in the middle and 3 go on, with 1 of the middle's own.
    assert found.pipeline.tolist() == [[3 * 11 + 1 * 10, 3 * 1, 0]]


def test_a_scrapped_unit_takes_the_purchase_time_and_needs_no_sub_part():
    network = Network(
        [[10], [0]],
        [[2], [3]],
        scrap_probability=[[0.2], [0]],
        purchase_time=7,
        parent=[-1, 0],
        cause_probability=[[0], [0.5]],
    )
    found = vari_metric(network, 0)
    assert found.demand_rate.ravel() == pytest.approx([10, 4])
    assert found.pipeline.ravel() == pytest.approx([2 * 7 + 8 * 2 + 4 * 3, 4 * 3])
    assert found.system_backorders.sum() == pytest.approx(42)


def test_suppliers_share_the_orders_and_an_operating_supplier_shares_its_backorders():
    shares = [[0, 0, 0], [0, 0, 0], [0.75, 0.25, 0]]
    network = Network([[1, 0, 4]], [2, 5, 0], supplier_share=shares, ship_time=0.5)
    found = metric(network, 0)
    assert found.system_backorders[0] == pytest.approx([1 * 2, 0, 3 * 2 + 1 * 5 + 4 * 0.5])


def test_sub_parts_pass_their_variance_up_to_any_depth():
    network = Network([[0], [4], [0]], 1, parent=[2, -1, 1], cause_probability=[[0.5], [0], [0.5]])
    count = np.arange(60)
    short = np.maximum(count - 1, 0)
    chance = stats.poisson.pmf(count, 1)
    mean, square = chance @ short, chance @ short**2
    found = vari_metric(network, [[1], [0], [0]])
    assert found.pipeline[1] == pytest.approx(4 + 2 + mean)
    assert found.pipeline_variance[1] == pytest.approx(4 + 2 + square - mean**2)


def test_a_single_bench_gives_the_geometric_queue():
    load = 0.8
    network = Network([[load]], 1).with_shop(load / (1 - load), load / (1 - load) ** 2)
    found = vari_metric(network, 5)
    assert found.backorders == pytest.approx(load**6 / (1 - load))
    assert found.total_fill_rate == pytest.approx(1 - load**5)


def test_zero_is_not_missing():
    found = vari_metric(Network([[0, 3, 0]], 0, supplier_share=CHAIN), 1)
    assert found.backorders.sum() == found.waiting_time.sum() == 0
    assert found.total_fill_rate == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"failure_rate": [1, 2]}, "a row per part"),
        ({"repair_time": [1, 2, 3]}, "repair_time has shape"),
        ({"ship_time": np.inf}, "ship_time must be finite"),
        ({"scrap_probability": 2}, "scrap_probability must be at most 1"),
        ({"supplier_share": [[0, 1], [1, 0]]}, "cycle through sites"),
        ({"supplier_share": [[0, 0], [0.5, 0]]}, "site 1 sums to 0.5"),
        ({"repair_probability": [1, 0.5]}, "site 1, which has no supplier"),
        ({"parent": [1, 0, -1]}, "parent has a cycle"),
        ({"parent": [3, 0, -1]}, "parent's row"),
        ({"cause_probability": 0.5}, "no parent"),
        ({"parent": [-1, 0, 0], "cause_probability": [[0], [0.6], [0.6]]}, "sums to 1.2"),
    ],
)
def test_a_bad_network_is_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        Network(**{"failure_rate": np.ones((3, 2)), "repair_time": 1} | change)


def passed_on(ready, stock):
    """When each order is filled, first come first served, from stock and units ready at `ready`."""
    return np.concatenate([np.zeros(stock), np.sort(ready)])[: ready.size]


def test_exact_matches_a_sample_path_through_three_echelons_and_a_sub_part():
    shares = [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 0, 0]]
    network = Network(
        [[0, 0, 3, 1], [0, 0, 0, 0]],
        [[0.1], [1]],
        supplier_share=shares,
        ship_time=0.1,
        parent=[-1, 0],
        cause_probability=[[0], [0.8]],
    )
    random, size = np.random.default_rng(0), 1_000_000
    failed = random.exponential(1 / 4, size).cumsum()
    needs, first = random.random(size) < 0.8, random.random(size) < 0.75
    started = failed.copy()
    sub_parts = passed_on(failed[needs] + random.exponential(1, needs.sum()), 3)
    started[needs] = np.maximum(failed[needs], sub_parts)
    left_depot = np.maximum(failed, passed_on(started + 0.1, 1))
    left_middle = np.maximum(failed, passed_on(left_depot + 0.1, 1))
    waits = np.maximum(passed_on(left_middle[first] + 0.1, 1) - failed[first], 0)
    batches = [batch.mean() for batch in np.array_split(waits, 30)]
    margin = 3.5 * stats.sem(batches)
    found = exact(network, [[1, 1, 1, 0], [3, 0, 0, 0]])
    assert margin < 0.025 * waits.mean()
    assert found.waiting_time[0, 2] == pytest.approx(waits.mean(), abs=margin)


def test_exact_is_poisson_when_the_suppliers_hold_nothing():
    network = Network([[1, 2, 3]], 0.7, supplier_share=CHAIN, ship_time=0.2)
    found = exact(network, [0, 0, 4])
    chances = found.pipeline_distribution(0, 2)
    assert chances[:20] == pytest.approx(stats.poisson.pmf(range(20), 3 * 1.1), rel=1e-9)
    for model in (metric, vari_metric):
        for name, values in vars(model(network, [0, 0, 4])).items():
            assert getattr(found, name) == pytest.approx(values), name
        own = model(network, [0, 0, 4]).system_backorder_distribution(0, 1)
        assert own[:9] == pytest.approx(stats.poisson.pmf(range(9), 2 * 0.9))


def test_exact_refuses_two_routes_to_one_shelf_unless_it_never_runs_out():
    shares = [[0, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0], [0, 0.5, 0.5, 0]]
    network = Network([[0, 0, 0, 2]], 1, supplier_share=shares, ship_time=0.5)
    with pytest.raises(ValueError, match="site 3 waits on one shelf by two routes"):
        exact(network, 1)
    assert exact(network, 0, strict=False).backorders[0, 3] == pytest.approx(4)
    assert why_not_exact(network, [np.inf, 1, 1, 1]) == []


def test_exact_refuses_unequal_return_times_and_finite_shops():
    shares = [[0, 0, 0], [1, 0, 0], [1, 0, 0]]
    equal, unequal = (
        Network([[0, 1, 1]], 1, supplier_share=shares, return_time=[0, 1, far]) for far in (1, 2)
    )
    assert why_not_exact(equal, 1) == []
    assert "different return times" in why_not_exact(unequal, 1)[0]
    assert "finite shop" in why_not_exact(equal.with_shop(3, 5, [True, False, False]), 1)[0]

import numpy as np
import pytest
from scipy import integrate, stats

from analytic.networks import Network, metric, over_time, palm_pipeline, vari_metric
from analytic.pipeline import shelf

FORK = [[0, 0, 0], [1, 0, 0], [1, 0, 0]]


def test_an_empty_start_halves_the_backorders_over_one_repair_time():
    history = over_time(Network([[1]], 10), 0, 10)
    assert history.at(-1).backorders == pytest.approx(10)
    assert history.average().backorders == pytest.approx(5)
    assert history.average().pipeline_variance == pytest.approx(5 + 100 / 12, rel=1e-5)


def test_palm_matches_the_integral_for_a_surge_and_lognormal_repairs():
    repair = stats.lognorm(0.8, scale=2)
    expected = sum(
        rate * integrate.quad(lambda u: repair.sf(7 - u), start, end)[0]
        for rate, start, end in [(1, 0, 3), (5, 3, 6), (0.5, 6, 7)]
    )
    assert palm_pipeline(7, [1, 5, 0.5], repair, [0, 3, 6]) == pytest.approx(expected, rel=1e-7)


def test_one_site_is_exact_at_each_step_and_weights_its_fill_rate_by_demand():
    def pipeline(time):
        return 2 * -np.expm1(-time) + 6 * -np.expm1(-np.maximum(time - 2, 0))

    history = over_time(
        Network([[2]], 1),
        3,
        4,
        tempo=[4],
        starts=[2],
        random_times={("repair_time", 0, 0): stats.expon()},
    )
    expected = shelf(3, pipeline(history.times)).backorders
    assert history.measures["backorders"].ravel() == pytest.approx(expected, abs=1e-7)
    met = sum(
        rate * integrate.quad(lambda t: stats.poisson.cdf(2, pipeline(t)), start, start + 2)[0]
        for rate, start in [(2, 0), (8, 2)]
    )
    assert history.average().total_fill_rate == pytest.approx(met / 20, rel=1e-4)


@pytest.mark.parametrize(("steady", "with_variance"), [(metric, False), (vari_metric, True)])
def test_a_long_life_ends_in_the_steady_state(steady, with_variance):
    network = Network(
        [[1, 2, 3], [0, 0, 0.5]],
        [[0.4], [0.9]],
        supplier_share=FORK,
        repair_probability=[1, 0.3, 0.1],
        ship_time=0.13,
        return_time=[0, 0.2, 0.31],
        scrap_probability=0.1,
        purchase_time=2,
        parent=[-1, 0],
        cause_probability=[[0], [0.6]],
    )
    stock = [[3, 1, 2], [2, 0, np.inf]]
    last = over_time(network, stock, 20, with_variance=with_variance, steps=200).at(-1)
    for name, expected in vars(steady(network, stock)).items():
        assert getattr(last, name) == pytest.approx(expected, rel=1e-8), name


def test_behind_an_empty_depot_one_base_s_surge_leaves_the_other_alone():
    network = Network([[0, 2, 3]], 1, supplier_share=FORK, ship_time=0.2, return_time=0.3)
    history = over_time(network, [0, 1, 1], 10, tempo=[[1, 5, 1], [0, 0, 0]], starts=[3, 5])
    for site, rates in [(1, [2, 10, 0]), (2, [3, 3, 0])]:
        expected = palm_pipeline(history.times, rates, 1.5, [0, 3, 5])
        assert history.measures["pipeline"][:, 0, site] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 0}, "horizon"),
        ({"tempo": [1, 2]}, "for each of the 1 starts"),
        ({"tempo": [1, 2], "starts": [2, 1]}, "rising"),
        ({"random_times": {("repair_time", 0, 0): [1, 2]}}, "has mean 1.5"),
        ({"random_times": {("repair", 0, 0): 1}}, "must name one of"),
        ({"network": Network([[1]], 1).with_shop(2, 3)}, "unlimited benches"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        over_time(**{"network": Network([[1]], 1), "stock": 1, "horizon": 5} | change)

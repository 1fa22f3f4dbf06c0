import numpy as np
import pytest
from scipy import stats

from experiments.inference.intervals import ratio_interval
from experiments.inference.warm_up import mser_cut
from sim.metrics import Ratio

SAMPLES = 4000


def mean_of(values, episode=0.0):
    return Ratio(values, np.ones_like(values), np.full(values.shape[1], episode))


def coverage(interval, truth):
    return np.mean((interval.low <= truth) & (truth <= interval.high))


def test_symmetric_data_give_students_interval():
    values = (1000 + stats.norm.ppf(np.linspace(0.01, 0.99, 30)))[:, None]
    found = ratio_interval(mean_of(values), 0.05)
    student = stats.t.interval(0.95, 29, values.mean(), stats.sem(values[:, 0]))
    assert (found.low[0], found.high[0]) == pytest.approx(student, abs=1e-4)


def test_a_share_is_a_ratio_of_totals_and_not_a_mean_of_ratios():
    ratio = Ratio(np.array([[1.0], [10.0]]), np.array([[1.0], [99.0]]), np.zeros(1))
    assert ratio_interval(ratio, 0.05).mean[0] == pytest.approx(11 / 100)


def test_an_unseen_event_gets_the_exact_poisson_bound():
    ratio = Ratio(np.zeros((10, 1)), np.full((10, 1), 100.0), np.ones(1))
    found = ratio_interval(ratio, 0.05)
    assert (found.low[0], found.high[0]) == pytest.approx((0, -np.log(0.025) / 1000))


def test_one_replication_or_no_demand_bounds_nothing():
    one = ratio_interval(mean_of(np.array([[0.3]]), episode=1), 0.05, most=1)
    none = ratio_interval(Ratio(np.zeros((5, 1)), np.zeros((5, 1)), np.ones(1)), 0.05, most=1)
    assert (one.low[0], one.high[0], none.low[0], none.high[0]) == (0, 1, 0, 1)
    assert np.isnan(none.mean[0])


@pytest.mark.parametrize("expected_events", [0.5, 3, 10, 100])
def test_rare_counts_are_covered(expected_events):
    counts = np.random.default_rng(1).poisson(expected_events / 20, (20, SAMPLES)).astype(float)
    found = ratio_interval(mean_of(counts, episode=1), 0.05)
    assert coverage(found, expected_events / 20) >= 0.94
    exact_width = 2 * 1.96 * np.sqrt(expected_events) + 4
    assert np.mean(found.high - found.low) * 20 < 1.4 * exact_width


def test_skewed_outputs_are_covered_better_than_by_student():
    values = np.random.default_rng(2).exponential(size=(10, SAMPLES))
    student = stats.t.ppf(0.975, 9) * stats.sem(values)
    assert np.mean(np.abs(values.mean(axis=0) - 1) <= student) < 0.915
    assert 0.93 <= coverage(ratio_interval(mean_of(values), 0.05), 1) <= 0.98


def test_controls_remove_the_variance_that_they_explain():
    random, covered, widths = np.random.default_rng(3), [], []
    for _ in range(400):
        controls = random.normal(size=(100, 2))
        values = (50 + 3 * controls[:, 0] + random.normal(size=100))[:, None]
        found = ratio_interval(mean_of(values), 0.05, controls)
        covered.append(coverage(found, 50))
        widths.append(found.high - found.low)
    assert np.mean(covered) >= 0.93
    assert np.mean(widths) == pytest.approx(2 * 1.985 / np.sqrt(100), rel=0.06)


def test_mser_cuts_a_transient_and_no_more():
    level = np.where(np.arange(100) < 20, 0.0, 10.0) + np.tile([1.0, -1.0], 50)
    assert mser_cut(level) == 20

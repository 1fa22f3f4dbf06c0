import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analytic.pipeline import pipeline_pmf, shelf


def summed(stock, distribution):
    count = np.arange(3000)
    chance = distribution.pmf(count)
    short = np.maximum(count - stock, 0)
    backorders = chance @ short
    spread = chance @ (short - backorders) ** 2
    return backorders, spread, chance[:stock].sum(), chance @ np.maximum(stock - count, 0)


def measures(found):
    return found.backorders, found.backorder_variance, found.fill_rate, found.on_hand


def test_known_tail_sums():
    assert shelf(18, 15).backorders == pytest.approx(0.5176095283, abs=1e-10)
    assert shelf(14, 23, 64).backorders == pytest.approx(9.3264599802, abs=1e-10)


@pytest.mark.parametrize("stock", [0, 1, 3, 12, 40, 90])
@pytest.mark.parametrize(
    "distribution",
    [
        stats.poisson(1e-9),
        stats.poisson(12),
        stats.nbinom(0.2, 0.05),
        stats.nbinom(30, 0.6),
        stats.nbinom(1e-7, 0.9),
        stats.binom(40, 0.3),
        stats.binom(13, 0.99),
    ],
)
def test_every_fit_matches_the_plain_sum_even_in_far_tails(stock, distribution):
    found = shelf(stock, distribution.mean(), distribution.var())
    assert measures(found) == pytest.approx(summed(stock, distribution), rel=1e-9, abs=1e-300)


@pytest.mark.parametrize("deviations", [-20, -5, 0, 5, 20])
def test_a_load_of_a_million_keeps_eight_digits(deviations):
    load, stock = 10**6, 10**6 + 1000 * deviations
    with mpmath.workdps(130):
        below = mpmath.gammainc(stock, load, mpmath.inf, regularized=True)
        at = mpmath.exp(stock * mpmath.log(load) - load - mpmath.loggamma(stock + 1))
        on_hand = (stock - load) * below + stock * at
        expected = [float(x) for x in (on_hand + load - stock, below, on_hand)]
    found = shelf(stock, load)
    assert [found.backorders, found.fill_rate, found.on_hand] == pytest.approx(
        expected, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("excess", [-1e-9, -1e-11, 1e-14, 1e-11, 1e-9])
def test_a_variance_next_to_the_mean_is_next_to_poisson(excess):
    found = shelf(9, 7.3, 7.3 * (1 + excess))
    assert measures(found) == pytest.approx(summed(9, stats.poisson(7.3)), rel=1e-7)


def test_limits():
    assert measures(shelf(np.inf, 3, 5)) == (0, 0, 1, np.inf)
    assert measures(shelf(1, 0)) == (0, 0, 1, 1)
    assert shelf([2, 3, 5], 3, 0).backorders.tolist() == [1, 0, 0]


@given(st.floats(1e-9, 1e4), st.floats(0, 20), st.integers(0, 100))
def test_a_further_unit_removes_backorders_as_often_as_it_is_needed(mean, dispersion, offset):
    stock = max(int(mean) + offset - 50, 0)
    found = shelf([stock, stock + 1], mean, mean * dispersion)
    assert -np.diff(found.backorders)[0] == pytest.approx(1 - found.fill_rate[1], abs=1e-7)
    at_stock = pipeline_pmf(stock, mean, mean * dispersion)
    assert np.diff(found.fill_rate)[0] == pytest.approx(at_stock, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1.5, 1), "stock"), ((1, -1), "mean"), ((1, np.inf), "finite"), ((1, 1, np.nan), "variance")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        shelf(*arguments)

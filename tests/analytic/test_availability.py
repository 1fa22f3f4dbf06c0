import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analytic.availability import (
    cannibalized_availability,
    redundant_availability,
    site_availability,
    spread_availability,
)


def test_site_availability_multiplies_positions_and_replacement_downtime():
    availability = site_availability([1, 4], 10, [1, 2], [0.05, 0.2])
    assert availability == pytest.approx(0.9 * 0.8**2 / 1.25)


def test_sites_are_rows_and_an_empty_or_swamped_one_is_clipped():
    assert site_availability([[1, 1], [3, 0], [9, 0]], [2, 0, 4]).tolist() == [0.25, 1, 0]


def test_cannibalisation_matches_enumeration():
    first, second = [0.5, 0.2, 0.1, 0.1, 0.1], stats.binom(9, 0.3).pmf(range(10))
    down = sum(
        p * q * min(3, max(i, math.ceil(j / 2)))
        for (i, p), (j, q) in itertools.product(enumerate(first), enumerate(second))
    )
    for chances in (second, second[:6]):
        assert cannibalized_availability([first, chances], 3, [1, 2]) == pytest.approx(1 - down / 3)


def test_a_distribution_cut_too_short_is_refused():
    with pytest.raises(ValueError, match=r"backorder_distributions\[0\] .* not to 0.7"):
        cannibalized_availability([[0.5, 0.2]], 5)


def test_one_of_two_has_the_textbook_availability():
    x = 0.3
    assert redundant_availability(2, 1, x) == pytest.approx(1 - (x / (1 + x)) ** 2)
    assert redundant_availability(2, 1, x, "cold") == pytest.approx((1 + x) / (1 + x + x**2 / 2))


def test_a_series_system_stops_at_its_first_failure():
    assert redundant_availability(3, 3, [0, 0.1]) == pytest.approx([1, 1 / 1.3])


def test_active_units_that_never_stop_are_independent():
    availability = redundant_availability(5, 3, 0.25, fails_while_down=True)
    assert availability == pytest.approx(stats.binom(5, 0.2).cdf(2))


@given(st.floats(0, 20), st.integers(1, 4), st.sampled_from(["active", "cold"]))
def test_without_spare_positions_the_spread_is_sherbrookes(backorders, quantity, mode):
    expected = site_availability(backorders, 4, quantity)
    spread = spread_availability(backorders, 4, quantity, quantity, mode)
    assert spread == pytest.approx(expected, abs=1e-9)


def test_backorders_spread_over_one_of_two():
    # At load 1 a cold pair has 0, 1 or 2 positions empty with chances 0.4, 0.4 and 0.2.
    assert spread_availability(8, 10, 2, 1, "cold") == pytest.approx(0.8)
    assert spread_availability(8, 10, 2, 1, "active") == pytest.approx(1 - 0.4**2)


def test_impossible_redundancy_is_refused():
    with pytest.raises(ValueError, match="needed must be at most the quantity, not 3"):
        redundant_availability(2, 3, 0.1)
    with pytest.raises(ValueError, match='mode must be "active" or "cold"'):
        redundant_availability(2, 1, 0.1, "warm")

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic.erlang import erlang_loss, expected_on_hand, provision_fraction


def defining_sum(stock, load):
    """Loss and stock on hand from the terms of the truncated Poisson law, at 40 digits."""
    with mpmath.workdps(40):
        term, total, on_hand = mpmath.mpf(1), mpmath.mpf(1), mpmath.mpf(0)
        for shelved in range(1, stock + 1):
            term *= mpmath.mpf(stock - shelved + 1) / load
            total += term
            on_hand += shelved * term
            if term < total * 1e-20:
                break
        return float(1 / total), float(on_hand / total)


@pytest.mark.parametrize("load", [1e-9, 1e-3, 0.7, 9.5, 20, 150, 1e4, 1e6])
def test_loss_and_on_hand_match_the_defining_sum(load):
    near = [round(load + z * load**0.5) for z in (-40, -3.1, -2.9, 0, 5)]
    for stock in {0, 1, 2, 7, *(s for s in near if s > 0)}:
        loss, on_hand = defining_sum(stock, load)
        tolerance = 1e-12 + 1e-13 * load
        assert erlang_loss(stock, load) == pytest.approx(loss, rel=tolerance, abs=0)
        assert expected_on_hand(stock, load) == pytest.approx(on_hand, rel=tolerance, abs=0)


def test_factorials_do_not_overflow():
    loss = erlang_loss([171, 1000], [150, 1500])
    assert loss == pytest.approx([0.00780260165, 0.3346510674], rel=1e-9)


def test_no_load_and_endless_stock():
    stock, load = [0, 3, np.inf, np.inf, 1e18], [0, 0, 0, 1e6, 5]
    assert erlang_loss(stock, load).tolist() == [1, 0, 0, 0, 0]
    assert expected_on_hand(stock, load).tolist() == [0, 3, np.inf, np.inf, 1e18]


@given(st.integers(1, 5000), st.floats(1e-9, 1e4))
def test_loss_obeys_erlangs_recursion(stock, load):
    before, loss = erlang_loss([stock - 1, stock], load)
    assert loss == pytest.approx(load * before / (stock + load * before), rel=1e-9, abs=1e-300)
    assert max(stock - load, 0) <= expected_on_hand(stock, load) <= stock


def test_provision_is_the_loss_of_the_stock_above_its_level():
    assert provision_fraction(3, 1.0, [0, 1, 2, 3]) == pytest.approx([0, 1 / 5, 1 / 2, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.5, 1), "stock must be a whole number, not 1.5"),
        ((1, -1), "load must be 0 or more"),
        ((1, np.inf), "load must be finite"),
        (([2, 0], 1), "level must be at most the stock, not 1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        provision_fraction(*arguments)

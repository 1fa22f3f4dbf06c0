import numpy as np
import pytest
from scipy.integrate import quad

from analytic.discounting import annuity_factor, lifecycle_cost


@pytest.mark.parametrize("rate", [0, 1e-18, 0.05, 3])
def test_annuity_is_the_integral_of_the_discount_factor(rate):
    assert annuity_factor(10, rate) == pytest.approx(quad(lambda t: np.exp(-rate * t), 0, 10)[0])


def test_lifecycle_cost_is_a_plain_sum_or_a_perpetuity_at_the_extremes():
    assert lifecycle_cost(100, 3, [10, np.inf], [0, 0.05]) == pytest.approx([130, 160])


def test_an_endless_life_needs_discounting():
    with pytest.raises(ValueError, match="horizon must be finite without discounting"):
        annuity_factor(np.inf, 0)

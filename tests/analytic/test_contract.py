import numpy as np
import pytest

from analytic.contract import Band, contract_revenue

BANDS = [Band(0.7, -60), Band(0.8, 10, 100), Band(0.95, 45, 1000)]


def test_each_band_pays_from_its_own_start_up_to_the_cap():
    availability = [[0, 0.69, 0.7, 0.8], [0.9, 0.95, 0.96, 1]]
    expected = np.array([[0, 0, -60, 10], [20, 45, 55, 70]])
    assert contract_revenue(availability, BANDS, cap=70) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("availability", "bands", "message"),
    [
        (99, BANDS, "availability"),
        (np.nan, BANDS, "availability"),
        (0.9, [], "one or more"),
        (0.9, BANDS[::-1], "rising"),
        (0.9, [(98, 1, 1)], "from 0 to 1"),
        (0.9, [(0.5, np.nan, 1)], "finite"),
    ],
)
def test_bad_input_is_named(availability, bands, message):
    with pytest.raises(ValueError, match=message):
        contract_revenue(availability, bands)

import pytest

from analytic.renewal import Costs, Inspection, renewal_cycle
from experiments.published import zhu


@pytest.mark.parametrize(("table", "rows"), [(zhu.inspection_table, 72), (zhu.contracts_table, 30)])
def test_every_number_matches_to_its_last_digit(table, rows):
    assert table()["matches"].tolist() == [True] * rows


def test_the_paper_charges_for_an_inspection_that_never_happens():
    costs = Costs(**vars(zhu.COSTS) | {"failure_cost": 3000, "failure_downtime": 1})
    cycle = renewal_cycle(zhu.STAGES, Inspection(9.7, shorten=0.5))
    rates = [
        cycle.rates(costs, charge_pending_inspection=paper).cost_rate for paper in (False, True)
    ]
    assert rates == pytest.approx([32.880, 33.004], abs=5e-4)

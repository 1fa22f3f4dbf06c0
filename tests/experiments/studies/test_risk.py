"""Risk over a finite life, where the distributions are known."""

import numpy as np
from scipy import stats

from tests.experiments.support import small


def covers(rows, truth, width):
    return np.all(
        (rows["low"] <= truth) & (truth <= rows["high"]) & (rows["high"] - rows["low"] < width)
    )


def test_without_stock_the_emergencies_and_their_cost_are_poisson(study):
    part = {"stock": 0, "emergency": {"cost": 3}}
    keys = small(part, scenario={"horizon": 10}, run={}, risk={"lives": 1000})
    tables, present = study(keys, **{"compare.approximations": "erlang-loss"})
    rows, law = tables["risk"].set_index("quantity"), stats.poisson(10)
    truth = np.array([10, *law.ppf([0.05, 0.5, 0.95])])
    assert covers(rows.loc["emergencies"], truth, 3)
    assert covers(rows.loc["lifecycle_cost"], 3 * truth, 9)
    assert covers(tables["formulas"].set_index("quantity").loc["lifecycle_cost"], law.sf(10), 0.1)
    assert covers(tables["poisson"].iloc[0], 1, 0.3)
    assert tables["emergencies"]["simulated"].sum().round(9) == 1
    assert "cannot be told from Poisson's" in present().findings[1]


def test_the_overflow_of_one_spare_has_the_variance_of_an_interrupted_poisson_process(study):
    part = {"repair_time": {"dist": "exponential", "mean": 1}, "emergency": {}}
    keys = small(part, scenario={"horizon": 100}, run={}, risk={"lives": 800})
    dispersion = study(keys, **{"compare.approximations": []})[0]["poisson"].iloc[0]
    # 1 + 2λμ/(λ + μ)², which the start of the life shifts by less than 1%.
    assert covers(dispersion, 1.5, 0.5)
    assert dispersion["low"] > 1


def test_a_contract_pays_by_each_periods_availability(study):
    # One system fails at rate 1 and is not mended in time, so it is up until an exponential time.
    contract = {"bands": [{"from": 0.5, "base": 10}], "period": 1}
    scenario = {"horizon": 2, "demand": "operating", "contract": contract}
    part = {"mtbf": 1, "stock": 0, "repair_time": 5}
    keys = small(part, site={"systems": 1}, scenario=scenario, run={}, risk={"lives": 1500})
    keys |= {"sweep": {"contract.period": [1, None]}, "compare": {"approximations": []}}
    tables, present = study(keys)
    yearly, once = (np.exp(-0.5) + np.exp(-1.5)) / 2, np.exp(-1)
    assert covers(tables["bands"], [1 - yearly, yearly, 1 - once, once], 0.08)
    # Mean availability is 0.43, which earns nothing.
    assert covers(tables["revenue"], np.array([yearly, 0, yearly, once, 0, once]) * 10, 0.8)
    curve = tables["over_time"]
    assert covers(curve, (np.exp(-curve["from"]) - np.exp(-curve["to"])) / 0.05, 0.12)
    assert [plot.name for plot in present().plots] == ["risk", "risk_bands", "risk_over_time"]

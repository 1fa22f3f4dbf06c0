import math

import numpy as np
import pytest

import experiments
from experiments import Breakdown, InputError, approximation, assumptions
from tests.experiments.support import small, total, written

MINE = """
def mean_shortfall(scenario):
    pump = scenario.part("pump")
    load = scenario.sites["base"].systems * pump.repair_time.mean / pump.mtbf
    return {"backorders": max(load - pump.stock, 0)}

def careless(scenario):
    return {"backorders": 1 / 0}
"""


def naming(tmp_path, reference):
    (tmp_path / "mine.py").write_text(MINE)
    return written(tmp_path, small(compare={"approximations": [reference]}))


def test_a_formula_is_found_beside_the_file_that_names_it(tmp_path):
    row = total(experiments.predict(naming(tmp_path, "mine.py:mean_shortfall")), "backorders")
    assert (row.approximation, row.value) == ("mine.py:mean_shortfall", 1)


def test_an_error_in_a_formula_is_its_authors_and_costs_no_simulation(tmp_path):
    with pytest.raises(
        InputError, match=r"mine\.py, line 8: your function careless raised ZeroDiv"
    ):
        experiments.run(naming(tmp_path, "mine.py:careless"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("mine.py:carless", 'Did you mean "careless"'),
        ("yours.py:f", "no file"),
        ("mine.py", "file.py:function"),
    ],
)
def test_a_wrong_reference_is_explained(tmp_path, reference, message):
    with pytest.raises(InputError, match=message):
        experiments.predict(naming(tmp_path, reference))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (0.3, "Return a dict"),
        ({"backorder": 0.3}, 'Did you mean "backorders"'),
        ({"backorders": math.nan}, "Return one number"),
        ({"backorders": "0.3"}, "Return one number"),
        ({("backorders", "bse", "pump"): 0.3}, 'Did you mean "base"'),
        ({"backorders": Breakdown.summed(np.ones((2, 2)))}, "no parts × sites array"),
    ],
)
def test_an_unusable_answer_is_explained(answer, message):
    with pytest.raises(InputError, match=message):
        experiments.predict(small(), approximations=[lambda scenario: answer])


def test_declared_assumptions_are_named_where_they_are_broken():
    @approximation("mine", assumes=[assumptions.CONSTANT_DEMAND.only_for("backorders")])
    def formula(scenario):
        return {"backorders": 1.0, "failure_rate": 1.0}

    keys = small(compare={}, sweep={"demand": ["constant", "operating"]})
    comparison = experiments.run(keys, approximations=[formula], workers=1).comparison
    broken = comparison.set_index(["demand", "metric"])["broken_assumptions"]
    assert broken[broken != ""].to_dict() == {("operating", "backorders"): "constant demand"}


def test_a_formula_is_left_out_where_it_objects():
    @approximation(objection=lambda scenario: "no spares" * (not scenario.part("pump").stock))
    def formula(scenario):
        return {"backorders": 1.0}

    keys = small(sweep={"parts.pump.stock": [0, 1]})
    assert list(experiments.run(keys, approximations=[formula]).comparison["point"]) == [1]
    with pytest.raises(InputError, match="formula does not apply here: no spares"):
        experiments.predict(small({"stock": 0}), approximations=[formula])


def test_with_no_formula_a_run_still_simulates():
    results = experiments.run(small(compare={"approximations": []}))
    assert results.comparison.empty
    assert not results.all_hold
    assert total(results.estimates, "backorders").mean > 0
    assert "backorders" in results.figures

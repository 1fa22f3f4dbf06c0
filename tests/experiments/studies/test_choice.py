"""The choice among policies, where each policy's cost is known."""

import experiments
from analytic.erlang import erlang_loss
from tests.experiments.support import small


def shelves(**choice):
    part = {"emergency": {"cost": 10}, "holding_cost": 1, "holding_basis": "stock"}
    variants = {f"stock {stock}": {"parts.pump.stock": stock} for stock in (1, 4, 6)}
    return small(
        part,
        compare={"approximations": ["erlang-loss", hoarder]},
        run={"length": 400, "warm_up": 20, "budget": 40_000},
        choice={"variants": variants, "minimize": "cost_rate", "indifference": 0.5} | choice,
    )


def hoarder(scenario):
    return {"cost_rate": 1 / scenario.part("pump").stock}


def test_the_cheapest_is_chosen_and_a_formulas_wrong_choice_is_priced(study):
    tables, present = study(shelves())
    rows = tables["choice"]
    assert list(rows["variant"]) == ["stock 4", "stock 6", "stock 1"]
    assert list(rows["status"]) == ["selected", "dropped", "dropped"]
    costs = [stock + 10 * erlang_loss(stock, 2) for stock in (4, 6, 1)]
    for row, cost in zip(rows.itertuples(), costs, strict=True):
        assert row.low < cost < row.high < row.low + 0.7
        assert row.difference_low <= cost - costs[0] <= row.difference_high
    findings = present().findings
    assert findings[0].startswith('Choose "stock 4"')
    assert findings[1] == 'erlang-loss would also put "stock 4" first.'
    assert findings[2].startswith('hoarder would choose "stock 6"')


def test_nothing_is_selected_when_the_replications_run_out(study):
    shaped = {"parts.pump.repair_time": {"dist": "exponential", "mean": 2}}
    keys = shelves(variants={"fixed": {}, "exponential": shaped}, indifference=0.001)
    tables, present = study(keys, **{"run.replications": 6, "run.length": 100})
    assert list(tables["choice"]["status"]) == ["contender"] * 2
    assert present().findings[0].startswith("No variant is selected")


def test_a_fleet_with_nothing_random_needs_one_replication_and_keeps_a_variants_other_keys(study):
    part = {"life": 10, "stock": "inf", "preventive": {"age": 5, "cost": 1}}
    variants = {"early": {}, "late": {"parts": {"pump": {"preventive": {"age": 8}}}}}
    keys = small(part, scenario={"horizon": 41}, run={}, compare={"approximations": []})
    del keys["scenario"]["parts"]["pump"]["mtbf"]
    keys["choice"] = {"variants": variants, "maximize": "lifecycle_cost", "indifference": 1}
    rows = study(keys)[0]["choice"]
    assert list(rows["mean"]) == [80, 50]
    assert list(rows["status"]) == ["selected", "dropped"]
    assert list(rows["replications"]) == [1, 1]


def test_a_variant_that_replaces_a_table_is_shown_to_drop_its_other_keys():
    variants = {"as now": {}, "rarely": {"parts.pump.inspection": {"interval": 14}}}
    said = experiments.check("pump_choice", settings={"choice.variants": variants}).studies[
        "choice"
    ]
    assert "as now: nothing" in said
    assert "pump inspection cost: 100 → not set" in said

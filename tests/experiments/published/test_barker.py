from dataclasses import replace

import pytest

from analytic.condition import true_survival
from analytic.suppliers import order_options
from experiments.published import barker


def test_triggers_match_the_noise_free_values_and_lie_within_3_percent_of_the_print():
    table = barker.triggers_table()
    assert table["matches"].tolist() == [True] * 20
    assert table["computed"].to_numpy() == pytest.approx(table["printed"].to_numpy(), rel=0.03)


def test_the_reports_reliability_is_not_the_chance_of_survival():
    quiet = replace(
        barker.ENGINE, covariates=[replace(c, noise=0) for c in barker.ENGINE.covariates]
    )
    assert [quiet.reliability(466), true_survival(quiet, 466)] == pytest.approx(
        [0.7129, 0.7267], abs=5e-5
    )


def test_grouping_always_saves_and_most_where_downtime_is_cheapest_as_in_the_report():
    savings = barker.grouping_savings().set_index(["downtime_cost", "duration_share"])["saving_pct"]
    assert savings.min() > 0
    assert savings.idxmax() == (1000, 0.2)


def test_order_ages_of_the_first_component_are_near_those_of_table_10():
    position = barker.SUPPLIER_TRAINS[0][0]
    offers = {name: replace(o, lead_spread=0, coefficient=0) for name, o in position.offers.items()}
    ages = [order.order_age for order in order_options(replace(position, offers=offers), 0.3)[::2]]
    assert ages == pytest.approx([882, 1276, 603], rel=0.035)

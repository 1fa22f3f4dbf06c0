from experiments.published.nowicki import directions_table


def test_directions_that_follow_from_the_formulas_are_found():
    table = directions_table(markets=15).set_index(["decision", "input"])
    # A larger market or fee raises the return on every further unit invested.
    assert table.loc[[("investment", "customers"), ("investment", "max_fee")], "matches"].all()
    # Each further period lowers the most that customers pay, and (2f + P)/3 with it.
    fee = table.loc["fee", "length"]
    assert fee["fell"] > fee["rose"]
    assert not fee["matches"]

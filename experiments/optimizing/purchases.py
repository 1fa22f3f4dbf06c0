"""A choice of stock as a list for a buyer."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments.optimizing.space import Policy, Space
from experiments.output import words


def purchases(space: Space, policy: Policy) -> dict[str, pd.DataFrame]:
    """A row for each shelf whose stock is chosen; no table unless stock alone is."""
    if not space.only_stock:
        return {}
    layout, (rows, columns) = space.base.layout, space.shelves
    stock, present = np.array(policy), layout.stock[space.shelves]
    buy, price = np.maximum(stock - present, 0), layout.column(lambda k: k.price)[space.shelves]
    table = {
        "part": np.array(layout.part_names, dtype=object)[rows],
        "site": np.array(layout.site_names, dtype=object)[columns],
        "stock": stock,
        "present": present,
        "buy": buy,
        "surplus": np.maximum(present - stock, 0),
        "price": price,
        "cost": buy * price,
    }
    return {"purchases": pd.DataFrame(table)}


def purchases_said(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """A sentence on the table of `purchases`, if the scenario has stock already."""
    table = tables.get("purchases")
    if table is None or not 0 < table["present"].sum() < np.inf:
        return []
    units, cost = words.counted(int(table["buy"].sum()), "unit"), words.number(table["cost"].sum())
    said = f"Beside the scenario's own stock, that is {units} to buy for {cost}"
    if surplus := int(table["surplus"].sum()):
        said += f" and {surplus:,} to move or give up, which `keep = true` under vary rules out"
    return [f"{said}."]

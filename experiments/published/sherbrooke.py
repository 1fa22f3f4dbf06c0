"""The inputs of Sherbrooke's example of a depot with five bases. Times are in years.

The values that its table is held against were computed independently, and not taken from a print.
"""

import numpy as np
import pandas as pd

from analytic.networks import Network, exact, metric, vari_metric
from experiments.published._printed import beside, printed_rows

__all__ = ["FIVE_BASES", "backorders", "five_bases_table"]

FIVE_BASES = Network(
    failure_rate=[[0] + [23.2] * 5],
    repair_time=[0.02531] + [0.01] * 5,
    supplier_share=np.outer(np.arange(6) > 0, np.arange(6) == 0),
    repair_probability=[1] + [0.2] * 5,
    ship_time=0.01,
)
_MODELS = {"metric": metric, "vari_metric": vari_metric, "exact": exact}


def backorders(depot_stock: int, base_stock: int) -> dict[str, float]:
    """Of all five bases together, by each model."""
    stock = [depot_stock] + [base_stock] * 5
    return {
        name: float(model(FIVE_BASES, stock).system_backorders.sum())
        for name, model in _MODELS.items()
    }


def five_bases_table() -> pd.DataFrame:
    """A row for each stock and model."""
    rows = []
    for row in printed_rows("five_bases"):
        keys = {key: int(row[key]) for key in ("depot_stock", "base_stock")}
        for model, computed in backorders(**keys).items():
            quantity = f"{model}_backorders"
            rows.append({**keys, "quantity": quantity, **beside("", computed, row[quantity])})
    return pd.DataFrame(rows)

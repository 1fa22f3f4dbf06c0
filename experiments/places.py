"""The columns that say what a row is about: metric, site and part, with "" for a total."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sim import Scenario
from sim.scenario.layout import Flags

PLACE = ["metric", "site", "part"]


def place_columns(scenario: Scenario, cells: Mapping[str, Flags]) -> pd.DataFrame:
    """A row for each marked cell of each metric's grid, in the order in which numpy picks them."""
    marked = [np.argwhere(flags) for flags in cells.values()]
    rows, columns = np.concatenate([np.empty((0, 2), dtype=np.intp), *marked]).T
    return pd.DataFrame(
        {
            "metric": np.repeat(np.array(list(cells), dtype=object), [len(m) for m in marked]),
            "site": np.array(["", *scenario.sites], dtype=object)[columns],
            "part": np.array(["", *scenario.parts], dtype=object)[rows],
        },
        dtype=object,
    )


def is_total(table: pd.DataFrame) -> "pd.Series[bool]":
    return (table["site"] == "") & (table["part"] == "")

"""Printed values, and whether a recomputation agrees with them to the last digit."""

import csv
from importlib import resources


def printed_rows(name: str) -> list[dict[str, str]]:
    """The rows of a bundled table. Cells stay text, which keeps the number of digits printed."""
    table = resources.files("experiments.published") / "data" / f"{name}.csv"
    return list(csv.DictReader(table.read_text(encoding="utf-8").splitlines()))


def beside(printed: str, computed: float, checked: str = "") -> dict[str, float | bool]:
    """The columns that every recomputed table ends with.

    `checked` is an independent recomputation, given where the print is wrong. A value matches when
    it rounds to that, or else to the printed one, at the `decimals` with which it is written.
    """
    target = checked or printed
    decimals = len(target.partition(".")[2])
    return {
        "printed": float(printed or "nan"),
        "checked": float(checked or "nan"),
        "computed": float(computed),
        "decimals": decimals,
        "matches": bool(abs(computed - float(target)) <= 0.5 * 10.0**-decimals),
    }
